"""Read the columns that tell the time, as plain numbers or as dates."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.data.units import TICKS_PER_SECOND
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.layouts import LOBSTER
from hawkes_infer.io.tables.table import Column, Table, direction_of, quoted, spread_sample
from hawkes_infer.io.times import digits, epochs, periods, zones
from hawkes_infer.io.times.dates import (
    TIME_OF_DAY,
    Spelling,
    add_parts,
    days_from_parts,
    from_text,
    has_zone,
)
from hawkes_infer.io.times.time_columns import is_time_of_day, parts_of_day, unclear_pair
from hawkes_infer.io.times.zones import NAME_THE_ZONE
from hawkes_infer.support.arrays import Array, distinct_floats, one_of
from hawkes_infer.support.text.plain import listing

SECONDS_AFTER_MIDNIGHT, PLAIN_NUMBERS = "seconds after midnight", "plain numbers"
_NUMBER = r"(?i)[+\-−]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"


class Clock(NamedTuple):
    """Floats or dates, and in words how they were written.

    `zoned` says whether the dates stated their zone; or it is their text, which shows that by row.
    """

    values: Array | pd.DatetimeIndex
    form: str
    zoned: bool | pd.Series = False

    @property
    def is_dated(self) -> bool:
        return isinstance(self.values, pd.DatetimeIndex)


def read_times(
    table: Table, columns: list[Column], spelling: Spelling, binned: bool = False
) -> Clock:
    """Dates come in the file's zone, which is UTC unless the user or the file says otherwise.

    Only if the rows are `binned` may a label such as 202101 stand for a week or a month.
    """
    one_of(spelling.epoch, "epoch", (None, "none", *TICKS_PER_SECOND, "excel"))
    if not columns:
        raise ValueError(
            f"{table.name} has no column with a usual name for times among "
            f"{listing(table.columns, 20)}; name it with time= (--time)"
        )
    clock = _periods(table, columns, spelling, binned) or _as_written(table, columns, spelling)
    if clock.is_dated:
        return clock._replace(values=_in_zone(table, columns, clock, spelling))
    if spelling.zone is not None:
        raise ValueError(f"timezone needs dates, and the times of {table.name} are {clock.form}")
    return clock


def _in_zone(
    table: Table, columns: list[Column], clock: Clock, spelling: Spelling
) -> pd.DatetimeIndex:
    """Dates that state no zone take the user's, or else the heading's, or else a column's."""
    dates: pd.DatetimeIndex = clock.values
    if clock.zoned is True:
        return dates.tz_convert(spelling.zone or "UTC")
    zone = spelling.zone or zones.zone_in_heading(table, columns)
    if zone is None and not zones.zone_columns(table) and not _shows_offsets(clock.zoned):
        return dates
    is_local = np.ones(len(dates), bool)
    if clock.zoned is not False:
        is_local = ~has_zone(clock.zoned, spelling)
    if zone is not None:
        return zones.localised(table, columns[-1], dates, is_local, zone).tz_convert(zone)
    if is_local.any() and (moved := zones.by_zone_column(table, dates, is_local)) is not None:
        return moved
    if is_local.any() and _shows_offsets(clock.zoned):
        table.note(
            f"Other times state their zone, but those in {table.rows(is_local)} do not, and were "
            f"read as UTC; {NAME_THE_ZONE}."
        )
    return dates


def _shows_offsets(text: bool | pd.Series) -> bool:
    """Whether any of some rows, spread over the table, states a zone other than UTC."""
    if isinstance(text, bool):
        return False
    sample = spread_sample(text)
    is_utc = sample.str.contains(r"(?i)(?:z|utc?|gmt|[+-]00:?00|\+00)(?: \d{4})?$", na=False)
    return bool(has_zone(sample[~is_utc], Spelling()).any())


def _periods(table: Table, columns: list[Column], spelling: Spelling, binned: bool) -> Clock | None:
    if spelling.date_format is not None or spelling.epoch is not None:
        return None
    is_meant = binned or table.starts_like(columns[0], periods.WEEK_LABEL)
    if not is_meant or (labels := periods.find_periods(table, columns)) is None:
        return None
    return Clock(periods.period_starts(table, columns[-1], labels), labels.calendar)


