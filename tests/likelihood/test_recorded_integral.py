"""The integral of the recorded rate under a blind time, against SciPy's adaptive quadrature."""

import re

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.likelihood.predictors import recorded_integral
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
STATED = {"rel": 1e-6, "abs": 1e-6}
MARKS = hi.Magnitudes(3, 1, b=1, minimum=3, maximum=8, step=0)
SINGULAR = hi.Hawkes(hi.Gamma(0.4, 0.3, 1), 0.7, MARKS, detection=hi.BlindTime(0.02))


def rates_after(model, baseline, times, marks, starts, lags):
    """R at each start plus its lag. Adding the lag last keeps a short one's digits."""
    ages = starts[:, None] - times
    sizes = np.exp(model.marks.alpha * (marks - model.marks.reference)) * (ages >= 0)
    kernel = reference.value(model.kernel, np.where(ages >= 0, ages + lags[:, None], 1.0))
    return baseline(starts + lags) + np.sum(sizes * kernel, axis=1)


def integrals(model, baseline, times, marks, edges):
    """Between successive edges, which include the events, in the logarithm of the lag."""
    duration = model.detection.duration

    def integrand(log_share):
        lags = np.diff(edges) * np.exp(log_share)
        rates = rates_after(model, baseline, times, marks, edges[:-1], lags)
        return -lags * np.expm1(-duration * rates) / duration

    points = np.arange(-48.0, 0, 4)
    return integrate.quad_vec(integrand, -52, 0, epsabs=1e-9, epsrel=1e-9, points=points)[0]


def scores(model, baseline, times, marks, scored):
    """The events' terms of the log-likelihood, for the law of `MARKS`."""
    law = stats.truncexpon(5 * np.log(10), 3, 1 / np.log(10))
    before = np.append(times[0] - 1, times)[times.searchsorted(times)][scored]
    rates = rates_after(model, baseline, times, marks, before, times[scored] - before)
    missing = model.detection.duration * rates * law.sf(marks[scored])
    return np.sum(np.log(rates) + law.logpdf(marks[scored]) - missing)


@pytest.fixture(scope="module")
def singular_events():
    return hi.simulate(SINGULAR, 150, seed=1)


def test_a_singular_kernel(singular_events):
    events = singular_events
    given = SINGULAR, lambda t: 0.7, events.times, events.marks
    whole = hi.log_likelihood(SINGULAR, events)
    assert round(whole, 2) == -83.20
    halves = [hi.log_likelihood(SINGULAR, events.between(*ends)) for ends in [(0, 75), (75, 150)]]
    assert sum(halves) == pytest.approx(whole, abs=1e-6 * len(events))
    first = events.times[events.times < 30]
    expected = integrals(*given[:2], first, events.marks[: first.size], np.r_[0, first, 30])
    assert hi.compensator(SINGULAR, events, first) == pytest.approx(
        expected.cumsum()[:-1], **STATED
    )
    assert hi.residuals(SINGULAR, events.between(0, 30)).total == pytest.approx(
        expected.sum(), **STATED
    )


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def omori(rng):
    c, p = between(rng, 1e-12, 1e-3), rng.uniform(0.6, 3)
    return hi.PowerLaw(between(rng, 0.01, 100) * c ** max(p - 1, 0), c, p)


HARD_KERNELS = {
    "gamma": lambda r: hi.Gamma(between(r, 0.1, 30), between(r, 0.005, 0.9), between(r, 0.1, 1e4)),
    "delayed": lambda r: hi.Gamma(between(r, 0.1, 30), between(r, 5, 50), between(r, 10, 1e8)),
    "fractional": lambda r: hi.Fractional(between(r, 0.01, 10), r.uniform(0.02, 0.7)),
    "mittag-leffler": lambda r: hi.MittagLeffler(0.8, r.uniform(0.1, 0.9), between(r, 0.1, 1e4)),
    "omori": omori,
    "sharp": lambda r: hi.Exponential(between(r, 0.1, 1e4), between(r, 1e2, 1e11)),
}
BASELINES = [
    (0.4, lambda t: 0.4),
    (3e4, lambda t: 3e4),
    (
        hi.Piecewise([2.5, 2.501], level=[0.4, 900, 2]),
        lambda t: np.select([t < 2.5, t < 2.501], [0.4, 900], 2),
    ),
    (
        hi.Periodic(0.7, level=2, cos=[1.5], sin=[0]),
        lambda t: 2 * np.exp(1.5 * np.cos(2 * np.pi * t / 0.7)),
    ),
]


