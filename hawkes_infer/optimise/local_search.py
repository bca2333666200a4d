"""From a starting point to the nearest optimum, and the curvature there."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from hawkes_infer.optimise.newton import iterates, trusted_step
from hawkes_infer.optimise.problem import PATIENCE, Optimum, Problem
from hawkes_infer.support.arrays import Array

# A fit has converged when a Newton step promises less log-likelihood than this.
_TOLERANCE = 1e-3
# A unit of x is about one standard error, too little to hold a second maximum.
_SAME_OPTIMUM_RADIUS = 1.0
_STATIONARY_LIMIT = 1 - 1e-6  # the branching ratio at which `stationary=True` stops
_MOST_CURVATURES = 700  # parameters
# With so many events a step is a tiny share of a parameter, and one side errs by about 1e-5.
_ONE_SIDED_FROM = 10_000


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
    """By Newton's method as far as that goes, and then by L-BFGS-B; or by SLSQP if stationary.

    It stops early, and returns that optimum, once it is just below one of the `known`.
    """
    patience = PATIENCE if is_final else problem.patience
    # Under a joint constraint the units of x depend on the start, so no two compare.
    known = [k for k in known if np.array_equal(k.problem.ranges.extent, problem.ranges.extent)]
    path: list[float] = []  # the log-likelihood after each step

    def reached() -> Optimum | None:
        for other in known:
            is_near = np.abs(other.x - best.x).max() < _SAME_OPTIMUM_RADIUS
            if is_near and other.log_likelihood >= best.log_likelihood:
                return other
        return None

    def is_done() -> bool:
        path.append(best.log_likelihood)
        has_stalled = len(path) > patience and path[-1] - path[-patience] < _TOLERANCE
        return has_stalled or reached() is not None

    for taken, iterate in enumerate(iterates(problem, x)):
        best = Optimum(problem, iterate.x, -iterate.value)
        if not x.size or not np.isfinite(iterate.value):
            return best
        if problem.stationary:
            break
        if is_done() or iterate.is_optimal:
            return reached() or best
        if taken == max_iterations:
            return best._replace(exhausted=True)
    start_value, steps_left = -best.log_likelihood, max_iterations - taken
    path.clear()

    def loss(point: Array) -> tuple[float, Array]:
        nonlocal best
        value, gradient = problem(point)
        ratio = problem.branching_ratio(point) if problem.stationary else 0.0
        if not np.isfinite(value + ratio):
            return 1e3, np.zeros(point.size)  # line searches back off from this, but not from inf
        if -value > best.log_likelihood and ratio < 1:
            best = Optimum(problem, point.copy(), -value)
        return value - start_value, gradient

    def stop_if_done(_: Array) -> None:
        if is_done():
            raise StopIteration

    settings: dict[str, Any]
    if problem.stationary:
        limit = {
            "type": "ineq",
            "fun": lambda point: problem.ranges.scale * _slack(problem.branching_ratio(point)),
            "jac": lambda point: problem.ranges.scale * _slack_gradient(problem, point),
        }
        options = {"maxiter": steps_left, "ftol": 1e-10}
        settings = {"method": "SLSQP", "constraints": limit}
    else:
        options = {"maxiter": steps_left, "ftol": 1e-13, "gtol": problem.level_slope, "maxcor": 20}
        settings = {"method": "L-BFGS-B", "callback": stop_if_done}
    bounds = optimize.Bounds(*problem.bounds)
    result = optimize.minimize(loss, best.x, jac=True, bounds=bounds, options=options, **settings)
    return reached() or best._replace(exhausted=result.get("nit", 0) >= steps_left)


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
        before = optimum.log_likelihood
        optimum = optimise(problem, better, max_iterations, is_final=True)
        is_level = promised < _TOLERANCE and optimum.log_likelihood - before < _TOLERANCE / 10
    return optimum, curvature, promised < _TOLERANCE


def curvature_at(problem: Problem, x: Array) -> Curvature | None:
    """None if there are too many parameters."""
    inner = _inner(problem, x)
    if inner.size > _MOST_CURVATURES:
        return None
    return _curvature(problem, x, problem(x)[1], inner)


def _with_exact_zeros(optimum: Optimum) -> Optimum:
    """A weight that explains under 1e-4 events is set to 0, unless that lowers the likelihood."""
    problem = optimum.problem
    weights, x = problem.ranges.squared, optimum.x.copy()
    roots = np.abs(x[weights])
    x[weights] = np.where(roots < 1e-2, 0.0, roots)
    llf = optimum.log_likelihood if np.array_equal(roots, x[weights]) else -problem(x)[0]
    is_as_good = llf > optimum.log_likelihood - 1e-6
    return optimum._replace(x=x, log_likelihood=llf) if is_as_good else optimum


def _inner(problem: Problem, x: Array) -> Array:
    low, high = problem.bounds
    return np.flatnonzero((x > low + 1e-6) & (x < high - 1e-6))


def _curvature(problem: Any, x: Array, gradient: Array, inner: Array) -> Curvature:
    if not (problem.stationary and problem.branching_ratio(x) > 1 - 1e-4):
        is_long = problem.scales.events.sum() >= _ONE_SIDED_FROM
        is_weight = np.isin(inner, problem.ranges.squared)
        hessian = np.empty((inner.size, inner.size))
        rows = differences(problem, x, gradient, inner[~is_weight], is_long)[:, inner]
        hessian[~is_weight] = rows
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
    inner, hessian, normal = curvature
    curvatures, directions = eigen(hessian, normal)
    steps = np.zeros((2, gradient.size))
    reach = problem.ranges.scale  # no step is trusted for more than about a factor e in a parameter
    steps[0, inner] = trusted_step(curvatures, directions, gradient[inner], reach)
    promised = float(-gradient @ steps[0] / 2)
    if curvatures.size and curvatures[0] < -1e-2:
        steps[1, inner] = directions[:, 0]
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
