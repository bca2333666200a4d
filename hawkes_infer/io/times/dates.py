"""Dates from text, or from their parts. Without a zone they are UTC."""

import contextlib
import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.data.units import UNITS, seconds_and_nanoseconds
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.files import optional_library
from hawkes_infer.io.tables.table import Column, Table
from hawkes_infer.io.times.days import days_since_1970
from hawkes_infer.io.times.zones import ABBREVIATION, AMBIGUOUS, NAME_THE_ZONE, offset_seconds
from hawkes_infer.support.arrays import Array

_ZONE = rf"(?:z|utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|{ABBREVIATION}"
TIME_OF_DAY = rf"(?i)\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?[ap]\.?m\.?)?(?: ?(?:{_ZONE}))?"
# The year may follow the time, as in "Sun May 18 06:21:00 +0000 2014".
_DAY_AND_TIME = (
    r"^(?P<day>.*?)(?:(?:,? at |[ t,_:-]+)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?(?: ?(?P<half>[ap])\.?m\.?)?"
    rf"(?: ?(?P<zone>{_ZONE}))?(?: \([a-z ]+\))?(?P<year> \d{{4}})?)?$"
)
_HAS_ZONE = (
    r"(?i)(?::\d\d|t\d{4})[\d.,:]*(?: ?[ap]\.?m\.?)? ?"
    rf"(?:[+-]\d|(?!{'|'.join(AMBIGUOUS)})(?:{ABBREVIATION})\b)"
)
_LIMITS = {"year": (1, 9999), "month": (1, 12), "day": (1, 31), "hour": (0, 23), "minute": (0, 59)}


class Spelling(NamedTuple):
    """What the user has said of how times are written."""

    epoch: str | None = None
    day_first: bool | None = None
    date_format: str | None = None
    zone: datetime.tzinfo | None = None


def _iso(text: pd.Series) -> pd.Series:
    if getattr(text.dtype, "storage", None) == "pyarrow":
        # Arrow is ten times as fast, if every row is strict ISO and all or none have a zone.
        arrow = optional_library("pyarrow", "dates")
        for zone in ("UTC", None):
            with contextlib.suppress(ValueError):
                kind = arrow.timestamp("us", zone)
                arrow.array(text.head(50)).cast(kind)
                dates = arrow.array(text).cast(kind).to_numpy(zero_copy_only=False)
                return pd.Series(dates, text.index).dt.tz_localize("UTC")
    text = text.mask(text.str.contains(r":\d[\d.,]* ?[+-]\d{3}$", na=False))  # +120 is no +12:0
    if pd.__version__.startswith("2."):
        # pandas 2 would give a date without a zone the offset of the row above.
        has_offset = text.astype(str).str.contains(r"\d[T ].*[+-]")
        if has_offset.any() and not has_offset.all():
            return _iso(text[has_offset]).combine_first(_iso(text[~has_offset])).loc[text.index]
    return pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")


def from_text(
    table: Table, column: Column, text: pd.Series, spelling: Spelling
) -> pd.DatetimeIndex:
    if spelling.date_format is not None:
        dates = pd.to_datetime(text, format=spelling.date_format, utc=True, errors="coerce")
        wanted = f"a date in the form {spelling.date_format}"
        table.require(dates.notna() & ~text.isin(["now", "today"]), column, wanted)
        return pd.DatetimeIndex(dates)
    dates = _iso(text)
    unread = dates.isna().to_numpy().copy()
    # pandas would take "now" for a date, and a cut-off "2016-08" for the first of its month.
    is_short = (text.str.len() < 8).to_numpy()
    if is_short.any():
        unread |= is_short & (is_short.mean() < 0.5 or text.isin(["now", "today"]).to_numpy())
    if not unread.any():
        return pd.DatetimeIndex(dates)
    seconds, nanoseconds = seconds_and_nanoseconds(pd.DatetimeIndex(dates))
    others = table.where(unread, "")
    seconds[unread], nanoseconds[unread] = _not_iso(others, column, text[unread], spelling)
    return from_seconds(seconds, nanoseconds)


