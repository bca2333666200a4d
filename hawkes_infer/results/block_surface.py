"""The normal approximation in θ itself, for fits with too many weights for profiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.model.hawkes import Hawkes, with_law
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.model.marks.base import EstimatedLaw
from hawkes_infer.optimise.blocks import Blocks, Covariance
from hawkes_infer.optimise.penalised_problem import SmoothProblem
from hawkes_infer.results.surface import window_options
from hawkes_infer.support.arrays import Array


class BlockSurface:
    """It answers what a `Fit` asks of a `Surface`. A weight at 0 is taken as known."""

    ratio_is_known = True  # as far as a profile goes

    def __init__(
        self,
        likelihood: Likelihood,
        theta: Array,
        strengths: Array | None,
        sequences: Sequence[Any],
        law: EstimatedLaw | None,
    ) -> None:
        self.index, self.best, self.sequences, self.law = likelihood.index, theta, sequences, law
        index = self.index
        if strengths is None:
            is_weight = np.isin(np.arange(theta.size), likelihood.intensity.rows[False].linear)
            chosen = index.free & ~(is_weight & (theta == 0))
            self.covariance = Covariance(
                Blocks.of(likelihood.information(theta), index, chosen), theta.size
            )
            self.parameters = float(index.free.sum())
        else:
            problem = SmoothProblem(likelihood)
            problem.strengths = strengths
            self.covariance, self.parameters = problem.errors(theta)

    def ratio(self, theta: Array, in_window: bool = False) -> tuple[float, Array]:
        options = window_options(self.index, self.sequences) if in_window else ()
        return spectral_radius(
            self.index.offspring(theta, *options)
        ), self.index.branching_gradient(theta, *options)

    def spread(self, gradient: Array) -> float:
        return math.sqrt(max(float(gradient @ self.covariance.times(gradient)), 0.0))

    @cached_property
    def errors(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    def models(self, count: int, rng: np.random.Generator, stationary: bool) -> list[Hawkes]:
        """A parameter with a lower end takes the normal's quantile of a gamma law, so its mean
        stays.
        """
        index, theta, models = self.index, self.best, []
        lows = index.lows
        bounded = np.flatnonzero(
            np.isfinite(lows) & (self.errors > 1e-9 * np.abs(theta)) & (theta > lows)
        )
        room, options = (theta - lows)[bounded], window_options(index, self.sequences)
        shapes, (estimate, gradient) = (room / self.errors[bounded]) ** 2, self.ratio(theta, True)
        for _ in range(50 * count):
            drawn = theta + (step := self.covariance.draw(rng))
            levels = special.ndtr(step[bounded] / self.errors[bounded])
            drawn[bounded] = lows[bounded] + room * np.nan_to_num(
                special.gammaincinv(shapes, levels) / shapes
            )
            if not index.is_valid(drawn):
                continue
            # The bumps' errors cancel in their sum, which the gamma laws would not keep.
            if radius := spectral_radius(index.offspring(drawn, *options)):
                wanted = estimate * max(1 + gradient @ step / (2 * estimate), 0.0) ** 2
                drawn[index.kernel.weights] *= wanted / radius
            model = with_law(
                index.build(drawn), self.law.at(rng.standard_normal()) if self.law else None
            )
            models += [] if stationary and model.branching_ratio >= 1 else [model]
            if len(models) == count:
                return models
        raise ValueError(
            "the fit's normal approximation gives almost no valid models; use uncertainty=False"
        )
