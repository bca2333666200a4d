"""Dates in UTC, from text, from their parts, or from a count since 1970."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.units import TICKS_PER_SECOND
from hawkes_infer.io.table import Table
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import printable

_DAY_AND_MONTH = r"^(\d\d?)[/.-](\d\d?)[/.-](\d{4})\b,?"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH_NAME = "|".join(_MONTHS)
_LEAP_SECOND = r"(:\d\d):60"
_PART_LIMITS = ((1, 9999), (1, 12), (1, 31), (0, 23), (0, 59))


def _iso(text: Any) -> Any:
    if pd.__version__.startswith("2.") and isinstance(text, pd.Series):
        # pandas 2 would give a date without a zone the offset of the row above.
        has_offset = text.astype(str).str.contains(r"\d[T ].*[+-]")
        if has_offset.any() and not has_offset.all():
            return _iso(text[has_offset]).combine_first(_iso(text[~has_offset])).loc[text.index]
    return pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")


def _iso_in_any_year(text: pd.Series) -> pd.Series:
    """pandas 2 reads only 1677 to 2262, but the calendar repeats after 400 years."""
    year = text.str.extract(r"^(\d{4})", expand=False).astype(float).fillna(2000).astype(int)
    cycles = ((year - 1800) // 400).where(~year.between(1678, 2261), 0)
    if not cycles.any():
        return _iso(text)
    moved = _iso(text.where(cycles == 0, (year - 400 * cycles).astype(str) + text.str[4:]))
    return moved.dt.as_unit("us") + (146_097 * cycles.to_numpy()).astype("timedelta64[D]")


def from_text(
    table: Table, column: Any, text: pd.Series, day_first: bool | None
) -> pd.DatetimeIndex:
    dates = _iso(text)
    # pandas reads the words "now" and "today" as dates.
    unread = dates.isna() | text.isin(["now", "today"])
    if unread.any():
        mended = _unusual(table, column, text[unread].astype("str"), day_first)
        if not mended.dt.year.between(1678, 2261).all():
            dates = dates.dt.as_unit("us")
        dates = mended if unread.all() else pd.concat([dates[~unread], mended]).loc[text.index]
    table.require(dates.notna(), column, "a date, best in ISO form as 2016-08-24T01:36:32Z,")
    return pd.DatetimeIndex(dates)


def _unusual(table: Table, column: Any, text: pd.Series, day_first: bool | None) -> pd.Series:
    """Rewrite other spellings as ISO."""

    def rewrite(pattern: str, replacement: str) -> None:
        nonlocal text
        text = text.str.replace(pattern, replacement, regex=True)

    text = text.str.lower().where(text.str.contains(r"\d{4}", na=False))
    rewrite(r"\s+", " ")
    rewrite(r" ?(utc|gmt)", "z")
    rewrite(r"z([+-])", r"\1")
    rewrite(r"(:\d\d),(\d)", r"\1.\2")
    if text.str.contains(_MONTH_NAME, na=False).any():
        rewrite(rf"^({_MONTH_NAME})[a-z]*\.? (\d\d?),? (\d{{4}}),?", r"\2 \1 \3")
        for number, month in enumerate(_MONTHS, start=1):
            rewrite(rf"^(\d\d?)[ -]{month}[a-z]*[ -](\d{{4}}),?", rf"\2-{number}-\1")
    pairs = text.str.extract(_DAY_AND_MONTH).dropna().astype(int)
    if len(pairs):
        if day_first is None:
            day_first = _day_comes_first(table, column, pairs)
        rewrite(_DAY_AND_MONTH, r"\3-\2-\1" if day_first else r"\3-\1-\2")
    twelve = text.str.contains(r"[ t]12:\d\d[:.\d]* ?[ap]m", na=False)
    afternoon = text.str.contains(r"[ t](?:0?\d|1[012]):\d\d[:.\d]* ?pm", na=False)
    leap = text.str.contains(r":\d\d:60", na=False)
    rewrite(r" ?[ap]m", "")
    rewrite(_LEAP_SECOND, r"\1:59")
    seconds = 43_200 * (afternoon.astype(int) - twelve.astype(int)) + leap.astype(int)
    return _iso_in_any_year(text.str.upper()) + seconds.to_numpy().astype("timedelta64[s]")


def _day_comes_first(table: Table, column: Any, pairs: pd.DataFrame) -> bool:
    first_is_day, second_is_day = (pairs[0] > 12).any(), (pairs[1] > 12).any()
    if first_is_day == second_is_day and (first_is_day or (pairs[0] != pairs[1]).any()):
        raise ValueError(
            f"{table.name}: column '{printable(column)}' does not show whether the day or the "
            f"month comes first, as in '{printable(table.frame[column].loc[pairs.index[0]])}'; "
            "set day_first= (--day-first or --month-first)"
        )
    return bool(first_is_day)


def from_parts(table: Table, columns: Sequence[Any]) -> pd.DatetimeIndex:
    """Year, month, day and perhaps hour, minute and second. Second 60 is the next minute's 0."""
    parts = [np.zeros(len(table.frame), dtype=np.int64)] * 5
    for place, (column, (low, high)) in enumerate(zip(columns, _PART_LIMITS, strict=False)):
        values = table.numbers(column)
        good = (values >= low) & (values <= high) & (values % 1 == 0)
        table.require(good, column, f"a whole number from {low} to {high}")
        parts[place] = values.astype(np.int64)
    year, month, day, hour, minute = parts
    if year.size and np.all(year < 100):
        table.require(year >= 100, columns[0], "a year with its century", "write the years in full")
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    table.require(days.astype("datetime64[M]") == months, columns[2], "a day of that month")
    second = table.numbers(columns[5]) if len(columns) > 5 else np.zeros(year.size)
    table.require((second >= 0) & (second < 61), columns[-1], "a second from 0 to 60")
    whole = 86_400 * days.astype(np.int64) + 3600 * hour + 60 * minute
    return _from_seconds(whole, np.round(second * 1e9).astype(np.int64))


