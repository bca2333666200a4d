"""Random streams and batches whose results do not depend on the number of threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba
import numpy as np

from hawkes_infer.support.arrays import Seed

Result = TypeVar("Result")


def in_batches(
    work: Callable[[slice, np.random.Generator], Result], count: int, size: int, seed: Seed
) -> list[Result]:
    """Call `work` on each batch of `size` out of `count`, with a stream of its own.

    It uses every core, or as many as NUMBA_NUM_THREADS says.
    """
    entropy = np.random.default_rng(seed).integers(2**63, size=2).tolist()

    def run(first: int) -> Result:
        rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(first,)))
        return work(slice(first, min(first + size, count)), rng)

    firsts = range(0, count, size)
    threads = min(numba.config.NUMBA_NUM_THREADS, len(firsts))
    if threads <= 1:
        return [run(first) for first in firsts]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(run, firsts))
    finally:  # after an error or Ctrl-C, the batches not yet begun are dropped
        pool.shutdown(cancel_futures=True)
