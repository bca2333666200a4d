"""The observation model for a catalogue with a blind time T.

With f the magnitudes' density and x the chance of a larger magnitude, an event is recorded with the
probability e^(−TRx). So log L = Σ [log(R f) − T R x] − ∫ (1 − e^(−TR))/T dt.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.likelihood.predictors.intensity import Intensity, Split
from hawkes_infer.likelihood.predictors.recorded_integral import Sweep, recorded_rate
from hawkes_infer.likelihood.predictors.recorded_intensity import RecordedIntensity
from hawkes_infer.likelihood.terms.exact_times import ExactTimes
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array


class MissedEvents(Likelihood):
    """If its intensity has a fixed rule for the integral, it is a stand-in for `exact`."""

    intensity: RecordedIntensity

    def __init__(self, intensity: RecordedIntensity, exact: MissedEvents | None = None) -> None:
        super().__init__(intensity)
        assert self.timeline.marks is not None
        self.marks, self.law = self.timeline.marks[self.timeline.scored], self.index.marks.family
        self.positions = np.r_[self.index.law.shapes, self.index.detection.shapes]  # b and T in θ
        self._exact = exact

    @cached_property
    def mark_scores(self) -> float:  # type: ignore[override]
        return float(self.law.best_scores(self.marks).sum()) if self.marks.size else 0.0

    def _logs(self, rates: Array) -> tuple[Array, Array]:
        """The term log R of each event, and its derivative."""
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(rates, 0)), 1 / rates

    def _by_column(self, theta: Array, sweep: Sweep, rates: Array | None = None) -> Array:
        """(4, columns): the terms; then their derivatives in R, in b and in T."""
        rates = sweep.weights @ sweep.rows if rates is None else rates
        b, duration = theta[self.positions]
        logs, larger, log_slopes, larger_slopes = self.law.scored(b, self.marks)
        seen = rates[sweep.events]
        log_rates, inverses = self._logs(seen)
        found = np.zeros((4, rates.size))
        found[:, sweep.events] = (
            log_rates + logs - duration * seen * larger,
            inverses - duration * larger,
            log_slopes - duration * seen * larger_slopes,
            -seen * larger,
        )
        recorded = self.intensity.recorded(sweep, rates[sweep.nodes], duration)
        for row, values in zip((0, 1, 3), recorded, strict=True):
            np.negative(values, out=found[row, sweep.nodes])
        return found

    def terms(self, theta: Array) -> Array:
        sweep = self.intensity.sweep(theta, False)
        return self.intensity.by_block(sweep.blocks, self._by_column(theta, sweep)[0])

    def of_times(self, theta: Array) -> float:
        sweep = self.intensity.sweep(theta, False)
        recorded = recorded_rate(sweep.weights @ sweep.rows, theta[self.intensity.position])
        return float(np.log(recorded[sweep.events]).sum() - sweep.widths @ recorded[sweep.nodes])

    def terms_and_jacobian(self, theta: Array) -> tuple[Array, Array]:
        sweep, by_block = self.intensity.sweep(theta, True), self.intensity.by_block
        found = self._by_column(theta, sweep)
        jacobian = self.intensity.chain(theta, by_block(sweep.blocks, sweep.rows * found[1]))
        jacobian[:, self.positions] = by_block(sweep.blocks, found[2:])
        return by_block(sweep.blocks, found[0]), jacobian

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        return self._summed(theta, self.intensity.sweep(theta, True))[:2]

    def value_gradient_and_scores(self, theta: Array) -> tuple[float, Array, Array]:
        sweep = self.intensity.sweep(theta, True)
        value, gradient, found = self._summed(theta, sweep)
        spread = slice(0, self.marks.size, 1 + self.marks.size // 2000)
        return value, gradient, self._scores(theta, sweep, found, spread)

    def every_score(self, theta: Array) -> Array:
        sweep = self.intensity.sweep(theta, True)
        return self._scores(theta, sweep, self._by_column(theta, sweep), sweep.events)

    def information(self, theta: Array) -> Any:
        scores = self.every_score(theta)
        return sparse.csr_array(scores.T @ scores)

    def _scores(self, theta: Array, sweep: Sweep, found: Array, events: slice) -> Array:
        scores = self.intensity.chain(theta, (sweep.rows[:, events] * found[1, events]).T)
        scores[:, self.positions] = found[2:, events].T
        return scores

    def _summed(self, theta: Array, sweep: Sweep) -> tuple[float, Array, Array]:
        found = self._by_column(theta, sweep)
        totals = found.sum(axis=1)
        gradient = self.intensity.chain(theta, (sweep.rows @ found[1])[None])[0]
        gradient[self.positions] = totals[2:]
        return float(totals[0]), gradient, found

    def _parts(self, sweep: Sweep) -> Array:
        """The baseline and the excitation, as (2, columns)."""
        is_baseline = np.arange(sweep.weights.size) < self.intensity.rows[False].baseline_rows
        return sweep.weights * np.array([is_baseline, ~is_baseline]) @ sweep.rows

    def split(self, theta: Array) -> Split:
        sweep = self.intensity.sweep(theta, False)
        parts = self._parts(sweep)
        totals = parts[:, sweep.nodes] @ sweep.widths

        def logs(x: float, y: float) -> float:
            # The caller takes off the integral of R, for which the terms have the recorded one.
            terms = self._by_column(theta, sweep, x * parts[0] + y * parts[1])[0]
            return float(terms.sum() + x * totals[0] + y * totals[1])

        return Split(parts[0, sweep.events], parts[1, sweep.events], totals[0], totals[1], logs)

    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        sweep = self.intensity.sweep(theta, False)
        parts = self._parts(sweep)
        rates = parts.sum(axis=0)
        recorded = sweep.widths * recorded_rate(rates[sweep.nodes], theta[self.intensity.position])
        totals = parts[:, sweep.nodes] @ (recorded / np.maximum(rates[sweep.nodes], 1e-300))
        points = np.flatnonzero(self.timeline.scored)
        shares = parts[0, sweep.events] / rates[sweep.events]
        return points, np.ones(points.size), shares, (totals[0], totals[1])

    def linear_information(self, theta: Array) -> Array:
        sweep, duration = self.intensity.sweep(theta, False), theta[self.intensity.position]
        rates = sweep.weights @ sweep.rows
        bends = np.append(
            self._logs(rates[sweep.events])[1] ** 2,
            -sweep.widths * duration * np.exp(-duration * rates[sweep.nodes]),
        )
        design, information = self.intensity.rows[False], np.zeros((theta.size, theta.size))
        rows = sweep.rows[design.active]
        information[np.ix_(design.linear[0], design.linear[0])] = rows * bends @ rows.T
        return information

    def for_model(self, model: Hawkes) -> Likelihood:
        index = ParameterIndex(model, self.index.labels)
        if model.detection is None:
            return self._without_blind_time(Intensity(index, self.timeline))
        return self.for_index(index)

    def _without_blind_time(self, intensity: Intensity) -> Likelihood:
        return ExactTimes(intensity)

    def for_index(self, index: ParameterIndex) -> MissedEvents:
        exact = self._exact and self._exact.for_index(index)
        return type(self)(self.intensity.for_index(index), exact)

    def rough(self) -> Likelihood:
        return self if self._exact else type(self)(self.intensity.rough(), self)

    def near(self, theta: Array) -> Likelihood:
        return type(self)(self.exact.intensity.near(theta), self.exact)

    @property
    def exact(self) -> MissedEvents:
        return self._exact or self
