"""Sums over pairs of events, for a kernel that is not a sum of exponentials."""

from collections.abc import Callable

import numpy as np

from hawkes_infer.likelihood.features.sources import Sources
from hawkes_infer.likelihood.timeline.points import Chunk, Timeline
from hawkes_infer.model.kernels.family import PairTerms
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

_PAIRS_AT_ONCE = 30_000


class Neighbours:
    """Point i is excited by the points from first[i] up to, but not including, last[i]."""

    def __init__(self, timeline: Timeline, cutoff: float) -> None:
        points = np.arange(timeline.times.size, dtype=np.int32)
        self.opening = np.repeat(timeline.breaks[:-1], np.diff(timeline.breaks))
        self.last = timeline.releases.searchsorted(points, side="right")
        self.first = _within(timeline.times, self.opening, self.last, cutoff)


class DirectSums:
    """As `RecursiveSums`, at a cost that follows the number of pairs."""

    def __init__(self, kernel: PairTerms, sources: Sources, chosen: slice) -> None:
        self.kernel, self.timeline = kernel, sources.timeline
        self.near = Neighbours(self.timeline, kernel.reach)
        self.amplitudes = sources.by_point()[chosen]

    def fill(self, chunk: Chunk, rows: Array) -> None:
        points = np.arange(chunk.points.start, chunk.points.stop)
        rows[:, : points.size] = self._sums(self.kernel.values, points, len(rows))

    def integrals(self) -> Array:
        line, near = self.timeline, self.near
        whole = self.kernel.integral(np.array([self.kernel.reach]))
        sums = self._sums(self.kernel.integral, line.queries, whole.size * len(self.amplitudes))
        # Events beyond the cutoff have spent all that they had.
        arrived = np.cumsum(self.amplitudes, axis=1) - self.amplitudes
        spent = arrived[:, near.first[line.queries]] - arrived[:, near.opening[line.queries]]
        sums += (whole[:, :, None] * spent).reshape(sums.shape)
        return (sums[:, line.closing] - sums[:, line.closing - 1]).T[:, None]

    def _sums(self, function: Callable[[Array], Array], points: Array, row_count: int) -> Array:
        sums, line = np.zeros((row_count, points.size)), self.timeline
        first, last = self.near.first[points], self.near.last[points]
        ends, start = np.cumsum(last - first), 0
        while start < points.size:
            before = ends[start - 1] if start else 0
            stop = max(start + 1, int(ends.searchsorted(before + _PAIRS_AT_ONCE)))
            part = slice(start, stop)
            most = ends[stop - 1] - before
            lags, (owners, sources) = np.empty(most), np.empty((2, most), np.int64)
            pairs = lags, owners, sources
            if n := _pairs(line.times, line.codes, points[part], first[part], last[part], pairs):
                _accumulate(function(lags[:n]), owners[:n] + start, sources, self.amplitudes, sums)
            start = stop
        return sums


@compiled
def _within(times: Array, opening: Array, last: Array, cutoff: float) -> Array:
    first, j = np.empty(times.size, np.int64), 0
    for i in range(times.size):
        j = max(j, opening[i])
        while j < last[i] and times[i] - times[j] > cutoff:
            j += 1
        first[i] = j
    return first


@compiled
def _pairs(
    times: Array,
    codes: Array,
    points: Array,
    first: Array,
    last: Array,
    out: tuple[Array, Array, Array],
) -> int:
    """Write each pair's lag, its place in `points` and its source; and return their number."""
    (lags, owners, sources), n = out, 0
    for k in range(points.size):
        for j in range(first[k], last[k]):
            if codes[j] >= 0:
                lags[n], owners[n], sources[n] = times[points[k]] - times[j], k, j
                n += 1
    return n


@compiled
def _accumulate(
    values: Array, owners: Array, sources: Array, amplitudes: Array, sums: Array
) -> None:
    channels = amplitudes.shape[0]
    for f in range(values.shape[0]):
        for q in range(channels):
            for n in range(owners.size):
                sums[f * channels + q, owners[n]] += values[f, n] * amplitudes[q, sources[n]]
