"""Turn a table's time column into plain numbers or into dates."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.table import Table
from hawkes_infer.data.units import TICKS_PER_SECOND
from hawkes_infer.support.arrays import Array, distinct_floats, one_of
from hawkes_infer.support.text import listing, printable

_EPOCH_NAMES = ("timestamp", "time_ms", "time_us", "time_ns", "epoch", "unix_time")
TIME_NAMES = ("time", "times", "t", "date", "datetime", "date_time", "origin_time", *_EPOCH_NAMES)
_PLAUSIBLE_EPOCH_SECONDS = (6e8, 4.2e9)  # 1989 to 2103


def time_column(table: Table, time: str | None) -> Any:
    if time is not None:
        return table.named(time, "time")
    if table.find(["date"], "time") is not None and table.find(["time"], "time") is not None:
        raise ValueError(
            f"{table.name} has several columns for the time: date and time. Join them into one, "
            "or choose with time= (--time) if one is enough"
        )
    found = table.find(TIME_NAMES, "time")
    if found is None:
        raise ValueError(
            f"{table.name} has no column with a usual name for times among "
            f"{listing(table.frame.columns, 20)}; name it with time= (--time)"
        )
    return found


def read_times(table: Table, column: Any, epoch: str | None) -> Array | pd.DatetimeIndex:
    """Floats, or dates in UTC. Dates without a zone are taken as UTC."""
    one_of(epoch, "epoch", (None, "none", *TICKS_PER_SECOND))
    entries = table.frame[column]
    if entries.dtype.kind == "m":
        raise ValueError(
            f"column '{printable(column)}' holds durations; convert it with .dt.total_seconds()"
        )
    is_date = str(column).strip().lower() == "date" and entries.dtype.kind in "iu"
    if is_date and epoch is None and entries.between(10_000_101, 29_991_231).all():
        return _dates(table, column, entries.astype(str))  # as in 20160824
    if entries.dtype.kind in "bc":
        raise ValueError(f"column '{printable(column)}' holds {entries.dtype}, not times")
    starts_with_number = pd.to_numeric(entries.dropna().iloc[:1], errors="coerce").notna().all()
    if entries.dtype.kind == "M" or not starts_with_number:
        return _dates(table, column, entries)
    numbers = table.numbers(column)
    if epoch is None and str(column).strip().lower() in _EPOCH_NAMES:
        epoch = _plausible_epoch(numbers)
    if epoch in (None, "none"):
        return distinct_floats(entries, numbers)
    return pd.DatetimeIndex(pd.to_datetime(pd.to_numeric(entries), unit=epoch, utc=True))


def _dates(table: Table, column: Any, entries: pd.Series) -> pd.DatetimeIndex:
    dates = pd.to_datetime(entries, format="ISO8601", utc=True, errors="coerce")
    # pandas reads the words "now" and "today" as dates.
    readable = dates.notna() & ~entries.isin(["now", "today"])
    table.require(readable, column, "an ISO date such as 2016-08-24T01:36:32Z")
    return pd.DatetimeIndex(dates)


def _plausible_epoch(numbers: Array) -> str | None:
    low, high = _PLAUSIBLE_EPOCH_SECONDS
    for name, ticks in TICKS_PER_SECOND.items():
        if np.all((numbers > low * ticks) & (numbers < high * ticks)):
            return name
    return None


def read_date(value: Any, name: str) -> pd.Timestamp:
    date = pd.NaT
    if not isinstance(value, int | float):
        date = pd.to_datetime(value, format="ISO8601", utc=True, errors="coerce")
    if pd.isna(date):
        raise ValueError(
            f"the times are dates, so {name} must be an ISO date such as '2016-01-01'; "
            f"got {value!r}. To keep epoch times as plain numbers, pass epoch='none'"
        )
    return date
