"""The covariance of the means of dependent series."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hawkes_infer.support.arrays import Array

_BLOCKS_IN_A_BANDWIDTH = 10


class LongRun(NamedTuple):
    """`freedom` is the number of independent values that would estimate it as well."""

    covariance: Array
    freedom: float


def long_run(series: Iterable[Array], size: int, acf: Array) -> LongRun:
    """Newey and West's estimate, with a bandwidth that grows with the counts' memory."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    memory = 2 + 2 * max(acf.sum(), 0.0)
    bandwidth = min(1.5 * (memory**2 * size) ** (1 / 3), size / 6)
    # Sums over short blocks give nearly the same estimate, at a cost that hardly grows with size.
    block = max(int(bandwidth / _BLOCKS_IN_A_BANDWIDTH), 1)
    starts = np.arange(0, size, block)
    lags = max(round(bandwidth / block) - 1, 1)
    sums = np.column_stack([np.add.reduceat(values - values.mean(), starts) for values in series])
    return LongRun(S_hac_simple(sums, lags) / size**2, 1.5 * starts.size / (lags + 1))
