"""Exact quantiles of a long array, without sorting all of it."""

import numpy as np

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled

_BUCKETS, _DROPPED_BITS = 4096, 45  # which leaves 128 buckets for each doubling


def quantiles(values: Array, levels: Array) -> Array:
    """As `np.quantile`, for contiguous floats that are finite and not negative."""
    below, share = np.divmod(levels * (values.size - 1), 1)
    wanted = np.minimum(np.append(below, below + 1).astype(np.int64), values.size - 1)
    ranks, places = np.unique(wanted, return_inverse=True)
    if values.size > 2 * _BUCKETS:
        values = _near_ranks(values.view(np.int64), ranks).view(float)
    low, high = np.sort(values)[ranks[places]].reshape(2, -1)
    return low + share * (high - low)


@compiled
def _near_ranks(bits: Array, ranks: Array) -> Array:
    """The values in the buckets that hold the sorted `ranks`, which are renumbered among them.

    Floats that are not negative have the order of their bits.
    """
    top = 0
    for i in range(bits.size):
        top = max(top, bits[i])
    lowest = max((top >> _DROPPED_BITS) - _BUCKETS + 1, 0)
    counts, is_wanted = np.zeros(_BUCKETS, np.int64), np.zeros(_BUCKETS, np.int64)
    for i in range(bits.size):
        counts[np.uint64(max((bits[i] >> _DROPPED_BITS) - lowest, 0))] += 1
    k = passed = left_out = 0
    for bucket in range(_BUCKETS):
        while k < ranks.size and ranks[k] < passed + counts[bucket]:
            ranks[k] -= left_out
            is_wanted[bucket] = 1
            k += 1
        passed += counts[bucket]
        left_out += counts[bucket] * (1 - is_wanted[bucket])
    kept, size = np.empty(passed - left_out + 1, np.int64), 0
    for i in range(bits.size):
        kept[size] = bits[i]
        size += is_wanted[np.uint64(max((bits[i] >> _DROPPED_BITS) - lowest, 0))]
    return kept[:size]
