"""Numerical integrals of a user's functions, and over a region, on hard inputs."""

import numpy as np
import pytest
from scipy import integrate, stats

import hawkes_infer as hi
from hawkes_infer.likelihood.observations import space_time
from hawkes_infer.likelihood.timeline import sites
from hawkes_infer.model.part import family
from hawkes_infer.model.space.background import density_at_events, first_map, reweighted
from hawkes_infer.model.space.edges import Edges

SILENT, ONSET = hi.Exponential(0, 1), 337.123456


@pytest.mark.parametrize("width", [1, 1e-3, 1e-5])
def test_a_spike_in_the_baseline_that_holds_an_event(width):
    def rate(t):
        return 1 + 100 / width * ((t > ONSET) & (t < ONSET + width))

    model = hi.Hawkes(SILENT, hi.Profile(rate, 1))
    events = hi.Events([100, ONSET + width / 3, ONSET + width / 2, 900], end=1000)
    # The spike's ends are known only to the rounding of the times.
    close = {"abs": 1e-8 + 400 * np.spacing(ONSET) / width}
    logs = np.log(rate(events.times)).sum()
    assert hi.log_likelihood(model, events) == pytest.approx(logs - 1100, **close)
    assert hi.residuals(model, events).total == pytest.approx(1100, **close)
    middle = ONSET + width / 2
    assert hi.compensator(model, events, [middle])[0] == pytest.approx(middle + 50, **close)


def test_a_product_with_a_function_that_jumps_and_falls_steeply():
    def cycle(t):
        return np.exp(0.5 * np.cos(2 * np.pi * t / 500))

    given = hi.Profile(lambda t: 1 + (t > ONSET) * 10 / (np.abs(t - ONSET) + 1e-3), 1)
    model = hi.Hawkes(SILENT, given * hi.Periodic(500, level=1, cos=[0.5], sin=[0]))
    logs = np.log([1e-3, 1000 - ONSET + 1e-3])
    steep = integrate.quad(lambda u: 10 * cycle(ONSET + np.exp(u) - 1e-3), *logs, limit=200)[0]
    expected = integrate.quad(cycle, 0, 1000)[0] + steep
    assert -hi.log_likelihood(model, hi.Events([], end=1000)) == pytest.approx(expected, rel=1e-10)


def kernel_of(function):
    class Given(hi.Kernel):
        parameters = {"scale": "amplitude"}

        def basis(self, t):
            return function(t)

    return Given(scale=1)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: stats.gamma.pdf(t, 0.2),
        lambda t: stats.norm.pdf(t, 3.3, 0.0033),
        lambda t: (np.exp(-t) + ((t > 3.3) & (t < 3.34)) / 0.04) / 2,
        lambda t: 0.01 * (1 + t) ** -1.01,
        lambda t: 1e12 * (1 + 1e12 * t) ** -2,
    ],
    ids=["singular", "narrow", "jumps", "heavy", "short"],
)
def test_the_mass_of_a_density(function):
    assert kernel_of(function).branching_ratio == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("spread", [0.3, 0.01, 0.003])
def test_the_transform_of_a_narrow_kernel(spread):
    z = 1j * np.geomspace(1e-2, 1e5, 200)
    actual = family(kernel_of(lambda t: stats.norm.pdf(t, 3, spread))).laplace(z)
    np.testing.assert_allclose(actual, np.exp(-3 * z + (spread * z) ** 2 / 2), rtol=0, atol=2e-4)


def share_of_a_square(x, y, spread, q):
    """Side by side, in v for the point at d sinh(v) from the foot of the perpendicular d."""

    def within(v, d):
        return -np.expm1((1 - q) * np.log1p((d * np.cosh(v)) ** 2 / spread)) / np.cosh(v)

    total = 0.0
    for d, along in (x, y), (1 - x, y), (y, x), (1 - y, x):
        ends = np.arcsinh(np.array([-along, 1 - along]) / abs(d))
        total += np.sign(d) * integrate.quad(within, *ends, args=(d,), epsabs=1e-12, limit=200)[0]
    return total / (2 * np.pi)


@pytest.mark.parametrize(("q", "stated"), [(1.01, 1e-8), (1.5, 1e-8), (30, 2.5e-6)])
def test_the_share_within_a_region(q, stated):
    places = np.array([(0.5, 0.5), (1e-3, 0.3), (1e-5, 1e-5), (-0.01, 0.5), (3, 3), (1e-7, 0.5)])
    edges = Edges(hi.Region.box(0, 1, 0, 1, degrees=False), places)
    for spread in 1e-10, 1e-6, 1e-3, 1, 1e3:
        actual = edges.shares(np.full(6, spread), q, np.arange(6))[0]
        errors = np.abs(actual - [share_of_a_square(*place, spread, q) for place in places])
        assert errors[:-1].max() < stated
        assert errors[-1] < stated + (q - 1) * 2e-12 / spread


def test_too_many_located_events_are_refused_before_they_are_mapped(monkeypatch):
    monkeypatch.setattr(sites, "MOST_LOCATED", 20)
    monkeypatch.setattr(space_time, "first_map", lambda *_: pytest.fail("the events were mapped"))
    rng = np.random.default_rng(0)
    marks, places = 3 + rng.exponential(0.4, 30), rng.random((30, 2))
    region = hi.Region.box(0, 1, 0, 1)
    events = hi.Events(np.arange(30), marks=marks, locations=places, region=region, end=30)
    with pytest.raises(ValueError, match="at most 20 in a sequence"):
        hi.fit(hi.etas(3, space=True), events)


def test_a_huge_exponent_is_an_overflow():
    """A search takes that as an impossible point, and goes on."""
    with pytest.raises(OverflowError, match="too large"):
        hi.log_likelihood(hi.Hawkes(hi.PowerLaw(1, 1, 1e19), 1), hi.Events([1, 2], end=3))


def test_a_reweighted_map_does_not_keep_its_former_densities():
    rng = np.random.default_rng(1)
    places, weights = rng.random((30, 2)), rng.random(30)
    times = np.arange(30.0)
    first = first_map(hi.Region.box(0, 1, 0, 1), places, times)
    density_at_events(first, places, times)
    fresh = hi.BackgroundMap(first.region, places, times, weights, first.bandwidths)
    np.testing.assert_array_equal(
        density_at_events(reweighted(first, weights), places, times),
        density_at_events(fresh, places, times),
    )
