"""Time units, and the conversion between dates and times since an origin."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.support.arrays import Array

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


def _seconds_and_fraction(dates: pd.DatetimeIndex) -> tuple[Array, Array]:
    ticks = TICKS_PER_SECOND[dates.unit]
    seconds, rest = np.divmod(dates.asi8, ticks)
    return seconds, rest * (10**9 // ticks)


def times_since(origin: pd.Timestamp, dates: Any, unit: str) -> Array:
    """Subtract in integers, so that rounding to a float happens after the origin is gone."""
    seconds, nanoseconds = _seconds_and_fraction(pd.DatetimeIndex(dates))
    zero_seconds, zero_nanoseconds = _seconds_and_fraction(pd.DatetimeIndex(origin.asm8[None]))
    carry, nanoseconds = np.divmod(nanoseconds - zero_nanoseconds, 10**9)
    elapsed: Array = (seconds - zero_seconds + carry) + nanoseconds / 1e9
    return elapsed / UNITS[unit]


def dates_after(origin: pd.Timestamp, times: Array, unit: str | None) -> pd.DatetimeIndex:
    """The dates of `times`, to the microsecond."""
    microseconds = np.round(np.asarray(times) * (UNITS[str(unit)] * 1e6)).astype(np.int64)
    return origin.as_unit("us") + pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))
