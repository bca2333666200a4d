"""Counts by period, which would be read as one event for each period."""

import shlex

import numpy as np

from hawkes_infer.io.columns.unused.evidence import SAMPLED_ROWS, Evidence
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, nearly_all, quoted
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing, printable


def are_bins(evidence: Evidence) -> bool:
    """Bins follow one another at one step, with as many rows each. Events tie irregularly."""
    starts, rows = np.unique(evidence.ordered[:SAMPLED_ROWS], return_counts=True)
    steps = np.diff(starts)
    if evidence.roles.mark is not None or not steps.size or not nearly_all(rows == np.median(rows)):
        return False
    step = np.quantile(steps, 0.25, method="lower")
    is_calendar = evidence.day is not None and step > 27 * evidence.day
    # Months differ by 11%, and decimal years are rounded. Empty bins may have no row.
    is_usual = np.abs(steps / step - 1) < (0.11 if is_calendar else 0.02)
    return bool(is_usual.sum() >= max(4, steps.size / 4))


def named_counts_notes(evidence: Evidence, columns: list[Column]) -> list[str]:
    """For headings that say so. If the times are evenly spaced too, the table is refused."""
    table = evidence.table
    notes = []
    for column in columns:
        name = names.plain(column)
        if not (name in names.COUNTS or names.matches(column, names.OTHER_COUNTS)):
            continue
        values = table.rough_numbers(column)
        values = values[np.isfinite(values)]
        if not nearly_all(values % 1 == 0) or (values == 1).all():
            continue
        if name == "n" and _is_serial(values):
            continue
        words = f"{quoted(column)} counts {values.sum():,.0f} events"
        steps = np.diff(np.unique(evidence.ordered))
        if steps.size > 1 and np.median(steps) < 1.11 * np.quantile(steps, 0.1, method="lower"):
            raise ValueError(
                f"{table.name} looks like counts in bins: {words} in {table.size:,} rows; "
                "read it with read_counts (--counts), or if each row is one event, set "
                f"mark='{printable(column)}' (--mark)"
            )
        notes.append(f"Each row was read as one event. If {words}, use read_counts (--counts).")
    return notes


def counts_notes(evidence: Evidence, columns: list[Column]) -> list[str]:
    """For rows that `are_bins`: whole numbers from 0 that vary, and do not number the rows."""
    head = evidence.table.head(SAMPLED_ROWS)
    candidates = []
    for column in columns:
        values = head.rough_numbers(column)
        values = values[np.isfinite(values)]
        is_count = nearly_all((values >= 0) & (values % 1 == 0))
        if is_count and np.ptp(values) and not _is_serial(values):
            candidates.append(printable(column))
    if not candidates:
        return []
    joined = ",".join(candidates[:8])
    has_series = 2 * np.unique(evidence.ordered).size <= evidence.ordered.size + 1
    series = ", and choose one series with keep= (--keep)" if has_series else ""
    return [
        "Each row was read as one event, though the times are evenly spaced. If the counts in each "
        f"period are in {listing(candidates)}, use read_counts with count={joined!r} (--counts "
        f"--count {shlex.quote(joined)}){series}."
    ]


def _is_serial(values: Array) -> bool:
    """The number of a row, or of a week in its year."""
    steps = np.diff(values)
    return bool(steps.size > 1 and max(np.mean(steps == 1), np.mean(steps == -1)) >= 0.8)