def _not_iso(
    table: Table, column: Column, text: pd.Series, spelling: Spelling
) -> tuple[Array, Array]:
    """Seconds since 1970, and nanoseconds."""
    text = text.str.lower().str.replace(r"\s+", " ", regex=True).str.slice(0, 80)
    parts = text.str.extract(_DAY_AND_TIME)
    day_text = parts["day"] + parts["year"].fillna("")
    days = days_since_1970(table, column, day_text, spelling.day_first)
    hour, minute, second = (parts[n].astype(float).fillna(0) for n in ("hour", "minute", "second"))
    has_am_or_pm = parts["half"].notna() & (hour <= 12)
    hour = hour.where(~has_am_or_pm, hour % 12 + 12 * parts["half"].isin(["p"]))
    zones = parts["zone"].fillna("z").str.strip()
    is_unclear = zones.isin(AMBIGUOUS)
    if spelling.zone is None:
        table.require(~is_unclear, column, "a zone with one meaning", NAME_THE_ZONE)
    zones = zones.where(~is_unclear, "z")
    offsets = zones.map({words: offset_seconds(words) for words in zones.unique()}).astype(float)
    table.require(offsets.notna(), column, "an offset with one meaning, such as -05:00,")
    seconds = 86_400 * days + 3600 * hour + 60 * minute + second - offsets
    is_valid = seconds.notna() & (hour < 24) & (minute < 60) & (second <= 60)
    remedy = "correct that row, or give the column's form with date_format= (--date-format)"
    table.require(is_valid, column, "a date, such as 2016-08-24T01:36:32Z,", remedy)
    fractions = ("0." + parts["fraction"].fillna("0")).astype(float)
    return seconds.to_numpy(np.int64), np.round(fractions.to_numpy() * 1e9).astype(np.int64)


def has_zone(text: pd.Series, spelling: Spelling) -> Array:
    if spelling.date_format is not None:
        return np.full(len(text), "%z" in spelling.date_format.lower())
    return text.astype(object).str.contains(_HAS_ZONE, na=False).to_numpy(bool)


def _whole_part(table: Table, column: Column, part: str) -> Array:
    low, high = _LIMITS[part]
    values = table.numbers(column)
    good = (values >= low) & (values <= high) & (values % 1 == 0)
    table.require(good, column, f"a whole number from {low} to {high}")
    return values.astype(np.int64)


def days_from_parts(table: Table, columns: list[Column]) -> pd.DatetimeIndex:
    """From the year, month and day."""
    year, month, day = map(_whole_part, [table] * 3, columns, ("year", "month", "day"))
    if year.size and np.mean(year < 100) > 0.5:
        remedy = "write the years in full, or give date_format= (--date-format) as in '%y %m %d'"
        table.require(year >= 100, columns[0], "a year with its century", remedy)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    table.require(days.astype("datetime64[M]") == months, columns[2], "a day of that month")
    return pd.DatetimeIndex(days.astype("datetime64[us]"), tz="UTC")


def add_parts(table: Table, days: pd.DatetimeIndex, parts: dict[Column, str]) -> pd.DatetimeIndex:
    """`parts` says what each column adds, as in "hour" or "hhmm".

    A second may be 60, or after a relocation just below 0. Without an hour, seconds count from
    midnight.
    """
    seconds, nanoseconds = seconds_and_nanoseconds(days)
    added = np.zeros(len(days))
    for column, part in parts.items():
        values = table.numbers(column)
        if part in names.PACKED:
            whole = values * (100 if names.PACKED[part] == "minute" else 1)
            hour, minute, second = whole // 10_000, whole // 100 % 100, whole % 100
            good = (whole >= 0) & (hour < 24) & (minute < 60) & (second < 61)
            good &= (values % 1 == 0) | (names.PACKED[part] == "second")
            table.require(good, column, f"a time of day as {part}")
            added += 3600 * hour + 60 * minute + second
        elif part in _LIMITS:
            added += UNITS[part] * _whole_part(table, column, part)
        else:
            top = 61 if part == "second" else round(1 / UNITS[part])
            if column == next(iter(parts)):
                top = round(86_400 / UNITS[part]) + 1
            good = (values > -1 if part == "second" else values >= 0) & (values < top)
            table.require(good, column, f"a {part} from 0 to {top - 1}")
            added += UNITS[part] * values
    return from_seconds(seconds, nanoseconds + np.round(added * 1e9).astype(np.int64))


def from_seconds(seconds: Array, nanoseconds: Array) -> pd.DatetimeIndex:
    """Nanoseconds reach only from 1677 to 2262; beyond that, microseconds serve."""
    if np.any(nanoseconds % 1000) and np.abs(seconds).max() < 9.2e9:
        return pd.DatetimeIndex((seconds * 10**9 + nanoseconds).astype("datetime64[ns]"), tz="UTC")
    microseconds = seconds * 10**6 + (nanoseconds + 500) // 1000
    return pd.DatetimeIndex(microseconds.astype("datetime64[us]"), tz="UTC")
