"""Offsets from UTC that are plain numbers, which may count hours, minutes or seconds."""

import re
from collections.abc import Hashable

import numpy as np

from hawkes_infer.io.tables.table import Table
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import printable

NAME_THE_ZONE = "name the zone with timezone= (--timezone), such as Asia/Tokyo"
_HEADINGS = {
    "hours": "h|hrs?|hours?",
    "minutes": "mins?|minutes?",
    "seconds": "s|secs?|seconds?",
    "hhmm": "hhmm",
}


def in_minutes(numbers: Array, unit: str) -> Array:
    """NaN where the numbers, in this unit, are no offset that clocks keep."""
    if unit == "hhmm":
        hours, rest = np.divmod(np.abs(numbers), 100)
        minutes = np.where(rest < 60, np.sign(numbers) * (60 * hours + rest), np.nan)
    else:
        minutes = numbers * {"hours": 3600, "minutes": 60, "seconds": 1}[unit] / 60
    # Only zones at least two hours from UTC are off the whole hour.
    is_split = np.isin(minutes % 60, (30, 45)) & (np.abs(minutes) > 120)
    is_kept = ((minutes % 60 == 0) | is_split) & (minutes >= -720) & (minutes <= 840)
    return np.where(is_kept, minutes, np.nan)


def offsets_in_column(table: Table, column: Hashable) -> Array:
    """Minutes ahead of UTC, in the one unit that suits the column; NaN for any other entry."""
    numbers = table.rough_numbers(column)
    if np.isnan(numbers).all():
        return numbers
    readings = {unit: in_minutes(numbers, unit) for unit in _possible_units(table, column)}
    fits = {unit: int(np.isfinite(minutes).sum()) for unit, minutes in readings.items()}
    best, *others = sorted(fits, key=lambda unit: -fits[unit])
    for rival in others:
        differs = np.abs(readings[rival] - readings[best]) > 0
        if differs.any() and fits[rival] >= fits[best] - 1:  # no one row may decide
            remedy = (
                f"it may be {best} or {rival}, so head the column '{printable(column)} ({best})' "
                f"or '{printable(column)} ({rival})', or {NAME_THE_ZONE}"
            )
            table.require(~differs, column, "an offset with one meaning, such as -05:00,", remedy)
    if fits[best]:
        row = int(np.nanargmax(np.abs(readings[best])))
        hours, minutes = divmod(int(abs(readings[best][row])), 60)
        table.notes.append(
            f"The offsets in '{printable(column)}' were read as {best}, so that {numbers[row]:g} "
            f"is UTC{'-' if numbers[row] < 0 else '+'}{hours:02}:{minutes:02}."
        )
    return readings[best]


def _possible_units(table: Table, column: Hashable) -> list[str]:
    last_word = re.findall(r"[a-z]+", str(column).lower())[-1]
    stated = [unit for unit, words in _HEADINGS.items() if re.fullmatch(words, last_word)]
    if stated:
        return stated
    is_padded = table.text(column).str.fullmatch(r"[+-]?0\d{3}|\+\d{4}", na=False)
    return ["hhmm"] if is_padded.mean() > 0.5 else list(_HEADINGS)
