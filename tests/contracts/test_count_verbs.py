"""Every verb on counts: fits, posteriors, residuals, simulation, forecasts and the command."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from tests.references import counts as count_reference
from tests.references import direct as reference
from tests.shared import TWO, table, z_score

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
LAW = "generalised-poisson"
TRUTH, PAIR = (
    hi.Hawkes(hi.Exponential(0.6, 1), 0.5),
    hi.Hawkes(hi.Exponential(TWO, 1), [0.6, 0.4], types=["a", "b"]),
)
BRIEF = {"draws": 150, "tune": 100, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def counts():
    return reference.simulate(TRUTH, 2000, seed=1).bin(1)


@pytest.fixture(scope="module")
def fit(counts):
    return hi.fit(hi.Exponential(), counts, method="likelihood")


def assert_recovers(fit, truth):
    assert fit.converged
    assert np.abs((fit.params - truth) / fit.bse).max() < 3.5


def test_the_default_is_the_likelihood_only_where_moments_are_refused(counts):
    holed = hi.Counts(np.where(np.arange(2000) == 5, np.nan, counts.values), 1)
    assert hi.fit(hi.Exponential(), counts).method == "moments"
    for data in (
        [counts, counts],
        holed,
        counts.between(5, 2000),
        hi.Counts(counts.values[:, None], 1),
    ):
        assert hi.fit(hi.Exponential(), data).method == "likelihood"
    assert hi.fit(hi.Hawkes(hi.Exponential(), hi.Periodic(7)), counts).method == "likelihood"


def test_fits_are_ranked_by_aic(counts, fit):
    assert_recovers(fit, [0.5, 0.6, 1])
    others = [hi.fit(k, counts, method="likelihood") for k in (hi.Fractional(), hi.CARMA(2, 1))]
    assert others[1].llf > fit.llf - 1e-3
    assert hi.compare([*others, fit]).index[-1] == "Fractional"
    with pytest.raises(ValueError, match="other events"):
        hi.compare([fit, hi.fit(hi.Exponential(), counts.between(1, 2000))])
    assert "no clear sign" not in " ".join(fit.notes)
    noise = hi.Counts(np.random.default_rng(1).poisson(3, 500), 0.1)
    assert "no clear sign" in hi.fit(hi.Exponential(), noise, method="likelihood").notes[0]


def test_types_and_a_cycle_are_recovered():
    truth = hi.Hawkes(
        hi.Exponential(TWO, 1), hi.Periodic(7, level=[0.6, 0.4], cos=[0.5], sin=[-0.3])
    )
    sequences = [hi.simulate(truth, 1500, seed=seed).bin(1, by_type=True) for seed in (1, 2)]
    fit = hi.fit(hi.Hawkes(hi.Exponential(), hi.Periodic(7, 1)), sequences)
    assert_recovers(fit, [0.6, 0.4, 0.5, -0.3, *TWO.ravel(), 1])


def test_unobserved_bins_do_not_pull_the_ratio_down():
    """With about 50 events a bin, taking a missing bin's excitation as 0 would leave only k₀."""
    values = (
        reference.simulate(hi.Hawkes(TRUTH.kernel, 20), 3000, seed=1).bin(1).values.astype(float)
    )
    values[np.random.default_rng(1).random(3000) < 0.2] = np.nan
    fit = hi.fit(hi.Exponential(), hi.Counts(values, 1).between(20, 3000))
    assert_recovers(fit, [20, 0.6, 1])
    assert fit.bse["branching"] < 0.04  # a tenth of the distance to k₀
    assert "value that the model expects" in " ".join(fit.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_flexible_kernel_fits_an_outbreak_with_unobserved_days(seed):
    """On the way, a trial step gives an event over one child within its own bin."""
    means = 1 + 50 * np.exp(-(((np.arange(90) - 35) / 15) ** 2))
    values = np.random.default_rng(seed).negative_binomial(8, 8 / (8 + means)).astype(float)
    values[[1, 3, 80]] = np.nan
    free, plain = (hi.fit(k, hi.Counts(values, 1)) for k in (hi.Flexible(), hi.Exponential()))
    assert free.converged
    assert free.llf > plain.llf


def test_a_running_start_is_noted_and_cured():
    values = reference.simulate(hi.Hawkes(TRUTH.kernel, 200), 120, seed=1).bin(1).values[20:]
    counts = hi.Counts(values, 1)
    assert "between(start" in " ".join(hi.fit(hi.Exponential(), counts, method="likelihood").notes)
    started = reference.simulate(hi.Hawkes(TRUTH.kernel, 200), 100, seed=1).bin(1)
    assert "empty past" not in " ".join(
        hi.fit(hi.Exponential(), started, method="likelihood").notes
    )
    assert "empty past" not in " ".join(hi.fit(hi.Exponential(), counts.between(10, 100)).notes)


def test_wide_bins_are_noted(fit):
    wide = hi.fit(
        hi.Exponential(), reference.simulate(TRUTH, 4000, seed=1).bin(6), method="likelihood"
    )
    share = count_reference.masses(wide.model.kernel, 6, 1)[0] / wide.model.branching_ratio
    assert f"About {share:.0%} of an event's children" in " ".join(wide.notes)
    assert "time scale" not in " ".join(fit.notes)


def test_too_few_steps_for_a_correction_are_warned_of(fit):
    with pytest.warns(hi.FitWarning, match="likely more than the bias"):
        hi.correct_bias(fit, simulator="ivi", steps=4000, replicates=10, seed=1)


@pytest.mark.parametrize("simulator", ["auto", pytest.param("ivi", marks=pytest.mark.slow)])
def test_the_bias_correction_finds_the_bias_of_wide_bins(simulator):
    """At 8 decay times the likelihood's decay is over 10% too high, and its own error about 5%."""
    counts = reference.simulate(hi.Hawkes(hi.Exponential(0.85, 1), 0.1), 120_000, seed=1).bin(8)
    fit = hi.fit(hi.Exponential(), counts, method="likelihood")
    found = hi.correct_bias(fit, simulator=simulator, replicates=10, seed=1)
    medians = found.replicates.quantile(0.5, interpolation="nearest")
    np.testing.assert_allclose(found.table["corrected"], found.table["estimate"] ** 2 / medians)
    assert found.model.kernel.decay == found.table.loc["decay", "corrected"]
    errors = np.hypot(fit.bse, found.table["error"][:3])
    assert np.abs((found.table["corrected"][:3] - [0.1, 0.85, 1]) / errors).max() < 3
    assert np.abs((fit.params - [0.1, 0.85, 1]) / fit.bse).max() > 3


def test_a_missed_variance_points_to_the_likelihood(quakes):
    assert "method='likelihood'" in " ".join(hi.fit(hi.Exponential(), quakes.bin(1)).notes)


@pytest.mark.parametrize("method", ["moments", "likelihood"])
@pytest.mark.parametrize(
    "week", [[9, 9, 9, 9, 9, 3, 3], [14, 5, 9, 12, 4, 12, 6], [20, 5, 5, 5, 5, 5, 5]]
)
def test_a_weekly_rhythm_is_called_weekly(week, method):
    values = np.random.default_rng(1).poisson(np.resize(week, 730))
    counts = hi.Counts(values, 1, origin="2020-01-01", unit="day")
    assert "period of about 7 days" in " ".join(
        hi.fit(hi.Exponential(), counts, method=method).notes
    )


def test_quantile_residuals_are_exact(model):
    values = np.array([[2, 0], [0, 0], [3, 1], [np.nan, 2], [1, 4], [300, 150], [60, 70]])
    masses, baseline = table(PAIR, 1, 7, 2), np.tile([0.6, 0.4], (7, 1))
    found = hi.residuals(PAIR, hi.Counts(pd.DataFrame(values, columns=["a", "b"]), 1), seed=5)
    uniforms = iter(np.random.default_rng(5).random((6, 2)).ravel())
    for i, t in [(i, t) for i in (0, 1, 2, 4, 5, 6) for t in (0, 1)]:
        trial, logs = values[: i + 1].copy(), []
        for trial[i, t] in range(400):
            logs.append(count_reference.terms(masses, baseline, trial)[-1])
        chances, n = np.exp(logs - np.max(logs)), int(values[i, t])
        expected = (chances[:n].sum() + next(uniforms) * chances[n]) / chances.sum()
        assert found.by_type["ab"[t]].levels[i] == pytest.approx(expected, abs=1e-6)
    assert np.isnan(found.levels[3])
    assert found.levels[[0, 1]].tolist() == [
        found.by_type["a"].levels[0],
        found.by_type["b"].levels[1],
    ]


def test_quantile_residuals_of_large_counts():
    model, within = hi.Hawkes(hi.Exponential(0.8, 50), 2000), 0.8 * (1 - 1 / 50)
    n = np.arange(20_000)
    chances = 2000 / (2000 + within * n) * stats.poisson.pmf(n, 2000 + within * n)
    for count in (8300, 9259, 10_100):
        level = hi.residuals(model, hi.Counts([count], 1)).levels[0]
        assert level == pytest.approx(
            chances[:count].sum() + chances[count] / 2, abs=chances[count] / 2 + 2e-5
        )


def test_residuals_accept_the_truth_and_reject_the_wrong(counts, fit):
    assert "no misfit" in hi.residuals(fit).verdict
    assert "does not fit" in hi.residuals(hi.Hawkes(hi.Exponential(0, 1), 1.25), counts).verdict
    assert hi.residuals(fit, calibrate=10, seed=1).tests["calibrated_p_value"].notna().all()
    assert hi.residuals(fit).plot().axes[0].get_ylabel() == "quantile residual"


@pytest.mark.long
@pytest.mark.parametrize("name", ["two types", "a long tail"])
def test_the_simulator_follows_the_law(name):
    """Its quantile residuals are uniform, and its compensator is the mean count."""
    model = PAIR if name == "two types" else hi.Hawkes(hi.PowerLaw(0.1, 0.5, 1.15), 0.3)
    drawn = hi.simulate_counts(model, 4000, steps=2000, paths=30, method=LAW, seed=1)
    labels = None if model.types is None else list(model.types)
    sequences = [
        hi.Counts(pd.DataFrame(v, columns=labels) if labels else v, 2)
        for v in drawn["counts"].values
    ]
    assert hi.residuals(model, sequences).tests["p_value"].min() > 1e-3
    expected = np.diff(hi.compensator(model, sequences[0], np.arange(0, 4001, 2)))
    np.testing.assert_allclose(drawn["compensator"][0].T, expected, rtol=1e-7)
    assert abs(z_score((drawn["counts"] - drawn["compensator"]).sum("step").values.ravel(), 0)) < 4


def test_the_simulator_gives_each_outcome_its_probability():
    drawn = hi.simulate_counts(PAIR, 2, steps=1, paths=100_000, method=LAW, seed=1)[
        "counts"
    ].values[:, 0]
    within = table(PAIR, 2, 1, 2)[0]
    for outcome in np.ndindex(4, 4):
        chance = np.exp(
            count_reference.log_probability(np.array([1.2, 0.8]), within, np.array(outcome))
        )
        assert abs(z_score((drawn == outcome).all(axis=1), chance)) < 4


def test_the_simulator_takes_a_history_and_refuses_marks(model, events):
    drawn = hi.simulate_counts(model, 6, steps=1, paths=1, method=LAW, history=events, seed=1)
    inherited = 0.5 * np.sum(np.exp(-2 * np.array([4, 3, 1]))) * (1 - np.exp(-2))
    assert drawn["compensator"].item() == pytest.approx(
        0.5 + inherited + 0.283834 * drawn["counts"].item(), abs=1e-5
    )
    with pytest.raises(ValueError, match="does not support marks"):
        hi.simulate_counts(
            hi.Hawkes(model.kernel, 1, hi.Magnitudes(3, 1, b=1)), 1, paths=1, method=LAW
        )
    with pytest.raises(hi.ExplosionError):
        hi.simulate_counts(hi.Hawkes(hi.Exponential(3, 9), 9), 9, steps=3, paths=1, method=LAW)


def test_a_forecast_from_counts_has_the_laws_mean():
    values, masses = np.array([[2, 0], [np.nan, 5], [30, 10.0]]), table(PAIR, 1, 6, 2)
    means = np.vstack([values, np.zeros((3, 2))])
    means[1, 0] = (0.6 + masses[1, 0] @ means[0] + masses[0, 0, 1] * 5) / (1 - masses[0, 0, 0])
    for i in (3, 4, 5):
        outside = np.array([0.6, 0.4]) + sum(masses[i - j] @ means[j] for j in range(i))
        means[i] = np.linalg.solve(np.eye(2) - masses[0], outside)
    counts = hi.Counts(pd.DataFrame(values, columns=["a", "b"]), 1)
    ahead = hi.forecast(PAIR, counts, horizon=2.25, paths=40_000, seed=1)
    for label, mean in zip("ab", np.array([1, 1, 0.25]) @ means[3:], strict=True):
        assert abs(z_score(ahead.counts_by_type[label], mean)) < 4
    np.testing.assert_array_equal(ahead.counts, ahead.counts_by_type.sum(axis=1))
    assert ahead.start == 3
    ahead.plot()


def test_the_wait_for_the_next_count_is_that_of_a_poisson_process():
    ahead = hi.forecast(
        hi.Hawkes(hi.Exponential(0, 1), 0.4), hi.Counts([1, 2], 2), horizon=5, paths=20_000, seed=1
    )
    for wait in (0.5, 3, 4.9):
        assert abs(z_score(ahead.waiting_times > wait, np.exp(-0.4 * wait))) < 4


def test_forecasts_from_fits_and_explosions(counts, fit):
    assert "normal approximation" in hi.forecast(fit, horizon=5, paths=50, seed=1).notes[0]
    assert "as known" in hi.forecast(hi.fit(hi.Exponential(), counts), horizon=5, paths=50).notes[0]
    with pytest.warns(RuntimeWarning, match="exploded"):
        ahead = hi.forecast(
            hi.Hawkes(hi.Exponential(2, 1), 1), counts, horizon=50, paths=20, seed=1
        )
    assert ahead.exploded == 20
    assert np.isfinite(ahead.waiting_times).all()


def test_predictive_checks(counts, fit):
    check = hi.predictive_check(fit, seed=1, replicates=400)
    assert (check.method, check.verdict) == (LAW, "The replicates look like the data.")
    assert check.table.loc["dispersion in bins of 1", "observed"] == pytest.approx(
        counts.values.var() / counts.values.mean()
    )
    poisson = hi.Hawkes(hi.Exponential(0, 1), 1.25)
    assert (
        "does not reproduce" in hi.predictive_check(poisson, counts, seed=1, replicates=400).verdict
    )
    values = hi.simulate(PAIR, 400, seed=1).bin(1, by_type=True).values.astype(float)
    values[::2] = np.nan
    holed = hi.Counts(pd.DataFrame(values, columns=["a", "b"]), 1)
    for method in ("auto", "exact"):
        row = hi.predictive_check(PAIR, holed, method=method, seed=1, replicates=100).table.loc[
            "count of a"
        ]
        assert row["observed"] == np.nansum(values[:, 0])
        assert row["median"] == pytest.approx(
            200 * np.linalg.solve(np.eye(2) - TWO, [0.6, 0.4])[0], rel=0.05
        )


def test_held_out_counts(counts):
    fit, later = (
        hi.fit(hi.Exponential(), counts.between(0, 1000), method="likelihood"),
        counts.between(1000, 2000),
    )
    whole = hi.log_likelihood(fit.model, counts)
    assert hi.held_out_score(fit, later) == pytest.approx(whole - fit.llf)
    with pytest.raises(ValueError, match="overlap"):
        hi.held_out_score(fit, counts.between(500, 2000))


@pytest.mark.long
def test_a_posterior_of_counts(counts, fit, tmp_path):
    posterior = hi.sample(hi.Exponential(), counts, predictive=True, blocks=20, **BRIEF)
    found = posterior.estimates()[:3]
    assert np.abs((found["median"] - fit.params) / fit.bse).max() < 0.5
    np.testing.assert_allclose(found["sd"], fit.bse, rtol=0.25)
    assert (
        posterior.idata.observed_data["events"].values.tolist()
        == counts.values.reshape(20, -1).sum(axis=1).tolist()
    )
    first = posterior._averaged(1)[0]
    assert float(posterior.idata.log_likelihood["events"][0, 0].sum()) == pytest.approx(
        hi.log_likelihood(first, counts)
    )
    hi.save(posterior, tmp_path / "draws.json")
    assert (
        hi.forecast(hi.load(tmp_path / "draws.json"), horizon=3, paths=20, seed=1).counts.size == 20
    )
    assert hi.residuals(posterior).bands is not None


def test_counts_in_a_pymc_model():
    counts = hi.Counts([2, 0, np.nan, 3, 1], 1)
    with pm.Model() as graph:
        seen = hi.HawkesProcess(
            "counts", hi.Hawkes(hi.Exponential(pm.Flat("n"), 2), 0.5), observed=counts
        )
    value = graph.compile_logp()({"n": 0.5})
    assert value == pytest.approx(hi.log_likelihood(hi.Hawkes(hi.Exponential(0.5, 2), 0.5), counts))
    assert seen.type.shape == (5,)


def test_a_column_for_each_type():
    frame = pd.DataFrame(
        {
            "date": ["2020-01-01", "2020-01-02", "2020-01-04"],
            "north": [1, 2, 3],
            "south": [4, None, 6],
        }
    )
    counts = hi.read_counts(frame, count=["south", "north"], absent="unobserved")
    assert counts.labels == ("south", "north")
    np.testing.assert_array_equal(counts.values, [[4, 1], [np.nan, 2], [np.nan, np.nan], [6, 3]])
    assert counts.to_frame().iloc[1][["type", "count"]].tolist() == ["north", 1]
    with pytest.raises(ValueError, match="several for a type each"):
        hi.read_counts(frame)


def test_repeated_rows_are_dropped_when_a_width_is_given():
    frame = pd.DataFrame({"date": ["2020-01-01", "2020-02-01", "2020-02-01"], "cases": [1, 2, 2]})
    assert hi.read_counts(frame, width=1, drop_duplicates=True).values.tolist() == [1, 2]
    with pytest.raises(ValueError, match="needs a column of times"):
        hi.read_counts(frame[["cases"]], width=1, drop_duplicates=True)


@pytest.mark.slow
def test_the_command_on_counts_by_type(tmp_path, capsys):
    values = hi.simulate(PAIR, 300, seed=1).bin(1, by_type=True).values
    frame = pd.DataFrame(values, columns=["a", "<b>"]).assign(
        date=pd.date_range("2020-01-01", periods=300)
    )
    frame.to_csv(path := tmp_path / "counts.csv", index=False)
    common = [
        "fit",
        str(path),
        "--counts",
        "--count",
        "a,<b>",
        "--kernel",
        "exponential",
        "--seed",
        "1",
    ]
    files = ["--save", str(tmp_path / "fit.json"), "--report", str(tmp_path / "page.html")]
    assert (
        main(
            [
                *common,
                *files,
                "--start",
                "2020-01-11",
                "--bayes",
                "--draws",
                "50",
                "--tune",
                "80",
                "--json",
            ]
        )
        == 0
    )
    document = json.loads(capsys.readouterr().out)
    assert (document["data"]["bins"], document["data"]["events"]) == (290, values[10:].sum())
    assert "<b>" not in (tmp_path / "page.html").read_text()
    assert main(["forecast", str(tmp_path / "fit.json"), "--horizon", "7d", "--paths", "50"]) == 0
    assert "of type <b>" in capsys.readouterr().out
    assert main([*common[:4], "a", *common[5:], "--correct-bias", "--simulator", "ivi"]) == 0
    assert "Bias correction" in capsys.readouterr().out
    assert main([*common, "--method", "whittle", "--bayes"]) == 1


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("tokyoMeasles.csv", ["--method", "likelihood"], "393 bins of 7 days"),
        ("zika_girardot_2015.csv", ["--absent", "unobserved"], "1,936 events"),
        ("nyc_cases_by_day.csv.gz", ["--method", "likelihood"], "period of about 7 days"),
    ],
)
def test_epidemics_run_to_a_report(name, flags, words, external, tmp_path):
    page = tmp_path / "page.html"
    assert (
        main(
            [
                "fit",
                str(external / name),
                "--counts",
                *flags,
                "--kernel",
                "exponential",
                "--report",
                str(page),
            ]
        )
        == 0
    )
    assert words in page.read_text()
    assert "could not be made" not in page.read_text()
