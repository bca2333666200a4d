"""Verdicts and notes on real data, and how often they reject a true model."""

import json

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from tests.references import direct as reference
from tests.references.general import MARKS
from tests.shared import KERNELS, ROOT, z_score


@pytest.fixture(scope="module")
def etas(quakes):
    return hi.fit(hi.etas(3), quakes)


def test_the_cumulative_curve_has_its_test_and_agrees_with_its_band(etas):
    checks = hi.residuals(etas)
    expected = stats.kstest(checks.times / checks.total, "uniform")
    assert tuple(checks.tests.loc["cumulative count"]) == pytest.approx(expected[:2])
    assert expected.pvalue == pytest.approx(0.008, abs=5e-4)
    assert checks.verdict.startswith("The model does not fit: the cumulative count")
    assert "threshold is 1%" in checks.verdict
    axes = checks.plot().axes
    assert ["fails" in panel.get_title() for panel in axes] == [False, True, False, False]
    band = axes[1].patches[0].get_extents().transformed(axes[1].transData.inverted())
    assert band.y1 == pytest.approx(1170 * stats.kstwo.isf(0.01, 1170))
    assert np.abs(axes[1].lines[1].get_ydata()).max() > band.y1
    assert "The residuals reject this model" in etas.summary()


def test_successive_gaps_have_their_test():
    rng, poisson = np.random.default_rng(0), hi.Hawkes(hi.Exponential(0, 1), 1)
    normal = rng.normal(size=2001)
    uniform = stats.norm.cdf((normal[1:] + 0.2 * normal[:-1]) / np.hypot(1, 0.2))
    times = np.cumsum(-np.log1p(-uniform))
    checks = hi.residuals(poisson, hi.Events(times, end=times[-1]))
    statistic, p_value = checks.tests.loc["successive gaps"]
    assert statistic == pytest.approx(stats.pearsonr(uniform[1:], uniform[:-1]).statistic, abs=1e-3)
    assert p_value == pytest.approx(
        2 * stats.norm.sf((statistic + 1 / 2000) * 2000**0.5), rel=1e-9, abs=0
    )
    assert checks.verdict.startswith("The model does not fit: successive gaps")


@pytest.mark.parametrize("scale", [1.0, 1.03, 1.06])
def test_a_large_samples_kolmogorov_p_value_is_the_exact_one(scale):
    gaps = np.random.default_rng(0).exponential(scale, 10_001)
    checks = hi.residuals(hi.Hawkes(hi.Exponential(0, 1), 1), hi.Events(gaps.cumsum(), end=2e4))
    p_value = checks.tests["p_value"]["Kolmogorov-Smirnov"]
    assert p_value == pytest.approx(stats.kstest(gaps, "expon").pvalue, rel=2e-3)


@pytest.mark.parametrize("count", [8300, 9259, 10_100])
def test_a_large_counts_quantile_is_that_of_the_full_sum(count):
    model = hi.Hawkes(hi.Exponential(0.8, 50), 2000)
    n = np.arange(count + 1)
    rates = 2000 + 0.8 * (1 - 1 / 50) * n
    chances = 2000 / rates * stats.poisson.pmf(n, rates)  # the generalised Poisson law
    expected = chances[:-1].sum() + np.random.default_rng(1).random() * chances[-1]
    level = hi.residuals(model, hi.Counts([count], 1), seed=1).levels[0]
    assert level == pytest.approx(expected, abs=2e-5)


def test_a_model_that_passes_has_no_caveat(model):
    fits = [hi.fit(hi.Exponential(), reference.simulate(model, 300, seed)) for seed in range(20)]
    for fit in fits:
        assert ("residuals reject" in " ".join(fit.notes)) == (
            "does not fit" in hi.residuals(fit).verdict
        )
    assert sum(bool(fit.notes) for fit in fits) <= 4  # at 5%, more has a chance of 0.3%


def test_the_predictive_verdict_leads_with_the_count_whatever_the_seed(etas):
    (verdict,) = {hi.predictive_check(etas, seed=seed).verdict for seed in range(3)}
    assert "largest failure is the total count, which it makes too small" in verdict
    given = hi.predictive_check(etas, given_above=5, replicates=100, seed=1)
    assert given.table.loc["total count", "p_value"] > 0.05
    assert "the 7 events of 5 or more" in given.notes[0]


