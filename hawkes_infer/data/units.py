"""Time units, and the conversion between dates and times since an origin."""

import datetime
import re
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hawkes_infer.support.arrays import (
    Array,
    finite_number,
    finite_vector,
    float_or_nan,
    one_of,
    positive_number,
)
from hawkes_infer.support.text.plain import listing

# Lengths in seconds. The year is Julian, as in seismology and astronomy.
UNITS = {
    "year": 365.25 * 86400,
    "week": 7 * 86400.0,
    "day": 86400.0,
    "hour": 3600.0,
    "minute": 60.0,
    "second": 1.0,
    "millisecond": 1e-3,
    "microsecond": 1e-6,
}
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
Date: TypeAlias = datetime.date | np.datetime64
# A number; or for dated data also a date, as an object or ISO text; and likewise a duration.
When: TypeAlias = float | str | Date
Span: TypeAlias = float | str | datetime.timedelta | np.timedelta64


class Window(NamedTuple):
    """The interval [start, end]. If it is dated, those count `unit`s since `origin`."""

    start: float
    end: float
    origin: pd.Timestamp | None
    unit: str | None


def as_origin(origin: When | None, unit: str | None) -> pd.Timestamp | None:
    if origin is None:
        return None
    one_of(unit, "with an origin, unit", UNITS)
    return pd.Timestamp(origin)


def require_one_unit(units: Iterable[str | None]) -> None:
    if len(named := {unit for unit in units if unit is not None}) > 1:
        raise ValueError(f"the sequences have different time units: {listing(sorted(named))}")


def seconds_and_nanoseconds(dates: pd.DatetimeIndex) -> tuple[Array, Array]:
    """The whole seconds since 1970, and the rest."""
    ticks = TICKS_PER_SECOND[dates.unit]
    seconds, rest = np.divmod(dates.asi8, ticks)
    return seconds, rest * (10**9 // ticks)


def times_since(origin: pd.Timestamp, dates: pd.DatetimeIndex, unit: str | None) -> Array:
    """Subtract in integers, so that rounding to a float happens after the origin is gone."""
    seconds, nanoseconds = seconds_and_nanoseconds(pd.DatetimeIndex(dates))
    zero_seconds, zero_nanoseconds = seconds_and_nanoseconds(pd.DatetimeIndex(origin.asm8[None]))
    nanoseconds -= zero_nanoseconds
    borrowed = nanoseconds < 0
    fractions = (nanoseconds + borrowed * 10**9) / 1e9
    return (seconds - zero_seconds - borrowed + fractions) / UNITS[str(unit)]


def dates_after(origin: pd.Timestamp, times: Array, unit: str | None) -> pd.DatetimeIndex:
    """The dates of `times`, to the microsecond."""
    microseconds = np.round(np.asarray(times) * (UNITS[str(unit)] * 1e6)).astype(np.int64)
    return origin.as_unit("us") + pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))


def is_date(value: object) -> bool:
    """Whether it is meant as a date, even if it is no valid one."""
    if isinstance(value, str):
        return re.match(r"\s*\d{4}[-/]\d", value) is not None
    return isinstance(value, Date)


def is_duration(value: object) -> bool:
    if isinstance(value, str):
        return bool(re.match(r"\s*[\d.]+ ?[a-zA-Z]", value) and np.isnan(float_or_nan(value)))
    return isinstance(value, datetime.timedelta | np.timedelta64)


def as_date(value: object, zone: datetime.tzinfo | str | None) -> pd.Timestamp | None:
    """In `zone`, which a date without one is taken to be in. None if it is no date."""
    is_iso = isinstance(value, str) and re.match(r"\s*\d{4}", value)
    if not (is_iso or isinstance(value, Date)):
        return None
    try:
        date = pd.Timestamp(str(value) if is_iso else value)  # pandas 2 refuses NumPy's strings
    except ValueError:
        return None
    if date is pd.NaT:
        return None
    if date.tz is None:
        return date.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return date.tz_convert(zone)


def as_time(value: object, name: str, data: Any) -> float:
    """A number; or a date, as a time by the `origin` and `unit` of `data`, if it has those."""
    if is_date(value):
        return float(as_times([value], name, data)[0])
    if is_duration(value):
        raise ValueError(f"{name} is a time and not a duration, got {value!r}; give a date")
    return finite_number(value, name)


def as_times(values: Any, name: str, data: Any) -> Array:
    """As `as_time`, for a vector."""
    first = np.asarray(values[:1] if isinstance(values, list | tuple) else values).ravel()[:1]
    if not (first.size and is_date(first[0])):
        return finite_vector(values, name)
    origin = getattr(data, "origin", None)
    if origin is None:
        raise ValueError(
            f"{name} is a date, but there are no dated data to count from; give a number, or read "
            "the events with read_events, which converts date-times"
        )
    if getattr(getattr(values, "dtype", None), "kind", "O") == "M":
        dates = pd.DatetimeIndex(values)
        dates = dates.tz_localize(origin.tz) if dates.tz is None else dates
    else:
        dates = pd.DatetimeIndex([as_date(value, origin.tz) for value in values])
    if dates.hasnans:
        entry = list(values)[int(dates.isna().argmax())]
        raise ValueError(f"{name} must be an ISO date such as '2016-01-01', got {entry!r}")
    return times_since(origin, dates, data.unit)


def as_duration(value: object, name: str, unit: str | None) -> float:
    """A positive number, or a duration such as "2h" in this unit."""
    if not is_duration(value):
        return positive_number(value, name)
    if unit not in UNITS:
        raise ValueError(
            f"{name} is a duration, but the times are plain numbers without a unit; give a number"
        )
    return positive_number(_seconds_in(value, name) / UNITS[str(unit)], name)


def _seconds_in(duration: object, name: str) -> float:
    words = re.fullmatch(r"\s*([\d.]+) ?(y|yr|years?|w|weeks?|d)\s*", str(duration).lower())
    try:
        if words and isinstance(duration, str):  # pandas has no years, and deprecates w and d
            return float(words[1]) * UNITS[{"y": "year", "w": "week", "d": "day"}[words[2][0]]]
        if isinstance(duration, str) and re.search(r"\d ?M\b", duration):
            raise ValueError
        return float(pd.Timedelta(duration) / pd.Timedelta(1, "s"))
    except (ValueError, OverflowError):
        raise ValueError(
            f"{name} must be a number, or a duration of fixed length such as '90min' or '7 days'; "
            f"got {duration!r}"
        ) from None


def tick_in_words(tick: float, unit: str | None) -> str:
    """For dated data in the unit that suits it, as in "1 millisecond"."""
    if unit not in UNITS:
        return f"{tick:.6g}"
    seconds = tick * UNITS[str(unit)]
    name = next((n for n, length in UNITS.items() if length <= 1.001 * seconds), "microsecond")
    number = f"{seconds / UNITS[name]:.6g}"
    return f"{number} {name}{'s' * (number != '1')}"


def offset_of(data: Any, origin: pd.Timestamp | None) -> float:
    """What turns the times of some data into times since `origin`; 0 unless both are dated."""
    if origin is None or data.origin is None or data.origin is origin:
        return 0.0
    return float(times_since(origin, data.origin.asm8[None], data.unit)[0])
