"""Counts and coarse clocks: the generalised Poisson law of each bin.

Let a be the mean number of events that the baseline and the earlier bins cause in a bin, and K₀ an
event's mean number of children within its own. With λ = a + K₀n, the cascade in the bin gives

    P(n) = det(1 − diag(n/λ) K₀) Πₜ λₜ^nₜ e^(−λₜ) / nₜ!.

For events on a clock, Σ log n! − N log h is added, so that the value tends to that of exact times.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.likelihood.features.bin_scoring import score_bins
from hawkes_infer.likelihood.features.design import Features
from hawkes_infer.likelihood.interface import Derivatives, Likelihood
from hawkes_infer.likelihood.predictors.binned_intensity import BinnedIntensity
from hawkes_infer.likelihood.predictors.intensity import Split
from hawkes_infer.likelihood.predictors.prediction import Matrix
from hawkes_infer.likelihood.timeline.bins import BinnedTimeline
from hawkes_infer.likelihood.timeline.points import Chunk
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array

_CELLS_FOR_A_START = 8000
_CELLS_FOR_SCORES = 1000


class Scored(NamedTuple):
    """One pass. `slopes` (intervals, types, rows) are the derivatives in each row's weight."""

    values: Array
    slopes: Array
    rate_slopes: Array
    features: Features


