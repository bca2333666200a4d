"""The timeline of data that are known only by the bin: a point for each cell that holds events.

A cell is one type in one bin. Its point lies at the bin's start, so the cells of a bin are ties.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_infer.data.events import marks_of
from hawkes_infer.data.sequences import Record, bins_of, cells_of, unscored_bins
from hawkes_infer.likelihood.timeline.points import BATCH, FOREVER, Ragged, Timeline, around_gaps
from hawkes_infer.model.exponential_sum import Lags
from hawkes_infer.support.arrays import Array


class BinnedTimeline(Timeline):
    """The queries must be edges of bins. A bin in which any type was not observed is not scored.

    Attributes
    ----------
    bins
        For each point, the number of its bin within its sequence.
    sizes
        For each point, its number of events: 0 for a query, and for a cell that was not observed.
    unobserved
        The points of the cells that were not observed.
    joined
        For each point, whether it is a cell in the same bin as the cell before.
    event_marks
        Those of the events, cell by cell.
    """

    sizes: Array

    def __init__(
        self,
        sequences: Sequence[Record],
        labels: tuple[Any, ...] | None,
        with_marks: bool,
        queries: Sequence[Array] | None = None,
    ) -> None:
        self.event_marks = np.empty(0)
        self.grids = list(map(bins_of, sequences))
        by_sequence = [cells_of(sequence, labels) for sequence in sequences]
        if with_marks:
            in_order = zip(map(marks_of, sequences), by_sequence, strict=True)
            self.event_marks = np.concatenate([marks[cells.order] for marks, cells in in_order])
        edges = [np.array([0, grid.count]) for grid in self.grids]
        if queries is not None:
            edges = [grid.starting_at(t) for grid, t in zip(self.grids, queries, strict=True)]
        unscored = list(map(unscored_bins, sequences))
        merged, blocks = around_gaps([numbers.astype(float) for numbers in edges], unscored)
        super().__init__(
            Ragged.of([cells.bins.astype(float) for cells in by_sequence]),
            merged,
            np.zeros(len(sequences), dtype=bool),
            np.concatenate([cells.codes for cells in by_sequence]),
            sizes=np.concatenate([cells.counts for cells in by_sequence]),
            blocks=blocks,
        )
        if queries is None and not (self.ends > self.starts).any():
            raise ValueError("no bin was observed in full, so there is nothing to score")
        self.unobserved = np.flatnonzero(np.isnan(self.sizes))
        self.sizes[self.unobserved] = 0.0
        self.joined = (self.waits == 0) & (self.codes >= 0) & (np.roll(self.codes, 1) >= 0)

        # So far times were whole numbers of bins, whose differences are exact.
        self.width = width = self.grids[0].width
        origins = np.repeat([grid.origin for grid in self.grids], np.diff(self.breaks))
        self.bins, self.times = self.times.astype(np.int64), origins + width * self.times
        self.waits = np.where(self.waits == FOREVER, FOREVER, width * self.waits)
        self.starts, self.ends = (self.times[self.queries[self.closing - k]] for k in (1, 0))
        self.lags = Lags(width * self.lags.shortest, width * self.lags.longest)

    def _leads(self, first: int, last: int) -> Array:
        """An unobserved bin of the history needs its intensity too."""
        return np.zeros(len(range(first, last, BATCH)))

    def _chunk_end(self, first: int, last: int) -> int:
        """The law of a bin needs all its cells at once."""
        while first < last < self.times.size and self.joined[last]:
            last -= 1
        if last == first:
            raise ValueError("a bin holds events of hundreds of types; merge some types")
        return last

    @cached_property
    def cells(self) -> Array:
        return np.flatnonzero(self.codes >= 0)

    def in_bins_of(self, points: Array, amplitudes: Array, dimension: int) -> Array:
        """(points, copies, types): the `amplitudes` (copies, all points) in each point's bin."""
        in_bins = np.zeros((points.size, len(amplitudes), dimension))
        places, others = np.arange(points.size), points.copy()
        while (is_later := self.joined[others]).any():
            others -= is_later
        while places.size:
            in_bins[places, :, self.codes[others]] = amplitudes[:, others].T
            is_going = self.joined[others + 1]  # the last point is a query
            places, others = places[is_going], others[is_going] + 1
        return in_bins
