"""The numbers that residuals, predictive checks, forecasts and tail probabilities report."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from scipy import optimize, stats

import hawkes_infer as hi
from hawkes_infer.support.numerics.order_statistics import quantiles
from tests.references import direct as reference

UNIT_POISSON = hi.Hawkes(hi.Exponential(0, 1), 1)


def correlation(values, lag):
    x = values - np.mean(values)
    return sum(x[i] * x[i + lag] for i in range(x.size - lag)) / sum(x**2)


def lowest_with_share(values, share):
    """The smallest of the values that at least this share of them do not exceed."""
    return min(v for v in values if np.mean(values <= v) >= share)


def anderson_darling_limit(z):
    """Marsaglia and Marsaglia's (2004) short form of the limiting distribution function."""
    if z < 2:
        series = [0.00168691, -0.011672, 0.0347962, -0.0649821, 0.247105, 2.00012]
        return math.exp(-1.2337141 / z) / math.sqrt(z) * np.polyval(series, z)
    series = [-0.0003146, 0.008056, -0.082433, 0.43424, -2.30695, 1.0776]
    return math.exp(-math.exp(np.polyval(series, z)))


@pytest.mark.parametrize(("n", "lags"), [(40, 8), (400, 20)])
def test_the_residual_tests_are_the_textbook_ones(n, lags):
    gaps = np.random.default_rng(n).exponential(1.05, n)
    tests = hi.residuals(UNIT_POISSON, hi.Events(gaps.cumsum(), end=gaps.sum() + 1)).tests
    u = np.sort(1 - np.exp(-gaps))
    distance = max(max((i + 1) / n - u[i], u[i] - i / n) for i in range(n))
    area = -n - sum((2 * i + 1) * math.log(u[i] * (1 - u[-1 - i])) for i in range(n)) / n
    box = n * (n + 2) * sum(correlation(gaps, k) ** 2 / (n - k) for k in range(1, lags + 1))
    expected = {
        "Kolmogorov-Smirnov": (distance, stats.kstwo.sf(distance, n)),
        "Anderson-Darling": (area, 1 - anderson_darling_limit(area)),
        "Ljung-Box": (box, stats.chi2.sf(box, lags)),
    }
    for name, (statistic, p_value) in expected.items():
        assert tests.loc[name, "statistic"] == pytest.approx(statistic)
        assert tests.loc[name, "p_value"] == pytest.approx(p_value, abs=1e-4)


def test_the_verdict_gives_the_count_a_two_sided_test_at_1_percent():
    times = np.random.default_rng(0).exponential(1, 100).cumsum()
    times *= 100 / times[-1]
    for factor in (0.95, 1.05):
        tail = factor * 0.01 / 2
        end = optimize.brentq(lambda mean, tail=tail: stats.poisson.cdf(100, mean) - tail, 100, 200)
        verdict = hi.residuals(UNIT_POISSON, hi.Events(times, end=end)).verdict
        assert ("it expects" in verdict) == (factor < 1)


def test_a_calibrated_p_value_counts_the_data_among_the_refits():
    regular = hi.Events(np.arange(1.0, 100), end=100)
    tests = hi.residuals(hi.fit(hi.Exponential(0, 1), regular), calibrate=19, seed=0).tests
    for name in ("Kolmogorov-Smirnov", "Anderson-Darling"):
        assert tests.loc[name, "calibrated_p_value"] == pytest.approx(1 / 20)


def test_a_predictive_table_follows_from_its_replicates(model):
    check = hi.predictive_check(model, reference.simulate(model, 150, 1), replicates=199, seed=1)
    assert list(check.table.index) == list(check.replicates)
    for name, row in check.table.iterrows():
        values = check.replicates[name].to_numpy()
        pooled = np.append(values, row["observed"])
        nearer = min(np.mean(pooled <= row["observed"]), np.mean(pooled >= row["observed"]))
        assert row["p_value"] == pytest.approx(min(2 * nearer, 1))
        for column, share in {"lower": 0.025, "median": 0.5, "upper": 0.975}.items():
            assert row[column] == lowest_with_share(values, share)


