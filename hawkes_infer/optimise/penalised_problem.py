"""The penalised fit of a kernel of many bumps, which also chooses each pair's smoothness.

Newton's method runs on the logarithms of the weights. Between its steps, each strength λ moves
towards the maximum of the marginal likelihood, by Fellner and Schall's update: λ is the number of
effective parameters that the penalty governs, over the curve's roughness. Round a sharp feature,
the same ratio among the nearby bumps lowers λ further.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.part import Guess
from hawkes_infer.model.range_transforms import RangeTransforms
from hawkes_infer.model.roughness import Roughness
from hawkes_infer.optimise.blocks import Blocks, Covariance
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.problem import IMPOSSIBLE, Optimum
from hawkes_infer.optimise.starts import Starts
from hawkes_infer.support.arrays import Array

_FIRST_STRENGTH, _STRENGTHS = 30.0, (1e-4, 1e5)
_MOST_STEPS, _STEPS_AN_INFORMATION, _TOLERANCE = 300, 3, 1e-3
_PULL = 0.5  # in effective parameters, of a local λ towards the overall one
_LOWEST_LOGARITHM = -600.0
_LARGEST_RISE = 3.0  # of a coordinate in one step


def is_smoothed(index: ParameterIndex) -> bool:
    """Whether the kernel has bumps to estimate."""
    own, weights, _ = index.kernel
    if own.knots is None or not index.free[weights].any():
        return False
    if not index.free[weights[:, index.links]].all():
        raise ValueError(
            f"{own.title} does not support fixing only some of its bumps; use mask= for whole links"
        )
    return True


class SmoothProblem(LikelihoodProblem):
    """`strengths` has a row of λ for each link, in the order of `pairs`."""

    def __init__(self, likelihood: Likelihood, *options: Any) -> None:
        super().__init__(likelihood, *options)
        index = self.index
        self.roughness, self.pairs = Roughness(index.kernel.family.knots), np.argwhere(index.links)
        self.bumps = index.kernel.weights[:, index.links].T
        self.strengths = np.full((len(self.pairs), self.bumps.shape[1] - 2), _FIRST_STRENGTH)
        self.logarithms = RangeTransforms(
            self.transform.support(),
            units=self.transform.by_group(lambda g: g.kind.unit(self.scales)),
        )
        self.limits = np.array(list(map(self.logarithms.point, self.transform.limits())))
        self.limits[0, self.transform.is_weight] = _LOWEST_LOGARITHM

    def on(self, likelihood: Likelihood) -> Self:
        other = super().on(likelihood)
        other.strengths = self.strengths.copy()
        return other

    def first_guess(self) -> Array:
        """As many offspring in every tenfold of the lag, but fewer at both ends."""
        starts, size = Starts(self), len(self.roughness.offsets)
        shares = np.exp(self.roughness.offsets - 2 * np.linspace(-1, 1, size) ** 2)
        guess = starts.scored(starts.guessed(Guess(np.empty(0), 0.5 * shares / shares.sum())))
        if not np.isfinite(guess.log_likelihood):
            raise ValueError(
                "no Flexible kernel gives every event a positive intensity; free the baseline, and "
                "keep longest within the window's length"
            )
        return guess.theta

    def _at(self, theta: Array, y: Array) -> tuple[Array, Array]:
        """θ with the free entries of y, and its slopes in them."""
        theta, slopes = theta.copy(), np.zeros(theta.size)
        theta[self.free], slopes[self.free] = self.logarithms.values(y[self.free])
        return theta, slopes

    def _penalty(self, y: Array) -> tuple[float, Array]:
        total, gradient = 0.0, np.zeros(y.size)
        for bumps, strength in zip(self.bumps, self.strengths, strict=True):
            value, gradient[bumps] = self.roughness.penalty(y[bumps], strength)
            total += value
        return total, gradient

    def _covariance(self, information: Blocks, y: Array, slopes: Array, bends: Array) -> Covariance:
        hessian = information.scaled(slopes)
        hessian.add_diagonal(bends + 1e-8)
        for (target, _), bumps, strength in zip(
            self.pairs, self.bumps, self.strengths, strict=True
        ):
            hessian.add(target, bumps, self.roughness.curvature(y[bumps], strength))
        return Covariance(hessian, y.size)

    def _coordinates(self, theta: Array) -> Array:
        y, links = np.zeros(theta.size), self.logarithms
        y[self.free] = np.clip(links.point(theta[self.free]), *self.limits)
        return y

    def _information(self, theta: Array) -> Blocks:
        return Blocks.of(self.likelihood.information(theta), self.index, self.index.free)

    def optimised(self, theta: Array, known: Sequence[Optimum] = ()) -> Optimum:
        theta, slopes = self._at(theta, y := self._coordinates(theta))
        (value, gradient), is_settled, calm = self.likelihood.value_and_gradient(theta), False, 0
        is_logarithm = np.isin(np.arange(y.size), self.free[self.logarithms.exponential])
        for step_number in range(min(self.max_iterations, _MOST_STEPS)):
            if step_number % _STEPS_AN_INFORMATION == 0:
                information = self._information(theta)
            penalty, pull = self._penalty(y)
            # A weight that the data would lower curves the loss by that slope too.
            bends = np.maximum(-gradient * slopes * is_logarithm, 0.0)
            bends[self.bumps] = np.maximum((1 - gradient) * slopes, 0.0)[self.bumps]
            covariance = self._covariance(information, y, slopes, bends)
            ascent = gradient * slopes - pull
            step, gain = self._shortened(y, covariance.times(ascent)), 0.0
            for length in 0.4 ** np.arange(12):
                moved = y + length * step
                moved[self.free] = np.clip(moved[self.free], *self.limits)
                with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
                    trial = self._at(theta, moved)
                    found = self.likelihood.value_and_gradient(trial[0])
                    if (change := found[0] - self._penalty(moved)[0] - (value - penalty)) > 0:
                        y, (theta, slopes), (value, gradient), gain = moved, trial, found, change
                        break
            # The marginal likelihood means something only near the maximum.
            left = (
                self._move_strengths(self._covariance(information, y, slopes, 0 * bends), y)
                if gain < 5
                else np.inf
            )
            calm = calm + 1 if gain < _TOLERANCE * len(self.pairs) and left < _TOLERANCE else 0
            if is_settled := calm == _STEPS_AN_INFORMATION:
                break
        problem = self.anchored(theta)
        return Optimum(problem, problem.point(theta), value, not is_settled)

    def _shortened(self, y: Array, step: Array) -> Array:
        """A negligible bump may rise further than the others, up to where it begins to matter."""
        room = np.full(y.size, _LARGEST_RISE)
        room[self.bumps] += np.maximum(
            -y[self.bumps] - np.log(100 * self.scales.sources.sum()), 0.0
        )
        moves = np.abs(step)
        moves[self.bumps] = step[self.bumps]
        return step / max((moves / room).max(), 1.0)

    def _move_strengths(self, covariance: Covariance, y: Array) -> float:
        """Returns about the most that a link's move adds to the log of the marginal likelihood."""
        bends, window, old = self.roughness.bends, self.roughness.window, self.strengths
        blocks = (
            covariance.among(own, [i]) for (i, _), own in zip(self.pairs, self.bumps, strict=True)
        )
        governed = np.maximum(
            1 - old * np.array([np.vecdot(bends @ own, bends) for own in blocks]), 1e-9
        )
        roughness = np.array([self.roughness(y[own]) for own in self.bumps]) + 1e-300
        overall = (governed.sum(axis=1) / roughness.sum(axis=1))[:, None]
        nearby = (governed @ window + _PULL) / (roughness @ window + _PULL / overall)
        self.strengths = np.clip(
            np.clip(np.minimum(nearby, overall), old / 3, 3 * old), *_STRENGTHS
        )
        return float(np.sum(governed * np.log(self.strengths / old) ** 2, axis=1).max() / 2)

    def errors(self, theta: Array) -> tuple[Covariance, float]:
        """θ's covariance with the penalty as a prior, and the effective number of parameters."""
        slopes = self._at(theta, y := self._coordinates(theta))[1]
        covariance = self._covariance(self._information(theta), y, slopes, 0 * y)
        taken = sum(
            np.sum(covariance.among(own, [i]) * self.roughness.curvature(y[own], strength))
            for (i, _), own, strength in zip(self.pairs, self.bumps, self.strengths, strict=True)
        )
        return covariance.scaled(slopes), float(self.free.size - taken)