def check_hard_case(name, seed):
    """With a great shock, a tie, a history and a gap."""
    rng = np.random.default_rng([seed, list(HARD_KERNELS).index(name)])
    main = rng.uniform(-0.1, 1)
    times = np.sort(
        np.r_[-0.5, main, main + 10 ** rng.uniform(-7, 0, 3), [rng.uniform(4, 5)] * 2, 4]
    )
    marks = np.where(times == main, 7.9, rng.uniform(3, 5, times.size))
    part, baseline = BASELINES[seed % len(BASELINES)]
    law = hi.Magnitudes(3, rng.uniform(0.5, 3), b=1, minimum=3, maximum=8, step=0)
    detection = hi.BlindTime(between(rng, 1e-8, 1))
    model = hi.Hawkes(HARD_KERNELS[name](rng), part, law, detection=detection)
    events = hi.Events(times, marks=marks, start=0, end=6, gaps=[(3, 3.5)])

    edges = np.unique(np.r_[0, times[times > 0], 2.5, 2.501, 3, 3.5, 6])
    total = integrals(model, baseline, times, marks, edges)[edges[:-1] != 3].sum()
    expected = scores(model, baseline, times, marks, times > 0) - total
    # The kernels' own sums have a relative error of about 1e-9.
    close = pytest.approx(expected, abs=1e-6 * max(total, 1), rel=1e-8)
    found = hi.compensator(model, events, [6])[0]
    assert found == pytest.approx(total, **STATED)
    if np.isfinite(expected):
        assert hi.log_likelihood(model, events) == close
    halves = [hi.compensator(model, events.between(a, b), [b])[0] for a, b in [(0, 2), (2, 6)]]
    assert sum(halves) == pytest.approx(total, rel=1e-6, abs=2e-6)
    return abs(found - total) / max(total, 1)


@pytest.mark.long
@pytest.mark.parametrize("name", HARD_KERNELS)
@pytest.mark.parametrize("count", [4, pytest.param(100, marks=pytest.mark.slow)])
def test_hard_parameters(name, count):
    print(f"largest error {max(check_hard_case(name, seed) for seed in range(count)):.1e}")


def test_the_origin_of_time_does_not_matter():
    """Here the lags that matter are far below the spacing of the floating-point times."""
    model = hi.Hawkes(hi.Gamma(0.5, 0.05, 1), 0.7, MARKS, detection=hi.BlindTime(1e-9))
    times, marks = np.array([0.25, 1, 1.5]), [5, 3.5, 4]
    near, far = (
        hi.log_likelihood(model, hi.Events(start + times, marks=marks, start=start, end=start + 3))
        for start in (0, 2.0**31)
    )
    assert far == pytest.approx(near, abs=1e-5)


@pytest.mark.parametrize("ties", ["simultaneous", "ordered"])
def test_awkward_sequences(ties):
    """With no events, with events at the window's ends and at a gap's, and with ties."""
    model = hi.Hawkes(hi.Exponential(0.8, 400), 0.7, MARKS, detection=hi.BlindTime(0.02))
    sequences, total = [], 0.0
    for times in [], [0, 1, 1, 2, 3, 4], [-1, -1], [4]:
        times, marks = np.array(times, float), 3 + np.arange(len(times)) / 3
        sequences.append(hi.Events(times, marks=marks, start=0, end=4, gaps=[(2, 3)], ties=ties))
        total += integrals(model, lambda t: 0.7, times, marks, np.arange(5.0))[[0, 1, 3]].sum()
    assert hi.residuals(model, sequences).total == pytest.approx(total, **STATED)
    apart = sum(hi.log_likelihood(model, events) for events in sequences)
    assert hi.log_likelihood(model, sequences) == pytest.approx(apart, abs=1e-5)


def test_a_variable_in_a_pymc_model(singular_events):
    import pymc as pm

    with pm.Model() as joint:
        kernel = hi.Gamma(0.4, pm.Flat("shape"), 1)
        model = hi.Hawkes(kernel, 0.7, MARKS, detection=hi.BlindTime(0.02))
        hi.HawkesProcess("events", model, observed=singular_events, blocks=7)
    assert round(float(joint.compile_logp(mode="FAST_COMPILE")({"shape": 0.3})), 2) == -83.20


class Box(hi.Kernel):
    parameters = {"height": "amplitude"}
    cutoff = 0.3

    def basis(self, t):
        return 1.0 * (t > 0.29)


def test_a_narrow_kernel_with_jumps():
    model = hi.Hawkes(Box(height=50), 0.7, MARKS, detection=hi.BlindTime(0.02))
    events = hi.Events([1, 2], marks=[3, 4], end=5)
    rates, widths = 0.7 + 50 * np.array([0, 1, np.e]), [4.98, 0.01, 0.01]
    expected = -np.expm1(-0.02 * rates) @ widths / 0.02
    assert hi.compensator(model, events, [5])[0] == pytest.approx(expected, **STATED)


