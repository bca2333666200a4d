"""From a starting point to the nearest optimum, and the curvature there."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from hawkes_infer.optimise.newton import iterates, trusted_step
from hawkes_infer.optimise.problem import Optimum, Problem
from hawkes_infer.support.arrays import Array

# A fit has converged when a Newton step promises less log-likelihood than this.
_TOLERANCE = 1e-3
_PATIENCE = 40, 12  # steps that may gain less than that; fewer while long data are searched
_STATIONARY_LIMIT = 1 - 1e-6  # the branching ratio at which `stationary=True` stops
_MOST_CURVATURES = 700
# With so many events a step is a tiny share of a parameter, and one side errs by about 1e-5.
_ONE_SIDED_FROM = 10_000
# A search that is level with a known optimum ends, unless so many times the gain of its latest
# steps would beat that. A lower one goes on, as it may be crossing a plateau.
_HOPE, _LATEST_STEPS = 12, 5


class Curvature(NamedTuple):
    """The Hessian in the coordinates `inner`, which are at no bound.

    `normal` is the branching ratio's gradient if the stationary limit holds the fit back.
    """

    inner: Array
    hessian: Array
    normal: Array | None


def optimise(
    problem: Problem,
    x: Array,
    max_iterations: int,
    known: Sequence[Optimum] = (),
    is_final: bool = False,
) -> Optimum:
    """It stops early, and returns that optimum, once it is just below one of the `known`.

    On long data it also stops where it is, once it only creeps along the ridge of one.
    """
    stationary = problem.stationary
    best, taken = Optimum(problem, x, -np.inf), 0
    heights: list[float] = []
    rivals = [s.log_likelihood for s in known if problem.has_long_data]
    # Under a joint constraint the units of x depend on the start, so no two compare.
    known = [s for s in known if np.array_equal(s.problem.ranges.extent, problem.ranges.extent)]

    def joined() -> list[Optimum]:
        # A unit of x is about one standard error, too little to hold a second maximum.
        return [
            s
            for s in known
            if s.log_likelihood >= best.log_likelihood and np.abs(s.x - best.x).max() < 1
        ]

    def has_stalled() -> bool:
        steps = _PATIENCE[bool(problem.has_long_data and not is_final)]
        return len(heights) > steps and heights[-1] - heights[-steps] < _TOLERANCE

    def is_hopeless(steps: int) -> bool:
        if len(heights) <= steps:
            return False
        hoped = heights[-1] + _HOPE * (heights[-1] - heights[-1 - steps])
        return any(own - 1 < heights[-1] and hoped < own + _TOLERANCE for own in rivals)

    if stationary or not x.size:
        best = Optimum(problem, x, -problem(x)[0])
    else:
        for taken, iterate in enumerate(iterates(problem, x)):
            best = Optimum(problem, iterate.x, -iterate.value)
            if optima := joined():
                return optima[0]
            heights.append(best.log_likelihood)
            if is_hopeless(_LATEST_STEPS) or has_stalled():
                return best
            if (
                iterate.is_optimal
                or taken == max_iterations
                or not np.isfinite(best.log_likelihood)
            ):
                return Optimum(*best[:3], not iterate.is_optimal and taken == max_iterations)
    x, start_value, max_iterations = best.x, -best.log_likelihood, max_iterations - taken
    if not x.size or not np.isfinite(start_value):
        return best

    def loss(point: Array) -> tuple[float, Array]:
        nonlocal best
        value, gradient = problem(point)
        ratio = problem.branching_ratio(point) if stationary else 0.0
        if not np.isfinite(value + ratio):
            return 1e3, np.zeros(point.size)  # line searches back off from this, but not from inf
        if -value > best.log_likelihood and ratio < 1:
            best = Optimum(problem, point.copy(), -value)
        return value - start_value, gradient

    heights.clear()

    def stop_if_stalled(_: Array) -> None:
        if joined():
            raise StopIteration
        heights.append(best.log_likelihood)
        if is_hopeless(2 * _LATEST_STEPS) or has_stalled():
            raise StopIteration

    bounds = optimize.Bounds(*problem.bounds)
    if stationary:
        limit = {
            "type": "ineq",
            "fun": lambda point: problem.ranges.scale * _slack(problem.branching_ratio(point)),
            "jac": lambda point: problem.ranges.scale * _slack_gradient(problem, point),
        }
        options = {"maxiter": max_iterations, "ftol": 1e-10}
        result = optimize.minimize(
            loss, x, jac=True, method="SLSQP", bounds=bounds, constraints=limit, options=options
        )
    else:
        options = {
            "maxiter": max_iterations,
            "ftol": 1e-13,
            "gtol": problem.level_slope,
            "maxcor": 20,
        }
        result = optimize.minimize(
            loss,
            x,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            callback=stop_if_stalled,
            options=options,
        )
    if optima := joined():
        return optima[0]
    return Optimum(*best[:3], result.get("nit", 0) >= max_iterations)


def _slack(ratio: float) -> float:
    return float(np.log(_STATIONARY_LIMIT) - np.log(np.clip(ratio, 1e-9, 1e9)))


def _slack_gradient(problem: Problem, x: Array) -> Array:
    ratio = np.clip(problem.branching_ratio(x), 1e-9, 1e9)
    return np.nan_to_num(-problem.branching_gradient(x) / ratio, posinf=0.0, neginf=0.0)


def polish(optimum: Optimum, max_iterations: int) -> tuple[Optimum, Curvature | None, bool]:
    """Confirm a maximum by its curvature, going on if it is a saddle or a long slope.

    Returns the optimum, its curvature (unless there are too many parameters) and whether it
    converged.
    """
    problem, is_level = optimum.problem, False
    for attempts_left in range(4, -1, -1):
        optimum = _with_exact_zeros(optimum)
        gradient = problem(optimum.x)[1]
        inner = _inner(problem, optimum.x)
        if inner.size > _MOST_CURVATURES:
            # The curvature is of order 1, so the squared gradient is near the gain left.
            return optimum, None, bool(np.abs(gradient[inner]).max() ** 2 < _TOLERANCE)
        curvature = _curvature(problem, optimum.x, gradient, inner)
        steps, promised = _newton_steps(problem, curvature, gradient)
        if promised < (_TOLERANCE if is_level else 1e-7) or optimum.exhausted or not attempts_left:
            break
        better = _first_gain(optimum, steps)
        if better is None:
            break
        reached, optimum = (
            optimum.log_likelihood,
            optimise(problem, better, max_iterations, is_final=True),
        )
        is_level = promised < _TOLERANCE and optimum.log_likelihood - reached < _TOLERANCE / 10
    return optimum, curvature, promised < _TOLERANCE


def curvature_at(problem: Problem, x: Array) -> Curvature | None:
    """None if there are too many parameters."""
    inner = _inner(problem, x)
    if inner.size > _MOST_CURVATURES:
        return None
    return _curvature(problem, x, problem(x)[1], inner)


def _with_exact_zeros(optimum: Optimum) -> Optimum:
    """A weight that explains under 1e-4 events is set to 0, unless that lowers the likelihood."""
    (problem, old, height, exhausted), weights = optimum, optimum.problem.ranges.squared
    x = old.copy()
    x[weights] = np.where(np.abs(x[weights]) < 1e-2, 0.0, np.abs(x[weights]))
    if not np.array_equal(np.abs(old[weights]), x[weights]):
        height = -problem(x)[0]
    return (
        Optimum(problem, x, height, exhausted)
        if height > optimum.log_likelihood - 1e-6
        else optimum
    )


def _inner(problem: Problem, x: Array) -> Array:
    low, high = problem.bounds
    return np.flatnonzero((x > low + 1e-6) & (x < high - 1e-6))


def _curvature(problem: Any, x: Array, gradient: Array, inner: Array) -> Curvature:
    if not (problem.stationary and problem.branching_ratio(x) > 1 - 1e-4):
        is_long = problem.scales.events.sum() >= _ONE_SIDED_FROM
        is_weight = np.isin(inner, problem.ranges.squared)
        hessian = np.empty((inner.size, inner.size))
        hessian[~is_weight] = rows = differences(problem, x, gradient, inner[~is_weight], is_long)[
            :, inner
        ]
        hessian[np.ix_(is_weight, ~is_weight)] = rows[:, is_weight].T
        hessian[np.ix_(is_weight, is_weight)] = problem.weight_hessian(x, gradient)
        return Curvature(inner, (hessian + hessian.T) / 2, None)
    normal = problem.branching_gradient(x)
    multiplier = -(gradient[inner] @ normal[inner]) / (normal[inner] @ normal[inner])

    def lagrangian(point: Array) -> tuple[float, Array]:
        value, slope = problem(point)
        return value, slope + multiplier * problem.branching_gradient(point)

    hessian = differences(lagrangian, x, lagrangian(x)[1], inner)[:, inner]
    return Curvature(inner, (hessian + hessian.T) / 2, normal[inner])


def differences(
    function: Callable[[Array], tuple[float, Array]],
    x: Array,
    gradient: Array,
    moved: Array,
    one_sided: bool = False,
) -> Array:
    """Rows of the Hessian by central differences, one-sided beside an impossible point."""
    rows = np.zeros((moved.size, x.size))
    for row, k in zip(rows, moved, strict=True):
        slopes = []
        for step in (1e-3, -1e-3):
            value, moved_gradient = function(x + step * (np.arange(x.size) == k))
            if np.isfinite(value):
                slopes.append((moved_gradient - gradient) / step)
                if one_sided:
                    break
        row[:] = np.mean(slopes, axis=0) if slopes else 0.0
    return rows


def eigen(hessian: Array, normal: Array | None) -> tuple[Array, Array]:
    """The curvatures and their directions, within the plane of the constraint if there is one."""
    if normal is None or not normal.any():
        return np.linalg.eigh(hessian)
    tangents = np.linalg.svd(normal[None])[2][1:].T
    curvatures, directions = np.linalg.eigh(tangents.T @ hessian @ tangents)
    return curvatures, tangents @ directions


def _newton_steps(
    problem: Problem, curvature: Curvature, gradient: Array
) -> tuple[list[Array], float]:
    """Steps worth trying, and the log-likelihood that they promise."""
    curvatures, directions = eigen(curvature.hessian, curvature.normal)
    steps = np.zeros((2, gradient.size))
    # No step is trusted for more than about a factor e in a parameter.
    steps[0, curvature.inner] = trusted_step(
        curvatures, directions, gradient[curvature.inner], problem.ranges.scale
    )
    promised = float(-gradient @ steps[0] / 2)
    if curvatures.size and curvatures[0] < -1e-2:
        steps[1, curvature.inner] = directions[:, 0]
        return [steps[1], -steps[1], steps[0]], promised - curvatures[0] / 2
    return [steps[0]], promised


def _first_gain(optimum: Optimum, steps: list[Array]) -> Array | None:
    problem = optimum.problem
    for fraction in (1.0, 0.25, 0.05, 0.005):
        for step in steps:
            x = np.clip(optimum.x + fraction * step, *problem.bounds)
            allowed = not problem.stationary or problem.branching_ratio(x) < 1
            if allowed and -problem(x)[0] > optimum.log_likelihood + 1e-9:
                return x
    return None
