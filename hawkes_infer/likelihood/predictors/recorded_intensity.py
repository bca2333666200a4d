"""The rate that a network with a blind time T records: (1 − e^(−TR))/T, of the model's rate R."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.sequences import bin_width
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.predictors.recorded_integral import (
    AdaptiveRule,
    FixedRule,
    Refined,
    Sweep,
    recorded_rate,
)
from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.likelihood.timeline.sites import Sites
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.warn import warn


class RecordedIntensity(Intensity):
    """Its intensities and increments are the recorded ones; its `split` is that of R.

    Its integrals are adaptive, unless it is given a `fixed` rule.
    """

    def __init__(
        self, index: ParameterIndex, timeline: Timeline, fixed: FixedRule | None = None
    ) -> None:
        super().__init__(index, timeline)
        self.position = int(index.detection.shapes[0])  # of T in θ
        self.adaptive, self.fixed = AdaptiveRule(index, timeline), fixed
        self._latest: tuple[bytes, Refined] | None = None

    @classmethod
    def of(cls, index: ParameterIndex, sequences: Sequence[Any], queries: Any) -> RecordedIntensity:
        if bin_width(sequences[0]):
            raise ValueError(
                "a blind time does not support counts or a coarse clock; read the events with "
                "resolution=0 (--resolution 0)"
            )
        if index.dimension > 1:
            raise ValueError("a blind time does not support several types; leave out the types")
        sites = Sites(sequences) if index.model.space else None
        return cls(index, Timeline.of(sequences, None, True, queries, sites=sites))

    def rough(self) -> RecordedIntensity:
        return RecordedIntensity(self.index, self.timeline, self.adaptive.rough)

    def near(self, theta: Array) -> RecordedIntensity:
        rule = self.adaptive.near(theta, self._refined(theta, False))
        return RecordedIntensity(self.index, self.timeline, rule)

    def for_index(self, index: ParameterIndex) -> RecordedIntensity:
        return RecordedIntensity(index, self.timeline, self.fixed and self.fixed.for_index(index))

    def window_mass(self, shape: Array, pair: tuple[int, int]) -> Array:
        if self.fixed is None:
            return super().window_mass(shape, pair)
        return self.fixed.intensity.window_mass(shape, pair)  # whose terms the sweep then reuses

    def _refined(self, theta: Array, derivatives: bool) -> Refined:
        """A fit asks again at its optimum, so the latest is kept."""
        key, latest = theta.tobytes() + bytes([derivatives]), self._latest
        if latest is None or latest[0] != key:
            latest = self._latest = key, self.adaptive.refined(theta, derivatives)
        return latest[1]

    def shortfall(self, theta: Array) -> str | None:
        """What to say if the adaptive rule cannot meet its tolerance."""
        refined = self._refined(theta, False)
        return None if refined.is_accurate else _shortfall(refined.error)

    def sweep(self, theta: Array, derivatives: bool) -> Sweep:
        if self.fixed is not None:
            return self.fixed.sweep(theta, derivatives)
        refined = self._refined(theta, derivatives)
        if not refined.is_accurate:
            warn(_shortfall(refined.error), RuntimeWarning)
        return refined.sweep

    def recorded(self, sweep: Sweep, rates: Array, duration: float) -> tuple[Array, Array, Array]:
        """From R at the nodes: their terms of the integral, and its derivatives in R and in T."""
        terms = sweep.widths * recorded_rate(rates, duration)
        by_rate = sweep.widths * np.exp(-duration * rates)
        return terms, by_rate, (by_rate * rates - terms) / duration

    def by_block(self, blocks: Array, values: Array) -> Array:
        """Add up values (..., columns), whose columns lie in these blocks, as (blocks, ...)."""
        rows = values.reshape(-1, blocks.size) if blocks.size else np.atleast_2d(values)
        sums = [np.bincount(blocks, row, self.timeline.block_count) for row in rows]
        return np.array(sums, float).T.reshape(-1, *values.shape[:-1])

    def chain(self, theta: Array, slopes: Array) -> Array:
        """From (n, rows) to (n, θ)."""
        return self.rows[True].chain(theta, slopes[:, None])

    def increments(self, theta: Array) -> Array:
        sweep = self.sweep(theta, False)
        rates = recorded_rate(sweep.weights @ sweep.rows[:, sweep.nodes], theta[self.position])
        return self.by_block(sweep.blocks[sweep.nodes], sweep.widths * rates)[:, None]

    def increments_pullback(self, theta: Array, cotangent: Array) -> Array:
        sweep = self.sweep(theta, True)
        rows, pulls = sweep.rows[:, sweep.nodes], cotangent[sweep.blocks[sweep.nodes], 0]
        _, by_rate, by_duration = self.recorded(sweep, sweep.weights @ rows, theta[self.position])
        gradient = self.chain(theta, (rows @ (pulls * by_rate))[None])[0]
        gradient[self.position] = pulls @ by_duration
        return gradient

    def intensities(self, theta: Array) -> Array:
        return recorded_rate(super().intensities(theta), theta[self.position])

    def intensities_pullback(self, theta: Array, cotangent: Array) -> Array:
        duration = theta[self.position]
        loads = duration * super().intensities(theta)
        gradient = super().intensities_pullback(theta, cotangent * np.exp(-loads))
        gradient[self.position] = (
            np.sum(cotangent * (loads * np.exp(-loads) + np.expm1(-loads))) / duration**2
        )
        return gradient


def _shortfall(error: float) -> str:
    return (
        "The recorded rate is too rough to integrate in full: its integral, and so the "
        f"log-likelihood, may be off by {error:.2g}. Do not rely on differences of that size; a "
        "smoother baseline or kernel avoids this."
    )
