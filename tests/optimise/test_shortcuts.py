"""Each way in which a search saves work has a safeguard, without which a fit could be worse."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.optimise import local_search, newton
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.local_search import curvature_at, optimise
from hawkes_infer.optimise.multistart import Multistart
from hawkes_infer.optimise.starts import Starts
from tests.references import direct as reference

TRUTH = hi.Hawkes(hi.Exponential(0.6, 2.0), 0.5)
THETA = np.array([0.5, 0.6, 2.0])


def problem_of(kernel, events, baseline=None):
    return LikelihoodProblem(likelihood_of(hi.Hawkes(kernel, baseline), [events]))


@pytest.fixture(scope="module")
def best():
    return problem_of(hi.Exponential(), reference.simulate(TRUTH, 2500, seed=1)).optimised(THETA)


def test_a_search_ends_at_a_known_optimum_only_if_that_is_near_and_no_lower(best):
    near = best._replace(log_likelihood=best.log_likelihood + 1)
    lower = best._replace(log_likelihood=best.log_likelihood - 50)
    far = near._replace(x=best.x + 3)
    assert best.problem.optimised(THETA, [near]) is near
    for other in (lower, far):
        reached = best.problem.optimised(THETA, [other])
        assert reached.log_likelihood == pytest.approx(best.log_likelihood, abs=1e-6)


def test_only_informed_searches_that_are_not_final_give_up_soon_on_a_plateau(best, monkeypatch):
    def plateau(_, x):
        yield from (newton.Iterate(x, -1e-6 * step, False) for step in range(30))
        yield newton.Iterate(x, -5.0, True)

    monkeypatch.setattr(local_search, "iterates", plateau)
    short = problem_of(hi.Exponential(), reference.simulate(TRUTH, 100, seed=1))
    assert optimise(best.problem, best.x, 100).log_likelihood < 1
    assert optimise(best.problem, best.x, 100, is_final=True).log_likelihood == 5
    assert optimise(short, best.x, 100).log_likelihood == 5


def test_newtons_steps_never_lose_however_poor_the_start(best):
    problem, rng = best.problem, np.random.default_rng(1)
    for _ in range(10):
        start = problem.point(THETA * np.exp(rng.uniform(-5, 5, 3)))
        values = [iterate.value for iterate in newton.iterates(problem, start)]
        assert len(values) > 2
        assert np.all(np.diff(values) <= 0)


def test_the_search_goes_on_where_newtons_method_gives_up(best, monkeypatch):
    monkeypatch.setattr(newton, "_MOST_STEPS", 2)
    reached = best.problem.optimised(THETA * [3, 0.3, 10])
    assert reached.log_likelihood == pytest.approx(best.log_likelihood, abs=1e-6)


def test_a_step_that_meets_negative_curvature_leaves_the_hessian_positive():
    updated = newton._updated(np.eye(2), np.array([1.0, 0.0]), np.array([-1.0, 0.5]))
    assert np.linalg.eigvalsh(updated).min() > 0


@pytest.mark.parametrize(("end", "tolerance"), [(60, 1e-6), (10_000, 3e-5)])
@pytest.mark.parametrize("branching", [0.6, 0.0])
def test_the_curvature_is_accurate_on_short_data_and_at_a_weight_of_0(branching, end, tolerance):
    problem = problem_of(hi.Exponential(), reference.simulate(TRUTH, end, seed=1))
    x = problem.point(np.array([0.5, branching, 2.0]))
    rows = [(problem(x + step)[1] - problem(x - step)[1]) / 2e-4 for step in 1e-4 * np.eye(3)]
    np.testing.assert_allclose(curvature_at(problem, x).hessian, rows, tolerance, 1e-9)


def test_the_latest_evaluation_survives_changes_to_its_arrays(best):
    problem, x = best.problem, best.x + 1
    value, gradient = problem(x)
    expected = gradient.copy()
    for _ in range(2):
        gradient[:] = 0.0
        gradient = problem(x)[1]
        np.testing.assert_array_equal(gradient, expected)
    x += 1
    assert problem(x)[0] > value


def test_screened_starts_are_moved_off_their_familys_edge():
    starts = Starts(problem_of(hi.CARMA(2, 1), reference.simulate(TRUTH, 2500, seed=1)))
    assert starts.problem.screens_starts
    # A second root that the numerator cancels leaves one exponential, which is on the edge.
    edge = hi.Hawkes(hi.CARMA(a=[2.5, 1.0], b=[0.6, 1.2]), 0.5)
    theta = likelihood_of(edge, [hi.Events([1], end=2)]).index.values
    (start,) = starts.best_of([[theta]], 1)
    low, high = starts.problem.bounds
    x = starts.problem.anchored(start.theta).point(start.theta)
    assert np.all((x > low + 1e-3) & (x < high - 1e-3))


@pytest.mark.parametrize(
    "baseline", [None, hi.Profile(lambda t: 2 + np.sin(t))], ids=["none", "user's"]
)
def test_a_scan_takes_threads_only_without_code_of_the_user(baseline, monkeypatch):
    events, limits = hi.Events(np.arange(2e4), end=2e4), []
    starts = Starts(problem_of(hi.Exponential(), events, baseline))
    monkeypatch.setattr(
        "hawkes_infer.optimise.starts.shared_out", lambda _, most: limits.append(most) or []
    )
    starts.scored_rows([])
    assert (limits[0] > 1) == (baseline is None)


def searches_the_constant_baseline(events):
    problem, searched = problem_of(hi.Exponential(), events, hi.Periodic(50, 1)), []

    def record(problem):
        searched.append(problem.index.baseline.family.is_constant)
        return []

    Multistart(problem, record).optima(problem.index.model)
    return any(searched)


@pytest.mark.parametrize(
    ("end", "amplitude", "has_rival", "is_searched"),
    [
        (300, 2.0, False, True),
        (4000, 0.0, False, False),
        (4000, 0.0, True, True),
        (4000, 2.0, True, False),
    ],
    ids=["short", "one optimum", "in doubt", "beyond doubt"],
)
def test_a_simpler_model_is_left_out_only_where_nothing_is_in_doubt(
    end, amplitude, has_rival, is_searched
):
    cycle = hi.Periodic(50, level=0.5, cos=[amplitude], sin=[0.0])
    times = hi.simulate(hi.Hawkes(TRUTH.kernel, cycle), end, seed=1).times
    if has_rival:  # a close twin of every tenth event makes a second maximum
        times = np.append(times, times[::10] + 1e-3)
    assert searches_the_constant_baseline(hi.Events(times, end=end + 1)) == is_searched
