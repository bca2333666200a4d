"""One event in place of several that share a time and a type."""

import numpy as np

from hawkes_infer.data.columns import Rows

MERGED = "Merging ties left out"  # how the note on merged events begins
ADD_SIZES = "If the marks are sizes, merge_ties(marks='sum') (--merge-marks sum) adds them up."


def merged_ties(rows: Rows, adds_marks: bool) -> Rows:
    """The row with the largest mark stays. Rows inside and outside the region are kept apart."""
    times, marks, codes, _, inside = rows
    kinds = np.zeros(times.size) if codes is None else 2.0 * codes
    kinds = kinds if inside is None else kinds + inside
    order = np.lexsort((kinds if marks is None else -marks, kinds, times))
    leads = np.ones(order.size, dtype=bool)
    leads[1:] = (np.diff(times[order]) != 0) | (np.diff(kinds[order]) != 0)
    if adds_marks and marks is not None:
        totals = marks.copy()
        totals[order[leads]] = np.bincount(leads.cumsum() - 1, marks[order])
        rows = rows._replace(marks=totals)
    return rows.take(np.sort(order[leads]))
