"""Regions, located events, and the likelihood with space."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.likelihood.timeline import sites
from hawkes_infer.model.space.edges import Edges
from tests.references import space as reference
from tests.shared import FRAMES, catalogue, model_of, pentagon


def assert_gradient(likelihood, value_at, theta):
    value, gradient = likelihood.value_and_gradient(theta)
    steps = np.diag(1e-6 * np.where(theta == 0, 1, theta))
    slopes = [(value_at(theta + step) - value_at(theta - step)) / 2e-6 for step in steps]
    assert value == pytest.approx(value_at(theta), abs=2e-6)
    np.testing.assert_allclose(gradient * steps.diagonal() / 1e-6, slopes, rtol=1e-5, atol=2e-5)


def test_three_events_in_a_box():
    places, box = [(13, 42.5), (13.05, 42.52), (13.3, 42.4)], hi.Region.box(12, 14, 42, 43)
    events = hi.Events([1, 2, 4], end=5, marks=[5, 3, 4], locations=places, region=box)
    space = hi.Space(4, 0.5, 1.8, "uniform", "plane")
    model = hi.Hawkes(hi.PowerLaw(0.1, 0.01, 1.2), 0.5, hi.Magnitudes(3, 1), space=space)
    assert box.area == pytest.approx(18_231.6, abs=0.05)
    assert hi.log_likelihood(model, events) == pytest.approx(-38.844655, abs=5e-7)


@pytest.mark.parametrize(
    "frame", [*FRAMES.values(), (20, (100, 10), True)], ids=[*FRAMES, "continent"]
)
def test_shares_of_a_concave_region_against_brute_force(frame):
    scale, corner, degrees = frame
    region, (nodes, areas) = pentagon(*frame, order=200)
    # Inside, in the notch, on an edge, on the inner corner, just inside an edge, and far away.
    places = (
        np.array([(1, 0.4), (1, 1.3), (1, 0.1), (1, 0.8), (1, 0.1001), (-2, -1)]) * scale + corner
    )
    r, width = reference.distances(nodes, places, degrees), np.sqrt(areas.sum())
    assert region.area == pytest.approx(areas.sum(), rel=1e-12)
    for sigma, q in [(0.01, 1.1), (0.005, 1.8), (0.2, 6.0)]:
        found = Edges(region, places).shares(np.full(6, sigma * width**2), q, np.arange(6))[0]
        np.testing.assert_allclose(
            found, areas @ reference.spread(r, sigma * width**2, q), atol=1e-6
        )


def test_a_sharp_spread_beside_a_long_edge():
    # Beyond a line at the distance h lies 1/2 − arctan(h/√σ)/π, if q = 3/2.
    region, gaps = (
        hi.Region.box(-1e3, 1e3, 0, 1e3, degrees=False),
        np.array([0, 0.003, 0.01, 0.1, -0.02]),
    )
    found = Edges(region, np.c_[0 * gaps, gaps]).shares(np.full(5, 1e-4), 1.5, np.arange(5))[0]
    np.testing.assert_allclose(found, 0.5 + np.arctan(gaps / 0.01) / np.pi, atol=1e-5)


@pytest.mark.long
def test_value_and_gradient_with_every_kernel(kernel):
    events, arguments = catalogue()
    likelihood = likelihood_of(model_of(kernel), [events])
    direct = lambda theta: reference.log_likelihood(likelihood.index.build(theta), *arguments)  # noqa: E731
    assert_gradient(likelihood, direct, likelihood.index.values)


@pytest.mark.long
@pytest.mark.parametrize(
    ("frame", "edge", "ties"),
    [
        ("plane", "region", "ordered"),
        ("date line", "region", "simultaneous"),
        ("italy", "plane", "ordered"),
    ],
)
def test_value_and_gradient_in_every_frame(frame, edge, ties):
    events, arguments = catalogue(frame, 700 if edge == "plane" else 60, ties)
    likelihood = likelihood_of(model_of(edge=edge), [events])
    direct = lambda theta: reference.log_likelihood(likelihood.index.build(theta), *arguments)  # noqa: E731
    assert_gradient(likelihood, direct, likelihood.index.values)


def test_without_magnitudes_and_with_a_cutoff():
    events, arguments = catalogue("plane")
    kernel = hi.CustomKernel(lambda t: 1 + np.sin(5 * t) ** 2, scale=0.2, cutoff=2.05)
    model = hi.Hawkes(kernel, 0.8, space=hi.Space(300, q=1.7, background="uniform"))
    assert model.space.gamma == 0
    assert hi.log_likelihood(model, events) == pytest.approx(
        reference.log_likelihood(model, *arguments), abs=2e-6
    )


def test_distances_across_a_continent():
    region, rng = hi.Region.box(60, 150, -20, 55), np.random.default_rng(2)
    places, times = rng.uniform((-180, -80), (180, 80), (80, 2)), np.sort(rng.uniform(0, 9, 80))
    places[::2] = rng.uniform((60, -20), (150, 55), (40, 2))
    model = hi.Hawkes(hi.Exponential(5, 1), 0.01, space=hi.Space(4e6, 0, 1.4, "uniform", "plane"))
    arguments = (
        times,
        None,
        places,
        region.contains(places),
        (0, 9),
        (None, np.array([region.area])),
    )
    found = hi.log_likelihood(model, hi.Events(times, end=9, locations=places, region=region))
    assert found == pytest.approx(reference.log_likelihood(model, *arguments), abs=1e-6)


def test_blocks_gaps_sequences_and_cycles_add_up():
    events, _ = catalogue()
    model = model_of(baseline=hi.Periodic(5, 1, level=0.8, cos=[0.4], sin=[-0.2]))
    parts = [hi.log_likelihood(model, events.between(*ends)) for ends in [(0, 7.05), (7.05, 20)]]
    blocks = likelihood_of(model, [events], [np.array([0, 7.05, 7.06, 20])])
    terms, jacobian = blocks.block_values_and_jacobian(theta := blocks.index.values)
    np.testing.assert_allclose([terms[0], terms[1:].sum()], parts, atol=1e-6)
    np.testing.assert_allclose(jacobian.sum(axis=0), blocks.value_and_gradient(theta)[1], rtol=1e-9)
    both = likelihood_of(model, [events, events.between(0, 7.05)])
    assert both.block_values(theta).sum() == pytest.approx(2 * parts[0] + parts[1], abs=1e-6)
    assert_gradient(both, lambda at: both.block_values(at).sum(), theta)
    options = {"marks": events.marks, "locations": events.locations, "region": events.region}
    whole, cut = (
        hi.Events(events.times, end=20, gaps=gaps, **options) for gaps in (None, [(7.01, 7.09)])
    )
    unseen = np.diff(hi.compensator(model, whole, [7.01, 7.09]))[0]
    assert hi.log_likelihood(model, cut) == pytest.approx(
        hi.log_likelihood(model, whole) + unseen, abs=1e-6
    )


def test_the_rate_in_the_region_is_the_integral_of_the_rate_on_the_map():
    (events, arguments), model = catalogue(), model_of()
    nodes, areas = arguments[5]
    on_the_map = hi.intensity(model, events, 11.03, locations=nodes)
    assert areas @ on_the_map == pytest.approx(hi.intensity(model, events, 11.03), rel=1e-6)


def test_with_a_blind_time():
    (events, arguments), duration = catalogue(), 0.2
    plain, blind = model_of(), model_of(detection=hi.BlindTime(duration))
    blind = hi.Hawkes(
        blind.kernel,
        0.8,
        hi.Magnitudes(3, 1.1, b=1.0, minimum=3, step=0),
        space=blind.space,
        detection=blind.detection,
    )
    rates, larger = hi.intensity(plain, events, events.times), 10 ** -(events.marks - 3)
    edges = np.unique(np.clip(np.r_[arguments[0], 20], 0, 20))
    lags, weights = np.polynomial.legendre.leggauss(30)
    between = hi.intensity(
        plain, events, edges[:-1, None] + np.outer(np.diff(edges), (lags + 1) / 2)
    )
    missed = np.diff(edges) @ (between + np.expm1(-duration * between) / duration) @ weights / 2
    expected = (
        reference.log_likelihood(plain, *arguments)
        + missed
        + np.sum(np.log(np.log(10) * larger) - duration * rates * larger)
    )
    likelihood = likelihood_of(blind, [events])
    assert hi.log_likelihood(blind, events) == pytest.approx(expected, abs=0.01)
    assert_gradient(
        likelihood, lambda theta: likelihood.block_values(theta).sum(), likelihood.index.values
    )


def test_the_smoothed_background_against_its_formula():
    events, arguments = catalogue(count=90)
    nodes, areas = pentagon(*FRAMES["italy"], order=120)[1]
    silent = hi.Hawkes(hi.Exponential(0.3, 1), space=hi.Space(50, 0, 2))
    fitted = hi.fit(silent, events).model
    own, places = fitted.space.density, events.locations
    apart = reference.distances(places, places)
    np.testing.assert_allclose(own.bandwidths, np.sort(apart)[:, 10], rtol=1e-9)
    kernels = reference.spread(reference.distances(nodes, places), own.bandwidths**2, 1.5)
    scaled = own.weights / (areas @ kernels)
    np.testing.assert_allclose(own.at(nodes), kernels @ scaled / own.weights.sum(), rtol=1e-6)
    assert own.at([(0, 0)]) == 0
    others = reference.spread(apart, own.bandwidths**2, 1.5) * (1 - np.eye(len(events)))
    left_out = others @ scaled / (own.weights.sum() - own.weights)
    times, _, every = arguments[:3]
    lags = events.times[:, None] - times
    excited = np.sum(
        fitted.kernel(np.where(lags > 0, lags, -1))
        * reference.spread(reference.distances(places, every), 50, 2),
        axis=1,
    )
    shares = 1 / (1 + excited / (fitted.baseline * left_out))
    np.testing.assert_allclose(hi.decluster(fitted, events)["background"], shares, rtol=1e-6)
    np.testing.assert_allclose(own.weights, shares, atol=0.01)  # the fit ends at a fixed point
    later = events.between(10.05, 20)  # whose events are still left out of their own density
    np.testing.assert_allclose(
        hi.decluster(fitted, later)["background"], shares[-len(later) :], rtol=1e-6
    )


@pytest.fixture(scope="module")
def long_catalogue():
    truth = hi.Hawkes(
        hi.PowerLaw(0.02, 0.01, 1.25),
        0.5,
        hi.Magnitudes(3, 1.2, b=1.0),
        space=hi.Space(2, 0.8, 1.6, "uniform"),
    )
    return truth, hi.simulate(truth, 2000, region=pentagon(*FRAMES["italy"])[0], seed=1)


def test_a_stand_in_is_exact_at_its_anchor_and_close_round_it(long_catalogue):
    truth, events = long_catalogue
    exact = likelihood_of(truth, [events])
    near = exact.near(theta := exact.index.values)
    assert near.exact is exact is not near
    for ours, theirs in zip(
        near.value_and_gradient(theta), exact.value_and_gradient(theta), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)
    moved = theta * (1 + 0.03 * np.random.default_rng(1).normal(size=(8, theta.size)))
    changes = np.array(
        [[own.block_values(at).sum() for own in (near, exact)] for at in moved]
    ) - exact.block_values(theta)
    np.testing.assert_allclose(*changes.T, rtol=0.02, atol=0.01)
    assert_gradient(near, lambda at: near.block_values(at).sum(), moved[0])


def test_the_fit_is_the_exact_optimum_with_the_exact_curvature(long_catalogue):
    fit = hi.fit(
        hi.Hawkes(hi.PowerLaw(), None, hi.Magnitudes(3), space=hi.Space(background="uniform")),
        events := long_catalogue[1],
    )
    exact = likelihood_of(fit.model, [events])
    value, gradient = exact.value_and_gradient(theta := exact.index.values)
    steps = np.diag(0.01 * fit.bse.to_numpy())
    hessian = [
        (exact.value_and_gradient(theta - h)[1] - exact.value_and_gradient(theta + h)[1])
        / (2 * h.sum())
        for h in steps
    ]
    covariance = np.linalg.inv(hessian)
    assert fit.converged
    assert fit.llf == pytest.approx(value, abs=1e-6)
    assert gradient @ covariance @ gradient / 2 < 1e-3
    np.testing.assert_allclose(fit.bse, np.sqrt(covariance.diagonal()), rtol=0.01)
    assert (
        1
        < fit.profile_interval("q")[0]
        == pytest.approx(fit.conf_int().loc["q", "lower"], abs=0.01)
    )


@pytest.mark.long
def test_an_executor_does_not_change_the_fit(long_catalogue):
    model = hi.Hawkes(
        hi.PowerLaw(c=0.01, p=1.25), None, hi.Magnitudes(3, 1.2), space=hi.Space(2, 0.8)
    )
    alone = hi.fit(model, long_catalogue[1])
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert hi.fit(model, long_catalogue[1], executor=pool).model == alone.model
        assert pool._queue_count > 8


def test_the_graph_has_the_gradient():
    import pytensor.tensor as pt

    events, q = catalogue()[0], pt.dscalar()

    def with_q(value):
        return hi.Hawkes(hi.Exponential(0.5, 1), 0.8, space=hi.Space(300, 0, value, "uniform"))

    slope = pt.grad(hi.log_likelihood(with_q(q), events), q).eval({q: 1.7}, mode="FAST_COMPILE")
    ends = [hi.log_likelihood(with_q(1.7 + step), events) for step in (-1e-5, 1e-5)]
    assert slope == pytest.approx(np.diff(ends)[0] / 2e-5, rel=1e-6)


def test_events_keep_their_locations():
    events, (times, _, places, inside, *_) = catalogue()
    np.testing.assert_array_equal(events.locations, places[inside & (times >= 0)])
    assert f"beside {np.sum(~inside)} outside" in repr(events)
    for changed in (
        events.jitter(seed=1, width=0.01),
        events.merge_ties(),
        events.between(3, 9),
        events.given_first(),
    ):
        table = changed.to_frame().merge(events.to_frame(), on=["longitude", "latitude", "mark"])
        assert len(table) == len(changed) > 5
        assert "outside the region" in repr(changed)
    plain, model = hi.Events(times[inside], end=20), hi.Hawkes(hi.Exponential(0.5, 1), 0.8)
    assert hi.log_likelihood(model, events) == hi.log_likelihood(model, plain)
    assert (
        f"ignores the {np.sum(~inside)} events outside"
        in hi.fit(hi.Exponential(), events).summary()
    )


def test_reading_finds_the_coordinates_and_crosses_the_date_line():
    table = pd.DataFrame(
        {"time": [3, 1, 2, 4.0], "Lat": [-30, -31, -32, -33], "LON": [179, -179, 181.5, 170]}
    )
    events = hi.read_events(table, region=hi.Region.box(175, -175, -40, -20))
    assert events.locations.tolist() == [[-179, -31], [181.5, -32], [179, -30]]
    assert events.reading["columns"]["locations"] == "LON,Lat"
    assert hi.read_events(table, region=True).region == hi.Region.box(170, 181.5, -33, -30)
    assert hi.read_events(table).locations is None
    planar = hi.read_events(
        table.rename(columns={"Lat": "Northing", "LON": "Easting"}), region=True
    )
    assert (planar.region.area, list(planar.to_frame())) == (360.5 * 3, ["time", "x", "y"])
    long = pd.concat([table] * 5).assign(time=range(20)).reset_index(drop=True)
    long.loc[3, "Lat"] = np.nan
    assert hi.read_events(long, region=True).reading["left_out"] == {"without a location": 1}


BOX = hi.Region.box(12, 14, 42, 43)
UNIFORM = hi.Hawkes(hi.Exponential(0.5, 1), 1, space=hi.Space(1, 0, 2, "uniform"))


def located(**options):
    return hi.Events([1, 2], **{"end": 3, "locations": [(13, 42.5)] * 2, "region": BOX} | options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hi.Region([(0, 0), (1, 1), (1, 0), (0, 1)]), "edges cross"),
        (lambda: hi.Region([(0, 0), (1, 1)]), "three different"),
        (lambda: hi.Region([(0, 80), (120, 80), (-120, 80)]), "round a pole"),
        (lambda: hi.Region.box(42, 43, 112, 114), "longitude first"),
        (lambda: hi.Region.box(14, 12, 42, 43), "west, east"),
        (lambda: hi.Region.box(-180, 180, -60, 60), "more than 60 degrees"),
        (lambda: located(locations=[(13, 42.5)]), "2 times but 1 locations"),
        (lambda: located(locations=[(13, np.nan)] * 2), "not a finite number"),
        (
            lambda: hi.Events(range(12), end=12, locations=[(42.5, 13)] * 12, region=BOX),
            "none of the 12",
        ),
        (
            lambda: hi.read_events(pd.DataFrame({"time": [1, 2]}), region=BOX),
            "no columns named longitude",
        ),
        (lambda: hi.Space(q=1), "above 1"),
        (lambda: hi.Hawkes(hi.Exponential(), space=hi.Space(gamma=1)), "needs marks=Magnitudes"),
        (lambda: hi.log_likelihood(UNIFORM, located(region=None)), "their region"),
        (lambda: hi.log_likelihood(UNIFORM, located(resolution=1)), "coarse clock"),
        (
            lambda: hi.log_likelihood(
                UNIFORM, [located(), located(region=hi.Region.box(12, 15, 42, 43))]
            ),
            "different regions",
        ),
        (lambda: hi.fit(hi.Hawkes(hi.Exponential(), space=hi.Space()), located().bin(1)), "counts"),
        (
            lambda: hi.fit(
                hi.Hawkes(hi.Exponential(), space=UNIFORM.space), located(types=["a", "b"])
            ),
            "several types",
        ),
        (
            lambda: hi.fit(hi.Hawkes(hi.Exponential(), space=hi.Space()), located()),
            "more than 10 places",
        ),
        (
            lambda: hi.log_likelihood(
                hi.Hawkes(UNIFORM.kernel, 1, space=hi.Space(1, 0, 2)), located()
            ),
            "not been estimated",
        ),
        (lambda: hi.simulate(UNIFORM, 5), "needs a region"),
        (lambda: hi.simulate(UNIFORM, 5, region=BOX, method="ogata"), "does not support space"),
        (lambda: hi.simulate(UNIFORM, 5, region=BOX, method="ivi"), "does not support space"),
        (lambda: hi.simulate_counts(UNIFORM, 5, paths=1), "does not support space"),
        (lambda: hi.moments(UNIFORM, 1), "does not support space"),
        (lambda: hi.forecast(UNIFORM, hi.Events([1], end=2), horizon=1), "their region"),
    ],
)
def test_what_cannot_work_is_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_too_many_events_are_refused(monkeypatch):
    monkeypatch.setattr(sites, "MOST_LOCATED", 1)
    with pytest.raises(ValueError, match="at most 1 in a sequence"):
        hi.log_likelihood(UNIFORM, located())