@pytest.mark.long
@pytest.mark.parametrize(
    "law", [{"b": 1, "step": 0.1}, {"b": 1}, {"law": "observed", "values": [3, 3, 3.5, 5]}]
)
def test_replicates_with_given_events_have_the_exact_mean(law):
    """With α = 0 the smaller events are a Hawkes process with a thinned baseline and kernel."""
    model = hi.Hawkes(hi.Exponential(0.5, 2), 2, hi.Magnitudes(3, 0, **law))
    times, marks = np.arange(1.0, 20), np.where(np.arange(1, 20) % 9, 3.0, 5.0)
    check = hi.predictive_check(
        model, hi.Events(times, end=20, marks=marks), given_above=3.5, replicates=4000, seed=1
    )
    share = 0.5 if "values" in law else 1 - 10**-0.5
    ratio, decay = 0.5 * share, 2 * (1 - 0.5 * share)
    background = 2 * share * (20 + ratio * np.expm1(-decay * 20) / decay) / (1 - ratio)
    descendants = -ratio / (1 - ratio) * np.expm1(-decay * (20 - times[marks > 4])).sum()
    assert abs(z_score(check.replicates["total count"], 2 + background + descendants)) < 4


def test_given_events_need_marks(model, events, etas):
    with pytest.raises(ValueError, match="needs a model with marks"):
        hi.predictive_check(model, events, given_above=5)
    with pytest.raises(ValueError, match="none is left"):
        hi.predictive_check(etas, given_above=3)


def test_the_command_qualifies_a_rejected_models_interval(capsys):
    kernels = ["--kernel", "exp", "--kernel", "sumexp:2", "--kernel", "sumexp:3"]
    file = str(ROOT / "data" / "btcusdt_orders.csv.gz")
    assert main(["fit", file, "--unit", "second", "--end", "2024-01-01 03:00", *kernels]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "The residuals reject this model" in text
    assert "Over the best 3 models the branching ratio runs from" in text


def test_a_fit_to_counts_gives_both_variances(quakes):
    counts = quakes.bin(1)
    with pytest.warns(hi.FitWarning, match=r"variance of 2\.2\d*, but theirs is 134"):
        fit = hi.fit(hi.Exponential(), counts)
    assert f"{hi.moments(fit.model, 1).variance:.3g}" in " ".join(fit.notes)


@pytest.mark.long
def test_no_unidentified_or_needlessly_large_model_wins_on_counts(capsys, model):
    file = str(ROOT / "data" / "central_italy.csv")
    window = ["--min-mark", "3", "--start", "2016-01-01", "--end", "2018-01-01"]
    assert main(["fit", file, *window, "--bin", "1", "--json"]) == 0
    best = json.loads(capsys.readouterr().out)["best"]
    assert "Not identified" not in " ".join(best["notes"])
    wins = 0
    for seed in range(12):
        counts = reference.simulate(model, 3000, seed).bin(0.25)
        table = hi.compare([hi.fit(k, counts) for k in (hi.Exponential(), hi.Gamma())])
        assert table["objective"].idxmin() == "Gamma"
        wins += table.index[0] == "Gamma"
    assert wins <= 6  # as with AIC, its chance is about 1/6; more has a chance of 0.1%


@pytest.mark.long
def test_the_penalty_is_what_fitting_takes_off_the_misfit(model):
    """The misfit to other counts exceeds the misfit to one's own by the penalty, on average."""
    excess, penalties = [], []
    for seed in range(60):
        fitted, other = (
            hi.simulate(model, 4000, method="perfect", seed=[seed, k]).bin(0.25) for k in (0, 1)
        )
        fit = hi.fit(hi.Exponential(), fitted, lags=15)
        x = other.values - other.values.mean()
        acf = np.array([x[lag:] @ x[:-lag] for lag in range(1, 16)]) / (x @ x)
        objective, penalised = hi.compare([fit]).iloc[0][["objective", "penalised"]]
        excess.append(np.sum((hi.moments(fit.model, 0.25, 15).acf - acf) ** 2) - objective)
        penalties.append(penalised - objective)
    assert abs(z_score(np.array(excess), np.mean(penalties))) < 3.5 < z_score(np.array(excess), 0)


TRUE = {
    "exponential": (hi.Hawkes(hi.Exponential(0.5, 2), 0.5), 300),
    "power-law": (hi.Hawkes(KERNELS["power-law"], 0.5), 200),
    "marks-and-types": (hi.Hawkes(hi.Exponential([[0.3, 0.1], [0.2, 0.2]], 2), 0.3, MARKS), 200),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUE)
@pytest.mark.parametrize("check", ["residuals", "predictive"])
def test_verdicts_seldom_reject_a_true_model(check, name):
    """With the parameters known, as a fit only makes the verdicts kinder."""
    (model, end), rejected = TRUE[name], []
    for seed in range(2000 if check == "residuals" else 400):
        events = hi.simulate(model, end, seed=seed)
        if check == "residuals":
            rejected.append("does not fit" in hi.residuals(model, events).verdict)
        else:
            verdict = hi.predictive_check(model, events, replicates=500, seed=[seed, 1]).verdict
            rejected.append("look like the data" not in verdict)
    print(f"{check}, {name}: {np.mean(rejected):.1%}")
    assert np.mean(rejected) <= 0.07
