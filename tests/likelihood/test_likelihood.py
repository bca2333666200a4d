import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hawkes_infer as hi
from tests.references import direct as reference
from tests.shared import assert_gradient_matches_differences, awkward_events


def assert_matches_double_sum(model, events):
    found, expected = hi.log_likelihood(model, events), reference.log_likelihood(model, events)
    if isinstance(model.kernel, reference.EXACT):
        assert found == pytest.approx(expected, rel=1e-9)
    else:
        assert found == pytest.approx(expected, abs=1e-7 * len(events), rel=0)


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda x: float(np.exp(x)))


@st.composite
def clustered_carma(draw):
    """Double and triple roots, exact or just apart, beside a simple one."""
    rate, apart = (
        draw(log_uniform(0.01, 10)),
        draw(st.sampled_from([0, 1e-9, 1e-5, 0.03, 0.101, 0.251])),
    )
    rates = [rate * (1 + apart * k) for k in range(draw(st.integers(2, 3)))]
    a = np.poly(-np.array(rates + draw(st.sampled_from([[], [7 * rate]]))))[1:]
    return hi.CARMA(a=a, b=0.7 * a[-1] * np.array([1, 0.4 / rate]))


RATES, WEIGHTS = log_uniform(1e-3, 1e5), st.floats(0.05, 1.5)
FAMILIES = {
    "exponential": st.builds(hi.Exponential, WEIGHTS, RATES),
    "sum": st.builds(
        hi.SumExponential, branching=st.tuples(*[WEIGHTS] * 3), decay=st.tuples(*[RATES] * 3)
    ),
    "carma": clustered_carma(),
    "gamma": st.builds(hi.Gamma, WEIGHTS, log_uniform(0.05, 20) | st.integers(1, 20), RATES),
    "fractional": st.builds(hi.Fractional, log_uniform(1e-3, 0.1), st.floats(0.01, 0.99)),
    "power-law": st.builds(
        lambda n, c, p: hi.PowerLaw(n * c ** max(p - 1, 0), c, p),
        log_uniform(1e-3, 0.2),
        log_uniform(1e-9, 1e3),
        st.floats(0.3, 5) | st.just(1.0),
    ),
    "mittag-leffler": st.builds(hi.MittagLeffler, WEIGHTS, st.floats(0.05, 0.99), RATES),
}


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
@given(data=st.data(), seed=st.integers(0, 10**6), baseline=log_uniform(1e-3, 1))
def test_every_family_over_its_whole_range(family, data, seed, baseline):
    model, events = hi.Hawkes(data.draw(FAMILIES[family]), baseline), awkward_events(seed)
    assert_matches_double_sum(model, events)
    assert_gradient_matches_differences(model, events)


def test_value_and_gradient_on_awkward_events(kernel):
    model, events = hi.Hawkes(kernel, 0.3), awkward_events(1)
    assert_matches_double_sum(model, events)
    assert_gradient_matches_differences(model, events)


def test_intensity_and_compensator_in_any_order(kernel):
    model, events = hi.Hawkes(kernel, 0.3), awkward_events(2)
    extra = np.random.default_rng(0).uniform(events.start, events.end, 10)
    t = np.concatenate([[events.end], extra, events.times[::-1], [events.start]])
    tolerance = 1e-9 if isinstance(kernel, reference.EXACT) else 1e-7
    for name in ("intensity", "compensator"):
        found, expected = (getattr(side, name)(model, events, t) for side in (hi, reference))
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-10)
    assert hi.intensity(model, events, t[:6].reshape(2, 3)).shape == (2, 3)


def test_ordered_ties_excite_each_other_or_are_refused(kernel):
    model = hi.Hawkes(kernel, 0.3)
    events = hi.Events([0, 0, 1, 1, 1, 2.5, 3, 3], start=1, end=3, ties="ordered")
    if kernel(0) == np.inf:
        with pytest.raises(ValueError, match="finite at lag 0"):
            hi.log_likelihood(model, events)
    else:
        assert_matches_double_sum(model, events)
        assert_gradient_matches_differences(model, events)


def test_gamma_of_shape_1_is_exponential_even_at_lag_0():
    events = hi.Events([1, 1, 2], end=3, ties="ordered")
    gamma, plain = (hi.Hawkes(k, 0.5) for k in (hi.Gamma(0.5, 1, 2), hi.Exponential(0.5, 2)))
    assert hi.log_likelihood(gamma, events) == pytest.approx(hi.log_likelihood(plain, events))


