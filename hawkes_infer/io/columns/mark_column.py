"""Find the marks, and leave out the rows that have none."""

import numpy as np
import pandas as pd

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, Table, are_few, nearly_all, quoted
from hawkes_infer.support.arrays import Array, finite_number
from hawkes_infer.support.text.plain import listing

# 33 × 0.1 lies just above the 3.3 that it is meant to keep, and 3.3 in single precision below it.
_THRESHOLD_SLACK = 2e-7
_LOWEST, _HIGHEST = -4.5, 9.85  # beyond these, a magnitude is suspect
_PLACEHOLDERS = (9.9, 9.99, 99, 99.9, 99.99, 999, 999.9, 9999, 9999.9, 99999)  # of either sign
_REMEDY = "correct that row, or read no marks with mark=False (--no-marks)"


def mark_column(table: Table, mark: str | bool | None, taken: list[Column]) -> Column | None:
    if isinstance(mark, str):
        return table.named(mark, "mark")
    if mark is False:
        return None
    usual = names.MARKS if table.matching(names.MARKS) else names.MAGNITUDE_SCALES
    named = table.find(usual, "mark")
    free = [column for column in table.columns if column not in (named, *taken)]
    headed = [column for column in free if names.matches(column, names.OTHER_MAGNITUDES)]
    others = [c for c in headed if np.isfinite(table.head(200).rough_numbers(c)).any()]
    if named is None and len(others) == 1:
        values = table.rough_numbers(others[0])
        if nearly_all((values > _LOWEST) & (values < _HIGHEST)):
            return others[0]
    if others:
        table.note(
            f"{listing(others)} may hold magnitudes, and went unread; mark= (--mark) reads "
            "a column."
        )
    return named


def with_marks(table: Table, column: Column, min_mark: float | None) -> Table:
    """The rows that have a mark, of at least `min_mark`."""
    if column is None:
        if min_mark is not None:
            raise ValueError(
                f"min_mark needs marks, and {table.name} has no magnitude column; "
                "name one with mark= (--mark)"
            )
        return table
    missing = table.blanks(column) | _placeholders(column, table.rough_numbers(column))
    if missing.any():
        table.require(~missing | ~missing.all(), column, "a mark", "set mark=False (--no-marks)")
        # With many missing, the marks are more likely unwanted than the events.
        if min_mark is None and not are_few(missing):
            remedy = (
                f"{missing.sum():,} rows have no mark, so leave them out with min_mark= "
                "(--min-mark), or read no marks with mark=False (--no-marks)"
            )
            table.require(~missing, column, "a mark", remedy)
        entries = table.frame[column][missing].unique()
        shown = listing(["blank" if pd.isna(entry) else entry for entry in entries], 3)
        table.note(
            f"{quoted(column)} is {shown} in {table.rows(missing)}, which gives no mark; "
            "mark=False (--no-marks) keeps such events."
        )
        table = table.where(~missing, "without a mark")
    if min_mark is None:
        return table
    threshold = finite_number(min_mark, "min_mark")
    reaches = marks(table, column) >= threshold - _THRESHOLD_SLACK * abs(threshold)
    return table.where(reaches, "below the lowest mark")


def marks(table: Table, column: Column) -> Array:
    return table.numbers(column, _REMEDY)


def _placeholders(column: Column, values: Array) -> Array:
    """Values such as 99.9 or −999, which catalogues write for an unknown magnitude."""
    odd = (values < _LOWEST) | (values > _HIGHEST)
    usual = values[~odd & ~np.isnan(values)] if odd.any() else values[:0]
    if not usual.size:
        return np.zeros(values.size, bool)
    is_code = np.isclose(np.abs(values)[:, None], _PLACEHOLDERS, rtol=1e-6).any(axis=1) & odd
    distance = np.maximum(usual.min() - values, values - usual.max())  # from the usual range
    is_magnitude = names.matches(column, names.OTHER_MAGNITUDES) and _has_decimals(usual)
    # Sizes and counts run on past 10, and then none of them is odd.
    if (distance[odd & ~is_code] < 3).any() or np.unique(values[odd]).size > min(3, usual.size):
        strays = max(1, usual.size // 100)  # which are too few to show that
        if _has_decimals(usual) and np.sum(odd & ~is_code) <= strays:
            # A simulated catalogue may run on through 9.9.
            return is_code & (distance > (1 if is_magnitude else 3))
        return is_code & (values <= -99) & (np.sum((values < 0) & ~is_code) <= strays)
    return odd if is_magnitude else is_code & (distance > 3)


def _has_decimals(values: Array) -> bool:
    return bool(np.mean(values % 1 != 0) > 0.05)
