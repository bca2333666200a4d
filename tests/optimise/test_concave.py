"""The best weights for given shapes, against SciPy's general optimisers."""

import numpy as np
import pytest
from scipy import optimize

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.optimise.concave import best_share, best_weights
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from tests.references import direct as reference


def by_scipy(columns, counts, totals, rest=0.0):
    def loss(explained):
        rates = rest + columns @ (explained / totals) + 1e-300
        return explained.sum() - counts @ np.log(rates), 1 - (counts / rates) @ columns / totals

    start = np.full(totals.size, counts.sum() / totals.size)
    bounds = [(1e-10, None)] * totals.size
    result = optimize.minimize(loss, start, jac=True, bounds=bounds, tol=1e-14)
    return result.x / totals, -result.fun


@pytest.mark.parametrize("rest", [0.0, 0.1])
@pytest.mark.parametrize("size", [1, 2, 5, 20])
def test_the_weights_are_scipys_and_the_idle_ones_are_exactly_0(size, rest):
    rng, zeros = np.random.default_rng(size), 0
    for _ in range(20):
        columns = rng.exponential(size=(150, size)) ** rng.uniform(0.5, 3, size)
        columns[:, 1:] *= rng.random((150, size - 1)) < 0.6
        counts = rng.integers(0, 6, 150)
        totals = columns.sum(axis=0) * rng.uniform(0.5, 2, size)
        expected, maximum = by_scipy(columns, counts, totals, rest)
        weights, value = best_weights(columns, counts, totals, rest)
        assert value == pytest.approx(maximum, abs=1e-5)
        np.testing.assert_allclose(weights * totals, expected * totals, atol=0.02)
        np.testing.assert_array_equal(weights == 0, expected * totals < 1e-9)
        zeros += np.sum(weights == 0)
    assert zeros > 0 or size < 5


def test_the_units_of_a_column_do_not_matter():
    rng = np.random.default_rng(1)
    columns, counts = rng.exponential(size=(80, 3)) ** 2, np.ones(80)
    totals, units = columns.sum(axis=0), np.array([1e-5, 1, 1e5])
    value = best_weights(columns * units, counts, totals * units)[1]
    assert value == pytest.approx(by_scipy(columns, counts, totals)[1], abs=1e-5)


def test_columns_that_repeat_or_are_empty_change_nothing():
    rng = np.random.default_rng(2)
    columns, counts = rng.exponential(size=(80, 2)), rng.integers(1, 4, 80)
    totals = columns.sum(axis=0)
    wider = np.column_stack([columns, 3 * columns[:, 0], np.zeros((80, 2))])
    weights, value = best_weights(wider, counts, np.append(totals, [3 * totals[0], 5, 0]))
    assert value == pytest.approx(by_scipy(columns, counts, totals)[1], abs=1e-5)
    assert weights[3:].tolist() == [0, 1]


@pytest.mark.parametrize("cost", [0.0, 30.0])
@pytest.mark.parametrize("has_counts", [False, True])
def test_the_share_of_two_columns_is_scipys(has_counts, cost):
    rng, shares = np.random.default_rng(3), []
    for trial in range(200):
        first, second = rng.exponential(size=(2, 300)) ** rng.uniform(0, 4, (2, 1))
        first[: trial % 2], second[300 - trial % 3 :] = 0.0, 0.0
        counts = rng.integers(1, 5, 300).astype(float) if has_counts else np.ones(300)
        scale = 10 ** rng.uniform(-2, 2)

        def loss(t, first=first, end=scale * second, counts=counts):
            return t * cost - counts @ np.log((1 - t) * first + t * end)

        expected = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-12}).x
        shares.append(best_share(first, second, counts[: 300 * has_counts], scale, cost))
        assert abs(shares[-1] - expected) < 0.03 * expected * (1 - expected) + 1e-7
    assert {0.0, 1.0} < set(shares)


@pytest.mark.parametrize("free", [[0, 1], [0], [1]], ids=["both", "baseline", "kernel"])
def test_a_start_gets_the_best_factor_on_each_part_that_is_free(free):
    theta = np.array([2.0, 0.1, 2.0])
    events = reference.simulate(hi.Hawkes(hi.Exponential(0.6, 2), 0.5), 300, seed=1)
    level, weight = (None if k in free else theta[k] for k in (0, 1))
    model = hi.Hawkes(hi.Exponential(weight, 2.0), level)
    start = LikelihoodProblem(likelihood_of(model, [events])).balanced(theta)

    def loss(values):
        trial = theta.copy()
        trial[free] = values
        return -reference.log_likelihood(hi.Hawkes(hi.Exponential(*trial[1:]), trial[0]), events)

    best = optimize.minimize(loss, theta[free], bounds=[(1e-6, None)] * len(free))
    np.testing.assert_allclose(start.theta[free], best.x, rtol=0.03)
    assert start.log_likelihood == pytest.approx(-loss(start.theta[free]), rel=1e-10)
