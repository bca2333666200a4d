"""The window of the events that were read, from the user's `start` and `end` or from the times."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from hawkes_infer.data.units import When, Window, as_date, times_since
from hawkes_infer.io.tables.table import quoted
from hawkes_infer.io.times.clock import SECONDS_AFTER_MIDNIGHT, Clock
from hawkes_infer.io.times.sessions import opening
from hawkes_infer.support.arrays import Array, finite_number


def on_window(
    clock: Clock, start: When | None, end: When | None, unit: str, hours: str | None
) -> tuple[Array, Window]:
    """Dates become `unit`s since the start, which with `hours` is the first session's opening."""
    values = clock.values
    if clock.form == SECONDS_AFTER_MIDNIGHT:
        start, end = _after_midnight(start), _after_midnight(end)
    if hours is not None and start is None and clock.is_dated:
        start = opening(values.min(), hours)
    is_dated = clock.is_dated or (len(values) == 0 and _is_no_number(start))
    zone = getattr(values, "tz", "UTC") if is_dated else None
    first = values.min() if start is None else _as_end(start, "start", zone)
    last = values.max() if end is None else _as_end(end, "end", zone)
    if last <= first:
        raise ValueError(
            f"the window from {first} to {last} is empty; set start= and end= (--start, --end) "
            "to the period in which events were recorded"
        )
    if not is_dated:
        return np.asarray(values), Window(float(first), float(last), None, None)
    length = float(times_since(first, pd.Timestamp(last).asm8[None], unit)[0])
    return times_since(first, values, unit), Window(0.0, length, first, unit)


def window_notes(is_start_guessed: bool, is_end_guessed: bool) -> list[str]:
    guesses = ["starts at the first event"] * is_start_guessed
    guesses += ["ends at the last event"] * is_end_guessed
    remedy = "set start and end if events were recorded for longer"
    return [f"The window {' and '.join(guesses)}; {remedy}."] if guesses else []


def _as_end(value: When, name: str, zone: tzinfo | str | None) -> pd.Timestamp | float:
    """A date in the zone; or without one, a number."""
    if zone is None:
        if _is_no_number(value):
            raise ValueError(
                f"the times are plain numbers, so {name} must be one too; got {quoted(value)}"
            )
        return finite_number(value, name)
    if (date := as_date(value, zone)) is None:
        raise ValueError(
            f"the times are dates, so {name} must be an ISO date such as '2016-01-01'; "
            f"got {value!r}. To keep epoch times as plain numbers, pass epoch='none'"
        )
    return date


def _after_midnight(value: When | None) -> When | None:
    if ":" not in str(value):
        return value
    hours, minutes, seconds = (*map(float, str(value).split(":")), 0.0)[:3]
    return 3600 * hours + 60 * minutes + seconds


def _is_no_number(value: object) -> bool:
    return bool(pd.isna(pd.to_numeric(str(value), errors="coerce")))
