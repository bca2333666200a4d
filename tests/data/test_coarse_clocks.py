"""Events that are known only to the tick."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.data.resolution import common_tick
from tests.references import counts as count_reference
from tests.references import direct as reference
from tests.references import general
from tests.shared import TWO, z_score

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
TRUTH = hi.Hawkes(hi.Exponential(0.7, 1), 0.3)


def rounded(events, tick, **options):
    times = np.floor(events.times / tick) * tick
    return hi.Events(times, end=events.end, marks=events.marks, types=events.types, **options)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("kernel", "tick"),
    [
        (TRUTH.kernel, 0.1),
        (TRUTH.kernel, 1),
        (hi.Gamma(0.6, 0.4, 1), 0.001),
        (hi.Gamma(0.6, 0.4, 1), 0.01),
        (hi.PowerLaw(0.06, 0.05, 1.4), 1),
    ],
)
def test_the_clock_is_found_and_the_truth_recovered(kernel, tick):
    events = rounded(reference.simulate(hi.Hawkes(kernel, 0.3), 20_000, seed=1), tick)
    read = hi.read_events(pd.DataFrame({"time": events.times}), start=0, end=20_000)
    assert read.resolution == pytest.approx(tick, rel=1e-12)
    assert "each stands for its whole tick" in " ".join(read.notes)
    fit, truth = hi.fit(type(kernel)(), read), [0.3, *reference.parameters(kernel).values()]
    assert np.abs((fit.params - truth) / fit.bse).max() < 3
    if not isinstance(kernel, hi.PowerLaw):  # whose ticks are 20 times c, where the law is rough
        assert "no misfit" in hi.residuals(fit).verdict
    as_exact = hi.fit(type(kernel)(), events)
    assert np.abs((as_exact.params - truth) / fit.bse).max() > 3
    assert f"set resolution={tick:g} " in " ".join(as_exact.notes)
    assert "recorded several times" not in " ".join(fit.notes)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(12))
def test_independent_dates_show_no_excitation(seed):
    days = np.random.default_rng(seed).integers(730, size=730)
    events = hi.read_events(
        pd.DataFrame({"date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")})
    )
    fit = hi.fit(hi.Gamma(), events)
    assert "no clear sign" in fit.notes[0]
    assert fit.llf - hi.fit(hi.Exponential(0, 1), events).llf < 6


def test_the_old_reading_is_there_on_request(tmp_path, capsys):
    frame = pd.DataFrame({"time": rounded(reference.simulate(TRUTH, 200, seed=1), 1).times})
    old = hi.Events(frame["time"], start=frame["time"].min(), end=frame["time"].max())
    assert hi.read_events(frame, resolution=0) == hi.read_events(frame, ties="simultaneous") == old
    assert hi.read_events(frame) != old
    assert hi.read_events(frame.drop_duplicates()).resolution == 0
    frame.to_csv(path := tmp_path / "events.csv", index=False)
    choices = {
        "": 1,
        "--resolution 2": 2,
        "--resolution 0": 0,
        "--ties simultaneous": 0,
        "--jitter": 0,
    }
    for flags, tick in choices.items():
        assert main(["fit", str(path), "--kernel", "exp", "--json", *flags.split()]) == 0
        assert json.loads(capsys.readouterr().out)["data"]["resolution"] == tick


@pytest.mark.parametrize(
    ("tick", "origin", "mean_gap"),
    [
        (1e-3, 1.7e9, 300),
        (0.25, 0.1, 2),
        (1 / 30_000, 0, 40),
        (7, 3, 1),
        (1 / 86_400, 0, 5),
        (2.5e-7, 0, 3),
    ],
)
def test_the_common_tick(tick, origin, mean_gap):
    rng = np.random.default_rng(1)
    times = origin + tick * np.floor(rng.exponential(mean_gap, 5000).cumsum())
    times[[7, 900]] += 0.137 * tick
    assert common_tick(np.sort(times)) == pytest.approx(tick, rel=1e-7)
    assert common_tick(rng.exponential(tick, 5000).cumsum()) == 0


def test_one_finer_time_changes_neither_the_clock_nor_jitter():
    times = rounded(
        reference.simulate(hi.Hawkes(hi.Exponential(0.7, 0.5), 0.3), 5000, seed=1), 1
    ).times.copy()
    times[100] += 1e-4
    fit = hi.fit(hi.Exponential(), hi.Events(times, end=5000).jitter(seed=1))
    assert abs(fit.params["decay"] - 0.5) < 3 * fit.bse["decay"]
    read = hi.read_events(pd.DataFrame({"time": times}))
    assert (read.resolution, np.ptp(read.times % 1)) == (1, 0)
    assert "Moved 1 time" in " ".join(read.notes)


def test_local_dates_keep_their_days_across_a_change_of_the_clocks():
    days = np.sort(np.random.default_rng(1).integers(700, size=900))
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")
    events = hi.read_events(pd.DataFrame({"date": dates.astype(str)}), timezone="Europe/Rome")
    assert events.resolution == 1
    np.testing.assert_allclose(
        events.times - events.times[0], days[-len(events) :] - days[-len(events)], atol=1e-9
    )
    assert len(events) == 900


def test_dates_that_stand_for_months_are_noted():
    dates = pd.date_range("2000-01-01", periods=50, freq="MS").repeat(3)
    assert "months or years" in " ".join(hi.read_events(pd.DataFrame({"date": dates})).notes)


def test_a_tick_belongs_to_one_part_and_one_bin(model):
    events = hi.Events([0, 1, 1, 3, 3, 5], end=5, resolution=1)
    parts = events.between(0, 3), events.between(3, 5)
    assert list(map(len, parts)) == [3, 3]
    assert sum(hi.log_likelihood(model, part) for part in parts) == pytest.approx(
        hi.log_likelihood(model, events)
    )
    assert events.bin(1).values.tolist() == [1, 2, 0, 2, 0, 1]
    assert hi.log_likelihood(model, events) == pytest.approx(
        hi.log_likelihood(model, events.bin(1)) + 2 * np.log(2)
    )
    assert "looks like a cycle" in " ".join(events.bin(1.5).notes)
    exact = hi.Events([0.2, 1.5], end=3)
    assert hi.log_likelihood(model, [events, exact]) == pytest.approx(
        hi.log_likelihood(model, events)
        + hi.log_likelihood(model, hi.Events([0, 1], end=3, resolution=1))
    )


def test_other_clocks_do_not_compare():
    events = reference.simulate(TRUTH, 300, seed=1)
    with pytest.raises(ValueError, match="clocks"):
        hi.compare([hi.fit(hi.Exponential(), rounded(events, 1, resolution=h)) for h in (0, 1)])


def test_repeated_records_are_noted():
    rng = np.random.default_rng(1)
    times = np.repeat(np.round(rng.uniform(0, 1000, 500), 3), rng.geometric(0.5, 500))
    for tick in (0, 1e-3):
        notes = hi.fit(hi.Exponential(), hi.Events(times, end=1000, resolution=tick)).notes
        assert "one cause recorded several times" in " ".join(notes)


def test_residuals_are_exact_under_the_law():
    """Bins of 5 decay times hold long cascades, within which an even spread would be rejected."""
    model = hi.Hawkes(hi.Exponential(1.4 * TWO, 1), [0.02, 0.01])
    drawn = hi.simulate_counts(
        model, 250_000, steps=50_000, paths=2, method="generalised-poisson", seed=1
    )
    sequences = []
    for values in drawn["counts"].values:
        ticks, types = (np.repeat(axis, values[values > 0]) for axis in values.nonzero())
        sequences.append(hi.Events(5.0 * ticks, end=250_000, types=types, resolution=5))
    residuals = hi.residuals(model, sequences)
    assert residuals.tests["p_value"].min() > 1e-3
    assert residuals.total == pytest.approx(float(drawn["compensator"].sum()))
    assert residuals.gaps.size == drawn["counts"].sum()
    assert (
        "does not fit"
        in hi.residuals(hi.Hawkes(hi.Exponential(TWO, 1), [0.05, 0.03]), sequences).verdict
    )


def test_residuals_tend_to_those_of_exact_times(model, events):
    fine = hi.Events(events.times, end=5, resolution=1e-8)
    np.testing.assert_allclose(
        hi.residuals(model, fine).gaps, hi.residuals(model, events).gaps, atol=1e-7
    )


def test_declustering_agrees_with_a_sum_over_family_trees():
    model = hi.Hawkes(hi.Exponential(TWO, 2), [0.3, 0.2], general.MARKS)
    codes, marks = np.array([0, 1, 0, 1, 0]), np.array([3.5, 4.5, 3.0, 3.2, 3.9])
    events = hi.Events([0, 1, 1, 1, 1], end=2, types=codes, marks=marks, resolution=1)
    k0, k1 = count_reference.masses(hi.Exponential(1, 2), 1, 2)
    pulls = TWO[codes][:, codes] * np.exp(0.9 * (marks - 3.2)) * [k1, k0, k0, k0, k0]
    pulls, chances = np.column_stack([pulls, np.array([0.3, 0.2])[codes]]), np.zeros((5, 6))
    for parents in itertools.product(range(6), repeat=4):
        parents, rows = np.array([0, *parents, 5]), np.arange(1, 5)
        if np.isin(parents[parents[parents[parents[rows]]]], (0, 5)).all():
            chances[rows, parents[rows]] += pulls[rows, parents[rows]].prod()
    chances, table = chances[1:] / chances[1].sum(), hi.decluster(model, events)[1:]
    np.testing.assert_allclose(table["background"], chances[:, 5])
    assert table["parent"].tolist() == [chances[i, : i + 1].argmax() for i in range(4)]
    np.testing.assert_allclose(table["parent_probability"], chances[range(4), table["parent"]])


@pytest.mark.long
@pytest.mark.parametrize("kernel", [hi.Exponential(0.6, 6), hi.PowerLaw(0.03, 0.01, 1.4)])
def test_a_past_on_a_coarse_clock_is_spread_over_its_ticks(kernel):
    model, ticks = hi.Hawkes(kernel, 0), np.array([0, 30, 95, 99, 99, 99])
    masses = count_reference.masses(kernel, 1, 101)
    for past in hi.Events(ticks, end=99, resolution=1), hi.Counts(np.bincount(ticks), 1):
        drawn = hi.simulate_counts(
            model, 101, steps=1, paths=1, history=past, method="generalised-poisson", seed=1
        )
        inherited = drawn["compensator"].item() - masses[0] * drawn["counts"].item()
        assert inherited == pytest.approx(masses[100 - ticks].sum(), rel=1e-5)
    ahead = hi.forecast(
        model, hi.Events(ticks, end=99, resolution=1), horizon=1, paths=20_000, seed=1
    )
    assert ahead.start == 100
    assert abs(z_score(ahead.counts == 0, np.exp(-masses[100 - ticks].sum()))) < 4


@pytest.mark.long
def test_every_verb_takes_a_marked_coarse_clock(quakes, tmp_path):
    events = rounded(quakes, 1 / 24, resolution=1 / 24)
    fit, exact = (hi.fit(hi.etas(3, maximum=7), data) for data in (events, quakes))
    assert np.abs((fit.params - exact.params) / fit.bse).max() < 3
    hi.save(fit, tmp_path / "fit.json")
    assert hi.load(tmp_path / "fit.json").data == events
    hi.report(fit, tmp_path / "page.html")
    assert "could not be made" not in (tmp_path / "page.html").read_text()
    posterior = hi.sample(
        hi.Exponential(),
        events,
        draws=50,
        tune=80,
        chains=1,
        seed=1,
        progress=False,
        predictive=True,
    )
    assert posterior.idata.observed_data["events"].sum() == len(events)


def test_replicates_have_the_datas_clock():
    events = rounded(reference.simulate(TRUTH, 1000, seed=1), 1, resolution=1)
    check = hi.predictive_check(TRUTH, events, replicates=450, seed=1)
    assert check.verdict == "The replicates look like the data."
    assert (check.replicates["10% point of the gaps"] == 0).all()
