"""A stable sort for event times that runs, and compiles, several times faster than Numba's."""

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

_MOST_INSERTED = 16  # times in a bucket that is left to the insertion sort


@compiled
def time_order(times: Array) -> Array:
    """Spread n times over n buckets of equal width, and then sort each bucket."""
    n = times.size
    first, last = np.inf, -np.inf
    for t in times:
        first, last = min(first, t), max(last, t)
    scale = (n - 1) / max(last - first, 1e-290)
    ends, order = np.zeros(n + 1, np.int64), np.empty(n, np.int64)
    for t in times:
        ends[int((t - first) * scale) + 1] += 1
    for bucket in range(n):
        ends[bucket + 1] += ends[bucket]
    for i in range(n):
        bucket = int((times[i] - first) * scale)
        order[ends[bucket]] = i
        ends[bucket] += 1
    start = 0
    for bucket in range(n):
        if ends[bucket] - start > _MOST_INSERTED:
            _merge_sort(times, order[start : ends[bucket]])
        start = ends[bucket]
    for k in range(1, n):  # only the small buckets are left, so no time moves far
        moving, place = order[k], k
        while place and times[order[place - 1]] > times[moving]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moving
    return order


@compiled
def _merge_sort(times: Array, order: Array) -> None:
    n, width = order.size, 1
    merged = np.empty(n, np.int64)
    while width < n:
        for low in range(0, n, 2 * width):
            middle, high = min(low + width, n), min(low + 2 * width, n)
            i, j = low, middle
            for k in range(low, high):
                left = j == high or (i < middle and times[order[i]] <= times[order[j]])
                merged[k] = order[i] if left else order[j]
                i, j = i + left, j + 1 - left
        for k in range(n):
            order[k] = merged[k]
        width *= 2
