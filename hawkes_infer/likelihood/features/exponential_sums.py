"""Sums of a kernel's basis functions over the past, chunk by chunk.

`fill` writes function f of channel q to row f × channels + q, and is called on each chunk in turn.
The rows must start as zeros, since one that no derivative needs may be left as it is.
So may the columns of a history.
`integrals` then gives the same sums integrated over each interval, as (intervals, targets, rows),
where one target stands for all unless the shape differs by pair.
"""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from hawkes_infer.likelihood.features.recursion import sweep
from hawkes_infer.likelihood.features.sources import Sources
from hawkes_infer.likelihood.timeline.points import Chunk, Timeline
from hawkes_infer.model.exponential_sum import ExponentialSum
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.vector_math import UNDERFLOW


class Sums(Protocol):
    def fill(self, chunk: Chunk, rows: Array) -> None: ...

    def integrals(self) -> Array: ...


class RecursiveSums:
    """By the recursion, for the channels `chosen` of the sources.

    The integral of `terms` up to a lag is `total` less `remainder` at that lag.
    """

    def __init__(
        self,
        terms: ExponentialSum,
        remainder: ExponentialSum,
        total: Array,
        sources: Sources,
        chosen: slice,
    ) -> None:
        self.sources, self.chosen = sources, chosen
        grid = terms.coefficients.shape[-2:]
        # Copies are writable and contiguous, so that one compiled version serves every call.
        self.rates, self.scales = terms.rates.copy(), terms.scales.copy()
        self.coefficients = terms.coefficients.reshape(-1, *grid).copy()
        self.tails = np.ascontiguousarray(remainder.coefficients.reshape(-1, *grid))
        is_used = (self.coefficients != 0) | (self.tails != 0)
        numbers = range(sources.channels)[chosen]
        self.wanted, self.orders, self.filled = _what_is_carried(
            is_used.tobytes(), grid, terms.instant.shape[-1], numbers, sources.dimension
        )
        self.total = total.reshape(-1, 1)
        self.state = np.zeros((len(numbers), *grid), self.rates.dtype)
        self.unspent = np.zeros((sources.timeline.queries.size, self.total.size, len(numbers)))

    def fill(self, chunk: Chunk, rows: Array) -> None:
        self._sweep(chunk, self.orders, rows)

    @property
    def steps(self) -> int:
        """How many the recursion takes along the whole timeline."""
        return int(self.orders.sum()) * self.sources.timeline.times.size

    @cached_property
    def _known_states(self) -> dict[int, Array]:
        """A power law's rates stay fixed while its shape moves a little, and so do these."""
        channels = np.arange(self.sources.channels)[self.chosen]
        terms = self.rates, self.scales, self.orders, channels, np.array(self.state.shape)
        return self.sources.known_states(b"".join(array.tobytes() for array in terms))

    @property
    def catching_up(self) -> float:
        """About what `resumed_after` costs, as a share of filling the same chunks."""
        if self._known_states:
            return 0.0
        # Terms that outlast an eighth of the timeline cost about half the average when unread.
        slow = self.rates.real * self.sources.timeline.lags.longest < 8 * UNDERFLOW
        return 0.5 * self.orders[:, slow].sum() / max(self.orders.sum(), 1)

    def resumed_after(self, chunks: Sequence[Chunk]) -> "RecursiveSums":
        """A twin that goes on after `chunks`, and adds to the same integrals.

        Each term is carried only across the chunks that it still remembers at their end.
        """
        twin, line, point = copy.copy(self), self.sources.timeline, chunks[-1].points.stop
        if point in self._known_states:
            twin.state = self._known_states[point].copy()
            return twin
        twin.state = np.zeros_like(self.state)
        ends = np.array([chunk.points.stop - 1 for chunk in chunks])
        sequences = line.breaks.searchsorted(ends, "right")
        ages = np.where(sequences == sequences[-1], line.times[ends[-1]] - line.times[ends], np.inf)
        alive = ages[:, None] * self.rates.real <= UNDERFLOW + 2 * self.state.shape[1]
        for n in np.flatnonzero(alive.any(axis=1)).tolist():
            twin._sweep(chunks[n], self.orders * alive[n], np.empty((0, 0)))
        self._known_states[point] = twin.state.copy()
        return twin

    def _sweep(self, chunk: Chunk, orders: Array, rows: Array) -> None:
        """With no rows, nothing is read off."""
        functions = slice(None if len(rows) else 0)
        sweep(
            self.sources.timeline.waits[chunk.points],
            np.ascontiguousarray(self.sources.arrivals(chunk)[self.chosen]),
            chunk.leads,
            self.rates,
            self.scales,
            orders,
            self.wanted,
            self.coefficients[functions],
            self.state,
            rows,
            chunk.queries,
            self.tails[functions],
            self.unspent[chunk.query_range],
        )

    def integrals(self) -> Array:
        # What an interval spends is what arrives in it, less the growth of what is still to come.
        closing = self.sources.timeline.closing
        arrived = self.total * self.sources.by_interval[:, None, self.chosen]
        spent: Array = arrived - (self.unspent[closing] - self.unspent[closing - 1])
        return spent.reshape(closing.size, 1, -1)


