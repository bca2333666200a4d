"""A fit's intervals, against the formulas of docs/fitting.md and against the truth."""

from statistics import NormalDist

import numpy as np
import pytest

import hawkes_infer as hi
from tests.references import direct as reference

# A transform, its derivative and its inverse.
LINEAR = (lambda x: x, lambda x: 1, lambda y: y)
LOG = (np.log, lambda x: 1 / x, np.exp)
ROOT = (np.sqrt, lambda x: 0.5 / np.sqrt(x), lambda y: max(y, 0) ** 2)
ROOT_BELOW_1 = (*ROOT[:2], lambda y: np.clip(y, 0, 1) ** 2)
LOGIT = (lambda x: np.log(x / (1 - x)), lambda x: 1 / x + 1 / (1 - x), lambda y: 1 / (1 + np.e**-y))

CASES = {
    "exponential": (hi.Exponential(), {"baseline": ROOT, "branching": ROOT, "decay": LOG}),
    "power-law": (hi.PowerLaw(), {"baseline": ROOT, "scale": LOG, "c": LOG, "p": LOG}),
    "fractional": (hi.Fractional(), {"scale": LOG, "alpha": LOGIT}),
    "carma": (hi.CARMA(2, 1), {"a1": LOG, "a2": LOG, "b0": LOG, "b1": LOG}),
    "cycle": (
        hi.Hawkes(hi.Exponential(), hi.Periodic(7, 1)),
        {"baseline_cos[0]": LINEAR, "baseline_sin[0]": LINEAR, "branching_ratio": ROOT},
    ),
}


def wald(row, scale, alpha):
    forward, slope, back = scale
    reach = NormalDist().inv_cdf(1 - alpha / 2) * slope(row["estimate"]) * row["stderr"]
    return [back(forward(row["estimate"]) + sign * reach) for sign in (-1, 1)]


@pytest.mark.parametrize(("template", "scales"), CASES.values(), ids=CASES)
def test_intervals_are_symmetric_on_each_parameters_scale(template, scales, quakes):
    fit = hi.fit(template, quakes)
    for alpha, table in [(0.05, fit.estimates()), (0.3, fit.estimates(0.3))]:
        for name, scale in scales.items():
            row = table.loc[name]
            assert [row["lower"], row["upper"]] == pytest.approx(wald(row, scale, alpha), rel=1e-9)
    free = fit.estimates().loc[fit.params.index]
    np.testing.assert_array_equal(fit.conf_int(), free[["lower", "upper"]])
    np.testing.assert_allclose(free["stderr"] ** 2, np.diag(fit.cov_params()))


def test_a_stationary_fits_interval_is_cut_at_0_and_1():
    events = hi.Events([1, 1.2, 1.3, 6, 11, 11.4, 17, 17.1], end=20)
    fit = hi.fit(hi.Exponential(decay=2), events, stationary=True)
    for name in ("branching", "branching_ratio"):
        for alpha in (0.5, 1e-6):
            row = fit.estimates(alpha).loc[name]
            assert [row["lower"], row["upper"]] == pytest.approx(wald(row, ROOT_BELOW_1, alpha))
        assert (row["lower"], row["upper"]) == (0, 1)


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_the_interval_from_0_ends_where_the_slope_has_cost_half_z_squared(alpha):
    times, end, decay = np.arange(1.0, 100), 100, 1.5
    fit = hi.fit(hi.Exponential(decay=decay), hi.Events(times, end=end))
    pulls = sum(decay * np.exp(-decay * (t - s)) for t in times for s in times if s < t)
    slope = pulls / (times.size / end) - sum(1 - np.exp(-decay * (end - s)) for s in times)
    upper = NormalDist().inv_cdf(1 - alpha / 2) ** 2 / 2 / -slope
    assert list(fit.conf_int(alpha).loc["branching"]) == [0, pytest.approx(upper, rel=1e-3)]


def test_the_exponentials_errors_invert_the_curvature_of_the_double_sum(model):
    events = reference.simulate(model, 300, seed=1)
    fit = hi.fit(hi.Exponential(), events)
    lags = np.subtract.outer(events.times, events.times)

    def llf(mu, n, decay):
        rates = mu + n * decay * (np.exp(-decay * np.abs(lags)) * (lags > 0)).sum(axis=1)
        return np.log(rates).sum() - mu * 300 + n * np.expm1(-decay * (300 - events.times)).sum()

    def second(u, v):
        corners = [i * j * llf(*(fit.params + i * u + j * v)) for i in (1, -1) for j in (1, -1)]
        return sum(corners) / (4 * u.sum() * v.sum())

    steps = 1e-3 * np.diag(fit.params)
    covariance = np.linalg.inv([[-second(u, v) for u in steps] for v in steps])
    np.testing.assert_allclose(fit.cov_params(), covariance, rtol=1e-3)
    errors = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(fit.estimates()["stderr"], [*errors, errors[1]], rtol=1e-3)


@pytest.mark.long
def test_intervals_cover_as_often_as_they_say(model):
    truth, count = [0.5, 0.5, 2], 1000
    fits = [hi.fit(hi.Exponential(), reference.simulate(model, 2000, s)) for s in range(count)]
    # Intervals that are too wide show at 50%, where there is room to cover too often.
    for alpha in (0.05, 0.5):
        lower, upper = np.array([fit.conf_int(alpha).to_numpy().T for fit in fits]).swapaxes(0, 1)
        missed = np.mean((truth < lower) | (upper < truth), axis=0)
        assert np.all(np.abs(missed - alpha) < 4 * np.sqrt(alpha * (1 - alpha) / count)), missed
