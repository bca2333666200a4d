"""The log-likelihood round its maximum, from which a fit's intervals and draws come on request."""

import contextlib
import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, special

from hawkes_infer.data.events import marks_of
from hawkes_infer.data.sequences import Data, Record, sequences_of
from hawkes_infer.likelihood.functions import likelihood_of
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.model.hawkes import Hawkes, estimated_law, with_map, with_mark_law
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.marks.base import EstimatedLaw
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.local_search import curvature_at
from hawkes_infer.optimise.problem import IMPOSSIBLE, Optimum
from hawkes_infer.results.profile import profile_end
from hawkes_infer.results.uncertainty import uncertainty
from hawkes_infer.support.arrays import Array

# The normal interval stands if, at its ends, the ratio and the root deviance are within this share
# of what it predicts.
_AGREEMENT = 0.1
_LINKS: dict[str, tuple[Any, Any, Any]] = {  # each with its slope and its inverse
    "linear": (lambda v: v, lambda v: 1.0, lambda g: g),
    "log": (np.log, lambda v: 1 / v, np.exp),
    "log above 1": (lambda v: np.log(v - 1), lambda v: 1 / (v - 1), lambda g: 1 + np.exp(g)),
    "logit": (special.logit, lambda v: 1 / (v * (1 - v)), special.expit),
    "sqrt": (np.sqrt, lambda v: 0.5 / np.sqrt(v + 1e-300), np.square),
}