def from_epoch(table: Table, column: Any, numbers: Array, epoch: str) -> pd.DatetimeIndex:
    per_second = TICKS_PER_SECOND[epoch]
    plausible = np.abs(numbers) < min(2.5e11 * per_second, 9.2e18)
    table.require(plausible, column, f"a count of {epoch} since 1970", "correct epoch= (--epoch)")
    entries, fraction = table.frame[column], np.zeros(numbers.size)
    if entries.dtype.kind in "iu":
        ticks = entries.to_numpy(np.int64)
    elif (text := table.text(column)).str.fullmatch(r"\d+(?:[.,]\d*)?").all():
        # A float holds seconds since 1970 to only a quarter of a microsecond.
        ticks = text.str.replace(r"[.,].*", "", regex=True).astype(np.int64).to_numpy()
        fraction = text.str.replace(r"^\d+[.,]?", "0.", regex=True).astype(float).to_numpy()
    else:
        ticks, fraction = np.floor(numbers).astype(np.int64), numbers % 1
    seconds, rest = np.divmod(ticks, per_second)
    return _from_seconds(seconds, np.round((rest + fraction) * (1e9 / per_second)).astype(np.int64))


def _from_seconds(seconds: Array, nanoseconds: Array) -> pd.DatetimeIndex:
    """Nanoseconds reach only from 1677 to 2262; beyond that, microseconds serve."""
    if np.any(nanoseconds % 1000) and np.abs(seconds).max() < 9.2e9:
        return pd.DatetimeIndex((seconds * 10**9 + nanoseconds).astype("datetime64[ns]"), tz="UTC")
    microseconds = seconds * 10**6 + (nanoseconds + 500) // 1000
    return pd.DatetimeIndex(microseconds.astype("datetime64[us]"), tz="UTC")


def read_date(value: Any, name: str) -> pd.Timestamp:
    date = pd.NaT if isinstance(value, int | float) else _iso(value)
    if pd.isna(date) and isinstance(value, str | datetime.date | np.datetime64):
        date = _iso_in_any_year(pd.Series([str(value)])).iloc[0]
    if pd.isna(date):
        raise ValueError(
            f"the times are dates, so {name} must be an ISO date such as '2016-01-01'; "
            f"got {value!r}. To keep epoch times as plain numbers, pass epoch='none'"
        )
    return date
