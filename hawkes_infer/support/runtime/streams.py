"""Random streams and batches whose results do not depend on who runs them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from hawkes_infer.support.arrays import Seed
from hawkes_infer.support.runtime.progress import with_progress
from hawkes_infer.support.runtime.workers import Executor, in_order

Returned = TypeVar("Returned")
_MOST_JOBS = 200


def streams(seed: Seed) -> Callable[[int], np.random.Generator]:
    """An independent generator for each whole number."""
    entropy = np.random.default_rng(seed).integers(2**63, size=2).tolist()
    return lambda key: np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(key,)))


def in_batches(
    work: Callable[[slice, np.random.Generator], Returned],
    count: int,
    size: int,
    seed: Seed,
    executor: Executor = None,
) -> Iterator[tuple[slice, Returned]]:
    """Each batch of `size` out of `count`, and what `work` makes of it with a stream of its own."""
    stream = streams(seed)

    def run(firsts: range) -> list[tuple[slice, Returned]]:
        batches = [slice(first, min(first + size, count)) for first in firsts]
        return [(batch, work(batch, stream(batch.start))) for batch in batches]

    firsts = range(0, count, size)
    # An executor is sent `work` with every job, so each job has several batches.
    step = 1 if executor is None else max(-(-len(firsts) // _MOST_JOBS), 1)
    jobs = [partial(run, firsts[n : n + step]) for n in range(0, len(firsts), step)]
    for results in with_progress(in_order(jobs, executor), len(jobs)):
        yield from results
