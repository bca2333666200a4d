"""A model's structure bound to a timeline: flat parameter vectors in, intensities out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from hawkes_infer.data.region import diameter_of
from hawkes_infer.likelihood.features.baseline_rows import BaselineFunctions
from hawkes_infer.likelihood.features.design import Features
from hawkes_infer.likelihood.features.exponential_sums import RecursiveSums, StoredSums, Sums
from hawkes_infer.likelihood.features.feature_index import FeatureIndex
from hawkes_infer.likelihood.features.pairs import DirectSums, Neighbours
from hawkes_infer.likelihood.features.scoring import combine_apart, sum_of_mixed_logs
from hawkes_infer.likelihood.features.sources import Sources, source_amplitudes
from hawkes_infer.likelihood.timeline.points import Chunk, Timeline
from hawkes_infer.model.exponential_sum import ExponentialSum
from hawkes_infer.model.hawkes import has_users_code
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.memory import memory_limit

# With fewer pairs than this for each point, direct sums beat a fitted sum of exponentials.
_FEW_PAIRS = 10
_MOST_STORED = 1e9  # bytes
_MOST_PROBES = 4096  # events, evenly chosen
Pair: TypeAlias = tuple[int, int]  # a target and a source
_Terms: TypeAlias = tuple[ExponentialSum, ExponentialSum, Array]


class Split(NamedTuple):
    """The intensity at each scored event, and its integral, in its two parts."""

    background: Array
    excitation: Array
    background_total: float
    excitation_total: float
    logs: Callable[[float, float], float]  # the log-likelihood's other terms, for a factor on each
    counts: Array = np.empty(0)  # how many events each entry stands for, unless all are 1


class Intensity:
    """Makes the features for any θ, by the back end that suits the kernel, and weights them."""

    is_pointwise = True  # whether the baseline's rows are its values at the points

    def __init__(self, index: ParameterIndex, timeline: Timeline) -> None:
        self.index = index
        self.timeline = timeline
        self.kernel = index.kernel.family
        self.lags = timeline.lags  # where a sum of exponentials must be accurate
        self.rows = {flag: FeatureIndex(index, timeline, flag) for flag in (False, True)}
        self._unmarked = Sources(timeline, index.dimension, None)
        self._latest_sums: dict[Pair, tuple[bytes, _Terms | None]] = {}
        self._latest_areas: dict[bytes, Array] = {}
        self.direct_pairs = None if self.kernel.is_exact else self._direct_pairs()
        shapes = index.values[index.kernel.shapes].T.reshape(index.kernel.shapes.shape[1] ** 2, -1)
        if timeline.lags.zero and not all(map(self.kernel.is_bounded, shapes)):
            raise ValueError(
                "ties='ordered' needs a kernel that is finite at lag 0, and "
                f"{index.model.kernel!r} may not be; use ties='simultaneous' or events.jitter()"
            )

    def for_index(self, index: ParameterIndex) -> Intensity:
        """That of another model, on the same timeline."""
        return type(self)(index, self.timeline)

    def _direct_pairs(self) -> int | None:
        """How many pairs each evaluation sums over; None if it tries a fitted sum instead."""
        line, index = self.timeline, self.index
        near = Neighbours(line, self.kernel.cutoff)
        pairs = int((near.last - near.first).sum())
        # A fitted sum has an absolute error, which matters where no baseline lies under it.
        is_safe = not line.lags.zero and index.values[index.baseline.weights].all()
        is_worth_it = pairs > _FEW_PAIRS * line.times.size
        return None if self.kernel.may_approximate and is_safe and is_worth_it else pairs

    @cached_property
    def scales(self) -> DataScales:
        line, d, baseline = self.timeline, self.index.dimension, self.index.baseline.family
        scored = None if line.sizes is None else line.sizes[line.scored]
        scales = DataScales(
            *line.lags[:2],
            events=np.bincount(line.codes[line.scored], scored, minlength=d),
            sources=np.maximum(np.bincount(line.codes + 1, line.sizes, minlength=d + 1)[1:], 1),
            marks=np.empty(0) if line.marks is None else line.marks[line.codes >= 0],
        )
        if line.sites is not None:
            farthest = diameter_of(line.sites.region)
            scales = replace(scales, nearest=line.sites.nearest, farthest=farthest)
        areas = baseline.integrals(baseline.typical(scales).shape, *line.intervals)[0].sum(-1)
        durations = np.where(areas > 0, areas, (line.ends - line.starts).sum())
        return replace(scales, durations=durations)

    def features(self, theta: Array, derivatives: bool, targets: Array | None = None) -> Features:
        return self._features(theta, derivatives, targets, self._sources(theta, derivatives))

    def _features(
        self, theta: Array, derivatives: bool, targets: Array | None, sources: Sources
    ) -> Features:
        def make(target: int, source: int, chosen: slice) -> Sums:
            shape = self.index.shape_of_pair(theta, target, source)
            if not shape.size and sources is self._unmarked and self._stored is not None:
                return self._stored
            return self._sums(shape, (target, source), derivatives, sources, chosen)

        baseline = BaselineFunctions(self._profiles, self._areas, self.is_pointwise)
        return Features(self.rows[derivatives], theta, sources, make, baseline, targets)

    @cached_property
    def _stored(self) -> StoredSums | None:
        """For a kernel with no shape to estimate, if a search will use them again and they fit."""
        design = self.rows[False]
        size = 8 * design.kernel_rows * self.timeline.times.size
        if not self.index.free.any() or size > min(memory_limit() / 8, _MOST_STORED):
            return None
        sums = self._sums(np.empty(0), (0, 0), False, self._unmarked, slice(None))
        return StoredSums(sums, design.chunks, design.kernel_rows)

    def _sums(
        self, shape: Array, pair: Pair, derivatives: bool, sources: Sources, chosen: slice
    ) -> Sums:
        if exponentials := self._exponential_sum(shape, pair):
            terms, remainder, total = exponentials
            if not derivatives:
                terms, remainder, total = terms.values_only(), remainder.values_only(), total[:1]
            return RecursiveSums(terms, remainder, total, sources, chosen)
        pairs = self.kernel.pair_terms(shape, self.lags.longest, derivatives)
        return DirectSums(pairs, sources, chosen)

    def _profiles(self, shape: Array, chunk: Chunk, derivatives: bool) -> Array:
        times = self.timeline.calendar[chunk.points]
        return self.index.baseline.family.profiles(shape, times, derivatives)

    def increments(self, theta: Array) -> Array:
        """The compensator's growth over each block, as (blocks, types)."""
        features = self.features(theta, derivatives=False)
        return self.timeline.by_block(_weighted(features.finished().integrals(), features.weights))

    def intensities(self, theta: Array) -> Array:
        """λ at each query that was asked for, as (queries, types)."""
        return _weighted(*self._rows_at_queries(theta, derivatives=False))

    def increments_pullback(self, theta: Array, cotangent: Array) -> Array:
        integrals = self.features(theta, derivatives=True).finished().integrals()
        return self._pullback(theta, integrals, cotangent[self.timeline.blocks])

    def intensities_pullback(self, theta: Array, cotangent: Array) -> Array:
        return self._pullback(theta, self._rows_at_queries(theta, derivatives=True)[0], cotangent)

    def split(self, theta: Array) -> Split:
        parts, totals = self.parts(self.features(theta, derivatives=False))
        runs = self.timeline.runs
        scored = slice(*runs[0, :2]) if len(runs) == 1 else self.timeline.scored
        background, excitation = parts[0][scored], parts[1][scored]
        logs = partial(sum_of_mixed_logs, background, excitation)
        return Split(background, excitation, *totals, logs)

    def parts(self, features: Features) -> tuple[Array, tuple[float, float]]:
        """What the baseline and the kernel add to λ, as (2, points), and to its integral."""
        cut = features.rows.baseline_rows
        parts = np.empty((2, self.timeline.times.size))

        def fill(chunks: Iterator[tuple[Chunk, Array]]) -> None:
            for chunk, rows in chunks:
                codes = self.timeline.codes[chunk.points]
                levels, start = int(chunk.active.searchsorted(cut)), chunk.points.start
                combine_apart(rows, chunk.active, levels, features.weights, codes, parts, start)

        features.shared(fill)
        totals = (features.integrals().sum(axis=0) * features.weights).sum(axis=0)
        return parts, (totals[:cut].sum(), totals[cut:].sum())

    def window_mass(self, shape: Array, pair: Pair) -> Array:
        """(1 + P, M): the integral of the basis up to the longest lag, and its derivatives."""
        longest = np.array([self.timeline.lags.longest])
        if (exponentials := self._exponential_sum(shape, pair)) is None:
            integral = self.kernel.pair_terms(shape, longest[0], True).integral
            return integral(longest).reshape(1 + shape.size, -1)
        _, remainder, total = exponentials
        mass: Array = total - remainder(longest)[..., 0]
        if not np.all(mass[0] > 1e-7 * total[0]):
            raise FloatingPointError("the kernel's mass within the window is lost to rounding")
        return mass

    def relative_areas(self, shape: Array) -> Array:
        """(1 + P, M): each profile's integral over that at a typical shape, and its derivatives."""
        return self._areas(shape, True).sum(axis=-1) / self.scales.durations

    def _areas(self, shape: Array, derivatives: bool) -> Array:
        """The baseline's integrals over the intervals. A search asks twice at each point."""
        key, latest = shape.tobytes(), self._latest_areas
        if (areas := latest.get(key)) is None or (derivatives and len(areas) <= shape.size):
            baseline, count = self.index.baseline.family, self.timeline.intervals[0].size
            areas = baseline.integrals(shape, *self._probed_intervals, derivatives)[..., :count]
            kept = latest if len(latest) < self.index.dimension else {}
            self._latest_areas = kept | {key: areas}
        return areas

    @cached_property
    def _probed_intervals(self) -> tuple[Array, Array]:
        """The intervals' starts and ends; then, for a user's baseline, empty intervals at events.

        Those make its quadrature look there, so that no spike raises log λ without raising ∫ λ.
        """
        line = self.timeline
        if not (self.is_pointwise and has_users_code(self.index.model)):
            return line.intervals
        times = line.calendar[line.scored]
        times = times[:: 1 + times.size // _MOST_PROBES]
        return np.append(line.intervals[0], times), np.append(line.intervals[1], times)

    def _exponential_sum(self, shape: Array, pair: Pair) -> _Terms | None:
        """With its `remainder`. A search asks twice at each point, so the latest is kept."""
        key, latest = shape.tobytes(), self._latest_sums.get(pair)
        if self.direct_pairs is not None:
            return None
        if latest is None or latest[0] != key:
            terms = self.kernel.exponential_sum(shape, self.lags)
            latest = key, terms and (terms, *terms.remainder())
            self._latest_sums[pair] = latest
        return latest[1]

    def _sources(self, theta: Array, derivatives: bool) -> Sources:
        amplitudes = source_amplitudes(self.index, self.timeline, theta, derivatives)
        if amplitudes is None:
            return self._unmarked
        if self.timeline.sizes is not None:
            amplitudes = amplitudes * self.timeline.sizes
        return Sources(self.timeline, self.index.dimension, amplitudes)

    def _rows_at_queries(self, theta: Array, derivatives: bool) -> tuple[Array, Array]:
        """The rows as (queries, 1 or types, rows), and their weights."""
        by_target = []
        distinct = max(self.index.kernel.shapes.shape[1], self.index.baseline.shapes.shape[1])
        for target in range(distinct):
            features = self.features(theta, derivatives, np.full_like(self.timeline.codes, target))
            at_queries = [rows[:, chunk.queries].T for chunk, rows in features.chunks()]
            by_target.append(np.vstack(at_queries))
        return np.stack(by_target, axis=1)[self.timeline.asked], features.weights

    def _pullback(self, theta: Array, rows: Array, cotangent: Array) -> Array:
        return self.rows[True].chain(theta, (cotangent[:, :, None] * rows).sum(axis=0)[None])[0]


def _weighted(rows: Array, weights: Array) -> Array:
    """(n, types) from rows (n, 1 or types, rows) and weights (types, rows)."""
    return rows[:, 0] @ weights.T if rows.shape[1] == 1 else (rows * weights).sum(axis=2)
