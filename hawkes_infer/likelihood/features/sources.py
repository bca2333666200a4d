"""What the events put into the recursion: an amplitude in the channel of their type.

With marks the amplitude is the event's productivity, and further copies of the channels carry its
derivatives. With space it counts only the share of its offspring that falls within the region.
"""

from functools import cached_property

import numpy as np

from hawkes_infer.likelihood.timeline.points import Chunk, Timeline
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.space.part import by_shape, magnitude_excess, spreads
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

_MOST_CHANNELS_CACHED = 5


class Sources:
    """`amplitudes` is (copies, points), or None if every event counts 1."""

    def __init__(self, timeline: Timeline, dimension: int, amplitudes: Array | None) -> None:
        self._is_fixed = amplitudes is None
        if amplitudes is None and timeline.sizes is not None:
            amplitudes = timeline.sizes[None]
        self.timeline, self.dimension, self.amplitudes = timeline, dimension, amplitudes
        self.channels = dimension * (1 if amplitudes is None else len(amplitudes))
        self.weights = np.empty((1, 0)) if amplitudes is None else amplitudes
        self._cache: dict[tuple[int, int], Array] = {}
        self._states: tuple[bytes, dict[int, Array]] = b"", {}

    def known_states(self, terms: bytes) -> dict[int, Array]:
        """The recursion's state before some points, kept for the latest `terms` alone."""
        if (latest := self._states)[0] != terms:
            self._states = latest = terms, {}
        return latest[1]

    def arrivals(self, chunk: Chunk) -> Array:
        """(channels, points): what joins the sums just before each point's wait."""
        first, last = chunk.points.start, chunk.points.stop
        arrivals = self._cache.get((first, last))
        if arrivals is None:
            arrivals = np.zeros((self.channels, last - first))
            line, start, stop = self.timeline, chunk.sources.start, chunk.sources.stop
            _scatter(line.releases, first, line.codes, self.weights, start, stop, arrivals)
            if self._is_fixed and self.channels <= _MOST_CHANNELS_CACHED:
                self._cache[first, last] = arrivals
        return arrivals

    def by_point(self) -> Array:
        """(channels, points): each event's amplitude, in its own channels."""
        is_of_type = self.timeline.codes == np.arange(self.dimension)[:, None]
        amplitudes = (
            np.ones((1, is_of_type.shape[1])) if self.amplitudes is None else self.amplitudes
        )
        return (amplitudes[:, None] * is_of_type).reshape(self.channels, -1)

    @cached_property
    def by_interval(self) -> Array:
        """(intervals, channels): all that arrives within each interval."""
        line = self.timeline
        totals = np.zeros((self.channels, line.queries.size + 1))
        _scatter(line.next_queries, 0, line.codes, self.weights, 0, line.codes.size, totals)
        return totals.T[line.closing]


def source_amplitudes(
    index: ParameterIndex, line: Timeline, theta: Array, derivatives: bool, coarse: bool = False
) -> Array | None:
    """(copies, points), or None if every event counts 1."""
    marks, _, positions = index.marks
    amplitudes = marks and marks.productivities(theta[positions], line.marks, derivatives)
    if index.source_shapes.size == positions.size or line.sites is None:
        return amplitudes
    shape, sites = theta[index.space.shapes], line.sites
    excess = magnitude_excess(index.model.marks, sites.marks, sites.marks.size)
    edges = sites.edges.coarse if coarse else sites.edges
    within, *slopes = edges.shares(spreads(shape, excess), shape[2], sites.by_mark)
    shares = np.zeros((1 + 3 * derivatives, line.times.size))
    for row, values in zip(shares, [within, *by_shape(shape, excess, *slopes)], strict=False):
        row[line.events] = values
    if marks is None:
        return shares
    return np.vstack([amplitudes * shares[0], amplitudes[0] * shares[1:]])


@compiled
def _scatter(
    places: Array, offset: int, codes: Array, amplitudes: Array, first: int, last: int, out: Array
) -> None:
    copies = amplitudes.shape[0]
    dimension = out.shape[0] // copies
    for copy in range(copies):
        for j in range(first, last):
            if codes[j] >= 0:
                amplitude = amplitudes[copy, j] if amplitudes.shape[1] else 1.0
                out[copy * dimension + codes[j], places[j] - offset] += amplitude