def _as_written(table: Table, columns: list[Column], spelling: Spelling) -> Clock:
    if spelling.date_format is not None:
        text = digits.joined_text(table, columns, spelling.date_format)
        return Clock(from_text(table, columns[-1], text, spelling), "dates", text)
    if len(columns) == 1:
        if is_time_of_day(table, columns[0]):
            return Clock(_after_midnight(table, columns[0]), SECONDS_AFTER_MIDNIGHT)
        return _single(table, columns[0], spelling)
    if len(columns) > 2 and table.starts_like(columns[0], r"\d{1,4}(\.\d*)?"):
        days = days_from_parts(table, columns[:3])
        rest = columns[3:]
    else:
        days = _single(table, columns[0], spelling).values
        rest = columns[1:]
        if not isinstance(days, pd.DatetimeIndex):
            raise unclear_pair(table, columns[0], columns[1])
        table.require(days == days.normalize(), columns[0], "a date without a time of day")
    if len(rest) == 1 and is_time_of_day(table, rest[0]):
        return _on_days(table, rest[0], days, spelling)
    if len(rest) == 1 and spelling.epoch == "excel" and table.starts_like(rest[0], r"0[.,]\d+"):
        shares = table.numbers(rest[0])
        table.require((shares >= 0) & (shares < 1), rest[0], "a fraction of a day")
        serials = table.numbers(columns[0]) + shares
        return Clock(epochs.from_excel(table, columns[0], serials), "Excel's dates")
    return Clock(add_parts(table, days, parts_of_day(table, rest)), "parts of a date")


def _on_days(table: Table, column: Column, days: pd.DatetimeIndex, spelling: Spelling) -> Clock:
    hours = table.text(column)
    table.require(hours.str.fullmatch(TIME_OF_DAY, na=False), column, "a time such as 13:05:59")
    days_text = np.datetime_as_string(days.tz_localize(None).to_numpy(), "D")
    text = pd.Series(days_text, hours.index, dtype="str") + " " + hours
    return Clock(from_text(table, column, text, spelling), "dates and times of day", text)


def _after_midnight(table: Table, column: Column) -> Array:
    midnight = pd.Timestamp("2000-01-01", tz="UTC")
    days = pd.DatetimeIndex([midnight]).repeat(table.size)
    dates = _on_days(table, column, days, Spelling()).values
    seconds: Array = (dates - midnight).as_unit("ns").asi8 / 1e9
    steps = np.diff(seconds, prepend=seconds[:1])
    onward = steps * direction_of(steps)
    table.require(onward >= 0, column, "a time in order", "past midnight, add a column of dates")
    return seconds


def _single(table: Table, column: Column, spelling: Spelling) -> Clock:
    entries, epoch = table.frame[column], spelling.epoch
    if entries.dtype.kind == "m":
        raise ValueError(
            f"column {quoted(column)} holds durations; convert it with .dt.total_seconds()"
        )
    if entries.dtype.kind in "bc":
        raise ValueError(f"column {quoted(column)} holds {entries.dtype}, not times")
    if entries.dtype.kind == "M":
        table.require(entries.notna(), column, "a date")
        dates = pd.DatetimeIndex(pd.to_datetime(entries, utc=True))
        return Clock(dates, "dates", entries.dt.tz is not None)
    if entries.dtype.kind == "O" and len(entries) and not table.starts_like(column, _NUMBER):
        text = table.text(column)
        return Clock(from_text(table, column, text, spelling), "dates", text)
    numbers = table.numbers(column)
    if epoch == "excel":
        return Clock(epochs.from_excel(table, column, numbers), "Excel's dates")
    if epoch is None and numbers.size and digits.are_compact_dates(numbers, names.plain(column)):
        text = table.text(column).str.replace(r"^(\d{8})(\d)", r"\1T\2", regex=True)
        return Clock(from_text(table, column, text, spelling), "dates")
    ticks = None if epoch == "none" else epochs.ticks_per_second(table, column, numbers, epoch)
    if ticks is not None and (numbers.size or epoch):
        dates = epochs.from_epoch(table, column, numbers, ticks)
        return Clock(dates, epochs.epoch_form(ticks), True)
    if table.layout == LOBSTER:
        return Clock(numbers, SECONDS_AFTER_MIDNIGHT)
    if epoch is None:
        note_plain_numbers(table, column, epochs.likely_dates(column, numbers))
        note_plain_numbers(table, column, digits.likely_digits(table, column))
        note_plain_numbers(table, column, periods.likely_periods(table, column))
    return Clock(distinct_floats(entries, numbers), PLAIN_NUMBERS)


def note_plain_numbers(table: Table, column: Column, advice: Iterable[str]) -> None:
    table.note(*(f"{quoted(column)} was read as plain numbers. {words}" for words in advice))


def note_unused_unit(table: Table, clock: Clock, unit: str) -> None:
    is_kept = unit == "second" and clock.form == SECONDS_AFTER_MIDNIGHT
    if not clock.is_dated and unit != "day" and not is_kept:
        table.note(
            f"unit='{unit}' converts only dates. These times are {clock.form}, and stay as they "
            "are; if they count from 1970, set epoch= (--epoch)."
        )
