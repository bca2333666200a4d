"""From a file or a data frame to `Events`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events
from hawkes_infer.data.units import UNITS, dates_after, times_since
from hawkes_infer.io import names
from hawkes_infer.io.clock import SECONDS_AFTER_MIDNIGHT, read_times, time_columns
from hawkes_infer.io.dates import read_date
from hawkes_infer.io.filters import filtered
from hawkes_infer.io.reading import record, table_notes
from hawkes_infer.io.sources import Source, open_table
from hawkes_infer.io.table import Table
from hawkes_infer.support.arrays import Array, finite_number, one_of
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text import printable

# 33 × 0.1 lies just above the 3.3 that it is meant to keep, and 3.3 in single precision below it.
_THRESHOLD_SLACK = 2e-7


def read_events(
    source: Source,
    *,
    time: str | Sequence[str] | None = None,
    mark: str | bool | None = None,
    types: str | None = None,
    unit: str = "day",
    start: Any = None,
    end: Any = None,
    min_mark: float | None = None,
    ties: str = "simultaneous",
    epoch: str | None = None,
    keep: Mapping[str, Any] | None = None,
    within: Mapping[str, tuple[float | None, float | None]] | None = None,
    columns: Sequence[str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Events:
    """Read events from a file or a data frame. The result's `.reading` records how.

    Parameters
    ----------
    time, mark, types
        Column names. The times and the magnitudes are found by their usual names; types are read
        only when asked for. `mark=False` reads no marks. `time` may also name a date and a time
        of day, or the year, month, day and so on.
    unit
        Dates become this unit since the window's start. Plain numbers stay as they are.
    start, end
        The window, by default from the first event to the last. Rows before it become history,
        and rows after it are left out.
    min_mark
        Leave out events, history included, whose mark is lower.
    ties
        See `Events`.
    epoch
        "s", "ms", "us" or "ns" if the times count those since 1970, or "none" to keep them as
        plain numbers. By default they are dates if all fall between 1989 and 2103; seconds
        also need a name such as `timestamp`.
    keep, within
        Row filters by column: a value or several, as in `{"type": "earthquake"}`; and a range with
        its ends, as in `{"latitude": (42, 43.5)}`.
    columns
        Names for the file's columns, where it has no header.
    day_first, decimal, encoding, sheet
        Settle what the file leaves open: whether 01/02/2020 is in February, "." or ",", a code
        page such as "cp1251", and a workbook's sheet.

    Examples
    --------
    >>> table = pd.DataFrame({"time": ["2020-01-02", "2020-01-03T12:00"], "mag": [3.1, 4.0]})
    >>> read_events(table, start="2020-01-01", end="2020-02-01").times
    array([1. , 2.5])
    """
    one_of(unit, "unit", UNITS)
    table = open_table(source, columns=columns, decimal=decimal, encoding=encoding, sheet=sheet)
    clock_columns = time_columns(table, time)
    mark_column = _mark_column(table, mark)
    type_column = None if types is None else table.named(types, "types")
    rows = len(table.frame)
    table = filtered(table, keep, within)
    if min_mark is not None:
        table = table.where(_reaches(table, mark_column, min_mark), "below the lowest mark")
    if table.frame.empty and (start is None or end is None):
        cause = "no row passes the filters" if rows else "it has no rows"
        if "below the lowest mark" in table.left_out:
            cause = f"no row reaches min_mark = {min_mark}"
        raise ValueError(f"{table.name} gives no events: {cause}")

    clock, form = read_times(table, clock_columns, epoch, day_first)
    if form == SECONDS_AFTER_MIDNIGHT:
        start, end = _after_midnight(start), _after_midnight(end)
    times, first, last, origin = _on_window(clock, start, end, unit)
    if times.size and times[0] > times[-1] and np.all(np.diff(times) <= 0):
        # A file that is newest first has its ties in that order too.
        times, table = times[::-1], replace(table, frame=table.frame[::-1])
    kept = times <= last
    table = table.where(kept, "after the end")
    events = Events(
        times[kept],
        start=first,
        end=last,
        marks=None if mark_column is None else _marks(table, mark_column),
        types=None if type_column is None else table.labels(type_column),
        ties=ties,
        origin=origin,
        unit=None if origin is None else unit,
    )
    gaps = np.diff(np.append(events.history, events.times))
    ends = (first, last) if origin is None else dates_after(origin, np.array([first, last]), unit)
    reading = record(
        table,
        {"time": ",".join(map(str, clock_columns)), "mark": mark_column, "types": type_column},
        times=form,
        unit=events.unit,
        window=tuple(float(at) if origin is None else pd.Timestamp(at).isoformat() for at in ends),
        ties=int(events.tie_count),
        resolution=float(gaps[gaps > 0].min()) if gaps.any() else None,
    )
    return replaced(
        events, notes=(*table_notes(table), *_window_notes(start, end)), reading=reading
    )


def _after_midnight(value: Any) -> Any:
    if ":" not in str(value):
        return value
    hours, minutes, seconds = (*map(float, str(value).split(":")), 0.0)[:3]
    return 3600 * hours + 60 * minutes + seconds


def _mark_column(table: Table, mark: str | bool | None) -> Any:
    if isinstance(mark, str):
        return table.named(mark, "mark")
    if mark is False:
        return None
    return table.find(
        names.MARKS if table.matching(names.MARKS) else names.MAGNITUDE_SCALES, "mark"
    )


def _marks(table: Table, column: Any) -> Array:
    return table.numbers(column, "correct that row, or read no marks with mark=False (--no-marks)")


def _reaches(table: Table, column: Any, min_mark: float) -> Array:
    if column is None:
        raise ValueError(
            f"min_mark needs marks, and {table.name} has no magnitude column; "
            "name one with mark= (--mark)"
        )
    threshold = finite_number(min_mark, "min_mark")
    return table.numbers(column) >= threshold - _THRESHOLD_SLACK * abs(threshold)


def _on_window(
    clock: Array | pd.DatetimeIndex, start: Any, end: Any, unit: str
) -> tuple[Array, float, float, pd.Timestamp | None]:
    """The times, the window's ends, and the date of time 0 if there is one."""
    dated = isinstance(clock, pd.DatetimeIndex) or (len(clock) == 0 and _is_date(start))
    read = read_date if dated else _read_number
    first = clock.min() if start is None else read(start, "start")
    last = clock.max() if end is None else read(end, "end")
    if last <= first:
        raise ValueError(
            f"the window from {first} to {last} is empty; set start= and end= (--start, --end) "
            "to the period in which events were recorded"
        )
    if not dated:
        return np.asarray(clock), float(first), float(last), None
    length = float(times_since(first, pd.Timestamp(last).asm8[None], unit)[0])
    return times_since(first, clock, unit), 0.0, length, first


def _is_date(value: Any) -> bool:
    return bool(pd.isna(pd.to_numeric(str(value), errors="coerce")))


def _read_number(value: Any, name: str) -> float:
    if _is_date(value):
        raise ValueError(
            f"the times are plain numbers, so {name} must be one too; got '{printable(value)}'"
        )
    return finite_number(value, name)


def _window_notes(start: Any, end: Any) -> list[str]:
    guesses = {"starts at the first event": start, "ends at the last event": end}
    guessed = " and ".join(words for words, given in guesses.items() if given is None)
    if not guessed:
        return []
    return [f"The window {guessed}; set start and end if events were recorded for longer."]
