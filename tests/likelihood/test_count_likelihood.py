"""The generalised Poisson law against a direct sum, and against its own identities."""

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.references import counts as count_reference
from tests.references import direct as reference
from tests.references import general
from tests.shared import KERNELS, TWO, assert_gradient, table

SERIES = np.array([2, 0, 3, 1, 0, 0, 0, np.nan, 4, 0, 1, 7, np.nan, np.nan, 2, 0, 1])
BASELINES = {
    "constant": [0.3, 0.5, 0.2],
    "piecewise": hi.Piecewise([2.6], level=[[0.3, 0.5, 0.2], [0.7, 0.1, 0.4]]),
    "periodic": hi.Periodic(2.9, level=[0.3, 0.5, 0.2], cos=[0.4], sin=[-0.7]),
    "profile": hi.Profile(lambda t: 1 + np.sin(t) ** 2, level=[0.3, 0.5, 0.2]),
}


def immigrants(model, start, width, count, d):
    def area(first, code):
        rate = lambda t: general.background(model.baseline, t, code)  # noqa: E731
        return integrate.quad(rate, first, first + width, points=[2.6], epsabs=1e-12)[0]

    return np.array([[area(start + width * i, k) for k in range(d)] for i in range(count)])


def test_the_worked_example(model):
    assert count_reference.masses(model.kernel, 1, 2) == pytest.approx(
        [0.283834, 0.186911], abs=1e-6
    )
    assert hi.log_likelihood(model, hi.Counts([2, 0, 3], 1)) == pytest.approx(-6.376991, abs=1e-6)


@pytest.mark.parametrize("width", [1e-3, 0.3, 2, 100])
def test_every_kernel_agrees_with_a_direct_sum(kernel, width):
    model, counts = hi.Hawkes(kernel, 0.5), hi.Counts(SERIES, width)
    masses = count_reference.masses(kernel, width, SERIES.size)[:, None, None]
    expected = count_reference.terms(masses, np.full((17, 1), 0.5 * width), SERIES[:, None]).sum()
    assert hi.log_likelihood(model, counts) == pytest.approx(expected, abs=2e-8)
    assert_gradient(likelihood_of(model, [counts]))


class Weibull(hi.Kernel):
    parameters = {"branching": "weight", "tau": "time", "k": "positive"}

    def basis(self, t, tau, k):
        return k / tau * (t / tau) ** (k - 1) * np.exp(-((t / tau) ** k))


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("kernel", "twin", "width", "size"),
    [
        (hi.Gamma(0.6, 40, 20), None, 0.7, 17),  # a narrow peak some bins out
        (hi.CustomKernel(general.weibull, scale=0.6, tau=1, k=0.7, cutoff=2.3), None, 0.7, 17),
        (hi.CustomKernel(general.weibull, scale=0.6, tau=1, k=1.5, cutoff=9), None, 0.005, 1300),
        (
            Weibull(0.6, 1, 0.7),
            hi.CustomKernel(general.weibull, scale=0.6, tau=1, k=0.7, cutoff=1e9),
            0.7,
            170,
        ),
    ],
)
def test_kernels_with_no_exact_sum(kernel, twin, width, size):
    values = np.random.default_rng(1).poisson(min(1, 30 / size + (size < 200)), size).astype(float)
    values[7] = np.nan
    model, counts = hi.Hawkes(kernel, 0.5), hi.Counts(values, width)
    masses = count_reference.masses(twin or kernel, width, size)[:, None, None]
    expected = count_reference.terms(masses, np.full((size, 1), 0.5 * width), values[:, None]).sum()
    assert hi.log_likelihood(model, counts) == pytest.approx(expected, abs=2e-6)
    assert_gradient(likelihood_of(model, [counts]))


