"""What every estimator solves: a loss over the free parameters, in coordinates x."""

import contextlib
import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from hawkes_infer.model.coordinates import Pullback
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.scales import DataScales
from hawkes_infer.model.transform import RangeTransforms, Transform
from hawkes_infer.support.arrays import Array

# Raised where the parameters are too extreme for floating point. A search takes them as impossible.
IMPOSSIBLE = (ArithmeticError, np.linalg.LinAlgError)
PATIENCE = 40  # steps; L-BFGS-B may need dozens to learn the direction of a ridge
Loss: TypeAlias = tuple[float, Array, Any]  # with its gradient, and a Hessian if one was asked for


class Start(NamedTuple):
    """For other estimators than maximum likelihood, `log_likelihood` is minus their loss."""

    theta: Array
    log_likelihood: float


class Optimum(NamedTuple):
    """Where a local search ended. `exhausted` says that it ran out of iterations."""

    problem: Any
    x: Array
    log_likelihood: float
    exhausted: bool = False

    @property
    def theta(self) -> Array:
        return self.problem.natural(self.x)[0]


class Problem:
    """A subclass gives the `loss` and, for the multi-start search, the last four methods.

    Attributes
    ----------
    anchor
        A θ that supplies the entries which are not free.
    bounds
        (2, free): where a search stops.
    stationary
        Whether the branching ratio must stay below 1.
    estimates_hessian
        Whether `evaluated` can estimate the Hessian, and that is worth its cost.
    level_slope
        A local search has arrived when the slope in every coordinate is below this.
    patience
        After so many steps that gain next to nothing, a local search ends.
    start_margin
        A start whose log-likelihood is this far below the best start's is not followed.
    screens_starts
        Whether guesses are ranked by `screened`, so that only the best need be `scored`.
    skips_simpler_models
        Whether the search may leave out the start from a model without marks or a varying baseline.
    """

    stationary = estimates_hessian = screens_starts = skips_simpler_models = False
    level_slope = 1e-4
    patience = PATIENCE
    start_margin = np.inf
    _latest: tuple[Array, float, Array] | None = None  # a search ends where a check begins

    def __init__(
        self, transform: Transform, ranges: RangeTransforms, limits: Array | None = None
    ) -> None:
        self.transform, self.ranges, self.free = transform, ranges, transform.free
        self.index, self.scales = transform.index, transform.scales
        # The shape of a link that is switched off needs some valid number.
        self.anchor = np.where(np.isnan(self.index.values), 0.5, self.index.values)
        self.bounds = np.repeat([[-np.inf], [np.inf]], self.free.size, axis=1)
        if limits is not None:
            self.bounds = np.array([ranges.point(ends) for ends in limits])
            self.bounds[:, ranges.squared] = [[-np.inf], [np.inf]]

    def anchored(self, theta: Array) -> Self:
        """The same problem, for a local search that starts at θ."""
        other = copy.copy(self)
        other.anchor, other._latest = theta, None
        if (units := self.transform.coordinates.units(theta)) is not None:
            other.ranges = copy.copy(self.ranges)
            other.ranges.extent = self.ranges.extent * units[self.free]
        return other

    def working(self, x: Array) -> tuple[Array, Array]:
        """The working vector, and the slopes of its free entries in x."""
        working = self.anchor.copy()
        working[self.free], slopes = self.ranges.values(x)
        return working, slopes

    def natural(self, x: Array) -> tuple[Array, Pullback]:
        """θ, and the function that turns a gradient in θ into one in x."""
        working, slopes = self.working(x)
        theta, pullback = self.transform.natural(working)
        return theta, lambda gradient: pullback(gradient)[..., self.free] * slopes

    def point(self, theta: Array) -> Array:
        """The x for θ, or the nearest one within the bounds."""
        return np.clip(self.ranges.point(self.transform.working(theta)[self.free]), *self.bounds)

    def starting_point(self, theta: Array) -> Array:
        """The same, but off the family's edges. Kernel weights that are NaN get a default."""
        weights = self.index.kernel.weights
        if np.isnan(theta[weights]).any():
            working = theta.copy()
            working[weights] = 0.5 * typical_matrix(self.scales) / len(weights)
        else:
            working = self.transform.coordinates.interior(self.transform.working(theta))
        return np.clip(self.ranges.point(working[self.free]), *self.bounds)

    def jacobian(self, pullback: Pullback) -> Array:
        """∂θ/∂x for the free parameters, from a pullback of `natural`."""
        return pullback(np.eye(self.index.size)[self.free])

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The loss and its gradient; the loss is infinite where the model is impossible."""
        if (latest := self._latest) is not None and np.array_equal(latest[0], x):
            return latest[1], latest[2].copy()
        return self.evaluated(x, informed=False)[:2]

    def evaluated(self, x: Array, informed: bool) -> tuple[float, Array, Array]:
        """The same and, if `informed`, an estimate of the Hessian with no negative curvature."""
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            theta, pullback = self.natural(x)
            if self.transform.is_valid(theta):
                value, gradient, hessian = self.loss(x, theta, pullback, informed)
                if math.isfinite(value + gradient.sum() + (hessian.sum() if informed else 0)):
                    self._latest = x.copy(), value, gradient.copy()
                    return value, gradient, hessian
        return np.inf, np.zeros(x.size), np.empty((0, 0))

    def loss(self, x: Array, theta: Array, pullback: Pullback, informed: bool) -> Loss:
        """What `evaluated` returns, at a valid θ, with any penalty included."""
        raise NotImplementedError

    def branching_ratio(self, x: Array) -> float:
        with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
            return self.index.branching_ratio(self.natural(x)[0])
        return np.inf

    def branching_gradient(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            theta, pullback = self.natural(x)
            return pullback(self.index.branching_gradient(theta))

    def for_model(self, model: Hawkes) -> "Problem":
        """The same loss on the same data, for a model with another kernel."""
        raise NotImplementedError

    def scored(self, theta: Array) -> Start:
        """A guess with its weights roughly at their best. It may raise one of `IMPOSSIBLE`."""
        raise NotImplementedError

    def screened(self, theta: Array) -> Start:
        """The same, but it may leave the guess on or just past its family's edge."""
        return self.scored(theta)

    def optimised(self, theta: Array, known: Sequence[Optimum] = ()) -> Optimum:
        """The nearest optimum, which may be one of those already `known`."""
        raise NotImplementedError


def typical_matrix(scales: DataScales) -> Array:
    """A branching matrix of radius 1: half of each type's offspring come from itself."""
    events, sources = scales.events + 0.1, scales.sources
    return 0.5 * np.diag(events / sources) + 0.5 * events[:, None] / sources.sum()


def require_no_variables(index: ParameterIndex) -> None:
    if index.symbolic.any():
        raise ValueError(
            "fit estimates the parameters that are left out, and takes no PyTensor variables; "
            "use sample, or HawkesProcess in a PyMC model"
        )