def test_wild_parameters_are_possible_and_no_optimum():
    """The day after the Lunigiana earthquake of 2013, for kernels that saturate the network."""
    italy = hi.datasets.italy(min_mark=2.5).between("2013-06-15", "2013-06-23")
    lags = italy.times - italy.times[italy.marks.argmax()]
    distances = np.hypot(*(italy.locations - italy.locations[italy.marks.argmax()]).T)
    kept = (distances < 0.3) & (lags >= 0) & (lags <= 1)
    times, marks = lags[kept], italy.marks[kept]
    events = hi.Events(times, marks=marks, end=1).given_first()
    law = hi.Magnitudes(2.5, alpha=5.7, b=0.043, maximum=7.5)
    for c, p in (0.001, 20), (0.0042, 62), (0.02, 40):
        kernel = hi.PowerLaw(1e22 * c**p, c, p)
        model = hi.Hawkes(kernel, 0.0066, law, detection=hi.BlindTime(1.1e-5))
        total = integrals(model, lambda t: 0.0066, times, marks, np.append(times, 1)).sum()
        assert hi.compensator(model, events, [1])[0] == pytest.approx(total, **STATED)
        rough = likelihood_of(model, [events]).rough()
        assert 0 < rough.intensity.increments(rough.index.values).sum() < 1 / 1.1e-5
        assert -np.inf < rough.block_values(rough.index.values).sum() < 0


def test_gradients_of_the_refined_rule_and_its_stand_ins(singular_events):
    exact = likelihood_of(SINGULAR, [singular_events.between(0, 20)])
    theta = exact.index.values
    near = exact.near(theta)
    assert near.block_values(theta) == pytest.approx(exact.block_values(theta), abs=1e-7)
    for likelihood in exact, near, exact.rough():
        expected = reference.central_differences(
            lambda at, found=likelihood: found.block_values(at).sum(), theta
        )
        gradient = likelihood.value_and_gradient(theta)[1]
        np.testing.assert_allclose(gradient * theta, expected, rtol=1e-5, atol=1e-5)


def test_a_fit_reaches_the_exact_optimum(singular_events):
    past, later = singular_events.between(0, 100), singular_events.between(100, 150)

    def model_of(branching):
        return hi.Hawkes(hi.Gamma(branching, 0.3, 1), 0.7, MARKS, detection=hi.BlindTime(0.02))

    fit = hi.fit(model_of(None), past)
    best = optimize.minimize_scalar(
        lambda branching: -hi.log_likelihood(model_of(branching), past),
        bounds=(0.1, 1),
        options={"xatol": 1e-4},
    )
    assert fit.llf == pytest.approx(-best.fun, abs=1e-3)
    assert fit.params["branching"] == pytest.approx(best.x, abs=0.02 * fit.bse["branching"])
    rates, total = hi.intensity(fit, later, later.times), hi.compensator(fit, later, [150])[0]
    assert hi.held_out_score(fit, later) == pytest.approx(np.log(rates).sum() - total, abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("duration", [0.02, 1e-6])
def test_a_posterior_has_the_exact_likelihood(singular_events, duration):
    events = singular_events.between(0, 30)

    def model_of(shape):
        return hi.Hawkes(hi.Gamma(0.4, shape, 1), 0.7, MARKS, detection=hi.BlindTime(duration))

    idata = hi.sample(model_of(None), events, draws=50, chains=2, seed=1, progress=False).idata
    shapes = idata.posterior["shape"].to_numpy()[0, ::5]
    (terms,) = idata.log_likelihood.data_vars.values()
    exact = [hi.log_likelihood(model_of(shape), events) for shape in shapes]
    np.testing.assert_allclose(terms.to_numpy()[0, ::5].sum(axis=1), exact, atol=0.05)


def test_an_error_that_refinement_leaves_is_stated(monkeypatch, singular_events):
    model = hi.Hawkes(hi.Gamma(0.4, 0.05, 1), 0.7, MARKS, detection=hi.BlindTime(1e-6))
    right = hi.log_likelihood(model, singular_events)
    monkeypatch.setattr(recorded_integral, "_MOST_ROUNDS", 0)
    with pytest.warns(RuntimeWarning, match="too rough") as caught:
        found = hi.log_likelihood(model, singular_events)
    stated = float(re.search(r"off by (\S+)\. ", str(caught[0].message))[1])
    assert 1e-3 < abs(found - right) < stated
