"""From a file or a data frame to `Counts`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts, is_count, table_of, with_gaps
from hawkes_infer.data.units import UNITS, as_duration, dates_after
from hawkes_infer.io.columns.bin_places import SAY_WHAT_ABSENT_MEANS, bin_places, bin_starts
from hawkes_infer.io.columns.filters import filtered
from hawkes_infer.io.columns.odd_rows import repeated_rows, without_repeats, without_totals
from hawkes_infer.io.reading import record, table_notes
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.pandas_lock import one_at_a_time
from hawkes_infer.io.tables.sources import Source, open_table
from hawkes_infer.io.tables.table import Table
from hawkes_infer.io.times.clock import note_unused_unit, read_times
from hawkes_infer.io.times.dates import Spelling
from hawkes_infer.io.times.epochs import note_likely_dates
from hawkes_infer.io.times.periods import period_columns
from hawkes_infer.io.times.sessions import Window, read_gaps
from hawkes_infer.io.times.time_columns import time_columns
from hawkes_infer.io.times.zones import given_zone
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.text.plain import counted, listing

_ABSENT = {"zero": 0.0, "unobserved": np.nan}


@one_at_a_time
def read_counts(
    source: Source,
    *,
    count: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    width: Any = None,
    unit: str = "day",
    epoch: str | None = None,
    keep: Mapping[str, Any] | None = None,
    within: Mapping[str, tuple[float | None, float | None]] | None = None,
    columns: Sequence[str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    timezone: Any = None,
    absent: str | None = None,
    drop_duplicates: bool = False,
    gaps: Any = None,
    hours: str | None = None,
    close_empty_days: bool | None = None,
) -> Counts:
    """Read a table with one row for each bin.

    Parameters
    ----------
    count, time
        Column names, found by their usual ones by default. The times are the bins' starts, in any
        order, and must be evenly spaced. They may also label weeks or months, as 2021-W01, 202101
        or a year and a week do. A list as `count` gives a type for each of its columns.
    width
        The bins' width. It is needed only without a time column. Given with one, it takes the rows
        as successive bins, whose times only give their order, unless `absent` is given too.
    absent
        What a bin without a row, or with a blank count, stands for: "zero" or "unobserved".
    unit, epoch, keep, within, columns, day_first, decimal, encoding, sheet, date_format, timezone
        As in `read_events`, and so is `drop_duplicates`.
    gaps, hours, close_empty_days
        As in `read_events`. A bin that overlaps a gap becomes NaN.

    Examples
    --------
    >>> read_counts(pd.DataFrame({"date": ["2020-01-06", "2020-01-13"], "cases": [4, 7]}))
    <Counts: 11 events in 2 bins of 7 days>
    """
    one_of(unit, "unit", UNITS)
    one_of(absent, "absent", (None, *_ABSENT))
    closed = gaps, hours, close_empty_days
    # Without times, a blank row is a bin whose count is missing; skipping it would shift the rest.
    opening = {"columns": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    table = open_table(source, **opening, keep_blank_rows=width is not None)
    spelling = Spelling(epoch, day_first, date_format, given_zone(timezone))
    if width is not None and time is not None and absent is None:
        raise ValueError("give either time or width, as a width overrides the times")
    step = None if width is None else as_duration(width, "width", unit)
    is_successive = step is not None and absent is None
    clock_columns = _clock_columns(table, time, is_successive, any_name=step is None)
    chosen = _count_columns(table, count, clock_columns)
    clock_columns = [own for own in clock_columns if own not in chosen]
    table = filtered(without_totals(table, clock_columns), keep, within)
    if step is not None and (is_successive or not clock_columns):
        if drop_duplicates and not clock_columns:
            raise ValueError(
                "drop_duplicates needs a column of times, as equal counts are no repeats"
            )
        if drop_duplicates:
            # A blank row is a bin, and repeats no other.
            is_blank = table.frame.isna().all(axis=1).to_numpy()
            table, _ = without_repeats(table, is_blank * np.arange(1.0, is_blank.size + 1))
        values = _values(_in_time_order(table, clock_columns, spelling), chosen, absent)
        return _recorded(
            Counts(_labelled(values, chosen), step), table, chosen, None, "successive bins", closed
        )
    if not clock_columns or len(table.frame) < 2:
        raise ValueError(
            f"{table.name} does not show the bins' width; give it with width= (--width), or name "
            "a column of times with time= (--time)"
        )
    table = table.where(table.frame.notna().any(axis=1).to_numpy(), "that are blank")
    clock = read_times(table, clock_columns, spelling, binned=True)
    note_unused_unit(table, clock, unit)
    times, origin = bin_starts(table, clock, unit, step)
    if drop_duplicates:
        table, times = without_repeats(table, times)
    places, step = bin_places(table, clock_columns[-1], times, step, absent)
    require_memory(40 * (places.max() + 1.0), f"{places.max() + 1:,} bins", "look for a wrong date")
    values = np.full((places.max() + 1, len(chosen)), _ABSENT.get(absent or "", 0.0))
    values[places] = _values(table, chosen, absent)
    if filled := len(values) - places.size:
        table.notes.append(f"Took {counted(filled, 'bin')} without a row as {absent}.")
    dated = {} if origin is None else {"origin": origin, "unit": unit}
    counts = Counts(_labelled(values, chosen), step, start=times.min(), **dated)
    return _recorded(counts, table, chosen, ",".join(map(str, clock_columns)), clock.form, closed)


def _clock_columns(table: Table, time: Any, may_do_without: bool, any_name: bool) -> list[Any]:
    if not may_do_without:
        return time_columns(table, time, any_name) or period_columns(table)
    try:
        return time_columns(replace(table, notes=[]), time, any_name) or period_columns(table)
    except ValueError:
        return []


def _labelled(values: Array, columns: list[Any]) -> Any:
    return values[:, 0] if len(columns) == 1 else pd.DataFrame(values, columns=columns)


def _values(table: Table, columns: list[Any], absent: str | None) -> Array:
    return np.column_stack([_column_values(table, column, absent) for column in columns])


def _column_values(table: Table, column: Any, absent: str | None) -> Array:
    is_given = table.frame[column].notna().to_numpy() | (absent is None)
    given, values = (
        table.where(is_given, ""),
        np.full(is_given.size, _ABSENT.get(absent or "", 0.0)),
    )
    values[is_given] = given.numbers(
        column, f"correct that row; if it is blank, {SAY_WHAT_ABSENT_MEANS}"
    )
    given.require(is_count(values[is_given]), column, "a whole number that is not negative")
    if blank := int(np.sum(~is_given)):
        table.notes.append(f"Took {counted(blank, 'blank count')} as {absent}.")
    return values


def _in_time_order(table: Table, columns: list[Any], spelling: Spelling) -> Table:
    """For rows that are taken as successive bins, with a note if their times say otherwise."""
    try:
        clock = read_times(replace(table, notes=[]), columns, spelling, binned=True).values
    except ValueError:  # the labels need not be times
        return table
    if spelling.epoch is None and not isinstance(clock, pd.DatetimeIndex):
        doubts = replace(table, notes=[])
        note_likely_dates(doubts, columns[0], clock)
        table.notes.extend(f"{note} Leave out the width, too." for note in doubts.notes)
    steps = np.diff(clock.asi8 if isinstance(clock, pd.DatetimeIndex) else clock)
    if isinstance(clock, pd.DatetimeIndex) and np.sum(steps < 0) > np.sum(steps > 0):
        table.notes.append("The rows are newest first, and were taken in reverse.")
        table, steps = replace(table, frame=table.frame[::-1]), -steps
    start = "The rows were taken as successive bins, though"
    if np.any(steps < 0):
        table.notes.append(f"{start} their times are out of order; if that is wrong, sort them.")
    elif repeated_rows(table, np.zeros(len(table.frame))).any():
        table.notes.append(
            f"{start} some are identical; drop_duplicates=True (--drop-duplicates) leaves out the "
            "repeats."
        )
    elif steps.size and steps.max() > 1.5 * steps.min():
        table.notes.append(
            f"{start} their times are uneven. If bins are missing, {SAY_WHAT_ABSENT_MEANS}."
        )
    return table


def _recorded(
    counts: Counts,
    table: Table,
    column: Any,
    time: str | None,
    form: str,
    closed: tuple[Any, Any, Any],
) -> Counts:
    if any(option is not None for option in closed):
        totals = np.minimum(np.nansum(table_of(counts), axis=1), 100).astype(int)
        centres = np.repeat(counts.start + counts.width * (np.arange(len(counts)) + 0.5), totals)
        own = Window(counts.start, counts.end, counts.origin, counts.unit)
        counts = with_gaps(counts, *read_gaps(table, centres, own, *closed))
    window: tuple[Any, ...] = (float(counts.start), float(counts.end))
    if counts.origin is not None:
        window = tuple(
            d.isoformat() for d in dates_after(counts.origin, np.array(window), counts.unit)
        )
    reading = record(
        table,
        {"count": ",".join(map(str, column)), "time": time},
        times=form,
        unit=counts.unit,
        window=window,
    )
    return replaced(counts, notes=(*table_notes(table), *counts.notes), reading=reading)


def _count_columns(table: Table, count: Any, clock_columns: list[Any]) -> list[Any]:
    if count is not None:
        is_list = isinstance(count, str) and "," in count and count not in table.frame
        names_given = count.split(",") if is_list else [count] if np.ndim(count) == 0 else count
        return [table.named(name, "count") for name in names_given]
    columns = table.frame.columns
    others = [own for own in columns if own not in clock_columns] or columns
    found = others[0] if len(others) == 1 else table.find(names.COUNTS, "count")
    if found is None:
        raise ValueError(
            f"{table.name} has no column with a usual name for counts among "
            f"{listing(columns, 20)}; name it with count= (--count), or several for a type each"
        )
    return [found]
