"""One sweep along a timeline, chunk by chunk, on one thread or several."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, pairwise
from typing import Any, TypeVar

import numpy as np

from hawkes_infer.likelihood.plan import Plan
from hawkes_infer.likelihood.sums import ModalSums, PairwiseSums, Sums
from hawkes_infer.likelihood.timeline import Chunk, Timeline
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.workers import shared_out, thread_count

Part = TypeVar("Part")
# A thread is worth starting for this many steps of the recursion, about half a millisecond.
_STEPS_A_THREAD = 300_000


class Pass:
    """One sweep along the timeline at fixed parameters."""

    def __init__(
        self,
        plan: Plan,
        theta: Array,
        timeline: Timeline,
        make: Callable[[int, int, slice], Sums],
        targets: Array | None,
    ) -> None:
        """`make` gives the sums of a target and a source, for some of the channels."""
        self.plan, layout, self.timeline = plan, plan.layout, timeline
        self.weights = np.zeros((layout.dimension, plan.baseline_rows + plan.kernel_rows))
        self.weights[:, plan.active] = theta[plan.linear]
        self.background, self.cycle = layout.model._background, theta[layout.cycle]
        self.sums: Sums
        if layout.per_pair:
            targets = self.timeline.codes if targets is None else targets
            self.sums = PairwiseSums(make, layout.links, self.timeline, plan.kernel_rows, targets)
        else:
            self.sums = make(0, 0, slice(None))

    def shared(self, work: Callable[[Iterator[tuple[Chunk, Array]]], Part]) -> list[Part]:
        """What `work` makes of each stretch's chunks. A long timeline is split among threads."""

        def over(first: int, last: int) -> list[Part]:
            firsts = self.plan.firsts[first : last + 1]
            chunks = self.chunks(firsts[0], firsts[-1])
            return [work(islice(chunks, stop - start)) for start, stop in pairwise(firsts)]

        jobs = [partial(over, *pair) for pair in pairwise(self._cuts())]
        return [part for parts in shared_out(jobs) for part in parts]

    def _cuts(self) -> list[int]:
        """The stretch at which each thread begins, and then the number of stretches."""
        firsts, sums = self.plan.firsts, self.sums
        whole = [0, len(firsts) - 1]
        if len(firsts) == 2 or not isinstance(sums, ModalSums) or self.plan.layout.model._functions:
            return whole
        threads = min(thread_count(), sums.steps // _STEPS_A_THREAD)
        if threads < 2:
            return whole
        # A later thread first catches up with all before it, so it gets a shorter part.
        lengths = (1 - sums.catching_up) ** np.arange(threads)
        ends = lengths.cumsum() / lengths.sum() * firsts[-1]
        return sorted({0, *np.abs(ends[:, None] - firsts).argmin(axis=1).tolist()})

    def chunks(self, first: int = 0, last: int | None = None) -> Iterator[tuple[Chunk, Array]]:
        cut, chunks = self.plan.baseline_rows, self.plan.chunks[first:last]
        sums: Any = self.sums
        sums = sums.resumed_after(self.plan.chunks[:first]) if first else sums
        rows = np.empty((self.weights.shape[1], self.plan.width))
        for chunk in chunks:
            times = self.timeline.times[chunk.points]
            profiles: Any = self.background._profiles(self.cycle, times)
            if not isinstance(profiles, float):
                rows[:cut, : times.size] = _flat(profiles)[:cut]
            elif chunk is chunks[0]:
                rows[:cut] = profiles
            sums.fill(chunk, rows[cut:])
            yield chunk, rows

    def finished(self) -> Pass:
        for _ in self.chunks():
            pass
        return self

    def integrals(self) -> Array:
        """(blocks, 1 or types, rows), once all the chunks have passed."""
        line, cut = self.timeline, self.plan.baseline_rows
        kernel = self.sums.integrals()
        integrals = np.empty((*kernel.shape[:2], self.weights.shape[1]))
        baseline = self.background._profile_integrals(self.cycle, line.starts, line.ends)
        integrals[:, :, :cut] = _flat(baseline)[:cut].T[:, None]
        integrals[:, :, cut:] = kernel
        return integrals


def _flat(functions: Array) -> Array:
    return functions.reshape(-1, functions.shape[-1])
