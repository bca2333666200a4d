import numpy as np
import pytest
from scipy import integrate, linalg, special

import hawkes_infer as hi
from tests.references.experiments import EXPERIMENTS


@pytest.mark.parametrize("case", EXPERIMENTS.values(), ids=EXPERIMENTS)
def test_moments_and_transforms_of_the_three_experiments(case):
    w = -1 / case.exact[0]
    found = [
        hi.theory.mean(case.model, case.end),
        hi.theory.variance(case.model, case.end),
        hi.theory.laplace_count(case.model, case.end, w),
        hi.theory.laplace_compensator(case.model, case.end, w),
    ]
    np.testing.assert_allclose(found, case.exact, rtol=3e-7)


def test_a_varying_baseline_and_a_long_history():
    past = hi.Events(np.append(np.linspace(0, 4, 80) ** 1.5, 8), end=8)
    model = hi.Hawkes(hi.Exponential(0.6, 2), lambda t: 1 + np.sin(t))

    def growth(t, state):
        rate = 1 + np.sin(t) + state[0]
        return [-2 * state[0] + 1.2 * rate, rate]

    first = [1.2 * np.exp(-2 * (8 - past.times)).sum(), 0]
    expected = integrate.solve_ivp(growth, (8, 20), first, rtol=1e-11, atol=1e-12).y[1, -1]
    assert hi.theory.mean(model, 20, history=past) == pytest.approx(expected, rel=1e-6)


@pytest.mark.long
def test_a_window_of_a_million_decay_times():
    model = hi.Hawkes(hi.Exponential(0.9, 1), 1)
    assert hi.theory.mean(model, 1e6) == pytest.approx(1e7 - 90, rel=1e-7)
    assert hi.theory.variance(model, 1e6) == pytest.approx(1e9, rel=1e-4)


@pytest.mark.long
def test_poisson_counts_and_transforms_that_blow_up(model):
    poisson = hi.Hawkes(hi.Gamma(0, 2, 1), 3)
    assert hi.theory.laplace_count(poisson, 2, 0.5) == pytest.approx(np.exp(6 * np.expm1(0.5)))
    assert hi.theory.laplace_count(model, 50, 1.0) == np.inf
    assert hi.theory.laplace_count(model, 50, 0.0) == 1
    with pytest.raises(OverflowError, match="too fast"):
        hi.theory.mean(hi.Hawkes(hi.Exponential(3, 1), 1), 1e4)


def convolution(first, second, t):
    def product(x):  # s = t sin²(x) tames a singularity at either end
        s, rest = t * np.sin(x) ** 2, t * np.cos(x) ** 2
        return first(s) * second(rest) * t * np.sin(2 * x)

    return integrate.quad(product, 0, np.pi / 2, epsabs=1e-11, epsrel=1e-8)[0]


@pytest.mark.long_after_first
def test_the_resolvent_solves_its_equation(kernel):
    resolvent = kernel.resolvent()
    lags = np.geomspace(1e-3, 3, 40)
    # One solution for all lags, so that a numerical resolvent is not solved anew for each.
    nodes, weights = special.roots_legendre(300)
    angles = (nodes + 1) * np.pi / 4
    earlier, rest = np.outer(lags, np.sin(angles) ** 2), np.outer(lags, np.cos(angles) ** 2)
    convolved = (
        lags
        * ((resolvent.integral(earlier) * kernel(rest)) @ (weights * np.sin(2 * angles)))
        * np.pi
        / 4
    )
    np.testing.assert_allclose(
        resolvent.integral(lags), kernel.integral(lags) + convolved, 2e-5, 1e-13
    )
    later = lags[20:]
    slope = np.diff(resolvent.integral(np.outer(later, [0.9999, 1.0001])))[:, 0] / (2e-4 * later)
    np.testing.assert_allclose(resolvent(later), slope, rtol=1e-4)


@pytest.mark.parametrize(
    "kernel",
    [
        hi.Fractional(0.3, 0.6),
        hi.Gamma(0.9, 0.7, 3),
        hi.Gamma(1.4, 2, 3),
        hi.MittagLeffler(1.2, 0.6, 1),
    ],
)
def test_the_resolvents_own_resolvent(kernel):
    """The last two rows of the iVi paper's Appendix A."""
    first, second = kernel.resolvent(), kernel.resolvent().resolvent()
    for lower, upper in ((kernel, first), (first, second)):
        assert upper(1.3) == pytest.approx(lower(1.3) + convolution(lower, upper, 1.3), rel=1e-7)


@pytest.mark.parametrize("branching", [0.8, 1.0, 1.5])
def test_rational_resolvents_through_the_critical_point(branching):
    t = np.array([0.0, 0.3, 6.0])
    exponential = hi.Exponential(branching, 5).resolvent()
    np.testing.assert_allclose(exponential(t), 5 * branching * np.exp(5 * (branching - 1) * t))
    as_carma = hi.CARMA(a=[5], b=[5 * branching]).resolvent()
    np.testing.assert_allclose(as_carma.integral(t), exponential.integral(t), rtol=1e-11)
    closed_loop = np.array([[0, 1], [9 * branching - 9, -6]])
    expected = [9 * branching * linalg.expm(closed_loop * s)[0, 1] for s in t]
    for kernel in (hi.CARMA(a=[6, 9], b=[9 * branching]), hi.Gamma(branching, 2, 3)):
        np.testing.assert_allclose(kernel.resolvent()(t), expected, rtol=1e-10, atol=1e-13)