def test_the_observed_correlations_and_gaps_are_at_the_lags_and_levels_named(model):
    events = reference.simulate(model, 400, seed=2)
    observed = hi.predictive_check(model, events, replicates=2, seed=2).table["observed"]
    width = 400 / len(events) * math.sqrt(10)
    counts = np.histogram(events.times, np.arange(0, 400, width))[0]
    for lag in (1, 5):
        name = f"autocorrelation at {lag} × {width:.3g}"
        assert observed[name] == pytest.approx(correlation(counts, lag))
    for percent in (10, 50, 90):
        expected = np.percentile(np.diff(events.times), percent)
        assert observed[f"{percent}% point of the gaps"] == pytest.approx(expected)


def test_crowded_bins_have_the_dispersion_and_burst_of_a_histogram(model):
    events = reference.simulate(model, 3000, seed=2)
    check = hi.predictive_check(model, events, replicates=2, seed=2)
    assert check._summariser.widths[-1] * len(events) / 3000 > 300
    for k, width in enumerate(check._summariser.widths):
        counts = np.histogram(events.times, np.arange(0, 3000 + 1e-6, width))[0]
        assert check._observed.dispersion[k] == pytest.approx(counts.var() / counts.mean())
        assert check._observed.burst[k] == counts.max()


def test_forecast_quantiles_invert_the_paths_distribution(model, events):
    ahead = hi.forecast(model, events, horizon=100, paths=32, seed=3)
    for share in np.arange(1, 64) / 64:  # on every step of the distribution, and between
        assert ahead.quantile(share) == lowest_with_share(ahead.counts, share)
        assert ahead.waiting_quantile(share) == lowest_with_share(ahead.waiting_times, share)


def test_plain_monte_carlo_has_the_binomial_error():
    found = hi.tail_probability(UNIT_POISSON, 3, 5, trials=2000, method="monte-carlo", seed=4)
    p = found.estimate
    assert abs(p - stats.poisson.sf(4, 3)) < 4 * found.stderr
    assert found.stderr == pytest.approx(math.sqrt(p * (1 - p) / 1999))
    assert found.effective_sample_size == pytest.approx(2000 * p)
    for alpha, ends in [(0.05, found.interval()), (0.3, found.interval(0.3))]:
        reach = NormalDist().inv_cdf(1 - alpha / 2) * found.stderr
        assert ends == pytest.approx((p - reach, p + reach))


def test_importance_sampling_has_the_error_of_its_exact_weights():
    """A Poisson rate tilted by c gives the weight c⁻ⁿ e^((c − 1)τ), if event n comes at τ."""
    end, count, trials = 3, 12, 50_000
    found = hi.tail_probability(UNIT_POISSON, end, count, trials=trials, seed=5)
    c = count / end
    first, second, fourth = (
        stats.gamma(count, scale=1 / c).expect(
            lambda t, k=k: np.exp(k * (c - 1) * (t - end)), ub=end, epsabs=0
        )
        * (c**-count * math.exp((c - 1) * end)) ** k
        for k in (1, 2, 4)
    )
    assert first == pytest.approx(stats.poisson.sf(count - 1, end))
    assert abs(found.estimate - first) < 4 * found.stderr
    variance = found.stderr**2 * trials
    mean_square = variance * (trials - 1) / trials + found.estimate**2
    assert abs(mean_square - second) < 4 * math.sqrt((fourth - second**2) / trials)
    assert found.effective_sample_size == pytest.approx(trials * found.estimate**2 / mean_square)
    binomial = found.estimate * (1 - found.estimate)
    assert found.variance_reduction == pytest.approx(binomial / variance)


@pytest.mark.parametrize("size", [1, 2, 500, 8193, 50_000])
@pytest.mark.parametrize("spread", [1e-9, 1, 30])
def test_quantiles_are_those_of_numpy(size, spread):
    rng, levels = np.random.default_rng(size), np.linspace(0, 1, 51)
    values = rng.lognormal(0, spread, size)
    for sample in (values, values.round(1), values * (rng.random(size) < 0.5), np.zeros(size)):
        np.testing.assert_allclose(quantiles(sample, levels), np.quantile(sample, levels), 1e-10)
