"""From a file or a data frame to `Events`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events, derived, rows_of
from hawkes_infer.data.gaps import in_gaps
from hawkes_infer.data.region import Region
from hawkes_infer.data.resolution import common_tick
from hawkes_infer.data.units import UNITS, Span, When, Window, tick_in_words
from hawkes_infer.io.columns import rows
from hawkes_infer.io.columns.mark_column import mark_column, marks, with_marks
from hawkes_infer.io.columns.place_columns import locations_and_region, place_columns, with_places
from hawkes_infer.io.columns.sequence_lists import unnested, without_empty_sequences
from hawkes_infer.io.columns.unused.evidence import SAMPLED_ROWS, Evidence, Roles
from hawkes_infer.io.columns.unused.notes import unused_column_notes
from hawkes_infer.io.reading import record, table_notes
from hawkes_infer.io.tables.pandas_lock import one_at_a_time
from hawkes_infer.io.tables.sources import ARRAYS, Source, open_table
from hawkes_infer.io.tables.table import Table
from hawkes_infer.io.times.clock import note_unused_unit, read_times
from hawkes_infer.io.times.dates import Spelling
from hawkes_infer.io.times.time_columns import time_columns
from hawkes_infer.io.times.window import on_window, read_gaps, window_notes
from hawkes_infer.io.times.zones import given_zone
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import counted


class _Unstated(str):
    """A default that can be told from the same word given by the caller."""


_UNSTATED_TIES = _Unstated("simultaneous")
_TIED_SHARE = 0.01  # of the events, above which the times are taken to be rounded


@one_at_a_time
def read_events(
    source: Source,
    *,
    time: str | Sequence[str] | None = None,
    mark: str | bool | None = None,
    types: str | None = None,
    unit: str = "day",
    start: When | None = None,
    end: When | None = None,
    min_mark: float | None = None,
    ties: str = _UNSTATED_TIES,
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
    drop_duplicates: bool = False,
    merge_case: bool = False,
    resolution: Span | None = None,
    gaps: Any = None,
    hours: str | None = None,
    close_empty_days: bool | None = None,
    group: str | None = None,
    region: Region | bool | None = None,
    locations: str | Sequence[str] | None = None,
) -> Any:
    """Read events from files or a table. The result's `.reading` records how.

    Parameters
    ----------
    source
        A path, a pattern such as "2024-*.csv", a list of paths, an open file, or "-" for standard
        input. Or a pandas, Polars or Arrow table, a Series, or a list with an array for each type.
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
    ties, resolution
        See `Events`. If neither is given, the times lie on a grid and over 1% of them tie, the
        resolution is that grid's step. Otherwise, and with `resolution=0`, the times are exact.
    epoch
        "s", "ms", "us" or "ns" if the times count those since 1970, "excel" for a spreadsheet's
        days, or "none" to keep them as plain numbers. By default they are dates if they fall
        between 1989 and 2103; seconds also need a name such as `timestamp`.
    keep, within
        Row filters by column: a value or several, as in `{"type": "earthquake"}`; and a range with
        its ends, as in `{"latitude": (42, 43.5)}`.
    columns
        Names for the file's columns, where it has no header.
    day_first, decimal, encoding, sheet
        Settle what the file leaves open: whether 01/02/2020 is in February, "." or ",", a code
        page such as "cp1251", and a workbook's sheet.
    date_format
        As for `strptime`, where the dates are not recognised. Several columns are joined by blanks.
    timezone
        The zone of dates that state none, `start` and `end` included, such as "Asia/Tokyo".
    drop_duplicates
        Leave out the rows that equal an earlier one in every column.
    merge_case
        Join the types that differ only in letter case.
    gaps, hours
        Pairs (start, end) in which nothing was recorded; and a market's sessions in `timezone`, as
        in "09:30-16:00" or "09:00-11:30,12:30-15:00". Rows at other times are left out.
    close_empty_days
        Whether a day without any event is closed. By default it is if there are `hours`, and most
        other days have 50 events or more. A day of the week that is never open stays closed in
        forecasts.
    group
        A column of users, cascades or trials. The result is then a dictionary with the `Events` of
        each, all on one window. So it is if each row holds a list of times.
    region, locations
        A `Region`, or True for the smallest box round the events; and the two columns of their
        coordinates. Those are read only if either is given, and are found by their usual names.
        Rows outside the region are kept, as events that only excite.

    Examples
    --------
    >>> table = pd.DataFrame({"time": ["2020-01-02", "2020-01-03T12:00"], "mag": [3.1, 4.0]})
    >>> read_events(table, start="2020-01-01", end="2020-02-01").times
    array([1. , 2.5])
    """
    one_of(unit, "unit", UNITS)
    table = open_table(source, columns=columns, decimal=decimal, encoding=encoding, sheet=sheet)
    spelling = Spelling(epoch, day_first, date_format, given_zone(timezone))
    table, sequence_column = unnested(table, time)
    clock_columns = time_columns(table, time)
    types = "type" if types is None and table.layout == ARRAYS else types
    type_column = None if types is None else table.named(types, "types")
    group_column = sequence_column if group is None else table.named(group, "group")
    marks_column = mark_column(table, mark, [*clock_columns, type_column, group_column])
    places, degrees = place_columns(table, locations, region)
    roles = Roles(clock_columns, marks_column, type_column, group_column, places)

    had_rows = table.size > 0
    table = rows.without_totals(table, clock_columns)
    table, empty_groups = without_empty_sequences(table, clock_columns, group_column)
    kept_by = [table.named(name, "keep") for name in keep] if isinstance(keep, Mapping) else []
    table = rows.without_withdrawn(table, kept_by)
    table = rows.without_halts(table, [type_column, group_column])
    table = rows.filtered(table, keep, within)
    table = with_places(with_marks(table, marks_column, min_mark), places)
    if table.frame.empty and (start is None or end is None):
        cause = "no row passes the filters" if had_rows else "it has no rows"
        if "below the lowest mark" in table.left_out:
            cause = f"no row reaches min_mark = {min_mark}"
        raise ValueError(f"{table.name} gives no events: {cause}")

    clock = read_times(table, clock_columns, spelling)
    note_unused_unit(table, clock, unit)
    times, window = on_window(clock, start, end, unit, hours)
    ordered = times if np.all(times[1:] >= times[:-1]) else np.sort(times)
    open_ends = start is None, end is None
    rows.check_strays(table, clock_columns[0], clock.values, times, ordered, open_ends)
    day = UNITS["day"] / UNITS[unit] if window.unit else None
    dates = clock.values[:SAMPLED_ROWS] if clock.is_dated else None
    evidence = Evidence(table, roles, times, ordered, day, dates)
    unused = unused_column_notes(evidence, kept_by, time is not None)

    if np.any(ordered[1:] == ordered[:-1]):
        if drop_duplicates:
            table, times = rows.without_repeats(table, times)
            ordered = np.sort(times)
        else:
            rows.note_repeats(table, times)
    if times.size and times[0] > times[-1] and np.all(np.diff(times) <= 0):
        # A file that is newest first has its ties in that order too.
        times = times[::-1]
        table = replace(table, frame=table.frame[::-1])
    unrecorded, sessions = read_gaps(table, ordered, window, gaps, hours, close_empty_days)
    table = table.where(times <= window.end, "after the end")
    times = times[times <= window.end]
    if unrecorded.size:
        is_kept = ~in_gaps(times, unrecorded)
        table = table.where(is_kept, "in a gap or outside the hours")
        times = times[is_kept]
        ordered = ordered[~in_gaps(ordered, unrecorded)]
    ordered = ordered[: times.size]

    groups = None if group_column is None else pd.Categorical(table.labels(group_column))
    if groups is not None and empty_groups is not None and group_column not in kept_by:
        groups = groups.set_categories(groups.categories.union(pd.Index(empty_groups.unique())))
    if groups is not None and sequence_column is not None and end is None:
        table.note(
            "All sequences share one window. If some were recorded for less time, cut each to its "
            "period with events.between(start, end)."
        )
    tie_count = _tie_count(times, ordered, window.start, groups)
    if resolution is None and ties is _UNSTATED_TIES:
        resolution = _inferred_resolution(table, ordered, tie_count, window)
    events = Events(
        times,
        **window._asdict(),
        marks=None if marks_column is None else marks(table, marks_column),
        types=None if type_column is None else rows.type_labels(table, type_column, merge_case),
        ties=str(ties),
        resolution=resolution or 0.0,
        **locations_and_region(table, places, degrees, region),
    )
    unrecorded = unrecorded[unrecorded[:, 1] > min([window.start, *ordered[:1]])]
    events = replaced(events, gaps=unrecorded, _hours=sessions)
    stored = rows_of(events).times
    if events.resolution and (moved := int(np.sum(stored != ordered))):
        table.note(f"Moved {counted(moved, 'time')} between two ticks to the start of its tick.")

    waits = np.diff(stored)
    reading = record(table, roles._asdict(), clock.form, window)
    reading["ties"] = events.tie_count if groups is None else tie_count
    reading["resolution"] = float(waits[waits > 0].min()) if waits.any() else None
    if events.resolution:
        reading["clock"] = events.resolution
    guesses = window_notes(start is None and hours is None, end is None)
    events = replaced(events, notes=(*table_notes(table), *unused, *guesses), reading=reading)
    return events if groups is None else _by_group(events, groups[np.argsort(times, kind="stable")])


def _by_group(events: Events, groups: pd.Categorical) -> dict[Any, Events]:
    """`groups` has the label of each event, in time order."""
    order = np.argsort(groups.codes, kind="stable")
    ends = np.cumsum(np.bincount(groups.codes, minlength=len(groups.categories)))
    return {
        label: derived(events, rows_of(events).take(part), reading=events.reading)
        for label, part in zip(groups.categories.tolist(), np.split(order, ends[:-1]), strict=True)
    }


def _tie_count(times: Array, ordered: Array, start: float, groups: pd.Categorical | None) -> int:
    """In the window. Events of different groups do not tie."""
    if groups is None:
        scored = ordered[ordered.searchsorted(start) :]
        return int(np.count_nonzero(scored[1:] == scored[:-1]))
    frame = pd.DataFrame({"time": times, "group": groups.codes})
    return int(frame[times >= start].duplicated().sum())


def _inferred_resolution(table: Table, ordered: Array, ties: int, window: Window) -> float:
    unit = window.unit
    count = ordered.size - ordered.searchsorted(window.start)
    if not (ties > _TIED_SHARE * count and (tick := common_tick(ordered, unit))):
        return 0.0
    table.note(
        f"The times lie on a clock of {tick_in_words(tick, unit)}, and {ties / count:.0%} "
        "tie with the one before, so each stands for its whole tick. With resolution=0 "
        "(--resolution 0) they count as exact."
    )
    is_daily = unit is not None and np.isclose(tick * UNITS[unit], UNITS["day"])
    waits = np.diff(np.unique(ordered))
    if is_daily and waits.size > 2 and waits.min() * UNITS[str(unit)] / UNITS["day"] > 27:
        table.note(
            "No two dates are under four weeks apart, so they may stand for months or years. If "
            "so, count the events in each, and read those with read_counts(width=...) (--counts)."
        )
    return tick
