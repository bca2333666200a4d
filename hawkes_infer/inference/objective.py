"""The negative log-likelihood in coordinates where its curvature is of order 1 in every direction.

A mass is searched as the square root of the number of events that it explains. That evens out its
curvature, and turns the boundary at 0 into an ordinary stationary point. Other parameters are
searched on a log, logit or linear scale, stretched by the square root of the number of events.
"""

import contextlib
from functools import cached_property

import numpy as np
from scipy import special

from hawkes_infer.inference.chart import MOST_RINGING, POSITIVE_ROLES, Chart, Pullback, Role
from hawkes_infer.inference.exposure import Exposure
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.support.arrays import Array

# The branching ratio at which `stationary=True` stops.
STATIONARY_LIMIT = 1 - 1e-6
_LARGEST_EXPONENT = 30.0
_NONE = np.empty((0, 0))


class Objective:
    """Points x hold the free parameters only. `anchor` is a θ that sets the units of CARMA's b."""

    def __init__(self, engine: Engine, exposure: Exposure, anchor: Array) -> None:
        self.engine, self.layout, self.exposure = engine, engine.layout, exposure
        self.chart = Chart(engine.layout, engine, windowed=True)
        self.free = np.flatnonzero(self.layout.free)
        self.roles = roles = self.chart.roles[self.free]
        self.stretch = 0.5 * np.sqrt(max(exposure.scored.sum(), 4))
        self._anchor = anchor
        self.masses = np.flatnonzero(roles == Role.MASS)
        self._logs = np.flatnonzero(np.isin(roles, POSITIVE_ROLES))
        self._logits = np.flatnonzero(roles == Role.FRACTION)
        self._units = self._typical_sizes()[self.free]

    def _typical_sizes(self) -> Array:
        layout, exposure, roles = self.layout, self.exposure, self.chart.roles
        sizes = np.ones(layout.size)
        sizes[layout.levels] = 1 / exposure.durations[:, None]
        weights = roles[layout.weights]
        sizes[layout.weights] = np.where(weights == Role.MASS, 1 / exposure.sources, 1.0)
        if np.any(
            (weights == Role.REAL) & layout.free[layout.weights]
        ):  # bₘ is of the order of aₚ₋ₘ
            a = self._anchor[layout.shapes[::-1][: len(weights)]]
            sizes[layout.weights] = np.where(weights == Role.REAL, a, sizes[layout.weights])
        sizes[layout.alpha] = 1 / exposure.mark_spread
        return sizes

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        layout, roles = self.layout, self.chart.roles
        limits = np.tile([-np.inf, np.inf], (layout.size, 1))
        for name, ends in layout.model.kernel._limits(self.exposure.scales).items():
            limits[layout.slots[name].index] = ends
        limits[roles == Role.SLOWEST_RATE] = self.exposure.scales.rate_limits
        limits[roles == Role.FIRST_GAP] = 1e-8, 1e45
        limits[roles == Role.LATER_GAP] = 1e-45, MOST_RINGING
        limits[roles == Role.REACH] = 0.0, 1.0
        limits[roles == Role.ANGLE] = 0.0, np.pi
        limits[layout.cycle] = -_LARGEST_EXPONENT, _LARGEST_EXPONENT
        limits[layout.alpha] = np.array([-0.3, 0.3]) * _LARGEST_EXPONENT / self.exposure.mark_spread
        limits[roles == Role.MASS] = 0.0
        low, high = (self._from_working(ends) for ends in limits[self.free].T)
        low[self.masses], high[self.masses] = -np.inf, np.inf
        return low, high

    def _from_working(self, working: Array) -> Array:
        relative = working / self._units
        x: Array = relative * self.stretch
        x[self.masses] = np.sqrt(relative[self.masses])
        x[self._logs] = np.log(relative[self._logs]) * self.stretch
        x[self._logits] = special.logit(relative[self._logits]) * self.stretch
        return x

    def point_of_working(self, working: Array) -> Array:
        return np.clip(self._from_working(working[self.free]), *self.bounds)

    def point(self, theta: Array) -> Array:
        """The x for θ, or the nearest one within the bounds."""
        return self.point_of_working(self.chart.working(theta))

    def natural(self, x: Array) -> tuple[Array, Pullback]:
        """θ, and the function that turns a gradient in θ into one in x."""
        relative, slopes = x / self.stretch, np.full(x.size, 1 / self.stretch)
        relative[self.masses], slopes[self.masses] = x[self.masses] ** 2, 2 * x[self.masses]
        relative[self._logs] = np.exp(relative[self._logs])
        slopes[self._logs] *= relative[self._logs]
        if self._logits.size:
            relative[self._logits] = fractions = special.expit(relative[self._logits])
            slopes[self._logits] *= fractions * (1 - fractions)
        working = self._anchor.copy()
        working[self.free] = relative * self._units
        theta, pullback = self.chart.natural(working)
        return theta, lambda gradient: pullback(gradient)[self.free] * slopes * self._units

    def jacobian(self, pullback: Pullback) -> Array:
        """∂θ/∂x for the free parameters, from a pullback of `natural`."""
        return np.array([pullback(unit) for unit in np.eye(self.layout.size)[self.free]])

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The value and gradient; the value is infinite where the model is impossible."""
        return self.evaluated(x, informed=False)[:2]

    def evaluated(self, x: Array, informed: bool) -> tuple[float, Array, Array]:
        """The same and, if `informed`, an estimate of the Hessian with no negative curvature."""
        with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            theta, pullback = self.natural(x)
            if self.chart.is_valid(theta):
                if informed:
                    value, gradient, scores = self.engine.value_gradient_and_scores(theta)
                else:
                    value, gradient = self.engine.value_and_gradient(theta)
                gradient = -pullback(gradient)
                hessian = self._information(x, gradient, scores, pullback) if informed else _NONE
                if np.isfinite(value + gradient.sum() + hessian.sum()):
                    return -value, gradient, hessian
        return np.inf, np.zeros(x.size), _NONE

    def _information(self, x: Array, gradient: Array, scores: Array, pullback: Pullback) -> Array:
        scores = scores[:, self.free] @ self.jacobian(pullback)
        stride = self.exposure.scored.sum() / len(scores) if len(scores) else 1.0
        information = stride * scores.T @ scores
        # The square root bends a mass's slope into curvature, which is all there is near 0. And a
        # mass whose events are too few to be among those scored gets about its usual curvature.
        roots = x[self.masses]
        bend = np.maximum(gradient[self.masses] / np.where(roots == 0, np.inf, roots), 0.0)
        information[self.masses, self.masses] += bend + 2 * (stride - 1) / (stride + roots**2)
        # Without this floor, a shape would be thrown far by the slope of a vanishing weight.
        return information + np.eye(x.size) / self.stretch**2

    def mass_hessian(self, x: Array) -> Array:
        """The exact Hessian among the masses, from two passes over the data."""
        theta, at_one = self.natural(x)[0], x.copy()
        at_one[self.masses] = 1.0
        # θ is Σₖ xₖ² × units[:, k] in the entries that the masses own.
        units = self.natural(at_one)[0][:, None] * (
            self.chart.owners[:, None] == self.free[self.masses]
        )
        jacobian = 2 * x[self.masses] * units
        bend = 2 * self.engine.value_and_gradient(theta)[1] @ units
        return jacobian.T @ self.engine.linear_information(theta) @ jacobian - np.diag(bend)

    def branching_ratio(self, x: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                return self.layout.branching_ratio(self.natural(x)[0])
        except (ArithmeticError, np.linalg.LinAlgError):
            return np.inf

    def branching_gradient(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            theta, pullback = self.natural(x)
            return pullback(self.layout.branching_gradient(theta))
