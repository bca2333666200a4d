"""From a file or a data frame to `Events`."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.clock import read_date, read_times, time_column
from hawkes_infer.data.events import Events
from hawkes_infer.data.table import Source, Table, open_table
from hawkes_infer.data.units import UNITS, times_since
from hawkes_infer.support.arrays import Array, finite_number, one_of
from hawkes_infer.support.text import counted, printable

_MARK_NAMES = ("magnitude", "mag", "mark", "marks")
# 33 × 0.1 lies just above the 3.3 that it is meant to keep, and 3.3 in single precision below it.
_THRESHOLD_SLACK = 2e-7


def read_events(
    source: Source,
    *,
    time: str | None = None,
    mark: str | bool | None = None,
    types: str | None = None,
    unit: str = "day",
    start: Any = None,
    end: Any = None,
    min_mark: float | None = None,
    ties: str = "simultaneous",
    epoch: str | None = None,
) -> Events:
    """Read events from a CSV file (which may be compressed) or a data frame.

    Parameters
    ----------
    time, mark, types
        Column names. The times and the magnitudes are found by their usual names; types are read
        only when asked for. `mark=False` reads no marks.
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
        plain numbers. By default a column with a name such as `timestamp` is read as dates
        when they all fall between 1989 and 2103.

    Examples
    --------
    >>> table = pd.DataFrame({"time": ["2020-01-02", "2020-01-03T12:00"], "mag": [3.1, 4.0]})
    >>> read_events(table, start="2020-01-01", end="2020-02-01").times
    array([1. , 2.5])
    """
    one_of(unit, "unit", UNITS)
    table = open_table(source)
    column = time_column(table, time)
    mark_column = _mark_column(table, mark)
    type_column = None if types is None else table.named(types, "types")
    rows = len(table.frame)
    if min_mark is not None:
        table = table.where(_reaches(table, mark_column, min_mark))
    if table.frame.empty and (start is None or end is None):
        cause = f"no row reaches min_mark = {min_mark}" if rows else "it has no rows"
        raise ValueError(f"{table.name} gives no events: {cause}")

    clock = read_times(table, column, epoch)
    times, first, last, origin = _on_window(clock, start, end, unit)
    kept = times <= last
    left_out = {"below the lowest mark": rows - kept.size, "after the end": int((~kept).sum())}
    table = table.where(kept)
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
    notes = [f"Left out {counted(n, 'row')} {why}." for why, n in left_out.items() if n]
    return events._with(_notes=(*notes, *_window_notes(start, end)))


def _mark_column(table: Table, mark: str | bool | None) -> Any:
    if isinstance(mark, str):
        return table.named(mark, "mark")
    return None if mark is False else table.find(_MARK_NAMES, "mark")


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
    return times_since(first, clock, unit), 0.0, float(times_since(first, [last], unit)[0]), first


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
