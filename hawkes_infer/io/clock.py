"""Find the columns that tell the time, and read them as plain numbers or as dates."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.data.units import TICKS_PER_SECOND
from hawkes_infer.io import names
from hawkes_infer.io.dates import from_epoch, from_parts, from_text
from hawkes_infer.io.table import Table
from hawkes_infer.support.arrays import Array, distinct_floats, one_of
from hawkes_infer.support.text import listing, printable

_PLAUSIBLE_EPOCH_SECONDS = (6e8, 4.2e9)  # 1989 to 2103
_TIME_OF_DAY = r"(?i)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|[+-]\d\d:?\d\d))?"
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\w+[-/.]\d\d"
SECONDS_AFTER_MIDNIGHT = "seconds after midnight"


class Clock(NamedTuple):
    """Floats or dates in UTC, and in words how they were written."""

    values: Array | pd.DatetimeIndex
    form: str


def time_columns(table: Table, time: str | Sequence[str] | None) -> list[Any]:
    """One column; or a date and a time of day; or a date's parts. Empty if there is none."""
    if time is not None:
        if isinstance(time, str) and time not in table.frame.columns:
            time = time.split(",")
        return [table.named(name, "time") for name in np.atleast_1d(np.array(time, dtype=object))]
    named, parts = table.matching(names.TIMES), _date_parts(table)
    if not named:
        if len(parts) == 3:
            _require_no_hours(table, parts)
        return parts
    hours = [column for column in named if _is_time_of_day(table, column)]
    if len(named) == 2 and len(hours) == 1:
        return [*(column for column in named if column not in hours), *hours]
    if len(named) > 1:
        raise table.several(named, "time")
    if hours:
        return [*(parts[:3] or _no_other_date(table, hours[0])), *hours]
    if parts and table.frame[named[0]].dtype.kind in "iuf":
        _require_agreement(table, named[0], parts)
    if _starts_like(table, named[0], rf"(?:{_DATE})\d*"):
        _require_no_hours(table, named)
    # A date alone would put all of a day's events at midnight.
    for other in table.frame if names.plain(named[0]) in names.DATES else ():
        if _is_time_of_day(table, other):
            raise _unjoined(table, named[0], other)
    return named


def _date_parts(table: Table) -> list[Any]:
    found = [table.find(usual, "time") for usual in names.DATE_PARTS]
    parts = list(takewhile(lambda column: column is not None, found))
    return parts if len(parts) >= 3 else []


def _starts_like(table: Table, column: Any, pattern: str) -> bool:
    first = table.frame[column].head(20).dropna().astype("str").str.strip()
    return bool(len(first) and first.str.fullmatch(pattern).mean() >= 0.5)


def _is_time_of_day(table: Table, column: Any) -> bool:
    return _starts_like(table, column, _TIME_OF_DAY)


def _no_other_date(table: Table, hours: Any) -> list[Any]:
    for column in table.frame:
        if _starts_like(table, column, f"(?:{_DATE}).*"):
            raise _unjoined(table, column, hours)
    return []


def _require_no_hours(table: Table, date: list[Any]) -> None:
    if hours := table.matching([*names.DATE_PARTS[3], "h", "hours", "hhmm", "hhmmss"]):
        raise ValueError(
            f"{table.name} has hours in '{printable(hours[0])}' that would go unread; name the "
            "year, month, day, hour and so on with time= (--time), or only "
            f"'{printable(','.join(map(str, date)))}' for whole days"
        )


def _unjoined(table: Table, date: Any, hours: Any) -> ValueError:
    date, hours = printable(date), printable(hours)
    return ValueError(
        f"{table.name} has dates in '{date}' and times of day in '{hours}'; join them with "
        f"time='{date},{hours}' (--time), or name only one"
    )


def _require_agreement(table: Table, column: Any, parts: list[Any]) -> None:
    """A number beside a date's parts is the whole time only if it grows with them."""
    year, month, day, number = (
        pd.to_numeric(table.frame[name], errors="coerce") for name in (*parts[:3], column)
    )
    days = 372 * year + 31 * month + day
    typical = number.groupby(days).median()
    if len(typical) > 1 and (typical.diff().iloc[1:] > 0).mean() < 0.95:
        raise table.several([column, ",".join(map(str, parts))], "time")


