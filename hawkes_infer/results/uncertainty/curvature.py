"""Standard errors from the curvature at the maximum, and which parameters have none."""

from typing import NamedTuple

import numpy as np

from hawkes_infer.optimise.local_search import Curvature, eigen
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.support.arrays import Array

# A standard error above this, on the log scale, means that the data do not fix a parameter.
_FLAT_STDERR = 4.0
# A parameter that changes by less than this share along a flat direction is not affected by it.
_NOTICEABLE_SHARE = 0.05


class CurvatureErrors(NamedTuple):
    """Each array covers the free parameters and then the branching ratio.

    For a parameter estimated as exactly 0, `headroom` × z² is the upper end of its interval.
    """

    covariance: Array
    headroom: Array
    unidentified: Array
    at_limit: Array
    on_edge: bool
    search_covariance: Array  # in the search's coordinates


def curvature_errors(optimum: Optimum, curvature: Curvature) -> CurvatureErrors:
    problem, x = optimum.problem, optimum.x
    theta, pullback = problem.natural(x)
    ratio = problem.branching_ratio(x)
    by_ratio = problem.branching_gradient(x) if np.isfinite(ratio) else np.zeros(x.size)
    jacobian = np.array([*problem.jacobian(pullback), by_ratio])
    sizes = np.abs(np.append(theta[problem.free], ratio)) + 1e-300

    def moved_by(direction: Array) -> Array:
        return np.abs(jacobian @ direction) * problem.ranges.scale > _NOTICEABLE_SHARE * sizes

    # A shape that is itself a coordinate is as undetermined as that coordinate, even where it
    # barely moves with it, as α does near 1.
    transform = problem.transform
    is_shape = transform.by_group(transform.is_natural).astype(bool) & ~transform.is_weight
    held = np.setdiff1d(np.arange(x.size), curvature.inner)
    structural = transform.is_closed[held]
    on_edge = bool(structural.any())
    at_limit, unidentified = np.zeros((2, sizes.size), dtype=bool)
    slopes = problem(x)[1] if not structural.all() else np.zeros(x.size)
    for k in held[~structural]:
        # The shape of a term whose weight is 0 may lie on a limit, but nothing presses it there.
        is_idle = slopes[k] == 0 and not theta[problem.index.kernel.weights].all()
        affected = unidentified if is_idle else at_limit
        affected |= moved_by(np.eye(x.size)[k])
        affected[k] |= is_shape[k]

    # Hold the flattest coordinate fixed, one at a time, until the rest are determined.
    zeros = problem.ranges.squared[x[problem.ranges.squared] == 0]
    kept = ~np.isin(curvature.inner, zeros)
    while True:
        covariance = _inverse(curvature, kept, x.size, problem.ranges.scale)
        spreads = np.sqrt(np.diag(covariance)) / problem.ranges.scale
        if not spreads.size or spreads.max() < _FLAT_STDERR:
            break
        flattest = spreads.argmax()
        unidentified |= moved_by(covariance[flattest] / covariance[flattest, flattest])
        unidentified[flattest] |= is_shape[flattest]
        on_edge |= transform.coordinates.is_edge(problem.free[flattest], problem.working(x)[0])
        kept &= curvature.inner != flattest

    headroom = np.full(sizes.size, np.nan)
    diagonal = dict(zip(curvature.inner, np.diag(curvature.hessian), strict=True))
    for k in zeros:
        moved = x.copy()
        moved[k] = 1.0
        per_event = problem.natural(moved)[0][problem.free[k]]
        headroom[k] = per_event / diagonal[k] if diagonal[k] > 1e-12 else np.inf
    natural = jacobian @ covariance @ jacobian.T
    return CurvatureErrors(natural, headroom, unidentified, at_limit, on_edge, covariance)


def _inverse(curvature: Curvature, kept: Array, size: int, scale: float) -> Array:
    normal = None if curvature.normal is None else curvature.normal[kept]
    curvatures, directions = eigen(curvature.hessian[np.ix_(kept, kept)], normal)
    floor = (1e3 * _FLAT_STDERR * scale) ** -2
    covariance = np.zeros((size, size))
    index = curvature.inner[kept]
    covariance[np.ix_(index, index)] = directions / np.maximum(curvatures, floor) @ directions.T
    return covariance
