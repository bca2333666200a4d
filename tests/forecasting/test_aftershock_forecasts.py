"""The aftershock priors, a forecast's catalogues and scores, backtests, and the command."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.estimators.bayes.aftershock_priors import aftershock_priors
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.shared import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
MARKS = hi.Magnitudes(3, 2.0, b=1.0, maximum=7, step=0.1)
MODEL = hi.Hawkes(hi.PowerLaw(0.008, 0.01, 1.1), 0.01, MARKS, detection=hi.BlindTime(0.02))
CLOCK = {"origin": pd.Timestamp("2020-01-01", tz="Asia/Tokyo"), "unit": "day"}
PAST = hi.Events([0, 0.2], marks=[5, 3.5], end=0.5, **CLOCK)
QUICK = {"draws": 150, "tune": 100, "chains": 1, "progress": False, "seed": 1}


@pytest.fixture(scope="module")
def ahead():
    return hi.forecast(MODEL, PAST, horizon=10, paths=600, seed=1)


def test_the_prior_on_the_offspring_within_a_year():
    events = hi.Events([-50.5, -20.5, -20.4, 1], marks=[3, 3, 3, 4], end=2)
    marks = hi.Magnitudes(3.5, minimum=3, step=0, maximum=7)
    index = likelihood_of(
        hi.Hawkes(hi.PowerLaw(), None, marks, detection=hi.BlindTime()), [events]
    ).index
    laws = aftershock_priors(index, [events], {}, False)
    assert f"median {-np.log(1 - 2.5 / 51):.3g}" in laws["baseline"].words
    for scale, spread in (0.005, 0.7), (0.1, 0.2):
        theta = np.array([0.1, scale, 0.01, 1.1, 2.0, 1.05, 1e-3])
        offspring = np.log(index.offspring(theta, None, 365.25)[0, 0] / 0.6)
        density = laws["offspring"].log_factor
        assert density(theta)[0] == pytest.approx(-0.5 * (offspring / spread) ** 2)
        slopes = [
            (density(theta + h)[0] - density(theta - h)[0]) / (2 * h.sum())
            for h in np.diag(1e-6 * theta)
        ]
        np.testing.assert_allclose(density(theta)[1], slopes, rtol=1e-6)


@pytest.mark.slow
def test_priors_are_replaced_by_name_and_posteriors_compare():
    events = hi.datasets.central_italy(min_mark=3.5).between("2016-08-24", "2016-08-25")
    priors = "aftershocks", {"p": stats.uniform(1.5, 0.1)}
    blind, plain = (
        hi.sample(hi.etas(3.5, maximum=7.5, incomplete=is_blind), events, priors=priors, **QUICK)
        for is_blind in (True, False)
    )
    for posterior in blind, plain:
        assert 1.5 < posterior.model.kernel.p < 1.6
        assert posterior.priors["b"] == "Normal(1, sigma 0.15)"
    assert (
        hi.compare([blind, plain])["delta"].max() < 5
    )  # the magnitudes alone would make it 10 or more
    assert len({model.marks.b for model in blind._averaged(5)}) > 1


def test_the_catalogues_are_the_forecasts_own_paths(ahead):
    events = ahead.catalogues()
    np.testing.assert_array_equal(np.bincount(events["path"], minlength=600), ahead.counts)
    large = np.bincount(events.query("mark > 3.95")["path"], minlength=600)
    np.testing.assert_array_equal(ahead.count_above(4), large)
    table = ahead.table()
    assert list(table.index.levels[0]) == [1, 7, 10]
    assert table.loc[(10, 4), "chance"] == ahead.probability_above(4) == np.mean(large > 0)
    first_day = np.bincount(events.query("time <= 1.5")["path"], minlength=600)
    assert table.loc[(1, 3), "upper"] == np.sort(first_day)[569]
    with pytest.raises(ValueError, match="no events below magnitude 3"):
        ahead.count_above(2.5)


def test_recorded_events_are_some_of_the_same_paths(ahead):
    seen = hi.forecast(MODEL, PAST, horizon=10, paths=600, seed=1, recorded=True)
    assert np.all(seen.counts <= ahead.counts)
    assert seen.counts.sum() < ahead.counts.sum()
    np.testing.assert_array_equal(seen.largest_marks, ahead.largest_marks)


def test_the_number_test_and_its_score(ahead):
    later = hi.Events([0.5, 1, 2, 3, 11], marks=[3, 3, 2.5, 4, 3], end=12, **CLOCK)
    logs, counts = np.log1p(ahead.counts), ahead.counts
    crps = np.abs(logs - np.log(3)).mean() - np.abs(logs - logs[:, None]).sum() / (2 * 600 * 599)
    assert ahead.score(later) == pytest.approx(
        (2, np.mean(counts >= 2), np.mean(counts <= 2), crps)
    )
    assert ahead.score(2) == ahead.score(later)
    assert ahead.score(later, above=4).observed == 1
    shifted = hi.Events(
        later.times + 1, marks=later.marks, end=13, unit="day", origin="2019-12-30T15:00Z"
    )
    assert ahead.score(shifted).observed == 2
    assert ahead.plot(observed=later).axes[1].lines[0].get_xdata()[0] == 2
    with pytest.raises(ValueError, match="does not cover"):
        ahead.score(later.between(0, 5))


@pytest.mark.parametrize("binned", [False, True])
def test_the_next_events_type(binned):
    model = hi.Hawkes(hi.Exponential(np.zeros((2, 2)), 1), [0.3, 0.1], types=["a", "b"])
    past = hi.Events([1, 2], types=["a", "b"], end=3)
    types = hi.forecast(
        model, past.bin(1, by_type=True) if binned else past, horizon=2, seed=1
    ).next_types
    expected = np.array([0.75, 0.25]) * -np.expm1(-0.8)
    np.testing.assert_allclose([np.mean(types == label) for label in "ab"], expected, atol=0.025)


def test_the_file_for_pycsep(ahead, tmp_path):
    ahead.to_csep(path := tmp_path / "forecast.csv", longitude=13, latitude=42)
    table, events = pd.read_csv(path), ahead.catalogues()
    assert list(table) == ["lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id"]
    assert list(table["catalog_id"].unique()) == list(range(600))
    assert table["mag"].isna().sum() == np.sum(ahead.counts == 0) > 0
    first = pd.Timestamp(table["time_string"].dropna().iloc[0], tz="UTC")
    assert abs(first - events["date"][0]) < pd.Timedelta("1ms")


@pytest.mark.slow
def test_pycsep_runs_its_tests_on_the_file(ahead, tmp_path):
    import csep
    from csep.core import catalog_evaluations, catalogs, regions

    ahead.to_csep(path := tmp_path / "forecast.csv", longitude=13, latitude=42.5)
    region = regions.create_space_magnitude_region(
        regions.italy_csep_region(), regions.magnitude_bins(3, 7, 0.1)
    )
    loaded = csep.load_catalog_forecast(str(path), region=region)
    assert [catalogue.event_count for catalogue in loaded] == list(ahead.counts)
    seen = catalogs.CSEPCatalog(
        data=[(str(k), k, 42.5, 13, 0, 3 + k / 10) for k in range(3)], region=region
    )
    test = catalog_evaluations.number_test(loaded, seen, verbose=False)
    assert test.quantile == pytest.approx(ahead.score(3)[1:3])
    assert 0 < catalog_evaluations.magnitude_test(loaded, seen, verbose=False).quantile[0] <= 1


@pytest.mark.long
@pytest.mark.parametrize("binned", [False, True])
def test_a_backtest_sees_only_the_past(binned):
    events = hi.simulate(hi.Hawkes(hi.Exponential(0.8, 0.5), 0.5), 700, seed=1)
    data, times, ends = events.bin(1) if binned else events, range(400, 700, 10), []

    def estimator(model, past):
        ends.append((past.start, past.end, len(past.history) > 0))
        return hi.fit(model, past, method="likelihood")

    options = {"horizon": 3, "window": 300, "paths": 40, "seed": 1}
    result = hi.backtest(hi.Exponential(), data, times, estimator=estimator, **options)
    assert sorted(ends) == [(t - 300, t, True) for t in times]
    assert list(result.table["observed"]) == [len(events.between(t, t + 3)) for t in times]
    assert result.coverage > 0.9 - 3 * np.sqrt(0.09 / 30)
    assert result.gain > 2 * result.gain_stderr
    with ThreadPoolExecutor(2) as pool:
        shared = hi.backtest(hi.Exponential(), data, times[:2], executor=pool, **options)
    pd.testing.assert_frame_equal(shared.table, result.table[:2])
    with pytest.raises(ValueError, match="whole horizon"):
        hi.backtest(hi.Exponential(), data, [699], horizon=3)


@pytest.mark.slow
def test_the_command(tmp_path, capsys):
    catalogue, page = ROOT / "data/central_italy.csv", tmp_path / "page.html"
    options = ["--issued", "2016-08-24T03:00", "--min-mark", "3.3", "--paths", "300", "--seed", "1"]
    files = ["--report", str(page), "--csep", str(tmp_path / "csep.csv")]
    assert main(["aftershocks", str(catalogue), *options, *files, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert list(found) == ["issued", "main_shock", "table", "estimates", "assumptions", "notes"]
    assert found["main_shock"]["date"].startswith("2016-08-24 01:36")
    week = next(row for row in found["table"] if row["horizon"] == 7)
    seen = hi.datasets.central_italy(min_mark=3.3).between("2016-08-24T03:00", "2016-08-31T03:00")
    assert week["lower"] <= len(seen) <= week["upper"] < 100 * len(seen)
    assert "no official warning" in page.read_text()
    assert main(["aftershocks", str(catalogue), "--issued", "2016-08-24T01:37"]) == 1
    assert "move --issued later" in capsys.readouterr().err