class Surface:
    """A point holds the search's x and then y, which moves the marks' law by its standard error."""

    def __init__(self, template: Hawkes, stationary: bool, fitted: Hawkes, data: Data) -> None:
        self.sequences, self.stationary = sequences_of(data), stationary
        self.law, theta = (
            estimated_law(template, self.sequences),
            ParameterIndex(fitted, fitted.types).values,
        )
        likelihood = fitted_likelihood(template, fitted, self.sequences)
        self.problem = problem = LikelihoodProblem(likelihood).anchored(theta)
        self.index, self.ranges, self.estimates_hessian = (
            problem.index,
            problem.ranges,
            problem.estimates_hessian,
        )
        self.best, self.bounds = (
            np.append(problem.point(theta), 0.0),
            np.hstack([problem.bounds, [[-40], [40]]]),
        )

    def __call__(self, point: Array) -> tuple[float, Array]:
        return self.evaluated(point, informed=False)[:2]

    def evaluated(self, point: Array, informed: bool) -> tuple[float, Array, Array]:
        """As for a `Problem`, with the marks' own log-likelihood included."""
        (loss, gradient, hessian), y = self.problem.evaluated(point[:-1], informed), point[-1]
        before, here, after = (
            self.law.loss(y + h) if self.law else (y + h) ** 2 / 2 for h in (-1e-3, 0, 1e-3)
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
        return linalg.block_diag(
            uncertainty(Optimum(self.problem, x, np.nan), curvature).search_covariance, 1.0
        )

    def ratio(self, point: Array, in_window: bool = False) -> tuple[float, Array]:
        """The branching ratio, or the offspring within the window; and the gradient."""
        (theta, pullback), y, index = self.problem.natural(point[:-1]), point[-1], self.index
        options = window_options(index, self.sequences) if in_window else self._under(y)
        value, by_law = spectral_radius(index.offspring(theta, *options)), 0.0
        if self.law and not in_window:
            by_law = value * law_slope(self.law, theta[index.marks.shapes], y)
        gradient = np.append(pullback(index.branching_gradient(theta, *options)), by_law)
        return value, gradient if np.isfinite(value) else np.zeros(point.size)

    def _under(self, y: float) -> tuple[Any, ...]:
        return (partial(self.law.mean_productivity, y=y),) if self.law else ()

    def _share(self, point: Array) -> tuple[float, Array]:
        """ratio/(1 + ratio), which is smooth at 0 and reaches 1 where the ratio is infinite."""
        with np.errstate(all="ignore"):
            value, gradient = self.ratio(point)
        return 1 - 1 / (1 + value), gradient / (1 + value) ** 2

    def spread(self, gradient: Array) -> float:
        return (
            np.nan
            if self.covariance is None
            else math.sqrt(max(gradient @ self.covariance @ gradient, 0.0))
        )

    def is_normal(self, ends: Array, z: float) -> bool:
        """Whether the ratio's normal interval holds where it ends."""
        value, gradient = self._share(self.best)
        if self.covariance is None:
            return True  # a profile would take too long
        if not (np.isfinite(ends).all() and self.spread(gradient) > 0):
            return False
        step = z * self.covariance @ gradient / self.spread(gradient)
        for end, point in zip(
            1 - 1 / (1 + ends), (self.best - step, self.best + step), strict=True
        ):
            root = math.sqrt(2 * max(self(point)[0] - self(self.best)[0], 0.0))
            if not (
                abs(root - z) < _AGREEMENT * z
                and abs(self._share(point)[0] - end) < _AGREEMENT * abs(end - value)
            ):
                return False
        return True

    @property
    def ratio_is_known(self) -> bool:
        """Whether no free parameter can move it."""
        own = (self.index.kernel.weights, self.index.kernel.shapes, self.index.marks.shapes)
        if self.law or self.index.free[np.append(own[0], self.index.law.shapes)].any():
            return False
        is_mass_fixed = self.index.kernel.family.kinds[self.index.kernel.family.weight] is WEIGHT
        return not any(self.index.free[positions].any() for positions in own[1 + is_mass_fixed :])

    def ratio_interval(self, z: float) -> tuple[float, float]:
        value, gradient = self._share(self.best)
        spread = min(self.spread(gradient) or 0.1, 0.1) if self.covariance is not None else 0.1
        start = self._off_zero() if value < 1 else self._finite_start(z)
        if start is None:
            return np.inf, np.inf
        ends = [
            limit
            if value == limit
            else profile_end(self, self._share, self.best, start, spread, z, limit)
            for limit in (0.0, 1.0)
        ]
        # A ratio over a thousand times the estimate, or over 1000, is as good as infinite.
        top = 1 - 1e-3 * (1 - value if value < 1 else 1.0)
        lower, upper = (max(end, 0.0) / (1 - end) if end < top else np.inf for end in ends)
        return lower, min(upper, 1.0) if self.stationary else upper

    def _off_zero(self) -> Array:
        """At x = 0 a weight has no slope, so no search would move it."""
        start, weights = self.best.copy(), self.ranges.squared
        start[weights] = np.maximum(start[weights], 0.1)
        return start

    def _finite_start(self, z: float) -> Array | None:
        """The likeliest of some points round the maximum at which the ratio is finite."""
        covariance = np.eye(self.best.size) if self.covariance is None else self.covariance
        covariance = covariance + np.diag(
            np.where(covariance.diagonal() == 0, self.ranges.scale**2, 0)
        )
        steps = np.random.default_rng(0).multivariate_normal(
            0 * self.best, covariance, 200, "ignore", method="eigh"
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
        link, slope, inverse = _LINKS["sqrt" if kind is WEIGHT else kind.interval_scale]
        if self.problem.natural(self.best[:-1])[0][position] == 0:
            link, slope, inverse = _LINKS["sqrt" if kind.is_weight else "linear"]

        def quantity(point: Array) -> tuple[float, Array]:
            theta, pullback = self.problem.natural(point[:-1])
            gradient = pullback(np.eye(1, theta.size, position)[0])
            return link(theta[position]), np.append(gradient * slope(theta[position]), 0.0)

        start, estimate = self._off_zero(), quantity(self.best)[0]
        gradient = quantity(start)[1]
        spread = self.spread(gradient)
        spread = spread if spread > 0 else float(np.linalg.norm(gradient)) * self.ranges.scale / 4
        with np.errstate(all="ignore"):
            limits = link(np.array([kind.low, kind.high]))
            ends = [
                e if e == estimate else profile_end(self, quantity, self.best, start, spread, z, e)
                for e in limits
            ]
            return float(inverse(ends[0])), float(inverse(ends[1]))


def fitted_likelihood(template: Hawkes, fitted: Hawkes, sequences: Sequence[Record]) -> Likelihood:
    """In the parameters that the template leaves out, for use near their estimates."""
    model = with_map(with_mark_law(template, sequences), getattr(fitted.space, "density", None))
    return likelihood_of(model, sequences).near(ParameterIndex(fitted, fitted.types).values)


def law_slope(law: EstimatedLaw, shape: Array, y: float = 0.0) -> float:
    """∂ log(mean productivity)/∂y; 0 where the mean is infinite."""
    before, after = (law.mean_productivity(shape, y + step) for step in (-1e-5, 1e-5))
    return math.log(after / before) / 2e-5 if np.isfinite(after + before) else 0.0


def window_options(index: ParameterIndex, sequences: Sequence[Record]) -> tuple[Any, float]:
    """For `offspring`: the marks that were observed, and the longest window as the lag."""
    own, lag = index.marks.family, max(events.duration for events in sequences)
    if own is None:
        return None, lag
    marks = np.concatenate([marks_of(events) for events in sequences])
    return (lambda shape: own.productivities(shape, marks)[0].mean()), lag