class GeneralisedPoisson(Likelihood):
    """With `constants`, each block's N log h − Σ log n!, the value is that of the counts."""

    intensity: BinnedIntensity
    timeline: BinnedTimeline

    def __init__(self, intensity: BinnedIntensity, constants: Array | None) -> None:
        super().__init__(intensity)
        self.constants = np.zeros(self.timeline.block_count) if constants is None else constants
        self.constant = float(self.constants.sum())

    @classmethod
    def of_counts(cls, intensity: BinnedIntensity) -> "GeneralisedPoisson":
        line = intensity.timeline
        terms = line.sizes * math.log(line.width) - special.gammaln(line.sizes + 1)
        first, last, intervals = line.runs.T
        constants = np.zeros(line.closing.size)
        constants[intervals] = np.add.reduceat(terms, np.column_stack([first, last]).ravel())[::2]
        return cls(intensity, line.by_block(constants))

    def for_model(self, model: Hawkes) -> Likelihood:
        index = ParameterIndex(model, self.index.labels)
        return GeneralisedPoisson(BinnedIntensity(index, self.timeline), self.constants)

    def block_values(self, theta: Array) -> Array:
        return self._scored(theta, derivatives=False).values

    def derivatives(
        self, theta: Array, by_block: bool = False, with_scores: bool = False
    ) -> Derivatives:
        line, design = self.timeline, self.intensity.rows[True]
        unobserved = self.intensity.unobserved
        sample = self._spread(with_scores * max(_CELLS_FOR_SCORES, 30 * self.index.size))
        wanted = np.union1d(sample, line.unobserved) if unobserved else sample
        rows = np.zeros((wanted.size, design.size))
        kept = (wanted, rows) if wanted.size else None
        values, slopes, rate_slopes, features = self._scored(theta, True, kept)
        jacobian = design.chain(theta, line.by_block(slopes))
        every_row = np.arange(design.size)
        if unobserved:
            missing = rows[wanted.searchsorted(line.unobserved)]
            missing[:, design.baseline_rows :] += self._in_bin(theta, features, line.unobserved)
            direct = line.width * design.gradients(theta, missing, unobserved.codes, every_row)
            jacobian += unobserved.jacobian(direct, rate_slopes, self.intensity.table(theta))
        if not with_scores:
            return Derivatives(values, jacobian, np.empty(0))
        sampled = rows[wanted.searchsorted(sample)]
        rows, codes, counts = self._as_events(theta, features, sample, sampled)
        # The search multiplies the scores' squares by the number of events over their own number.
        shares = counts * (counts.size / counts.sum()) if counts.size else counts
        scores = design.gradients(theta, rows, codes, every_row, of_logs=True)
        return Derivatives(values, jacobian, scores * np.sqrt(shares)[:, None])

    def split(self, theta: Array) -> Split:
        features = self.intensity.features(theta, derivatives=False)
        parts, totals = self.intensity.parts(features)
        line, d = self.timeline, self.index.dimension
        matrix, amplitudes = self._within(theta)[1], features.sources.weights
        cells, intervals = (line.codes, line.joined, line.sizes, amplitudes), line.closing.size

        def logs(background: float, excitation: float) -> float:
            sums = np.zeros(intervals), np.zeros((intervals, d, 0)), np.zeros((intervals, d, 0, d))
            model = np.arange(2), np.tile([background, excitation], (d, 1)), excitation * matrix
            score_bins(parts, *model, 0, line.runs, cells, *sums, np.empty(line.times.size))
            return float(sums[0].sum()) + self.constant

        # As in `_as_events`, for a sample of the cells.
        points = self._spread(_CELLS_FOR_A_START)
        background, excitation = parts[:, points]
        codes, sizes = line.codes[points], line.sizes[points]
        whole = np.vecdot(matrix[codes], line.in_bins_of(points, amplitudes, d)[:, 0])
        others = whole - matrix[codes, codes] * amplitudes[0, points]
        counts = np.append(np.ones(points.size), sizes - 1)
        counts *= self.intensity.scales.events.sum() / max(counts.sum(), 1)
        excitation = np.append(excitation + others / 2, excitation + whole)
        return Split(np.tile(background, 2), excitation, *totals, logs, counts)

    def by_cause(self, theta: Array) -> tuple[Array, Array, Array, tuple[float, float]]:
        """A cell's n − 1 later events have the rate λ, and its first has the rest of ∂/∂a."""
        line, points, d = self.timeline, self._scored_cells, self.index.dimension
        _, _, slopes, features = self._scored(theta, derivatives=False)
        parts, totals = self.intensity.parts(self.intensity.features(theta, derivatives=False))
        amplitudes = line.in_bins_of(points, features.sources.weights, d)[:, 0]
        in_bin = np.vecdot(self._within(theta)[1][line.codes[points]], amplitudes)
        rates = parts[:, points].sum(axis=0) + in_bin
        later, background = line.sizes[points] - 1, parts[0, points]
        of_first = background * (slopes[points] - later / rates)
        shares = np.append(of_first, (background / rates)[later > 0])
        counts = np.append(np.ones(points.size), later[later > 0])
        return np.append(points, points[later > 0]), counts, np.clip(shares, 0, 1), totals

    def linear_information(self, theta: Array) -> Array:
        """By differences of the gradient, as the determinant ties the types' weights together."""
        _, gradient, scores = self.value_gradient_and_scores(theta)
        linear, information = self.intensity.rows[True].linear.ravel(), np.zeros((theta.size,) * 2)
        rough = (scores**2).mean(axis=0) * self.intensity.scales.events.sum()
        for k in linear[self.index.free[linear]]:
            moved = theta.copy()
            moved[k] += 1e-4 / np.sqrt(rough[k]) if rough[k] > 0 else 1e-6 * (abs(theta[k]) or 1e-3)
            change = gradient - self.value_and_gradient(moved)[1]
            information[k, linear] = change[linear] / (moved[k] - theta[k])
        return information

    def information(self, theta: Array) -> Matrix:
        features = self.intensity.features(theta, derivatives=True)
        as_events = (
            self._as_events(theta, features, points, rows.T)
            for points, rows in features.at_events()
        )
        batches = ((rows.T, codes, counts) for rows, codes, counts in as_events)
        return features.rows.information(theta, batches)

    def _within(self, theta: Array) -> tuple[Array, Array]:
        """k₀/h for the basis and its derivatives, and K₀/h."""
        within = self.intensity.within(theta) / self.timeline.width
        return within, np.maximum((within[0] * theta[self.index.kernel.weights]).sum(axis=0), 0.0)

    def _scored(
        self, theta: Array, derivatives: bool, kept: tuple[Array, Array] | None = None
    ) -> Scored:
        """`kept` has sorted points, and an array that gets their rows."""
        line, features = self.timeline, self.intensity.features(theta, derivatives)
        amplitudes, (d, row_count) = features.sources.weights, features.weights.shape
        within, matrix = self._within(theta)
        cells = line.codes, line.joined, line.sizes, amplitudes
        intervals, rate_slopes = line.closing.size, np.zeros(line.times.size)

        def add_up(chunks: Iterator[tuple[Chunk, Array]]) -> tuple[Array, Array, Array]:
            sums = (
                np.zeros(intervals),
                np.zeros((intervals, d, row_count * derivatives)),
                np.zeros((intervals, d, len(amplitudes) * derivatives, d)),
            )
            for chunk, rows in chunks:
                model = features.rows.active, features.weights, matrix
                score_bins(rows, *model, chunk.points.start, chunk.runs, cells, *sums, rate_slopes)
                if kept is not None:
                    chunk.copy_rows(rows, *kept)
            return sums

        logs, slopes, in_bins = features.summed(add_up)
        integrals = features.integrals()
        terms = line.by_block(logs - (integrals * features.weights).sum(axis=(1, 2)))
        if derivatives:
            added = _within_rows(within, np.arange(d), in_bins)
            slopes = slopes - integrals
            slopes[:, :, features.rows.baseline_rows :] += added
        return Scored(terms + self.constants, slopes, rate_slopes, features)

    def _in_bin(
        self, theta: Array, features: Features, points: Array, with_itself: bool = True
    ) -> Array:
        """What each cell's bin adds to the kernel's rows."""
        line, within = self.timeline, self.intensity.within(theta) / self.timeline.width
        amplitudes = line.in_bins_of(points, features.sources.weights, self.index.dimension)
        if not with_itself:
            amplitudes[np.arange(points.size), :, line.codes[points]] = 0.0
        return _within_rows(within, line.codes[points], amplitudes)

    def _as_events(
        self, theta: Array, features: Features, points: Array, rows: Array
    ) -> tuple[Array, Array, Array]:
        """Rows, types and counts of events whose Σ log λ is that of these cells.

        That is exact for a cell alone in its bin: its first event has the rate a, the others λ.
        """
        line, cut = self.timeline, features.rows.baseline_rows
        several = line.sizes[points] > 1
        first, later = rows.copy(), rows[several]
        if self._has_shared_bins:
            first[:, cut:] += self._in_bin(theta, features, points, with_itself=False) / 2
        later[:, cut:] += self._in_bin(theta, features, points[several])
        codes = line.codes[np.append(points, points[several])]
        counts = np.append(np.ones(points.size), line.sizes[points[several]] - 1)
        return np.vstack([first, later]), codes, counts

    @cached_property
    def _has_shared_bins(self) -> bool:
        return bool(self.timeline.joined.any())

    @cached_property
    def _scored_cells(self) -> Array:
        return np.flatnonzero(self.timeline.scored)

    def _spread(self, most: int) -> Array:
        """Scored cells at an uneven stride, out of step with the types and any cycle."""
        cells = self._scored_cells if most else np.empty(0, int)
        if cells.size <= most:
            return cells
        steps = np.arange(most)
        places = ((steps + steps * 0.618034 % 1) * (cells.size / most)).astype(int)
        return cells[places[np.diff(places, prepend=-1) > 0]]


def _within_rows(within: Array, targets: Array, amplitudes: Array) -> Array:
    """The kernel's rows from `within` (1 + P, M, t, s) and `amplitudes` (…, t, copies, s)."""
    by_target = within.reshape(-1, *within.shape[2:]).swapaxes(0, 1)
    by_target = by_target[targets] if len(by_target) > 1 else by_target
    rows = by_target[:, :, None] * amplitudes[..., None, :, :]
    return rows.reshape(*rows.shape[:-3], math.prod(rows.shape[-3:]))
