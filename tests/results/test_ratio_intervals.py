"""The branching ratio's interval, profile intervals, and draws from a fit."""

import numpy as np
import pytest
from scipy import optimize, stats

import hawkes_infer as hi
from tests.references import direct as reference
from tests.shared import notes

Z = stats.norm.ppf(0.975)


def ratio_row(result, alpha=0.05):
    return result.estimates(alpha).loc["branching_ratio"]


@pytest.fixture(scope="module")
def etas(quakes):
    return hi.fit(hi.etas(3), quakes)


def log_likelihood_of_b(b, marks):
    """Magnitudes in tenths from 3 are geometric."""
    return stats.geom.logpmf(np.round((marks - 3) * 10) + 1, 1 - 10 ** (-b / 10)).sum()


def mean_productivity(alpha, b):
    q = 10 ** (-b / 10)
    return (1 - q) / (1 - q * np.exp(alpha / 10))


def test_the_ratios_variance_gains_that_of_b(etas, quakes):
    b, alpha = etas.model.marks.b, etas.params["alpha"]
    given = hi.fit(hi.Hawkes(hi.PowerLaw(), marks=hi.Magnitudes(3, b=b)), quakes)
    bend = np.diff([log_likelihood_of_b(b + h, quakes.marks) for h in (-1e-3, 0, 1e-3)], 2).item()
    slope = np.log(mean_productivity(alpha, b + 1e-6) / mean_productivity(alpha, b - 1e-6)) / 2e-6
    added = (etas.model.branching_ratio * slope) ** 2 / (-bend / 1e-6)
    variances = [ratio_row(fit)["stderr"] ** 2 for fit in (etas, given)]
    assert variances[0] - variances[1] == pytest.approx(added, rel=1e-3)
    assert "takes that as known" in notes(given)
    assert "takes that as known" not in notes(etas)


def test_resampled_marks_add_the_error_of_their_mean(quakes):
    fits = [
        hi.fit(
            hi.Hawkes(hi.Exponential(), marks=hi.Magnitudes(3, law="observed", values=v)), quakes
        )
        for v in (None, quakes.marks)
    ]
    productivity = np.exp(fits[0].params["alpha"] * (quakes.marks - 3))
    added = (fits[0].params["branching"] * stats.sem(productivity, ddof=0)) ** 2
    assert -np.diff([ratio_row(fit)["stderr"] ** 2 for fit in fits]).item() == pytest.approx(
        added, rel=1e-3
    )


@np.errstate(over="ignore", invalid="ignore")
def test_the_demos_interval_ends_where_the_joint_likelihood_has_fallen(etas, quakes):
    def joint_llf(logs, ratio):
        baseline, c, excess, alpha, b = np.exp(logs)
        scale = ratio * excess * c**excess / mean_productivity(alpha, b)
        if not scale > 0:
            return -1e9
        model = hi.Hawkes(hi.PowerLaw(scale, c, 1 + excess), baseline, hi.Magnitudes(3, alpha))
        return hi.log_likelihood(model, quakes) + log_likelihood_of_b(b, quakes.marks)

    baseline, _, c, p, alpha = etas.params
    start, row = np.log([baseline, c, p - 1, alpha, etas.model.marks.b]), ratio_row(etas)
    for end in row[["lower", "upper"]]:
        best = optimize.minimize(lambda x, end=end: -joint_llf(x, end), start, method="SLSQP")
        assert np.sqrt(2 * (joint_llf(start, row["estimate"]) + best.fun)) == pytest.approx(
            Z, abs=0.02
        )
    assert row["lower"] < 0.9
    assert row["upper"] > 1.68
    assert "cannot tell whether the process is stationary" in notes(etas)
    assert "not stationary" not in notes(etas)


