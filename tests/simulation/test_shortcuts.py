"""Each shortcut of the simulators gives way where it would be wrong."""

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.model.setup import Setup
from hawkes_infer.simulation.grid import schemes
from tests.references import direct as reference
from tests.shared import z_score


def test_a_long_past_keeps_the_whole_effect_of_an_event_at_its_very_end():
    kernel = hi.Gamma(0.5, 0.1, 1)
    times = np.linspace(-5, 0, 60)
    setup = Setup.of(hi.Hawkes(kernel, 0), 2, hi.Events(times, start=-5, end=0))
    direct = reference.integral(kernel, 2 - times) - reference.integral(kernel, -times)
    assert setup.exogenous(np.array([2.0])) == pytest.approx(direct.sum(), rel=1e-6)


def test_the_resolvent_scheme_has_the_exact_mean_under_a_varying_baseline():
    model = hi.Hawkes(hi.Exponential(0.5, 2), hi.Piecewise([1], [4, 0]))
    scheme = schemes.Scheme(Setup.of(model, 2), "resolvent", 8)
    # An immigrant with the time s left has 2 − e^(−s) descendants, itself included.
    assert scheme.exogenous.sum() == pytest.approx(4 * (2 - np.exp(-1) + np.exp(-2)), rel=1e-5)


def test_a_memory_with_one_stray_term_is_not_taken_for_a_sum_of_factors():
    memory = 0.9 ** np.arange(400.0)
    assert schemes.factorise(memory).ratios == pytest.approx([0.9])
    memory[-1] += 0.01
    assert schemes.factorise(memory) is None


def test_pairs_with_different_shapes_do_not_share_their_lags():
    decays = np.array([[1.0, 5.0], [20.0, 1.0]])
    model = hi.Hawkes(hi.Exponential(np.full((2, 2), 0.3), decays), 1)
    events = hi.simulate(model, 1000, method="cluster", seed=1)
    types, is_child = np.asarray(events.types), events.parents >= 0
    parents = events.parents[is_child]
    lags = events.times[is_child] - events.times[parents]
    assert stats.kstest(lags * decays[types[is_child], types[parents]], "expon").pvalue > 1e-3


def test_one_exponential_with_marks_lets_each_event_excite_by_its_mark():
    marks = hi.Magnitudes(3, alpha=1, b=1, maximum=6)
    model = hi.Hawkes(hi.Exponential(0.3, 2), 1, marks)
    drawn = hi.simulate_counts(model, 200, paths=200, method="exact", totals=True, seed=1)
    ratio = model.branching_ratio
    mean = 200 / (1 - ratio) - ratio / (2 * (1 - ratio) ** 2)
    assert abs(z_score(drawn["counts"], mean)) < 4
