"""The standard errors and tests of fits to counts, against sandwiches written out in full."""

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")

TRUTH, WIDTH, LAGS = hi.Hawkes(hi.Exponential(0.6, 1), 0.5), 0.75, 6


def stationary_counts(bins, seed):
    end = 75 + bins * WIDTH
    return reference.simulate(TRUTH, end, seed).between(75, end).bin(WIDTH)


def covariances(kernel, lags):
    """Of an exponential kernel's counts at lags 0 to `lags`, over their mean (Hawkes, 1971)."""
    n, decay = kernel
    height, rate = decay * n * (2 - n) / (2 * (1 - n)), decay * (1 - n)
    kept = np.exp(-rate * WIDTH)
    variance = 1 + 2 * height * (1 / rate - (1 - kept) / (rate**2 * WIDTH))
    later = height * (1 - kept) ** 2 / (rate**2 * WIDTH) * kept ** np.arange(lags)
    return np.append(variance, later)


def correlations(kernel):
    values = covariances(kernel, LAGS)
    return values[1:] / values[0]


def spectrum(kernel, angles):
    values = covariances(kernel, 2000)
    return 2 * np.cos(np.outer(angles, np.arange(2001))) @ values - values[0]


def slopes(function, at):
    return np.column_stack(
        [(function(at + h) - function(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))]
    )


def sample_correlations(x):
    return np.array([x[lag:] @ x[:-lag] / (x @ x) for lag in range(1, LAGS + 1)])


def newey_west(series, x):
    """The covariance of the series' means, from sums over blocks; and its degrees of freedom."""
    size, memory = x.size, 2 + 2 * max(sample_correlations(x).sum(), 0)
    bandwidth = min(1.5 * (memory**2 * size) ** (1 / 3), size / 6)
    block = max(int(bandwidth / 10), 1)
    centred = np.transpose(series) - np.mean(series, axis=1)
    sums = np.array([centred[i : i + block].sum(axis=0) for i in range(0, size, block)])
    reach, index = round(bandwidth / block), np.arange(len(sums))
    bartlett = np.maximum(1 - np.abs(np.subtract.outer(index, index)) / reach, 0)
    return sums.T @ bartlett @ sums / size**2, 1.5 * len(sums) / reach


def with_baseline(covariance, fit):
    """From (branching, decay, mean count) to (baseline, branching, decay)."""
    at = np.append(fit.params.iloc[1:], fit.data.values.mean())
    chain = slopes(lambda p: np.array([p[2] * (1 - p[0]) / WIDTH, p[0], p[1]]), at)
    return chain @ covariance @ chain.T


def assert_covariance(fit, expected, tolerance):
    errors = np.sqrt(np.diag(expected))
    np.testing.assert_allclose(fit.estimates()["stderr"], [*errors, errors[1]], rtol=tolerance)
    scale = np.outer(errors, errors)
    np.testing.assert_allclose(fit.cov_params() / scale, expected / scale, atol=2 * tolerance)


@pytest.mark.parametrize("weighting", ["identity", "optimal"])
def test_moment_matching_has_the_sandwich_covariance(weighting):
    counts = stationary_counts(3000, seed=0)
    fit = hi.fit(hi.Exponential(), counts, lags=LAGS, weighting=weighting)
    x, kernel = counts.values - counts.values.mean(), fit.params.to_numpy()[1:]
    observed, influences = sample_correlations(x), []
    for lag in range(1, LAGS + 1):
        products = np.zeros(x.size)
        for t in range(x.size - lag):
            products[t + lag // 2] = x[t] * x[t + lag]
        influences.append((products - observed[lag - 1] * x**2) / x.var())
    spread, freedom = newey_west([*influences, x], x)

    weights, inflation, df = np.eye(LAGS), 1, LAGS - 2
    if weighting == "optimal":
        weights = np.linalg.inv(spread[:-1, :-1])
        inflation = freedom * (freedom - 1) / ((freedom - df) * (freedom - df - 1))
        misfit = correlations(kernel) - observed
        statistic = misfit @ weights @ misfit
        hotelling = stats.f(df, freedom - df + 1, scale=df * freedom / (freedom - df + 1))
        expected = statistic, df, hotelling.sf(statistic)
        assert tuple(fit.overidentification) == pytest.approx(expected, rel=1e-5)
    g, moves = slopes(correlations, kernel), np.zeros((3, LAGS + 1))
    moves[:2, :-1] = np.sqrt(inflation) * np.linalg.inv(g.T @ weights @ g) @ g.T @ weights
    moves[2, -1] = 1
    assert_covariance(fit, with_baseline(moves @ spread @ moves.T, fit), 1e-4)


@pytest.fixture(scope="module")
def short():
    """So few bins that Whittle's method pools only the two highest frequencies."""
    counts = stationary_counts(199, seed=1)
    return counts, counts.values - counts.values.mean(), 2 * np.pi * np.arange(1, 100) / 199


def test_whittles_method_has_the_sandwich_covariance(short):
    counts, x, angles = short
    fit = hi.fit(hi.Exponential(), counts, method="whittle", lags=LAGS)
    kernel, mean = fit.params.to_numpy()[1:], counts.values.mean()
    # The estimate moves by the regression of periodogram/(mean × spectrum) on the log's slopes.
    regression = np.linalg.pinv(slopes(lambda k: np.log(spectrum(k, angles)), kernel))
    waves = np.cos(np.subtract.outer(np.arange(199), np.arange(199))[..., None] * angles)
    influences = [
        x * (waves @ (row / (mean * spectrum(kernel, angles))) @ x) - x * row.sum() / mean
        for row in regression
    ]
    # The package takes the 99 frequencies for half of the 199, which is off by one part in 199.
    assert_covariance(fit, with_baseline(newey_west([*influences, x], x)[0], fit), 2 / 199)


def test_whittle_fits_are_ranked_by_their_deviance_plus_2_for_each_parameter(short):
    counts, x, angles = short
    powers = np.abs(np.exp(1j * np.outer(angles, np.arange(199))) @ x) ** 2 / counts.values.sum()
    kernels = {2: hi.Exponential(decay=0.5), 3: hi.Exponential()}
    fits = {size: hi.fit(kernel, counts, method="whittle") for size, kernel in kernels.items()}
    scores = {}
    for size, fit in fits.items():
        expected = spectrum((fit.model.kernel.branching, fit.model.kernel.decay), angles)
        scores[size] = 2 * np.sum(np.log(expected) + powers / expected) + 2 * size
    objective = hi.compare(fits)["objective"]
    assert objective[3] - objective[2] == pytest.approx(scores[3] - scores[2], abs=1e-3)


def test_simulated_moments_give_a_poisson_rate_its_poisson_error():
    counts = hi.Counts(np.random.default_rng(2).poisson(4, 500), WIDTH)
    fit = hi.fit(hi.Exponential(0, 1), counts, method="simulated", seed=2)
    statistic, df, p_value = fit.overidentification
    # The means come from 128 paths and their covariance from 320, and each adds its own noise.
    noise = (1 + 1 / 128) * (1 + df / 320)
    poisson = np.sqrt(counts.values.sum()) / (500 * WIDTH)
    assert fit.bse["baseline"] == pytest.approx(poisson, rel=4 / np.sqrt(2 * 320))
    assert df == 4 + 5 - 1  # the quarters' levels and the scales 1 to 16, less the parameter
    assert p_value == pytest.approx(stats.chi2.sf(statistic / noise, df))