@pytest.mark.long
def test_the_report_follows_the_interval(etas, tmp_path):
    hi.report(etas, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "keep growing" not in page
    assert "cannot tell whether that is below 1" in page
    assert "magnitude 5.2 or more as given" in page


@pytest.mark.parametrize("alpha", [0.05, 0.3])
@pytest.mark.parametrize("name", ["baseline", "scale", "c", "p"])
def test_a_parameters_profile_ends_where_fixing_it_costs_half_z_squared(name, alpha):
    events = reference.simulate(hi.Hawkes(hi.PowerLaw(0.06, 0.02, 1.4), 0.5), 400, seed=1)
    fit = hi.fit(hi.PowerLaw(), events)
    lower, upper = fit.profile_interval(name, alpha)
    assert lower < fit.params[name] < upper
    for end in (lower, upper):
        model = hi.Hawkes(hi.PowerLaw(), end) if name == "baseline" else hi.PowerLaw(**{name: end})
        root = np.sqrt(2 * (fit.llf - hi.fit(model, events).llf))
        assert root == pytest.approx(stats.norm.isf(alpha / 2), abs=0.01)


def test_a_profile_that_never_falls_ends_with_the_range():
    fit = hi.fit(hi.Exponential(), hi.Events(np.arange(1, 100), end=100))
    assert fit.profile_interval("decay") == (0, np.inf)
    assert fit.profile_interval("branching")[0] == 0
    with pytest.raises(ValueError, match="name must be one of"):
        fit.profile_interval("rate")


@pytest.mark.long
def test_the_interval_is_open_exactly_when_a_p_of_1_is_plausible():
    truth, seen = hi.Hawkes(hi.PowerLaw(0.8 * 0.08 * 0.01**0.08, 0.01, 1.08), 0.3), set()
    for seed in range(12):
        events = reference.simulate(truth, 1000, seed)
        fit = hi.fit(hi.PowerLaw(), events)
        root = np.sign(fit.params["p"] - 1) * np.sqrt(
            2 * max(fit.llf - hi.fit(hi.PowerLaw(p=1), events).llf, 0)
        )
        lower, upper = ratio_row(fit)[["lower", "upper"]]
        if abs(abs(root) - Z) > 0.05:
            assert (lower == np.inf, upper == np.inf) == (root < -Z, root < Z), seed
        seen.add((fit.params["p"] < 1, upper == np.inf))
        window = fit.offspring_in_window()
        assert window.estimate == pytest.approx(
            reference.integral(fit.model.kernel, 1000), rel=1e-6
        )
        assert window.lower < window.estimate < window.upper < 2
        assert f"{window.estimate:.3g}" in fit.summary()
    assert {(True, True), (False, True)} <= seen


def test_the_interval_is_open_when_alpha_may_pass_b(quakes):
    fit = hi.fit(hi.Hawkes(hi.Exponential(), marks=hi.Magnitudes(3)), quakes.between(0, 238))
    assert 0 < ratio_row(fit)["lower"] < ratio_row(fit)["upper"] == np.inf
    assert "open above" in notes(fit)


def test_the_window_offspring_of_a_short_kernel_is_its_ratio(model):
    fit = hi.fit(hi.Exponential(), reference.simulate(model, 2000, seed=1))
    expected = ratio_row(fit, 0.1)[["estimate", "lower", "upper"]]
    np.testing.assert_allclose(fit.offspring_in_window(0.1), expected.astype(float), rtol=2e-3)


def twenty_types():
    return hi.Hawkes(hi.Exponential(0.01 + 0.3 * np.eye(20), 2), 0.1)


@pytest.mark.long
def test_draws_agree_with_the_intervals_though_most_links_are_near_0():
    events = hi.simulate(twenty_types(), 500, seed=1)
    fit = hi.fit(hi.Exponential(), events)
    models = fit._draw(400, np.random.default_rng(1))[0]
    ratios, row = [model.branching_ratio for model in models], ratio_row(fit)
    # The 2.5% point of 400 normal draws has a standard error of 0.13 σ.
    np.testing.assert_allclose(
        np.quantile(ratios, [0.025, 0.5, 0.975]),
        row[["lower", "estimate", "upper"]].astype(float),
        atol=0.55 * row["stderr"],
    )
    drawn = np.array([np.diag(model.kernel.branching) for model in models])
    table = fit.estimates().loc[[f"branching[{k}, {k}]" for k in range(20)]]
    inside = (drawn > table["lower"].to_numpy()) & (drawn < table["upper"].to_numpy())
    assert 0.9 < inside.mean() < 0.98
    known, unknown = (
        hi.forecast(fit, horizon=5, uncertainty=u, seed=1).quantile(0.95) for u in (False, True)
    )
    assert known - 2 <= unknown <= 1.15 * known


@pytest.mark.long
def test_a_ratio_that_many_weak_links_inflate_says_so():
    events = hi.simulate(twenty_types(), 500, seed=2)
    fit = hi.fit(hi.Exponential(), events)
    assert ratio_row(fit)["lower"] > twenty_types().branching_ratio
    assert "ratio is likely too high" in notes(fit)
    assert "too high" not in notes(hi.fit(hi.Hawkes(hi.Exponential(), mask=np.eye(20)), events))


def test_a_fit_has_the_attributes_of_statsmodels(etas):
    np.testing.assert_allclose(etas.tvalues, etas.params / etas.bse)
    np.testing.assert_allclose(etas.pvalues, 2 * stats.norm.sf(abs(etas.params / etas.bse)))
    assert (etas.df_model, etas.df_resid) == (5, 1165)


def etas_with(maximum):
    marks = hi.Magnitudes(3, 2.0, b=1.0, maximum=maximum, step=0.1)
    unit = hi.Hawkes(hi.PowerLaw(1, 0.01, 1.2), 0.2, marks)
    return hi.Hawkes(hi.PowerLaw(0.8 / unit.branching_ratio, 0.01, 1.2), 0.2, marks)


TOO_WIDE = pytest.mark.xfail(
    reason="the noise in 400 links raises the ratio from 0.5 to 0.65, so forecasts cover 96%",
    raises=AssertionError,
    strict=True,
)
# The truth, the model to fit, and the end of the window.
HARD = {
    "etas-200": (etas_with(None), hi.etas(3), 650),
    "etas-1500": (etas_with(None), hi.etas(3), 4300),
    "etas-limited-200": (etas_with(7.0), hi.etas(3, maximum=7.0), 500),
    "etas-limited-1500": (etas_with(7.0), hi.etas(3, maximum=7.0), 2900),
    "omori": (
        hi.Hawkes(hi.PowerLaw(0.8 * 0.08 * 0.01**0.08, 0.01, 1.08), 0.3),
        hi.PowerLaw(),
        1000,
    ),
    "critical": (hi.Hawkes(hi.Exponential(0.97, 1), 0.1), hi.Exponential(), 600),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
@pytest.mark.parametrize("name", HARD)
def test_the_ratios_interval_covers_on_hard_data(name):
    (truth, model, end), rows = HARD[name], []
    for seed in range(400):
        events = hi.simulate(truth, end, seed=seed)
        rows.append([len(events), *ratio_row(hi.fit(model, events))[["lower", "upper"]]])
    sizes, lower, upper = np.array(rows).T
    coverage = np.mean((lower <= truth.branching_ratio) & (truth.branching_ratio <= upper))
    print(
        f"{name}: {np.median(sizes):.0f} events, coverage {coverage:.1%}, open "
        f"{np.isinf(upper).mean():.1%}, "
        f"too high {np.mean(lower > truth.branching_ratio):.1%}, median lower end "
        f"{np.median(lower):.2f}"
    )
    assert 0.92 <= coverage <= 0.98


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning", "ignore:.*paths exploded")
@pytest.mark.parametrize("name", [pytest.param("types", marks=TOO_WIDE), "etas"])
def test_forecasts_cover_on_hard_data(name):
    truth, model, end = (
        (twenty_types(), hi.Exponential(), 500) if name == "types" else HARD["etas-limited-200"]
    )
    horizon, covered = 25 if name == "types" else 200, []
    for seed in range(400):
        events = hi.simulate(truth, end + horizon, seed=seed)
        past = events.between(0, end)
        ahead = hi.forecast(
            hi.fit(model, past), horizon=horizon, paths=39, seed=seed, max_events=5000
        )
        # The true count's rank, with ties broken at random, is uniform if the paths are right.
        count, tie = len(events) - len(past), np.random.default_rng(seed).random()
        rank = (np.sum(ahead.counts < count) + tie * (1 + np.sum(ahead.counts == count))) / 40
        covered.append(0.05 <= rank <= 0.95)
    print(f"{name}: coverage {np.mean(covered):.1%}")
    assert 0.86 <= np.mean(covered) <= 0.94