@pytest.mark.long_after_first
@pytest.mark.parametrize("per_pair", [False, True])
@pytest.mark.parametrize("baseline", BASELINES)
def test_types_sequences_history_and_unobserved_cells(baseline, per_pair):
    kernel = general.typed(KERNELS["sum" if per_pair else "gamma-singular"], per_pair=per_pair)
    model, rng = (
        hi.Hawkes(kernel, BASELINES[baseline], types=general.LABELS),
        np.random.default_rng(2),
    )
    sequences, expected, masses = [], [], table(model, 0.4, 14, 3)
    for start, first in ((0.2, 3), (-1.0, 0)):
        values = rng.poisson(1.2, (14, 3)).astype(float)
        values[1, 0] = values[6] = values[7, 1:] = values[13, 2] = np.nan
        frame = pd.DataFrame(values, columns=general.LABELS).iloc[:, ::-1]
        sequences.append(
            hi.Counts(frame, 0.4, start=start).between(start + 0.4 * first, start + 5.6)
        )
        terms = count_reference.terms(masses, immigrants(model, start, 0.4, 14, 3), values)
        expected += [terms[first:5].sum(), terms[5:9].sum(), terms[9:].sum()]
    edges = [np.array([s.start, s.end - 3.6, s.end - 2, s.end]) for s in sequences]
    likelihood = likelihood_of(model, sequences, edges)
    np.testing.assert_allclose(
        likelihood.block_values(likelihood.index.values), expected, atol=1e-7
    )
    assert hi.log_likelihood(model, sequences) == pytest.approx(sum(expected), abs=1e-7)
    assert_gradient(likelihood)


@pytest.mark.parametrize("per_pair", [False, True])
def test_a_coarse_clock_with_marks_and_types(per_pair):
    kernel = general.typed(KERNELS["power-law"], per_pair=per_pair)
    model, rng = hi.Hawkes(kernel, BASELINES["periodic"], general.MARKS), np.random.default_rng(3)
    ticks, codes, marks = rng.integers(12, size=40), rng.integers(3, size=40), 3 + rng.random(40)
    types = np.array(general.LABELS)[codes]
    events = hi.Events(0.1 + 0.5 * ticks, start=1, end=7, marks=marks, types=types, resolution=0.5)
    counts, amplitudes = np.zeros((2, 14, 3))
    np.add.at(counts, (ticks, codes), 1)
    np.add.at(amplitudes, (ticks, codes), np.exp(0.9 * (marks - 3.2)))
    terms = count_reference.terms(
        table(model, 0.5, 14, 3), immigrants(model, 0.1, 0.5, 14, 3), counts, amplitudes
    )
    expected = terms[2:].sum() + special.gammaln(counts[2:] + 1).sum() - len(events) * np.log(0.5)
    assert hi.log_likelihood(model, events) == pytest.approx(expected, abs=1e-7)
    assert_gradient(likelihood_of(model, [events]))


def test_the_law_sums_to_one(model):
    def chance(own, values):
        return np.exp(hi.log_likelihood(own, hi.Counts(values, 1)))

    assert sum(chance(model, [n]) for n in range(60)) == pytest.approx(1, abs=1e-12)
    after = sum(chance(model, [3, np.nan, n]) for n in range(70))
    assert after == pytest.approx(chance(model, [3]), rel=1e-10)
    two = hi.Hawkes(hi.Exponential(0.6 * TWO, 2), [0.3, 0.2])
    grid = [(m, n) for m in range(26) for n in range(26 - m)]
    after = sum(chance(two, [[2, 1], pair]) for pair in grid)
    assert after == pytest.approx(chance(two, [[2, 1]]), rel=1e-7)


def test_it_tends_to_the_likelihood_of_exact_times(kernel):
    model = hi.Hawkes(general.typed(kernel, TWO), [0.3, 0.5], general.MARKS)
    given = {"start": 0.5, "end": 5, "marks": [3, 4, 3.5, 3], "types": [0, 1, 1, 0]}
    exact, *coarse = (
        hi.log_likelihood(model, hi.Events([0.25, 1, 1.25, 4], resolution=tick, **given))
        for tick in (0, 1e-2, 1e-4, 1e-6)
    )
    assert np.all(np.abs(np.subtract(coarse, exact)) < [3e-2, 3e-4, 3e-6])


def test_long_data_span_chunks_and_threads():
    model = hi.Hawkes(hi.Exponential(TWO, 1), [0.6, 0.4])
    values = hi.simulate(model, 200_000, seed=1).bin(1, by_type=True).values
    masses = table(model, 1, 40, 2)
    means = np.array([0.6, 0.4]) + sum(
        np.pad(values, [(j, 0), (0, 0)])[:-j] @ masses[j].T for j in range(1, 40)
    )
    rates = means + values @ masses[0].T
    determinants = np.linalg.det(np.eye(2) - (values / rates)[:, :, None] * masses[0])
    expected = np.log(determinants).sum() + stats.poisson.logpmf(values, rates).sum()
    assert hi.log_likelihood(model, hi.Counts(values, 1)) == pytest.approx(expected, rel=1e-11)


