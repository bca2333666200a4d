"""From a starting point to the nearest maximum of the likelihood."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hawkes_infer.inference.newton import LEVEL_SLOPE, footholds, trusted_step
from hawkes_infer.inference.objective import STATIONARY_LIMIT, Objective
from hawkes_infer.support.arrays import Array

# A fit has converged when a Newton step promises less log-likelihood than this.
_TOLERANCE = 1e-3
_PATIENCE = 40
_MOST_CURVATURES = 700


class Summit(NamedTuple):
    """Where a climb ended. `exhausted` says that it ran out of iterations."""

    objective: Objective
    x: Array
    llf: float
    exhausted: bool = False

    @property
    def theta(self) -> Array:
        return self.objective.natural(self.x)[0]


class Curvature(NamedTuple):
    """The Hessian in the coordinates `inner`, which are at no bound.

    `normal` is the branching ratio's gradient if the stationary limit holds the fit back.
    """

    inner: Array
    hessian: Array
    normal: Array | None


def climb(
    objective: Objective,
    x: Array,
    max_iterations: int,
    stationary: bool,
    known: Sequence[Summit] = (),
) -> Summit:
    """It gives up, and returns that summit, once it is just below one of the `known`."""
    best, taken = Summit(objective, x, -np.inf), 0

    def joined() -> list[Summit]:
        # A unit of x is about one standard error, too little to hold a second peak.
        return [s for s in known if s.llf >= best.llf and np.abs(s.x - best.x).max() < 1]

    if stationary or not x.size:
        best = Summit(objective, x, -objective(x)[0])
    else:
        for taken, foothold in enumerate(footholds(objective, x)):
            best = Summit(objective, foothold.x, -foothold.value)
            if summits := joined():
                return summits[0]
            if foothold.is_top or taken == max_iterations or not np.isfinite(best.llf):
                return best._replace(exhausted=not foothold.is_top and taken == max_iterations)
    x, start_value, max_iterations = best.x, -best.llf, max_iterations - taken
    if not x.size or not np.isfinite(start_value):
        return best

    def loss(point: Array) -> tuple[float, Array]:
        nonlocal best
        value, gradient = objective(point)
        ratio = objective.branching_ratio(point) if stationary else 0.0
        if not np.isfinite(value + ratio):
            return 1e3, np.zeros(point.size)  # line searches back off from this, but not from inf
        if -value > best.llf and ratio < 1:
            best = Summit(objective, point.copy(), -value)
        return value - start_value, gradient

    heights = []

    def stop_if_stalled(_: Array) -> None:
        if joined():
            raise StopIteration
        heights.append(best.llf)
        if len(heights) > _PATIENCE and heights[-1] - heights[-_PATIENCE] < _TOLERANCE:
            raise StopIteration

    bounds = optimize.Bounds(*objective.bounds)
    if stationary:
        limit = {
            "type": "ineq",
            "fun": lambda point: objective.stretch * _slack(objective.branching_ratio(point)),
            "jac": lambda point: objective.stretch * _slack_gradient(objective, point),
        }
        options = {"maxiter": max_iterations, "ftol": 1e-10}
        result = optimize.minimize(
            loss, x, jac=True, method="SLSQP", bounds=bounds, constraints=limit, options=options
        )
    else:
        options = {"maxiter": max_iterations, "ftol": 1e-13, "gtol": LEVEL_SLOPE, "maxcor": 20}
        result = optimize.minimize(
            loss,
            x,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            callback=stop_if_stalled,
            options=options,
        )
    if summits := joined():
        return summits[0]
    return best._replace(exhausted=result.get("nit", 0) >= max_iterations)


def _slack(ratio: float) -> float:
    return float(np.log(STATIONARY_LIMIT) - np.log(np.clip(ratio, 1e-9, 1e9)))


def _slack_gradient(objective: Objective, x: Array) -> Array:
    ratio = np.clip(objective.branching_ratio(x), 1e-9, 1e9)
    return np.nan_to_num(-objective.branching_gradient(x) / ratio, posinf=0.0, neginf=0.0)


def settle(
    summit: Summit, max_iterations: int, stationary: bool
) -> tuple[Summit, Curvature | None, bool]:
    """Confirm a maximum by its curvature, climbing on if it is a saddle or a long slope.

    Returns the summit, its curvature (unless there are too many parameters) and whether it
    converged.
    """
    objective = summit.objective
    for attempts_left in range(4, -1, -1):
        summit = _with_exact_zeros(summit)
        gradient = objective(summit.x)[1]
        inner = _inner(objective, summit.x)
        if inner.size > _MOST_CURVATURES:
            # The curvature is of order 1, so the squared gradient is near the gain left.
            return summit, None, bool(np.abs(gradient[inner]).max() ** 2 < _TOLERANCE)
        curvature = _curvature(objective, summit.x, gradient, inner, stationary)
        steps, promised = _newton_steps(objective, curvature, gradient)
        if promised < 1e-7 or summit.exhausted or not attempts_left:
            break
        better = _first_gain(summit, steps, stationary)
        if better is None:
            break
        summit = climb(objective, better, max_iterations, stationary)
    return summit, curvature, promised < _TOLERANCE


def curvature_at(objective: Objective, x: Array) -> Curvature | None:
    """With no regard to stationarity; None if there are too many parameters."""
    inner = _inner(objective, x)
    if inner.size > _MOST_CURVATURES:
        return None
    return _curvature(objective, x, objective(x)[1], inner, stationary=False)


def _with_exact_zeros(summit: Summit) -> Summit:
    x, masses = summit.x.copy(), summit.objective.masses
    x[masses] = np.where(np.abs(x[masses]) < 1e-2, 0.0, np.abs(x[masses]))
    if np.array_equal(np.abs(summit.x[masses]), x[masses]):
        return summit._replace(x=x)
    llf = -summit.objective(x)[0]
    return summit._replace(x=x, llf=llf) if llf > summit.llf - 1e-6 else summit


def _inner(objective: Objective, x: Array) -> Array:
    low, high = objective.bounds
    return np.flatnonzero((x > low + 1e-6) & (x < high - 1e-6))


def _curvature(
    objective: Objective, x: Array, gradient: Array, inner: Array, stationary: bool
) -> Curvature:
    if not (stationary and objective.branching_ratio(x) > 1 - 1e-4):
        is_mass = np.isin(inner, objective.masses)
        hessian = np.empty((inner.size, inner.size))
        hessian[~is_mass] = rows = differences(objective, x, gradient, inner[~is_mass])[:, inner]
        hessian[np.ix_(is_mass, ~is_mass)] = rows[:, is_mass].T
        hessian[np.ix_(is_mass, is_mass)] = objective.mass_hessian(x)
        return Curvature(inner, (hessian + hessian.T) / 2, None)
    normal = objective.branching_gradient(x)
    multiplier = -(gradient[inner] @ normal[inner]) / (normal[inner] @ normal[inner])

    def lagrangian(point: Array) -> tuple[float, Array]:
        value, slope = objective(point)
        return value, slope + multiplier * objective.branching_gradient(point)

    hessian = differences(lagrangian, x, lagrangian(x)[1], inner)[:, inner]
    return Curvature(inner, (hessian + hessian.T) / 2, normal[inner])


def differences(
    function: Callable[[Array], tuple[float, Array]], x: Array, gradient: Array, moved: Array
) -> Array:
    """Rows of the Hessian by central differences, one-sided beside an impossible point."""
    rows = np.zeros((moved.size, x.size))
    for row, k in zip(rows, moved, strict=True):
        slopes = []
        for step in (1e-3, -1e-3):
            value, moved_gradient = function(x + step * (np.arange(x.size) == k))
            if np.isfinite(value):
                slopes.append((moved_gradient - gradient) / step)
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
    objective: Objective, curvature: Curvature, gradient: Array
) -> tuple[list[Array], float]:
    """Steps worth trying, and the log-likelihood that they promise."""
    curvatures, directions = eigen(curvature.hessian, curvature.normal)
    steps = np.zeros((2, gradient.size))
    # No step is trusted for more than about a factor e in a parameter.
    steps[0, curvature.inner] = trusted_step(
        curvatures, directions, gradient[curvature.inner], objective.stretch
    )
    promised = float(-gradient @ steps[0] / 2)
    if curvatures.size and curvatures[0] < -1e-2:
        steps[1, curvature.inner] = directions[:, 0]
        return [steps[1], -steps[1], steps[0]], promised - curvatures[0] / 2
    return [steps[0]], promised


def _first_gain(summit: Summit, steps: list[Array], stationary: bool) -> Array | None:
    objective = summit.objective
    for fraction in (1.0, 0.25, 0.05, 0.005):
        for step in steps:
            x = np.clip(summit.x + fraction * step, *objective.bounds)
            allowed = not stationary or objective.branching_ratio(x) < 1
            if allowed and -objective(x)[0] > summit.llf + 1e-9:
                return x
    return None
