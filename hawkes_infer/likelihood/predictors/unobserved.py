"""The expected counts m of the unobserved cells, and how the likelihood moves with them.

In time order, m = a + K₀n at those cells, where n has m in place of what is unknown, and a depends
on the earlier m. Leaving them out would halve the excitation after a missing day, and so pull the
branching ratio down.
"""

import numpy as np

from hawkes_infer.likelihood.features.bin_scoring import invert
from hawkes_infer.likelihood.timeline.bins import BinnedTimeline
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled, reduction


class Unobserved:
    """The bins of all sequences, histories included, are numbered along one axis of places."""

    def __init__(self, timeline: BinnedTimeline, dimension: int) -> None:
        line, points = timeline, timeline.unobserved
        firsts, lasts = line.bins[line.breaks[:-1]], line.bins[line.breaks[1:] - 1]
        ends = np.cumsum(lasts - firsts + 1)
        sequences = np.repeat(np.arange(ends.size), np.diff(line.breaks))
        self.places = line.bins + (ends - lasts - 1)[sequences]
        self.missing_places, self.ends = self.places[points], ends[sequences[points]]
        self.codes, self.timeline, self.dimension = line.codes[points], line, dimension
        self.beside = line.in_bins_of(points, line.sizes[None], dimension)[:, 0]
        steps = np.zeros(ends[-1], np.int64)
        np.add.at(steps, self.places[line.queries[line.closing - 1]], 1 + line.blocks)
        np.subtract.at(steps, self.places[line.queries[line.closing]], 1 + line.blocks)
        self.blocks = steps.cumsum() - 1  # of each place, or −1 where it is not scored

    def expected(self, from_observed: Array, table: Array) -> Array:
        """From the part of a that the baseline and the observed bins cause."""
        known = from_observed + np.vecdot(table[0][self.codes], self.beside)
        return self._solved(known[:, None], table)[:, 0]

    def jacobian(self, direct: Array, rate_slopes: Array, table: Array) -> Array:
        """(blocks, θ): the part of the likelihood's derivatives that comes through m.

        `direct` (cells, θ) is ∂(a + K₀n)/∂θ at a fixed m. `rate_slopes` is the derivative of each
        point's logarithms in its a/h.
        """
        line = self.timeline
        slopes = np.full((self.blocks.size, self.dimension), -1.0)
        occupied = self.places[line.cells], line.codes[line.cells]
        slopes[occupied] += rate_slopes[line.cells] / line.width
        jacobian, moves = np.zeros((line.block_count, direct.shape[1])), self._solved(direct, table)
        by_source = np.ascontiguousarray(table.transpose(2, 0, 1))
        cells = self.missing_places, self.ends, self.codes
        _add_effects(by_source, *cells, moves, slopes, self.blocks, jacobian)
        return jacobian

    def _solved(self, known: Array, table: Array) -> Array:
        solution = np.array(known, order="C")
        if not _solve(table, self.missing_places, self.ends, self.codes, solution):
            raise FloatingPointError(
                "an event has 1 or more children within its own bin, so an unobserved bin has no "
                "finite expected count"
            )
        return solution


@compiled
def _solve(table: Array, places: Array, ends: Array, codes: Array, values: Array) -> bool:
    """Replace each column b of `values` by the x with xᵢ = bᵢ + Σⱼ table[lag] xⱼ, over lags ≥ 0."""
    d, columns = table.shape[1], values.shape[1]
    inverse, pivots, known = np.empty((d, d)), np.empty(d), np.empty((d, columns))
    first = 0
    while first < places.size:
        size = 1
        while first + size < places.size and places[first + size] == places[first]:
            size += 1
        for t in range(size):
            for s in range(size):
                inverse[t, s] = (t == s) - table[0, codes[first + t], codes[first + s]]
            for c in range(columns):
                known[t, c], values[first + t, c] = values[first + t, c], 0.0
            j = first - 1
            while j >= 0 and ends[j] == ends[first] and places[first] - places[j] < len(table):
                mass = table[places[first] - places[j], codes[first + t], codes[j]]
                for c in range(columns):
                    known[t, c] += mass * values[j, c]
                j -= 1
        if not invert(inverse, size, pivots):
            return False
        for t in range(size):
            for s in range(size):
                for c in range(columns):
                    values[first + t, c] += inverse[t, s] * known[s, c]
        first += size
    return True


@reduction
def _add_effects(
    table: Array,
    places: Array,
    ends: Array,
    codes: Array,
    moves: Array,
    slopes: Array,
    blocks: Array,
    jacobian: Array,
) -> None:
    """jacobian[b] += Σⱼ moves[j] × Σᵢ slopes[i] · table[source j, i − j], for i in b."""
    for j in range(places.size):
        block, effect = -1, 0.0
        last = min(ends[j], places[j] + table.shape[1])
        for i in range(places[j] + 1, last + 1):
            if i == last or blocks[i] != block:
                for c in range(moves.shape[1] if block >= 0 else 0):
                    jacobian[block, c] += effect * moves[j, c]
                block, effect = blocks[i] if i < last else -1, 0.0
            for t in range(slopes.shape[1] if block >= 0 else 0):
                effect += slopes[i, t] * table[codes[j], i - places[j], t]