@lru_cache(maxsize=256)
def _what_is_carried(
    used: bytes, grid: tuple[int, ...], bases: int, channels: range, dimension: int
) -> tuple[Array, Array, Array]:
    """`wanted` and `orders` for the sweep, and the rows that it fills.

    `used` says which of the coefficients (F, L, K) are not 0.
    """
    is_used = np.frombuffer(used, bool).reshape(-1, *grid)
    # A later copy of the channels carries a derivative already, so it needs only the basis.
    is_first, is_basis = np.array(channels) < dimension, np.arange(len(is_used)) < bases
    orders = (is_used * np.arange(1, grid[0] + 1)[:, None]).max(axis=1)
    wanted = (is_first[:, None] | is_basis) & orders.any(axis=1)
    return wanted, (wanted[:, :, None] * orders).max(axis=1), np.flatnonzero(wanted.T)


class StoredSums:
    """Sums that no parameter moves, worked out once."""

    def __init__(self, sums: Sums, chunks: Sequence[Chunk], row_count: int) -> None:
        self.rows = np.empty((row_count, chunks[-1].points.stop))
        for chunk in chunks:
            padded = np.zeros((row_count, chunk.points.stop - chunk.points.start + 8))
            sums.fill(chunk, padded)
            self.rows[:, chunk.points] = padded[:, :-8]
        self._integrals = sums.integrals()

    def fill(self, chunk: Chunk, rows: Array) -> None:
        rows[:, : chunk.points.stop - chunk.points.start] = self.rows[:, chunk.points]

    def integrals(self) -> Array:
        return self._integrals


class PairwiseSums:
    """One sum for each linked pair of types; a point takes those that target its own type."""

    def __init__(
        self,
        make: Callable[[int, int, slice], Sums],
        links: Array,
        timeline: Timeline,
        row_count: int,
        targets: Array,
    ) -> None:
        self.d = d = len(links)
        self.intervals, self.row_count, self.targets = timeline.closing.size, row_count, targets
        self.pairs = {(i, j): make(i, j, slice(j, None, d)) for i, j in np.argwhere(links).tolist()}

    def fill(self, chunk: Chunk, rows: Array) -> None:
        targets = self.targets[chunk.points]
        rows[:] = 0.0
        for (target, source), sums in self.pairs.items():
            sums.fill(chunk, scratch := np.zeros((self.row_count // self.d, targets.size)))
            np.copyto(rows[source :: self.d, : targets.size], scratch, where=targets == target)

    def integrals(self) -> Array:
        integrals = np.zeros((self.intervals, self.d, self.row_count))
        for (target, source), sums in self.pairs.items():
            integrals[:, target, source :: self.d] = sums.integrals()[:, 0]
        return integrals
