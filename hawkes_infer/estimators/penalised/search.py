"""The search for a penalised maximum, which also chooses each link's smoothness.

Newton's method runs on the logarithms of the weights. Between its steps, each strength λ moves
towards the maximum of the marginal likelihood, by Fellner and Schall's update: λ is the number of
effective parameters that the penalty governs, over the curve's roughness. Round a sharp feature,
the same ratio among the nearby bumps lowers λ further.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from hawkes_infer.model.part import Guess
from hawkes_infer.optimise.blocks import Covariance
from hawkes_infer.optimise.penalised_problem import SmoothProblem
from hawkes_infer.optimise.problem import IMPOSSIBLE, Optimum
from hawkes_infer.optimise.starts import Starts
from hawkes_infer.support.arrays import Array

_STRENGTH_LIMITS = 1e-4, 1e5
_MOST_STEPS, _TOLERANCE = 300, 1e-3
_STEPS_AN_INFORMATION = 3  # which costs far more than a step
# The search ends after so many steps that change nothing. One of them then had fresh information.
_CALM_STEPS = _STEPS_AN_INFORMATION
_SHRINKAGE = 0.5  # in effective parameters, of a local λ towards the overall one
_LARGEST_RISE = 3.0  # of a coordinate in one step


class SmoothSearch(SmoothProblem):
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

    def optimised(self, theta: Array, known: Sequence[Optimum] = ()) -> Optimum:
        y = self._coordinates(theta)
        theta, slopes = self._at(theta, y)
        value, gradient = self.likelihood.value_and_gradient(theta)
        calm_steps = 0
        is_logarithm = np.isin(np.arange(y.size), self.free[self.logarithms.exponential])
        for step_number in range(min(self.max_iterations, _MOST_STEPS)):
            if step_number % _STEPS_AN_INFORMATION == 0:
                information = self._information(theta)
            penalty, penalty_gradient = self._penalty(y)
            # A weight that the data would lower curves the loss by that slope too.
            extra = np.maximum(-gradient * slopes * is_logarithm, 0.0)
            extra[self.bumps] = np.maximum((1 - gradient) * slopes, 0.0)[self.bumps]
            covariance = self._covariance(information, y, slopes, extra)
            ascent = gradient * slopes - penalty_gradient
            step = self._shortened(y, covariance.times(ascent))
            gain = 0.0
            for length in 0.4 ** np.arange(12):
                moved = y + length * step
                moved[self.free] = np.clip(moved[self.free], *self.limits)
                with contextlib.suppress(*IMPOSSIBLE), np.errstate(all="ignore"):
                    trial, trial_slopes = self._at(theta, moved)
                    trial_value, trial_gradient = self.likelihood.value_and_gradient(trial)
                    if (change := trial_value - self._penalty(moved)[0] - (value - penalty)) > 0:
                        y, theta, slopes = moved, trial, trial_slopes
                        value, gradient, gain = trial_value, trial_gradient, change
                        break
            marginal_gain = np.inf
            if gain < 5:  # the marginal likelihood means something only near the maximum
                covariance = self._covariance(information, y, slopes, 0 * extra)
                marginal_gain = self._move_strengths(covariance, y)
            is_calm = gain < _TOLERANCE * len(self.pairs) and marginal_gain < _TOLERANCE
            calm_steps = calm_steps + 1 if is_calm else 0
            if calm_steps == _CALM_STEPS:
                break
        problem = self.anchored(theta)
        return Optimum(problem, problem.point(theta), value, calm_steps < _CALM_STEPS)

    def _penalty(self, y: Array) -> tuple[float, Array]:
        total, gradient = 0.0, np.zeros(y.size)
        for _, bumps, strength in self._links():
            value, gradient[bumps] = self.roughness.penalty(y[bumps], strength)
            total += value
        return total, gradient

    def _shortened(self, y: Array, step: Array) -> Array:
        """A negligible bump may rise further than the others, up to where it begins to matter."""
        room = np.full(y.size, _LARGEST_RISE)
        negligible = -np.log(100 * self.scales.sources.sum())
        room[self.bumps] += np.maximum(negligible - y[self.bumps], 0.0)
        moves = np.abs(step)
        moves[self.bumps] = step[self.bumps]
        return step / max((moves / room).max(), 1.0)

    def _move_strengths(self, covariance: Covariance, y: Array) -> float:
        """Returns about the most that a link's move adds to the log of the marginal likelihood."""
        bends, window, old = self.roughness.bends, self.roughness.window, self.strengths
        blocks = (covariance.among(bumps, [target]) for target, bumps, _ in self._links())
        variances = np.array([np.vecdot(bends @ block, bends) for block in blocks])
        governed = np.maximum(1 - old * variances, 1e-9)
        roughness = np.array([self.roughness(y[bumps]) for bumps in self.bumps]) + 1e-300
        overall = (governed.sum(axis=1) / roughness.sum(axis=1))[:, None]
        nearby = (governed @ window + _SHRINKAGE) / (roughness @ window + _SHRINKAGE / overall)
        damped = np.clip(np.minimum(nearby, overall), old / 3, 3 * old)
        self.strengths = np.clip(damped, *_STRENGTH_LIMITS)
        return float(np.sum(governed * np.log(self.strengths / old) ** 2, axis=1).max() / 2)
