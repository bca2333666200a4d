"""The log-likelihood round its maximum, and the profile intervals that it gives."""

import contextlib
import math
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.marks.base import EstimatedLaw
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.local_search import curvature_at
from hawkes_infer.optimise.problem import IMPOSSIBLE, Optimum, Problem
from hawkes_infer.results.estimates import SCALES
from hawkes_infer.results.uncertainty.base import Radius
from hawkes_infer.results.uncertainty.curvature import curvature_errors
from hawkes_infer.results.uncertainty.profile import profile_end
from hawkes_infer.support.arrays import Array

# The normal interval holds if, at its ends, the ratio and the root deviance are within this share
# of what it predicts.
_AGREEMENT = 0.1


class Surface(Problem):
    """The joint loss of the times and of any `law` that was estimated from the marks.

    A point holds the search's x and then y, which moves that law by its standard error.
    """

    def __init__(
        self, likelihood: Likelihood, theta: Array, law: EstimatedLaw | None, is_below_1: bool
    ) -> None:
        self.law, self.is_below_1 = law, is_below_1
        self.problem = problem = LikelihoodProblem(likelihood).anchored(theta)
        self.index, self.ranges = problem.index, problem.ranges
        self.estimates_hessian = problem.estimates_hessian
        self.best = np.append(problem.point(theta), 0.0)
        self.bounds = np.hstack([problem.bounds, [[-40], [40]]])

    def evaluated(self, point: Array, informed: bool) -> tuple[float, Array, Array]:
        loss, gradient, hessian = self.problem.evaluated(point[:-1], informed)
        before, here, after = (
            self.law.loss(y) if self.law else y**2 / 2
            for y in point[-1] + np.array([-1e-3, 0, 1e-3])
        )
        hessian = linalg.block_diag(hessian, 1.0) if informed else hessian
        return loss + here, np.append(gradient, (after - before) / 2e-3), hessian

    @cached_property
    def covariance(self) -> Array | None:
        """Zero for what the data do not determine; None if there are too many parameters."""
        x = self.best[:-1]
        if not x.size:
            return np.ones((1, 1))
        if (curvature := curvature_at(self.problem, x)) is None:
            return None
        errors = curvature_errors(Optimum(self.problem, x, np.nan), curvature)
        return linalg.block_diag(errors.search_covariance, 1.0)

    def stderr(self, gradient: Array) -> float:
        if self.covariance is None:
            return np.nan
        return math.sqrt(max(gradient @ self.covariance @ gradient, 0.0))

    def tangent(
        self, radius: Radius, point: Array, law: EstimatedLaw | None = None
    ) -> tuple[float, Array]:
        """The radius and its gradient. It moves with y if it takes its marks from the `law`."""
        theta, pullback = self.problem.natural(point[:-1])
        value = radius.at(theta)
        by_law = value * law_slope(law, theta[self.index.marks.shapes], point[-1])
        gradient = np.append(pullback(radius.gradient(theta)), by_law)
        return value, gradient if np.isfinite(value) else np.zeros(point.size)

    def _share(self, point: Array) -> tuple[float, Array]:
        """ratio/(1 + ratio), which is smooth at 0 and reaches 1 where the ratio is infinite."""
        productivity = partial(self.law.mean_productivity, y=point[-1]) if self.law else None
        with np.errstate(all="ignore"):
            ratio, gradient = self.tangent(Radius(self.index, productivity), point, self.law)
        return 1 - 1 / (1 + ratio), gradient / (1 + ratio) ** 2

    def is_normal(self, ends: Array, z: float) -> bool:
        """Whether the ratio's normal interval holds where it ends."""
        if self.covariance is None:
            return True  # a profile would take too long
        share, gradient = self._share(self.best)
        if not (np.isfinite(ends).all() and (stderr := self.stderr(gradient)) > 0):
            return False
        step, least = z * self.covariance @ gradient / stderr, self(self.best)[0]

        def holds(end: float, point: Array) -> bool:
            root_deviance = math.sqrt(2 * max(self(point)[0] - least, 0.0))
            if not abs(root_deviance - z) < _AGREEMENT * z:
                return False
            return abs(self._share(point)[0] - end) < _AGREEMENT * abs(end - share)

        return all(map(holds, 1 - 1 / (1 + ends), (self.best - step, self.best + step)))

    @property
    def ratio_is_known(self) -> bool:
        """Whether no free parameter can move it."""
        index, (kernel, weights, shapes) = self.index, self.index.kernel
        moving = [weights, index.marks.shapes, index.law.shapes]
        if kernel.kinds[kernel.weight] is not WEIGHT:  # so the kernel's mass moves with its shape
            moving.append(shapes)
        return not (self.law or any(index.free[positions].any() for positions in moving))

    def ratio_interval(self, z: float) -> tuple[float, float]:
        share, gradient = self._share(self.best)
        spread = min(self.stderr(gradient) or 0.1, 0.1) if self.covariance is not None else 0.1
        start = self._off_zero() if share < 1 else self._finite_start(z)
        if start is None:
            return np.inf, np.inf
        ends = [profile_end(self, self._share, self.best, start, spread, z, e) for e in (0.0, 1.0)]
        # A ratio over a thousand times the estimate, or over 1000, is as good as infinite.
        top = 1 - 1e-3 * (1 - share if share < 1 else 1.0)
        lower, upper = (max(end, 0.0) / (1 - end) if end < top else np.inf for end in ends)
        return lower, min(upper, 1.0) if self.is_below_1 else upper

    def _off_zero(self) -> Array:
        """At x = 0 a weight has no slope, so no search would move it."""
        start, weights = self.best.copy(), self.ranges.squared
        start[weights] = np.maximum(start[weights], 0.1)
        return start

    def _finite_start(self, z: float) -> Array | None:
        """The likeliest of some points round the maximum at which the ratio is finite."""
        covariance = np.eye(self.best.size) if self.covariance is None else self.covariance
        undetermined = np.diag(self.ranges.scale**2 * (covariance.diagonal() == 0))
        steps = np.random.default_rng(0).multivariate_normal(
            0 * self.best, covariance + undetermined, 200, "ignore", method="eigh"
        )
        finite = []
        for point in np.clip(self._off_zero() + max(z, 2.0) * steps, *self.bounds):
            with contextlib.suppress(*IMPOSSIBLE):
                finite += [point] if self._share(point)[0] < 1 else []
            if len(finite) == 12:
                break
        return min(finite, key=lambda point: self(point)[0], default=None)

    def parameter_interval(self, position: int, z: float) -> tuple[float, float]:
        kind = next(e.kind for e in self.index.entries.values() if position in e.positions)
        scale = SCALES[kind.interval_scale]
        if self.problem.natural(self.best[:-1])[0][position] == 0:
            scale = SCALES["sqrt" if kind.is_weight else "linear"]

        def scaled(point: Array) -> tuple[float, Array]:
            theta, pullback = self.problem.natural(point[:-1])
            gradient = pullback(np.eye(1, theta.size, position)[0])
            slope = scale.slope(theta[position] + 1e-300)  # which is finite at 0
            return scale.forward(theta[position]), np.append(gradient * slope, 0.0)

        start = self._off_zero()
        gradient = scaled(start)[1]
        spread = self.stderr(gradient)
        if not spread > 0:
            spread = float(np.linalg.norm(gradient)) * self.ranges.scale / 4
        with np.errstate(all="ignore"):
            lower, upper = (
                float(scale.inverse(profile_end(self, scaled, self.best, start, spread, z, limit)))
                for limit in scale.forward(np.array([kind.low, kind.high]))
            )
        return lower, upper


def law_slope(law: EstimatedLaw | None, shape: Array, y: float = 0.0) -> float:
    """∂ log(mean productivity)/∂y; 0 where the mean is infinite, or no law was estimated."""
    if law is None:
        return 0.0
    before, after = (law.mean_productivity(shape, y + step) for step in (-1e-5, 1e-5))
    return math.log(after / before) / 2e-5 if np.isfinite(after + before) else 0.0
