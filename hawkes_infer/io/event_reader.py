"""From a file or a data frame to `Events`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.events import Events, derived, rows_of
from hawkes_infer.data.gaps import in_gaps
from hawkes_infer.data.region import Region
from hawkes_infer.data.resolution import common_tick
from hawkes_infer.data.units import UNITS, Span, as_date, dates_after, tick_in_words, times_since
from hawkes_infer.io.columns import odd_rows
from hawkes_infer.io.columns.filters import filtered
from hawkes_infer.io.columns.mark_column import mark_column, marks, with_marks
from hawkes_infer.io.columns.place_columns import place_columns, placed, with_places
from hawkes_infer.io.columns.sequence_lists import unnested, without_empty_sequences
from hawkes_infer.io.columns.unused.evidence import SAMPLED_ROWS, Evidence
from hawkes_infer.io.columns.unused.notes import unused_column_notes
from hawkes_infer.io.reading import record, table_notes
from hawkes_infer.io.tables.objects import ARRAYS
from hawkes_infer.io.tables.pandas_lock import one_at_a_time
from hawkes_infer.io.tables.sources import Source, open_table
from hawkes_infer.io.tables.table import Table
from hawkes_infer.io.times.clock import SECONDS_AFTER_MIDNIGHT, note_unused_unit, read_times
from hawkes_infer.io.times.dates import Spelling
from hawkes_infer.io.times.sessions import Window, opening, read_gaps
from hawkes_infer.io.times.time_columns import time_columns
from hawkes_infer.io.times.zones import given_zone
from hawkes_infer.support.arrays import Array, finite_number, one_of
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import counted, printable


class _Unstated(str):
    """A default that can be told from the same word given by the caller."""


UNSTATED_TIES = _Unstated("simultaneous")
_MANY_TIES = 0.01


@one_at_a_time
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
    ties: str = UNSTATED_TIES,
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
    marked = mark_column(table, mark, [*clock_columns, type_column, group_column])
    places, degrees = place_columns(table, locations, region)
    rows = len(table.frame)
    table = odd_rows.without_totals(table, clock_columns)
    table, empty_groups = without_empty_sequences(table, clock_columns, group_column)
    kept_by = [table.named(name, "keep") for name in _names(keep)]
    table = odd_rows.without_withdrawn(table, kept_by)
    table = odd_rows.without_halts(table, [type_column, group_column])
    table = with_places(with_marks(filtered(table, keep, within), marked, min_mark), places)
    if table.frame.empty and (start is None or end is None):
        cause = "no row passes the filters" if rows else "it has no rows"
        if "below the lowest mark" in table.left_out:
            cause = f"no row reaches min_mark = {min_mark}"
        raise ValueError(f"{table.name} gives no events: {cause}")

    clock = read_times(table, clock_columns, spelling)
    note_unused_unit(table, clock, unit)
    if clock.form == SECONDS_AFTER_MIDNIGHT:
        start, end = _after_midnight(start), _after_midnight(end)
    opened = start
    if hours is not None and start is None and isinstance(clock.values, pd.DatetimeIndex):
        opened = opening(clock.values.min(), hours)
    times, first, last, origin = _on_window(clock.values, opened, end, unit)
    ordered = times if np.all(times[1:] >= times[:-1]) else np.sort(times)
    open_ends = start is None, end is None
    odd_rows.check_strays(table, clock_columns[0], clock.values, times, ordered, open_ends)
    evidence = Evidence(
        table,
        times,
        ordered,
        day=None if origin is None else UNITS["day"] / UNITS[unit],
        dates=clock.values[:SAMPLED_ROWS] if isinstance(clock.values, pd.DatetimeIndex) else None,
        clock=clock_columns,
        mark=marked,
        types=type_column,
        group=group_column,
    )
    unused = unused_column_notes(evidence, [*places, *kept_by], time is not None)
    if np.any(ordered[1:] == ordered[:-1]):
        if drop_duplicates:
            table, times = odd_rows.without_repeats(table, times)
            ordered = np.sort(times)
        else:
            odd_rows.note_repeats(table, times)
    if times.size and times[0] > times[-1] and np.all(np.diff(times) <= 0):
        # A file that is newest first has its ties in that order too.
        times, table = times[::-1], replace(table, frame=table.frame[::-1])
    window = Window(first, last, origin, None if origin is None else unit)
    unrecorded, sessions = read_gaps(table, ordered, window, gaps, hours, close_empty_days)
    table, times = table.where(times <= last, "after the end"), times[times <= last]
    if unrecorded.size:
        is_kept = ~in_gaps(times, unrecorded)
        table, times = table.where(is_kept, "in a gap or outside the hours"), times[is_kept]
        ordered = ordered[~in_gaps(ordered, unrecorded)]
    groups = None if group_column is None else pd.Categorical(table.labels(group_column))
    if groups is not None and empty_groups is not None and group_column not in kept_by:
        groups = groups.set_categories(groups.categories.union(pd.Index(empty_groups.unique())))
    if groups is not None and sequence_column is not None and end is None:
        table.notes.append(
            "All sequences share one window. If some were recorded for less time, cut each to its "
            "period with events.between(start, end)."
        )
    ordered = ordered[: times.size]
    tie_count = _tie_count(times, ordered, first, groups)
    if resolution is None and ties is UNSTATED_TIES:
        resolution = _found_resolution(table, ordered, tie_count, window)
    events = Events(
        times,
        start=first,
        end=last,
        marks=None if marked is None else marks(table, marked),
        types=None if type_column is None else odd_rows.type_labels(table, type_column, merge_case),
        ties=str(ties),
        resolution=resolution or 0.0,
        origin=origin,
        unit=window.unit,
        **placed(table, places, degrees, region),
    )
    unrecorded = unrecorded[unrecorded[:, 1] > min([first, *ordered[:1]])]
    events = replaced(events, gaps=unrecorded, _hours=sessions)
    whole = rows_of(events).times
    if events.resolution and (moved := int(np.sum(whole != ordered[: whole.size]))):
        table.notes.append(
            f"Moved {counted(moved, 'time')} between two ticks to the start of its tick."
        )
    steps = np.diff(whole)
    ends = (first, last) if origin is None else dates_after(origin, np.array([first, last]), unit)
    reading = record(
        table,
        {
            "time": ",".join(map(str, clock_columns)),
            "mark": marked,
            "types": type_column,
            "group": group_column,
            "locations": ",".join(map(str, places)) or None,
        },
        times=clock.form,
        unit=events.unit,
        window=tuple(float(at) if origin is None else pd.Timestamp(at).isoformat() for at in ends),
        ties=int(events.tie_count) if groups is None else tie_count,
        resolution=float(steps[steps > 0].min()) if steps.any() else None,
        **({"clock": events.resolution} if events.resolution else {}),
    )
    events = replaced(
        events, notes=(*table_notes(table), *unused, *_window_notes(opened, end)), reading=reading
    )
    return events if groups is None else _by_group(events, groups[np.argsort(times, kind="stable")])


def _by_group(events: Events, groups: pd.Categorical) -> dict[Any, Events]:
    """`groups` has the label of each event, in time order."""
    order, parts = np.argsort(groups.codes, kind="stable"), {}
    ends = np.cumsum(np.bincount(groups.codes, minlength=len(groups.categories)))
    for label, rows in zip(groups.categories.tolist(), np.split(order, ends[:-1]), strict=True):
        parts[label] = derived(events, rows_of(events).take(rows), reading=events.reading)
    return parts


def _tie_count(times: Array, ordered: Array, start: float, groups: pd.Categorical | None) -> int:
    """In the window. Events of different groups do not tie."""
    if groups is None:
        return int(np.count_nonzero(np.diff(ordered[ordered.searchsorted(start) :]) == 0))
    return int(
        pd.DataFrame({"time": times, "group": groups.codes})[times >= start].duplicated().sum()
    )


def _found_resolution(table: Table, ordered: Array, ties: int, window: Window) -> float:
    count, unit = ordered.size - ordered.searchsorted(window.start), window.unit
    if not (ties > _MANY_TIES * count and (tick := common_tick(ordered, unit))):
        return 0.0
    table.notes.append(
        f"The times lie on a clock of {tick_in_words(tick, unit)}, and {ties / count:.0%} "
        "tie with the one before, so each stands for its whole tick. With resolution=0 "
        "(--resolution 0) they count as exact."
    )
    gaps = np.diff(np.unique(ordered)) * UNITS.get(str(unit), 0.0) / UNITS["day"]
    if gaps.size > 2 and gaps.min() > 27 and np.isclose(tick * UNITS[str(unit)], UNITS["day"]):
        table.notes.append(
            "No two dates are under four weeks apart, so they may stand for months or years. If "
            "so, count the events in each, and read those with read_counts(width=...) (--counts)."
        )
    return tick


def _after_midnight(value: Any) -> Any:
    if ":" not in str(value):
        return value
    hours, minutes, seconds = (*map(float, str(value).split(":")), 0.0)[:3]
    return 3600 * hours + 60 * minutes + seconds


def _names(keep: Any) -> list[str]:
    return list(keep) if isinstance(keep, Mapping) else []


def _on_window(
    clock: Array | pd.DatetimeIndex, start: Any, end: Any, unit: str
) -> tuple[Array, float, float, pd.Timestamp | None]:
    """The times, the window's ends, and the date of time 0 if there is one."""
    dated = isinstance(clock, pd.DatetimeIndex) or (len(clock) == 0 and _is_no_number(start))
    read = partial(_read_date, zone=getattr(clock, "tz", "UTC")) if dated else _read_number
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


def _is_no_number(value: Any) -> bool:
    return bool(pd.isna(pd.to_numeric(str(value), errors="coerce")))


def _read_date(value: Any, name: str, zone: Any) -> pd.Timestamp:
    if (date := as_date(value, zone)) is None:
        raise ValueError(
            f"the times are dates, so {name} must be an ISO date such as '2016-01-01'; "
            f"got {value!r}. To keep epoch times as plain numbers, pass epoch='none'"
        )
    return date


def _read_number(value: Any, name: str) -> float:
    if _is_no_number(value):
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
