"""The observation model for a catalogue with a blind time T.

With f the magnitudes' density and x the chance of a larger magnitude, an event is recorded with the
probability e^(−TRx). So log L = Σ [log(R f) − T R x] − ∫ (1 − e^(−TR))/T dt.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hawkes_infer.likelihood.exact_times import ExactTimes
from hawkes_infer.likelihood.intensity import Intensity, Split
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.recorded_intensity import RecordedIntensity, Sweep
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array


class MissedEvents(Likelihood):
    intensity: RecordedIntensity

    def __init__(self, intensity: RecordedIntensity) -> None:
        super().__init__(intensity)
        line, self.events, self.nodes, _, self.adder = intensity.quadrature
        assert line.marks is not None
        self.marks, self.law = line.marks[self.events], self.index.marks.family
        self.own = np.r_[self.index.law.shapes, self.index.detection.shapes]  # b and T in θ

    @cached_property
    def mark_scores(self) -> float:  # type: ignore[override]
        return float(self.law.best_scores(self.marks).sum()) if self.marks.size else 0.0

    def _logs(self, rates: Array) -> tuple[Array, Array]:
        """The term log R of each event, and its derivative."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(rates, 0)), 1 / rates

    def _by_point(self, theta: Array, rates: Array) -> Array:
        """(4, points): all terms but −∫R; then their derivatives in R, in b and in T."""
        (b, duration), found = theta[self.own], np.zeros((4, rates.size))
        logs, larger, log_slopes, larger_slopes = self.law.scored(b, self.marks)
        seen = rates[self.events]
        log_rates, inverses = self._logs(seen)
        found[:, self.events] = (
            log_rates + logs - duration * seen * larger,
            inverses - duration * larger,
            log_slopes - duration * seen * larger_slopes,
            -seen * larger,
        )
        missed = self.intensity.missed(rates[self.nodes], duration)
        found[0, self.nodes], found[1, self.nodes], found[3, self.nodes] = missed
        return found

    def terms(self, theta: Array) -> Array:
        rows, integrals, weights = self.intensity.sweep(theta, False)
        return self.adder @ self._by_point(theta, weights @ rows)[0] - integrals @ weights

    def of_times(self, theta: Array) -> float:
        rows, _, weights = self.intensity.sweep(theta, False)
        duration = theta[self.own[1]]
        recorded = -np.expm1(-duration * weights @ rows[:, self.events]) / duration
        return float(np.log(recorded).sum() - self.intensity.increments(theta).sum())

    def terms_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        rows, integrals, weights = self.intensity.sweep(theta, True)
        found = self._by_point(theta, weights @ rows)
        jacobian = self.intensity.chain(theta, self.adder @ (rows * found[1]).T - integrals)
        jacobian[:, self.own] = self.adder @ found[2:].T
        return self.adder @ found[0] - integrals @ weights, jacobian

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        return self._summed(theta, self.intensity.sweep(theta, True))[:2]

    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        value, gradient, found = self._summed(theta, sweep := self.intensity.sweep(theta, True))
        return (
            value,
            gradient,
            self._scores(theta, sweep, found, self.events[:: 1 + self.events.size // 2000]),
        )

    def every_score(self, theta: Array) -> Array:
        sweep = self.intensity.sweep(theta, True)
        return self._scores(
            theta, sweep, self._by_point(theta, sweep.weights @ sweep.rows), self.events
        )

    def information(self, theta: Array) -> Any:
        scores = self.every_score(theta)
        return sparse.csr_array(scores.T @ scores)

    def _scores(self, theta: Array, sweep: Sweep, found: Array, events: Array) -> Array:
        scores = self.intensity.chain(theta, (sweep.rows[:, events] * found[1, events]).T)
        scores[:, self.own] = found[2:, events].T
        return scores

    def _summed(self, theta: Array, sweep: Sweep) -> tuple[float, Array, Array]:
        (rows, _, weights), integrals = sweep, sweep.integrals.sum(axis=0)
        found = self._by_point(theta, weights @ rows)
        totals = found.sum(axis=1)
        gradient = self.intensity.chain(theta, (rows @ found[1] - integrals)[None])[0]
        gradient[self.own] = totals[2:]
        return float(totals[0] - integrals @ weights), gradient, found

    def _parts(self, theta: Array) -> tuple[Array, Array]:
        """The baseline and the excitation, as (2, points), and their integrals."""
        rows, integrals, weights = self.intensity.sweep(theta, False)
        is_baseline = np.arange(weights.size) < self.intensity.rows[False].baseline_rows
        apart = weights * np.array([is_baseline, ~is_baseline])
        return apart @ rows, apart @ integrals.sum(axis=0)

    def split(self, theta: Array) -> Split:
        parts, totals = self._parts(theta)

        def logs(x: float, y: float) -> float:
            return float(self._by_point(theta, x * parts[0] + y * parts[1])[0].sum())

        return Split(parts[0, self.events], parts[1, self.events], totals[0], totals[1], logs)

    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        parts, totals = self._parts(theta)
        rates = parts.sum(axis=0)
        lost = self.intensity.missed(rates[self.nodes], theta[self.own[1]])[0]
        totals -= parts[:, self.nodes] @ (lost / np.maximum(rates[self.nodes], 1e-300))
        points, shares = (
            np.flatnonzero(self.timeline.scored),
            parts[0, self.events] / rates[self.events],
        )
        return points, np.ones(points.size), shares, (totals[0], totals[1])

    def linear_information(self, theta: Array) -> Array:
        (rows, _, weights), duration = self.intensity.sweep(theta, False), theta[self.own[1]]
        rates, bends = weights @ rows, np.zeros(rows.shape[1])
        bends[self.events] = self._logs(rates[self.events])[1] ** 2
        bends[self.nodes] = (
            -self.intensity.quadrature.weights * duration * np.exp(-duration * rates[self.nodes])
        )
        design, information = self.intensity.rows[False], np.zeros((theta.size, theta.size))
        rows = rows[design.active]
        information[np.ix_(design.linear[0], design.linear[0])] = rows * bends @ rows.T
        return information

    def for_model(self, model: Hawkes) -> Likelihood:
        index = ParameterIndex(model, self.index.labels)
        if model.detection is None:
            return ExactTimes(Intensity(index, self.timeline))
        return MissedEvents(RecordedIntensity(index, self.timeline, self.intensity.quadrature))