def read_times(
    table: Table, columns: list[Any], epoch: str | None, day_first: bool | None
) -> Clock:
    """Dates without a zone are taken as UTC."""
    one_of(epoch, "epoch", (None, "none", *TICKS_PER_SECOND))
    if not columns:
        raise ValueError(
            f"{table.name} has no column with a usual name for times among "
            f"{listing(table.frame.columns, 20)}; name it with time= (--time)"
        )
    *leading, last = columns
    if len(columns) > 6:
        raise ValueError("time takes one column, a date and a time, or year, month, day, ...")
    if len(columns) > 2 and not _is_time_of_day(table, last):
        return Clock(from_parts(table, columns), "parts of a date")
    if leading:
        days = read_times(table, leading, None, day_first).values
        if not isinstance(days, pd.DatetimeIndex) or (days != days.normalize()).any():
            raise table.several(columns, "time")
        return Clock(_on_days(table, last, days), "dates and times of day")
    if _is_time_of_day(table, last):
        return Clock(_after_midnight(table, last), SECONDS_AFTER_MIDNIGHT)
    return _single(table, last, epoch, day_first)


def _on_days(table: Table, column: Any, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    hours = table.text(column)
    table.require(hours.str.fullmatch(_TIME_OF_DAY, na=False), column, "a time such as 13:05:59")
    text = np.datetime_as_string(days.tz_localize(None).to_numpy(), "D")
    return from_text(table, column, pd.Series(text, hours.index, dtype="str") + " " + hours, None)


def _after_midnight(table: Table, column: Any) -> Array:
    midnight = pd.Timestamp("2000-01-01", tz="UTC")
    dates = _on_days(table, column, pd.DatetimeIndex([midnight]).repeat(len(table.frame)))
    seconds: Array = (dates - midnight).as_unit("ns").asi8 / 1e9
    steps = np.diff(seconds, prepend=seconds[:1])
    onward = steps * (1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1)
    table.require(onward >= 0, column, "a time in order", "past midnight, add a column of dates")
    return seconds


def _single(table: Table, column: Any, epoch: str | None, day_first: bool | None) -> Clock:
    entries, name = table.frame[column], names.plain(column)
    if entries.dtype.kind == "m":
        raise ValueError(
            f"column '{printable(column)}' holds durations; convert it with .dt.total_seconds()"
        )
    if entries.dtype.kind in "bc":
        raise ValueError(f"column '{printable(column)}' holds {entries.dtype}, not times")
    if entries.dtype.kind == "M":
        table.require(entries.notna(), column, "a date")
        return Clock(pd.DatetimeIndex(pd.to_datetime(entries, utc=True)), "dates")
    is_number = r"(?i)[+\-−]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
    if entries.dtype.kind == "O" and len(entries) and not _starts_like(table, column, is_number):
        return Clock(from_text(table, column, table.text(column), day_first), "dates")
    numbers = table.numbers(column)
    if epoch is None and numbers.size:
        if _are_compact_dates(numbers, name):
            text = table.text(column).str.replace(r"^(\d{8})(\d)", r"\1T\2", regex=True)
            return Clock(from_text(table, column, text, None), "dates")
        epoch = _plausible_epoch(numbers, name)
    if epoch in (None, "none"):
        form = SECONDS_AFTER_MIDNIGHT if table.layout == "LOBSTER messages" else "plain numbers"
        return Clock(distinct_floats(entries, numbers), form)
    return Clock(from_epoch(table, column, numbers, str(epoch)), f"{epoch} since 1970")


def _are_compact_dates(numbers: Array, name: str) -> bool:
    """As in 20160824013632, or 20160824 in a column of dates."""
    low, high = numbers.min(), numbers.max()
    for day_length in (1e6, 1e4, 1) if name in names.DATES else (1e6, 1e4):
        if low > 1e7 * day_length and high < 2.2e7 * day_length:
            month, day = np.divmod(numbers // day_length % 10_000, 100)
            return bool(np.all((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)))
    return False


def _plausible_epoch(numbers: Array, name: str) -> str | None:
    low, high = _PLAUSIBLE_EPOCH_SECONDS
    for epoch, ticks in TICKS_PER_SECOND.items():
        # A billion may well count something else, so seconds also need a telling name.
        if numbers.min() > low * ticks and numbers.max() < high * ticks:
            return epoch if epoch != "s" or name in names.EPOCHS else None
    return None
