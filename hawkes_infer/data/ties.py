"""Two ways to end ties: move the events apart at random, or keep one of them."""

import numpy as np

from hawkes_infer.data.columns import Rows
from hawkes_infer.support.arrays import Array, Seed

MERGED = "Merging ties left out"  # how the note on merged events begins
ADD_SIZES = "If the marks are sizes, merge_ties(marks='sum') (--merge-marks sum) adds them up."


def jittered(
    times: Array, first: int, start: float, end: float, gaps: Array, width: float, seed: Seed
) -> Array:
    """Each moves within `width`, but not across `start`, `end` or the edge of a gap.

    The times are sorted, and those before position `first` are history.
    """
    recorded = np.r_[-np.inf, gaps.ravel(), np.inf].reshape(-1, 2)
    opens, closes = recorded[gaps[:, 0].searchsorted(times)].T
    low = np.maximum(times - width / 2, opens)
    high = np.minimum(times + width / 2, np.minimum(closes, end))
    low[first:] = np.maximum(low[first:], start)
    high[:first] = np.minimum(high[:first], np.nextafter(start, -np.inf))
    return np.minimum(np.random.default_rng(seed).uniform(low, high), high)


def merged_ties(rows: Rows, adds_marks: bool) -> Rows:
    """For each time, type and side of the region's edge, the row with the largest mark stays."""
    times, marks, codes, _, inside = rows
    kinds = np.zeros(times.size) if codes is None else 2.0 * codes
    kinds = kinds if inside is None else kinds + inside
    order = np.lexsort((kinds if marks is None else -marks, kinds, times))
    stays = np.ones(order.size, dtype=bool)
    stays[1:] = (np.diff(times[order]) != 0) | (np.diff(kinds[order]) != 0)
    if adds_marks and marks is not None:
        totals = marks.copy()
        totals[order[stays]] = np.bincount(stays.cumsum() - 1, marks[order])
        rows = rows._replace(marks=totals)
    return rows.take(np.sort(order[stays]))
