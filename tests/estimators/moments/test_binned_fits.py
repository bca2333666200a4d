import numpy as np
import pytest

import hawkes_infer as hi
from tests.references import direct as reference
from tests.shared import KERNELS

TRUTH = hi.Hawkes(hi.Exponential(0.6, 1), 0.5)
METHODS = {
    "moments": {},
    "optimal": {"weighting": "optimal"},
    "whittle": {"method": "whittle"},
    "simulated": {"method": "simulated", "seed": 0},
}
quiet = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")


def stationary_counts(model, bins, width, seed):
    return (
        reference.simulate(model, 200 + bins * width, seed)
        .between(200, 200 + bins * width)
        .bin(width)
    )


@pytest.fixture(scope="module")
def counts():
    return stationary_counts(TRUTH, 4000, 0.5, seed=1)


def assert_recovered(fit, truth):
    assert fit.converged
    assert np.all(np.abs(fit.params - truth) < 4 * fit.bse), fit.summary()


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
def test_each_method_recovers_and_gives_an_ordinary_fit(method, counts, tmp_path):
    fit = hi.fit(hi.Exponential(), counts, **METHODS[method])
    assert_recovered(fit, [0.5, 0.6, 1])
    assert not fit.notes
    assert not any(hasattr(fit, name) for name in ("llf", "aic", "bic"))
    assert hasattr(fit, "overidentification") == (method in ("optimal", "simulated"))
    hi.save(fit, tmp_path / "fit.json")
    loaded = hi.load(tmp_path / "fit.json")
    assert (loaded.summary(), loaded.data) == (fit.summary(), counts)
    drawn = loaded.plot().axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(
        drawn, hi.moments(fit.model, 0.5, 10 if method == "optimal" else 36).acf, atol=0.01
    )
    check = hi.predictive_check(loaded, replicates=400, seed=1)
    assert "look like the data" in check.verdict
    assert check.table.loc["dispersion in bins of 0.5", "observed"] == pytest.approx(
        counts.values.var() / counts.values.mean()
    )
    check.plot()


def test_moment_matching_is_the_papers_two_steps(counts):
    fit = hi.fit(hi.Exponential(), counts)
    x = counts.values - counts.values.mean()
    acf = np.correlate(x, x, "full")[x.size :][:36] / (x @ x)

    def distance(n, decay):
        return np.sum((hi.moments(hi.Hawkes(hi.Exponential(n, decay), 1), 0.5, 36).acf - acf) ** 2)

    baseline, n, decay = fit.params
    for dn, ratio in [(1e-3, 1), (-1e-3, 1), (0, 1.002), (0, 0.998)]:
        assert distance(n + dn, decay * ratio) > distance(n, decay)
    assert baseline == pytest.approx(counts.values.mean() * (1 - n) / 0.5)


@pytest.mark.long_after_first
@quiet
@pytest.mark.parametrize("method", ["moments", "whittle"])
@pytest.mark.parametrize(
    "name", ["sum", "carma-real", "gamma-rising", "power-law", "mittag-leffler"]
)
def test_other_kernels_are_recovered(name, method):
    kernel = KERNELS[name]
    fit = hi.fit(
        reference.left_out(kernel),
        stationary_counts(hi.Hawkes(kernel, 0.5), 400_000, 0.2, 2),
        method=method,
    )
    assert_recovered(fit, np.hstack([0.5, *reference.parameters(kernel).values()]))


def test_complex_roots_are_found_in_the_autocorrelation():
    truth = hi.Hawkes(hi.CARMA(a=[2.0, 26.0, 12.0], b=[8.0, 1.0]), 0.5)
    assert_recovered(
        hi.fit(hi.CARMA(3, 1), stationary_counts(truth, 400_000, 0.2, 3)), [0.5, 2, 26, 12, 8, 1]
    )


@pytest.mark.parametrize("method", ["moments", "whittle"])
def test_fixed_parameters_and_units(method, counts):
    fit = hi.fit(hi.Exponential(decay=1), counts, method=method)
    assert (fit.model.kernel.decay, len(fit.params)) == (1, 2)
    plain, scaled = (
        hi.fit(hi.Exponential(), hi.Counts(counts.values, w), method=method) for w in (1, 1e6)
    )
    np.testing.assert_allclose(
        scaled.estimates().iloc[:3, :2].T * [1e6, 1, 1e6], plain.estimates().iloc[:3, :2].T, 1e-3
    )


@pytest.mark.long
@pytest.mark.parametrize("simulator", ["auto", "ivi"])
def test_simulated_moments_fit_the_fractional_kernel(simulator):
    counts = reference.simulate(hi.Hawkes(hi.Fractional(0.08, 0.4), 3), 200, seed=4).bin(0.5)
    fit = hi.fit(hi.Fractional(), counts, method="simulated", simulator=simulator, seed=4)
    assert_recovered(fit, [3, 0.08, 0.4])
    assert ("the scheme errs" in fit.summary()) == (simulator == "ivi")


