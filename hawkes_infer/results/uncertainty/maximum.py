"""The uncertainty of a maximum-likelihood fit, which evaluates its likelihood again on request.

`Profiled` has the whole Hessian, in the search's coordinates. `ByBlocks` has the information in θ,
a block for each target, and serves where there are too many weights for that.
"""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import ClassVar

import numpy as np
from scipy import special

from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.hawkes import Hawkes, estimated_law, with_law, with_map, with_mark_law
from hawkes_infer.model.marks.base import EstimatedLaw
from hawkes_infer.optimise.blocks import Blocks, Covariance
from hawkes_infer.optimise.penalised_problem import SmoothProblem
from hawkes_infer.optimise.problem import IMPOSSIBLE
from hawkes_infer.results.estimates import RATIO, normal_quantile
from hawkes_infer.results.uncertainty.base import Radius, WindowOffspring
from hawkes_infer.results.uncertainty.normal import Normal
from hawkes_infer.results.uncertainty.surface import Surface
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

_TRIALS_A_DRAW = 50


class NearMaximum(Normal):
    """A subclass has a normal approximation in coordinates of its choice."""

    _REMEDY: ClassVar[str]  # if it gives no valid draws

    @abstractmethod
    def _window_tangent(self) -> tuple[float, Array]:
        """The offspring in the window at the maximum, and its gradient in those coordinates."""

    @abstractmethod
    def _stderr(self, gradient: Array) -> float: ...

    @abstractmethod
    def _trials(self, rng: np.random.Generator) -> Iterator[tuple[Array, float] | None]:
        """Endless draws of θ and of the marks' y, with None for each invalid one."""

    @cached_property
    def _likelihood(self) -> Likelihood:
        """In the parameters that the template leaves out, for use near their estimates."""
        model = with_mark_law(self.template, self.sequences)
        model = with_map(model, getattr(self.fitted.space, "density", None))
        return likelihood_of(model, self.sequences).near(self.theta)

    @cached_property
    def _law(self) -> EstimatedLaw | None:
        return estimated_law(self.template, self.sequences)

    @cached_property
    def _window(self) -> Radius:
        return Radius.in_window(self._likelihood.index, self.sequences)

    def offspring_in_window(self, alpha: float) -> WindowOffspring:
        """The ends are symmetric in the square root."""
        estimate, gradient = self._window_tangent()
        root = math.sqrt(estimate)
        reach = normal_quantile(alpha) * (self._stderr(gradient) or np.nan) / (2 * root or 1.0)
        ends = np.maximum([root - reach, root + reach], 0) ** 2
        return WindowOffspring(estimate, *ends.tolist())

    def draw(self, count: int, rng: np.random.Generator) -> tuple[list[Hawkes], list[str]]:
        """What has no standard error stays at its estimate."""
        note = "The parameters' uncertainty comes from the fit's normal approximation"
        free = self.estimates.free()
        if (held := free.names[np.isnan(free.stderr)]).size:
            note += f", which has none for {listing(held)}"
        return self._models(count, rng), [f"{note}."]

    def _models(self, count: int, rng: np.random.Generator) -> list[Hawkes]:
        models = []
        for theta, y in filter(None, islice(self._trials(rng), _TRIALS_A_DRAW * count)):
            with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
                marks = self._law.at(y) if self._law else None
                model = with_law(self._likelihood.index.build(theta), marks)
                if not (self.stationary and model.branching_ratio >= 1):
                    models.append(model)
            if len(models) == count:
                return models
        raise ValueError(
            f"the fit's normal approximation gives almost no valid models; use {self._REMEDY}"
        )

    def _rescale(self, theta: Array, estimate: float, change: float | Array) -> bool:
        """Scale θ's kernel, so that its offspring in the window have a normal square root.

        To first order they differ from their `estimate` by `change`. False if θ has no offspring.
        """
        if radius := self._window.at(theta):
            wanted = estimate * max(1 + change / (2 * estimate), 0.0) ** 2
            theta[self._likelihood.index.kernel.weights] *= wanted / radius
        return bool(radius)