@pytest.mark.long_after_first
def test_state_is_carried_across_blocks_and_chunks(kernel):
    rng = np.random.default_rng(3)
    events = hi.Events(np.round(rng.uniform(0, 4e4, 40_000), 1), end=4e4)
    model, late = hi.Hawkes(kernel, 0.3), events.between(4e4 - 3, 4e4)
    if isinstance(kernel, hi.CARMA):  # far lags add nothing, and cost the reference dearly
        near = hi.Events(events.times[-900:], start=late.start, end=late.end)
        assert hi.log_likelihood(model, late) == pytest.approx(
            reference.log_likelihood(model, near)
        )
    else:
        assert_matches_double_sum(model, late)
    edges = np.linspace(0, 4e4, 8)
    pieces = [events.between(a, b) for a, b in itertools.pairwise(edges)]
    whole = hi.log_likelihood(model, events)
    assert hi.log_likelihood(model, pieces) == pytest.approx(whole, rel=1e-9)


def test_known_values(model, events):
    assert hi.log_likelihood(model, events) == pytest.approx(-5.730075, abs=1e-6)
    assert hi.log_likelihood(model, [events, events]) == pytest.approx(-11.460150, abs=1e-6)
    assert hi.log_likelihood(model, events.between(1.5, 5)) == pytest.approx(-3.970867, abs=1e-6)
    assert hi.log_likelihood(model, hi.Events([1, 1, 2], end=3)) == pytest.approx(
        -4.560805, abs=1e-6
    )
    assert hi.log_likelihood(model, hi.Events([], end=5)) == -2.5
    omori = hi.Hawkes(hi.PowerLaw(0.5, 1, 2), 0.5)
    assert hi.log_likelihood(omori, events) == pytest.approx(-5.221213, abs=1e-6)
    rates = hi.intensity(model, events, [4.5, 1, 2])
    assert rates == pytest.approx([0.875529, 0.5, 0.635335], abs=1e-6)


@pytest.mark.parametrize("factor", [1e-12, 1000, 1e15])
def test_a_change_of_unit_shifts_the_likelihood_by_n_log_factor(factor):
    times = np.cumsum(np.random.default_rng(4).exponential(size=2000))

    def value(unit):
        model = hi.Hawkes(hi.Gamma(0.5, 7.5, 2 / unit), 0.5 / unit)
        return hi.log_likelihood(model, hi.Events(times * unit, end=2100 * unit))

    assert value(factor) == pytest.approx(value(1) - 2000 * np.log(factor), abs=1e-6)


def test_an_event_with_no_intensity_is_impossible(events):
    assert hi.log_likelihood(hi.Hawkes(hi.Exponential(0.5, 2), 0.0), events) == -np.inf


def test_misuse_is_explained(model, events):
    with pytest.raises(ValueError, match="needs values for baseline and decay"):
        hi.log_likelihood(hi.Exponential(0.5), events)
    with pytest.raises(TypeError, match=r"Events\(times, end="):
        hi.log_likelihood(model, [1, 2, 4])
    with pytest.raises(TypeError, match=r"write Exponential\(\)"):
        hi.log_likelihood(hi.Exponential, events)
    with pytest.raises(ValueError, match=r"t\[1\] = 6.0 lies outside"):
        hi.intensity(model, events, [1, 6])
    with pytest.raises(ValueError, match="for a CARMA kernel"):
        hi.log_likelihood(model, events, engine="expm")


@pytest.mark.long_after_first
def test_a_long_history_acts_through_the_terms_that_remember_it(kernel):
    """Three sequences, so that a batch of points holds one's end and the next one's history."""
    rng, model = np.random.default_rng(1), hi.Hawkes(kernel, 0.4)
    sequences = [
        hi.Events(np.sort(rng.uniform(0, end, size)), end=end).between(0.99 * end, end)
        for size, end in ((1700, 3000.0), (1300, 20.0), (900, 0.5))
    ]
    expected = sum(reference.log_likelihood(model, own) for own in sequences)
    assert hi.log_likelihood(model, sequences) == pytest.approx(expected, rel=1e-8)