@pytest.mark.long
def test_a_cycle_is_pointed_out_and_can_be_fitted():
    truth = hi.Hawkes(TRUTH.kernel, hi.Periodic(50, level=0.5, cos=[0.8], sin=[-0.3]))
    counts = hi.simulate(truth, 2000, seed=5).bin(1)
    with pytest.warns(hi.FitWarning, match="cycle with a period of about 50"):
        hi.fit(hi.Exponential(), counts)
    fit = hi.fit(
        hi.Hawkes(hi.Exponential(), hi.Periodic(50, 1)), counts, method="simulated", seed=5
    )
    assert_recovered(fit, [0.5, 0.8, -0.3, 0.6, 1])


def test_a_trend_and_wide_bins_are_pointed_out():
    rising = hi.Counts(np.random.default_rng(0).poisson(np.linspace(3, 6, 2000)), 1)
    with pytest.warns(hi.FitWarning, match="trend"):
        hi.fit(hi.Exponential(), rising)
    with pytest.warns(hi.FitWarning, match="too wide"):
        hi.fit(hi.Exponential(), stationary_counts(TRUTH, 300, 300, seed=6), method="whittle")


def test_the_overidentification_test_rejects_a_wrong_kernel():
    counts = stationary_counts(hi.Hawkes(KERNELS["sum"], 0.5), 100_000, 0.2, seed=7)
    wrong, right = (
        hi.fit(k, counts, weighting="optimal").overidentification
        for k in (hi.Exponential(), hi.SumExponential(2))
    )
    assert wrong.p_value < 1e-6
    assert (right.df, right.p_value > 1e-3) == (6, True)


@quiet
def test_only_like_fits_are_ranked(counts):
    plain, other = (hi.fit(k, counts) for k in (hi.Exponential(), hi.Exponential(decay=3)))
    assert list(hi.compare([other, plain]).index) == ["Exponential #2", "Exponential"]
    unlike = [
        hi.fit(hi.Exponential(), counts, lags=10),
        hi.fit(hi.Exponential(), counts, method="whittle"),
        hi.fit(hi.Exponential(), reference.simulate(TRUTH, 50, 0)),
    ]
    for fit in unlike:
        with pytest.raises(ValueError, match="no score in common"):
            hi.compare([plain, fit])
    with pytest.raises(ValueError, match="needs event times"):
        hi.decluster(plain)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (hi.Fractional(), {}, "use method='simulated'"),
        (hi.Hawkes(hi.Exponential(), hi.Periodic(1)), {"lags": 9}, "or 'simulated'"),
        (hi.etas(3), {}, "have no marks"),
        (hi.CARMA(2, 1), {"lags": 3}, "lags must be from 4"),
        (hi.Exponential(), {"lags": 900, "weighting": "optimal"}, "too few to weight"),
        (hi.Exponential(), {"method": "exact"}, "for Counts, method"),
    ],
)
def test_what_does_not_apply_is_refused(counts, model, options, message):
    with pytest.raises(ValueError, match=message):
        hi.fit(model, counts, **options)


@pytest.mark.parametrize("width", [1, 60])
def test_the_bundled_orders_fit_with_defaults(width):
    with pytest.warns(hi.FitWarning, match="trend"):
        fit = hi.fit(hi.CARMA(2, 1), hi.datasets.btcusdt_orders().bin(width))
    assert fit.converged
    assert 0.8 < fit.model.branching_ratio < 1


def test_the_tokyo_measles_fit_with_defaults(external):
    counts = hi.read_counts(external / "tokyoMeasles.csv")
    assert (len(counts), counts.width) == (393, 7)
    fits = [hi.fit(hi.Exponential(), counts, method=method) for method in ("moments", "whittle")]
    assert all(fit.converged and 0.6 < fit.model.branching_ratio < 0.9 for fit in fits)


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("method", METHODS)
def test_interval_coverage(method):
    covered, rejected = [], []
    for seed in range(200 if method == "simulated" else 400):
        counts = stationary_counts(TRUTH, 3000 if method == "simulated" else 20_000, 0.5, seed)
        fit = hi.fit(hi.Exponential(), counts, **{**METHODS[method], "seed": seed})
        ends = fit.conf_int()
        covered.append((ends["lower"] <= [0.5, 0.6, 1]) & (ends["upper"] >= [0.5, 0.6, 1]))
        rejected.append(
            hasattr(fit, "overidentification") and fit.overidentification.p_value < 0.05
        )
    coverage = np.mean(covered, axis=0)
    print(coverage, np.mean(rejected))
    assert np.all((coverage >= 0.90) & (coverage <= 0.98))
    assert np.mean(rejected) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(rejected))


def test_optimal_weights_for_many_lags_carry_a_caution(counts):
    fit = hi.fit(hi.Exponential(), counts, weighting="optimal", lags=30)
    assert "rejects a true model too often" in " ".join(fit.notes)
