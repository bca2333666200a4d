"""From a file or a data frame to `Counts`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts, is_count, table_of, with_gaps
from hawkes_infer.data.units import UNITS, Span, Window, as_duration
from hawkes_infer.io.columns.bin_positions import SAY_WHAT_ABSENT_MEANS, bin_positions, bin_starts
from hawkes_infer.io.columns.rows import filtered, repeated_rows, without_repeats, without_totals
from hawkes_infer.io.reading import record, table_notes
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.pandas_lock import one_at_a_time
from hawkes_infer.io.tables.sources import Source, open_table
from hawkes_infer.io.tables.table import Column, Names, Table, direction_of
from hawkes_infer.io.times.clock import note_plain_numbers, note_unused_unit, read_times
from hawkes_infer.io.times.dates import Spelling
from hawkes_infer.io.times.epochs import likely_dates
from hawkes_infer.io.times.periods import period_columns
from hawkes_infer.io.times.time_columns import time_columns
from hawkes_infer.io.times.window import read_gaps
from hawkes_infer.io.times.zones import given_zone
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.text.plain import counted, listing

_ABSENT = {None: 0.0, "zero": 0.0, "unobserved": np.nan}


@one_at_a_time
def read_counts(
    source: Source,
    *,
    count: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    width: Span | None = None,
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
    timezone: str | tzinfo | None = None,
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
    one_of(absent, "absent", tuple(_ABSENT))
    options = {"columns": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    # Without times, a blank row is a bin whose count is missing; skipping it would shift the rest.
    table = open_table(source, **options, keep_blank_rows=width is not None)
    spelling = Spelling(epoch, day_first, date_format, given_zone(timezone))
    if width is not None and time is not None and absent is None:
        raise ValueError("give either time or width, as a width overrides the times")
    step = None if width is None else as_duration(width, "width", unit)
    is_successive = step is not None and absent is None
    clock_columns = _clock_columns(table, time, is_successive, any_name=step is None)
    chosen = _count_columns(table, count, clock_columns)
    clock_columns = [column for column in clock_columns if column not in chosen]
    table = filtered(without_totals(table, clock_columns), keep, within)

    if step is not None and (is_successive or not clock_columns):
        if drop_duplicates:
            table = _without_repeated_bins(table, clock_columns)
        ordered = _in_time_order(table, clock_columns, spelling)
        counts = Counts(_values(ordered, chosen, np.arange(table.size), absent), step)
        roles = {"count": chosen}
        form = "successive bins"
    elif not clock_columns or table.size < 2:
        raise ValueError(
            f"{table.name} does not show the bins' width; give it with width= (--width), or name "
            "a column of times with time= (--time)"
        )
    else:
        table = table.where(table.frame.notna().any(axis=1).to_numpy(), "that are blank")
        clock = read_times(table, clock_columns, spelling, binned=True)
        note_unused_unit(table, clock, unit)
        times, origin = bin_starts(table, clock, unit, step)
        if drop_duplicates:
            table, times = without_repeats(table, times)
        positions, step = bin_positions(table, clock_columns[-1], times, step, absent)
        values = _values(table, chosen, positions, absent)
        dated = {} if origin is None else {"origin": origin, "unit": unit}
        counts = Counts(values, step, start=times.min(), **dated)
        roles = {"count": chosen, "time": clock_columns}
        form = clock.form

    window = Window(counts.start, counts.end, counts.origin, counts.unit)
    if any(option is not None for option in (gaps, hours, close_empty_days)):
        # The days are judged as those of events are, with up to 100 at each bin's centre.
        totals = np.minimum(np.nansum(table_of(counts), axis=1), 100).astype(int)
        centres = np.repeat(counts.start + step * (np.arange(len(counts)) + 0.5), totals)
        closed = read_gaps(table, centres, window, gaps, hours, close_empty_days)
        counts = with_gaps(counts, *closed)
    reading = record(table, roles, form, window)
    return replaced(counts, notes=(*table_notes(table), *counts.notes), reading=reading)


def _clock_columns(
    table: Table, time: Names | None, is_optional: bool, any_name: bool
) -> list[Column]:
    """Times that are optional raise no error and leave no note."""
    table = replace(table, notes=[]) if is_optional else table
    try:
        return time_columns(table, time, any_name) or period_columns(table)
    except ValueError:
        if is_optional:
            return []
        raise


def _without_repeated_bins(table: Table, clock_columns: list[Column]) -> Table:
    if not clock_columns:
        raise ValueError("drop_duplicates needs a column of times, as equal counts are no repeats")
    # A blank row is a bin, and repeats no other.
    is_blank = table.frame.isna().all(axis=1).to_numpy()
    return without_repeats(table, is_blank * np.arange(1.0, is_blank.size + 1))[0]


def _values(table: Table, columns: list[Column], positions: Array, absent: str | None) -> Any:
    """What `Counts` takes, with each row in the bin at its position."""
    bins = positions.max(initial=-1) + 1
    require_memory(40.0 * bins, f"{bins:,} bins", "look for a wrong date")
    values = np.full((bins, len(columns)), _ABSENT[absent])
    values[positions] = np.column_stack([_column_values(table, c, absent) for c in columns])
    if filled := bins - positions.size:
        table.note(f"Took {counted(filled, 'bin')} without a row as {absent}.")
    return values[:, 0] if len(columns) == 1 else pd.DataFrame(values, columns=columns)


def _column_values(table: Table, column: Column, absent: str | None) -> Array:
    is_given = table.frame[column].notna().to_numpy() | (absent is None)
    given = table.where(is_given, "")
    remedy = f"correct that row; if it is blank, {SAY_WHAT_ABSENT_MEANS}"
    values = np.full(is_given.size, _ABSENT[absent])
    values[is_given] = given.numbers(column, remedy)
    given.require(is_count(values[is_given]), column, "a whole number that is not negative")
    if blank := int(np.sum(~is_given)):
        table.note(f"Took {counted(blank, 'blank count')} as {absent}.")
    return values


def _in_time_order(table: Table, columns: list[Column], spelling: Spelling) -> Table:
    """For rows that are taken as successive bins, with a note if their times say otherwise."""
    try:
        clock = read_times(replace(table, notes=[]), columns, spelling, binned=True)
    except ValueError:  # the labels need not be times
        return table
    if spelling.epoch is None and not clock.is_dated:
        advice = likely_dates(columns[0], clock.values)
        note_plain_numbers(table, columns[0], (f"{a} Leave out the width, too." for a in advice))
    steps = np.diff(getattr(clock.values, "asi8", clock.values))
    if clock.is_dated and direction_of(steps) < 0:
        table.note("The rows are newest first, and were taken in reverse.")
        table = replace(table, frame=table.frame[::-1])
        steps = -steps
    start = "The rows were taken as successive bins, though"
    if np.any(steps < 0):
        table.note(f"{start} their times are out of order; if that is wrong, sort them.")
    elif repeated_rows(table, np.zeros(table.size)).any():
        table.note(
            f"{start} some are identical; drop_duplicates=True (--drop-duplicates) leaves out the "
            "repeats."
        )
    elif steps.size and steps.max() > 1.5 * steps.min():
        table.note(f"{start} their times are uneven. If bins are missing, {SAY_WHAT_ABSENT_MEANS}.")
    return table


def _count_columns(table: Table, count: Names | None, taken: list[Column]) -> list[Column]:
    if count is not None:
        return table.all_named(count, "count")
    others = [column for column in table.columns if column not in taken] or table.columns
    column = others[0] if len(others) == 1 else table.find(names.COUNTS, "count")
    if column is None:
        raise ValueError(
            f"{table.name} has no column with a usual name for counts among "
            f"{listing(table.columns, 20)}; name it with count= (--count), or several for a type "
            "each"
        )
    return [column]