@dataclass(eq=False)
class Profiled(NearMaximum):
    # By alpha, once computed; the fit stores them. With None, it keeps the normal interval.
    ratio_intervals: dict[str, tuple[float, float]] | None

    _REMEDY = "a posterior from sample, or uncertainty=False"

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self._likelihood, self.theta, self._law, self.stationary)

    def ratio_interval(self, alpha: float) -> tuple[float, float]:
        """The normal interval where that holds, and otherwise the profile likelihood's."""
        normal, known = super().ratio_interval(alpha), self.ratio_intervals
        is_held = self.stationary and self.estimates.estimate[-1] > 1 - 1e-4
        if known is None or is_held:
            return normal
        if (key := repr(float(alpha))) not in known:
            surface, z = self._surface, normal_quantile(alpha)
            holds = surface.ratio_is_known or surface.is_normal(np.array(normal), z)
            known[key] = normal if holds else surface.ratio_interval(z)
        return known[key]

    def profile_interval(self, name: str, alpha: float) -> tuple[float, float]:
        surface, z = self._surface, normal_quantile(alpha)
        if name != RATIO:
            return surface.parameter_interval(surface.index.names.index(name), z)
        ratio = self.fitted.branching_ratio
        return (ratio, ratio) if surface.ratio_is_known else surface.ratio_interval(z)

    def _window_tangent(self) -> tuple[float, Array]:
        return self._surface.tangent(self._window, self._surface.best)

    def _stderr(self, gradient: Array) -> float:
        return self._surface.stderr(gradient)

    def _models(self, count: int, rng: np.random.Generator) -> list[Hawkes]:
        return [self.fitted] if self._surface.covariance is None else super()._models(count, rng)

    def _trials(self, rng: np.random.Generator) -> Iterator[tuple[Array, float] | None]:
        surface, index = self._surface, self._surface.index
        problem, best, covariance = surface.problem, surface.best, surface.covariance
        assert covariance is not None
        errors, weights = np.sqrt(covariance.diagonal()), problem.ranges.squared
        weights = weights[(errors[weights] > 0) & (best[weights] > 0)]
        variation = 2 * errors[weights] / best[weights]  # of the weight, which is x²
        # Noise in a matrix raises its spectral radius, so with types that is set directly.
        is_matrix = index.dimension > 1 and index.can_scale(index.kernel.weights)
        estimate, gradient = self._window_tangent() if is_matrix else (0.0, best)
        variances, directions = np.linalg.eigh(covariance)
        root = directions * np.sqrt(np.maximum(variances, 0.0))
        while True:
            step = root @ rng.standard_normal(best.size)
            point, is_valid = np.clip(best + step, *surface.bounds), False
            factors = _gamma_factors(step[weights] / errors[weights], variation)
            point[weights] = best[weights] * np.sqrt(factors)
            with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
                theta = problem.natural(point[:-1])[0]
                if not estimate or self._rescale(theta, estimate, gradient @ step):
                    is_valid = problem.transform.is_valid(theta)
            yield (theta, point[-1]) if is_valid else None


@dataclass(eq=False)
class ByBlocks(NearMaximum):
    strengths: Array | None  # of the penalty on a kernel's roughness, if there is one

    _REMEDY = "uncertainty=False"

    @cached_property
    def _blocks(self) -> Covariance:
        return block_covariance(self._likelihood, self.theta, self.strengths)[0]

    def covariance(self, positions: Array, targets: Sequence[int]) -> Array:
        return self._blocks.among(positions, targets)

    def profile_interval(self, name: str, alpha: float) -> tuple[float, float]:
        raise ValueError("profiles do not support Flexible, or so many links; use estimates()")

    def _window_tangent(self) -> tuple[float, Array]:
        return self._window.at(self.theta), self._window.gradient(self.theta)

    def _stderr(self, gradient: Array) -> float:
        return block_stderr(self._blocks, gradient)

    def _trials(self, rng: np.random.Generator) -> Iterator[tuple[Array, float] | None]:
        index, best, errors = self._likelihood.index, self.theta, np.sqrt(self._blocks.diagonal())
        bounded = np.isfinite(index.lows) & (errors > 1e-9 * np.abs(best)) & (best > index.lows)
        lows, errors = index.lows[bounded], errors[bounded]
        room = best[bounded] - lows
        estimate, gradient = self._window_tangent()
        while True:
            step = self._blocks.draw(rng)
            theta = best + step
            factors = _gamma_factors(step[bounded] / errors, errors / room)
            theta[bounded] = lows + room * np.nan_to_num(factors)
            if not index.is_valid(theta):
                yield None
                continue
            # The bumps' errors cancel in their sum, which the gamma laws would not keep.
            self._rescale(theta, estimate, gradient @ step)
            yield theta, rng.standard_normal() if self._law else 0.0


def block_covariance(
    likelihood: Likelihood, theta: Array, strengths: Array | None
) -> tuple[Covariance, float]:
    """With the effective number of parameters. A weight at 0 is taken as known."""
    if strengths is not None:
        problem = SmoothProblem(likelihood)
        problem.strengths = strengths
        return problem.errors(theta)
    index = likelihood.index
    is_weight = np.isin(np.arange(theta.size), likelihood.intensity.rows[False].linear)
    chosen = index.free & ~(is_weight & (theta == 0))
    information = Blocks.of(likelihood.information(theta), index, chosen)
    return Covariance(information, theta.size), float(index.free.sum())


def block_stderr(covariance: Covariance, gradient: Array) -> float:
    return math.sqrt(max(float(gradient @ covariance.times(gradient)), 0.0))


def _gamma_factors(scores: Array, variation: Array) -> Array:
    """The quantiles of normal `scores` under gamma laws of mean 1 and this standard deviation.

    A draw that is kept positive by squaring or clipping has a mean above the estimate, and hundreds
    of weak links would add that up.
    """
    shapes = variation**-2
    return special.gammaincinv(shapes, special.ndtr(scores)) / shapes
