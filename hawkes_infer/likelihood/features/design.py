"""The design matrix at fixed parameters, made chunk by chunk, on one thread or several."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import Any, TypeVar

import numpy as np

from hawkes_infer.likelihood.features.baseline_rows import BaselineFunctions, BaselineRows
from hawkes_infer.likelihood.features.exponential_sums import PairwiseSums, RecursiveSums, Sums
from hawkes_infer.likelihood.features.feature_index import FeatureIndex
from hawkes_infer.likelihood.features.sources import Sources
from hawkes_infer.likelihood.timeline.points import Chunk
from hawkes_infer.model.hawkes import has_users_code
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.workers import shared_out, thread_count

Total = TypeVar("Total")
# A thread is worth starting for this many steps of the recursion, about half a millisecond.
_STEPS_A_THREAD = 300_000


class Features:
    """One pass along the timeline. `weights` (types, rows) turn its rows into intensities."""

    def __init__(
        self,
        rows: FeatureIndex,
        theta: Array,
        sources: Sources,
        make: Callable[[int, int, slice], Sums],
        baseline: BaselineFunctions,
        targets: Array | None,
    ) -> None:
        """`make` gives the sums of a target and a source, for some of the channels."""
        index = rows.index
        self.rows = rows
        self.sources = sources
        self.timeline = sources.timeline
        self.weights = rows.weights(theta)
        self.baseline = baseline
        self.baseline_shapes = theta[index.baseline.shapes].T
        self.targets = self.timeline.codes if targets is None else targets
        self.sums: Sums
        if index.per_pair:
            self.sums = PairwiseSums(
                make, index.links, self.timeline, rows.kernel_rows, self.targets
            )
        else:
            self.sums = make(0, 0, slice(None))

    def shared(self, work: Callable[[Iterator[tuple[Chunk, Array]]], Total]) -> list[Total]:
        """What `work` makes of each section's chunks. A long timeline is split among threads."""

        def over(first: int, last: int) -> list[Total]:
            firsts = self.rows.firsts[first : last + 1]
            chunks = self.chunks(firsts[0], firsts[-1])
            return [work(islice(chunks, stop - start)) for start, stop in pairwise(firsts)]

        jobs = [partial(over, *pair) for pair in pairwise(self._cuts())]
        return [part for parts in shared_out(jobs) for part in parts]

    def summed(
        self, work: Callable[[Iterator[tuple[Chunk, Array]]], tuple[Array, ...]]
    ) -> tuple[Array, ...]:
        """The totals, over the sections, of the arrays that `work` makes."""
        totals, *others = self.shared(work)
        for arrays in others:
            for total, array in zip(totals, arrays, strict=True):
                total += array
        return totals

    def _cuts(self) -> list[int]:
        """The section at which each thread begins, and then the number of sections."""
        firsts, sums = self.rows.firsts, self.sums
        whole = [0, len(firsts) - 1]
        if len(firsts) == 2 or not isinstance(sums, RecursiveSums):
            return whole
        threads = min(thread_count(), sums.steps // _STEPS_A_THREAD)
        if threads < 2 or has_users_code(self.rows.index.model):
            return whole
        # A later thread first catches up with all before it, so it gets a shorter part.
        lengths = (1 - sums.catching_up) ** np.arange(threads)
        ends = lengths.cumsum() / lengths.sum() * firsts[-1]
        return sorted({0, *np.abs(ends[:, None] - firsts).argmin(axis=1).tolist()})

    def chunks(self, first: int = 0, last: int | None = None) -> Iterator[tuple[Chunk, Array]]:
        cut, chunks = self.rows.baseline_rows, self.rows.chunks[first:last]
        sums: Any = self.sums
        sums = sums.resumed_after(self.rows.chunks[:first]) if first else sums
        rows = np.zeros((self.rows.size, self.rows.width))
        write = BaselineRows(
            self.rows, self.timeline, self.baseline, self.baseline_shapes, self.targets
        )
        kernel, levels = self.filled[cut:], len(self.rows.index.baseline.weights)
        for chunk in chunks:
            baseline, filled, active = write(chunk, rows), self.filled, self.rows.active
            if baseline.size < cut:
                filled, active = np.append(baseline, kernel), np.append(baseline, active[levels:])
            sums.fill(chunk, rows[cut:])
            yield chunk._replace(filled=filled, active=active), rows

    def at_events(self) -> Iterator[tuple[Array, Array]]:
        """Chunk by chunk, the scored points and the rows there."""
        for chunk, rows in self.chunks():
            scored = np.flatnonzero(self.timeline.scored[chunk.points])
            yield chunk.points.start + scored, rows.take(scored, axis=1)

    @cached_property
    def filled(self) -> Array:
        """The rows that are ever written."""
        if not isinstance(self.sums, RecursiveSums):
            return np.arange(self.rows.size)
        cut = self.rows.baseline_rows
        return np.concatenate([np.arange(cut), cut + self.sums.filled])

    def finished(self) -> Features:
        for _ in self.chunks():
            pass
        return self

    def integrals(self) -> Array:
        """(intervals, 1 or types, rows), once all the chunks have passed."""
        cut = self.rows.baseline_rows
        kernel = self.sums.integrals()
        targets = max(kernel.shape[1], len(self.baseline_shapes))
        integrals = np.empty((len(kernel), targets, self.rows.size))
        areas = [
            self.baseline.areas(shape, self.rows.derivatives).reshape(-1, len(kernel))[:cut]
            for shape in self.baseline_shapes
        ]
        integrals[:, :, :cut] = np.transpose(areas, (2, 0, 1))
        integrals[:, :, cut:] = kernel
        return integrals
