"""The search never ends below a model nested in the one asked for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
ORDERS = hi.datasets.btcusdt_orders(types=True)
KERNELS = st.sampled_from([hi.Exponential(), hi.SumExponential(2), hi.PowerLaw()])
STARTS = st.integers(0, 94).map(lambda k: 900 * k)


def orders(start, duration=1800, types=False, marks=None):
    """With no history, so that a slow term acts as a trend."""
    part = ORDERS.between(start, start + duration)
    marks = marks and marks(len(part))
    return hi.Events(
        part.times, start=start, end=part.end, types=part.types if types else None, marks=marks
    )


def assert_no_lower(model, nested, events):
    assert hi.fit(model, events).llf >= hi.fit(nested, events).llf - 0.01


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_skewed_marks_on_simulated_times(seed, model):
    times = reference.simulate(model, 1000, seed).times
    events = hi.Events(
        times, end=1000, marks=np.random.default_rng(seed).lognormal(4, 1.5, times.size)
    )
    marked = hi.Hawkes(hi.Exponential(), marks=hi.Magnitudes(0, law="observed"))
    assert_no_lower(marked, hi.Exponential(), events)


@pytest.mark.parametrize("terms", [2, 3])
def test_a_slow_term_is_found(terms):
    slow = hi.SumExponential(decay=[1e-4, *[None] * (terms - 1)])
    assert_no_lower(hi.SumExponential(terms), slow, orders(32400))


@pytest.mark.long
@settings(max_examples=10)
@given(KERNELS, STARTS, st.floats(0.5, 3))
def test_without_marks(kernel, start, skew):
    events = orders(start, 900, marks=lambda n: np.random.default_rng(start).lognormal(0, skew, n))
    assert_no_lower(hi.Hawkes(kernel, marks=hi.Magnitudes(0, law="observed")), kernel, events)


@settings(max_examples=10)
@given(KERNELS, STARTS, st.sampled_from([1.0, 600.0, None]))
def test_with_a_constant_baseline(kernel, start, period):
    baseline = hi.Periodic(period) if period else hi.Piecewise([start + 100, start + 500])
    assert_no_lower(hi.Hawkes(kernel, baseline), kernel, orders(start, 900))


@pytest.mark.long
@settings(max_examples=15)
@given(st.integers(1, 3), STARTS, st.integers(-11, 7))
def test_with_one_decay_fixed(terms, start, power):
    fixed = hi.SumExponential(decay=[10 ** (power / 2), *[None] * (terms - 1)])
    assert_no_lower(hi.SumExponential(terms), fixed, orders(start))


@pytest.mark.slow
@settings(max_examples=10)
@given(STARTS, st.integers(0, 3), st.integers(-3, 3))
def test_with_a_shared_shape_or_one_pairs_decay_fixed(start, pair, power):
    events, decays = orders(start, types=True), np.full(4, None)
    decays[pair] = 10.0**power
    for nested in (hi.Exponential(), hi.Exponential(decay=decays.reshape(2, 2))):
        assert_no_lower(hi.Hawkes(hi.Exponential(), per_pair=True), nested, events)


@pytest.mark.slow
@pytest.mark.parametrize("start", range(0, 86400, 4320))
@pytest.mark.parametrize(("kind", "name"), [(hi.Exponential, "decay"), (hi.Gamma, "rate")])
def test_per_pair_on_twenty_half_hours(kind, name, start):
    events, rng = orders(start, types=True), np.random.default_rng(start)
    free = hi.fit(hi.Hawkes(kind(), per_pair=True), events).llf
    for pair in range(4) if kind is hi.Exponential else [rng.integers(4)]:
        values = np.full(4, None)
        values[pair] = 10 ** rng.uniform(-3, 2.5)
        nested = hi.Hawkes(kind(**{name: values.reshape(2, 2)}), per_pair=True)
        assert free >= hi.fit(nested, events).llf - 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
def test_a_search_of_long_data_crosses_a_plateau():
    events = hi.simulate(hi.Hawkes(hi.Gamma(0.6, 5, 2), 0.5), 25_000, seed=2)
    # The first release finds this optimum. All but one start end 7 lower.
    assert hi.fit(hi.CARMA(3, 2), events).llf > -21_974.665