def test_a_coarse_clock_costs_by_events(model):
    events = hi.Events([1, 1, 2, 4e3], end=5e3, resolution=1e-9)  # five million million ticks
    within = 0.5  # k₀/h, which tends to K(0)/2
    tied = np.log(0.5) + np.log(0.5 + 2 * within) + np.log(0.5 + 2 * np.exp(-2)) + np.log(0.5)
    assert hi.log_likelihood(model, events) == pytest.approx(tied - 2500 - 2, abs=1e-6)


@pytest.mark.long
def test_the_graph_has_the_value_and_the_gradient():
    counts, theta = hi.Counts(SERIES, 0.5), pt.dvector(shape=(4,))

    def of(p):
        return hi.log_likelihood(hi.Hawkes(hi.Gamma(p[0], p[1], p[2]), p[3]), counts)

    point, graph = np.array([0.6, 0.7, 1.5, 0.8]), of(theta)
    value, gradient = pytensor.function([theta], [graph, pytensor.grad(graph, theta)])(point)
    assert value == pytest.approx(of(point))
    np.testing.assert_allclose(
        gradient * point, reference.central_differences(of, point), rtol=1e-6
    )


def test_intensity_and_compensator_are_those_of_the_bins(model):
    k0, k1, k2 = count_reference.masses(model.kernel, 1, 3)
    means = np.array([0.5, 0.5 + 2 * k1, 0.5 + 2 * k2])
    wholes = means + k0 * np.array([2, 0, 3])
    for data in hi.Counts([2, 0, 3], 1), hi.Events([0, 0, 2, 2, 2], end=3, resolution=1):
        np.testing.assert_allclose(hi.intensity(model, data, [2.5, 0, 1]), means[[2, 0, 1]])
        found = hi.compensator(model, data, [3, 1.25, 0])
        np.testing.assert_allclose(found, [wholes.sum(), wholes[0] + wholes[1] / 4, 0])


@pytest.mark.parametrize("holes", [False, True])
def test_standard_errors_invert_the_curvature(holes):
    truth = hi.Hawkes(hi.Exponential(TWO, 1), [0.6, 0.4])
    values = hi.simulate(truth, 1000, seed=2).bin(1, by_type=True).values.astype(float)
    values[::9, 0] = np.nan if holes else values[::9, 0]
    fit = hi.fit(hi.Exponential(), counts := hi.Counts(values, 1))
    likelihood, theta = likelihood_of(fit.model, [counts]), fit.params.to_numpy()
    hessian = reference.central_differences(lambda x: likelihood.value_and_gradient(x)[1], theta)
    np.testing.assert_allclose(
        fit.bse, np.diag(np.linalg.inv(-hessian / theta[:, None])) ** 0.5, rtol=2e-3
    )
    assert fit.llf == pytest.approx(hi.log_likelihood(fit.model, counts))
    assert (fit.nobs, fit.aic) == (1000 - 112 * holes, pytest.approx(14 - 2 * fit.llf))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda m: hi.log_likelihood(m, [hi.Counts([1], 1), hi.Counts([1], 2)]),
            "different widths",
        ),
        (lambda m: hi.log_likelihood(m, [hi.Counts([1], 1), hi.Events([], end=1)]), "mixes Counts"),
        (lambda m: hi.log_likelihood(m, hi.Counts([np.nan], 1)), "no bin was observed"),
        (
            lambda m: hi.log_likelihood(m, hi.Counts([1], 1), engine="expm"),
            "does not support counts",
        ),
        (
            lambda m: hi.fit(hi.etas(3), hi.Counts([1] * 50, 1), method="likelihood"),
            "have no marks",
        ),
        (lambda m: hi.fit(m, hi.Counts([1] * 50, 1), method="likelihood", lags=3), "do not apply"),
        (
            lambda m: hi.fit(hi.Gamma(), hi.Counts([9, 9], 1), method="likelihood"),
            "2 counts cannot",
        ),
        (
            lambda m: hi.fit(m, hi.Counts([[1, 2]] * 50, 1), method="whittle"),
            "types; use method='lik",
        ),
        (lambda m: hi.decluster(m, hi.Counts([1], 1)), "needs event times"),
        (lambda m: hi.Counts([[1, 2], [1, -1]], 1), r"values\[1\]\[1\] is -1"),
        (lambda m: hi.Events([1], end=2, resolution=1, ties="ordered"), "does not go with"),
        (lambda m: hi.Events([1], end=2, resolution=-1), "must be 0"),
        (lambda m: hi.Events([1e9], end=2e9, resolution=1e-9), "finer than floating point"),
    ],
)
def test_refusals(call, message, model):
    with pytest.raises((ValueError, TypeError), match=message):
        call(model)
