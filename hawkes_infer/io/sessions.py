"""The gaps that a reader is told of: outages, and a market's closed hours and days."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.data.gaps import Hours, as_gaps, merged
from hawkes_infer.io.table import Table
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import counted

_BUSY_DAY = 50  # events on the median open day, beside which an empty one is no chance


class Window(NamedTuple):
    start: float
    end: float
    origin: pd.Timestamp | None
    unit: str | None


def read_gaps(
    table: Table, times: Array, window: Window, gaps: Any, hours: Any, close_empty_days: bool | None
) -> tuple[Array, Hours | None]:
    """All the gaps from the first of the sorted times on, and the hours that hold after the end."""
    given = as_gaps(gaps, window)
    if hours is None and not close_empty_days:
        return given, None
    if window.origin is None:
        raise ValueError(
            f"hours and closed days need dates, and the times of {table.name} are plain numbers; "
            "give the closed stretches with gaps= (--gap)"
        )
    own, start = (
        Hours.parse("00:00-24:00" if hours is None else hours),
        min([window.start, *times[:1]]),
    )
    margin = 1e-9 * (window.end - start)  # so that an event at either end can lie in a gap
    days, sessions = own.by_day(window, start - margin, window.end + margin)
    # A midnight belongs to the day that it opens, unless a session ends there with none to follow.
    side: Any = "left" if sessions[0, -1, 1] == sessions[1 % len(days), 0, 0] else "right"
    counts = (
        times.searchsorted(sessions[..., 1], side) - times.searchsorted(sessions[..., 0])
    ).sum(1)
    if times.size and not counts.any():
        raise ValueError(
            f"no event of {table.name} lies within the hours {hours}, in the zone "
            f"{window.origin.tz}; set the market's zone with timezone= (--timezone)"
        )
    is_within = (sessions[:, -1, 1] > window.start) & (sessions[:, 0, 0] < window.end)
    if close_empty_days is None:
        close_empty_days = bool(counts.any() and np.median(counts[counts > 0]) >= _BUSY_DAY)
    is_shut = (counts == 0) & close_empty_days
    if shut := int(np.sum(is_shut & is_within)):
        table.notes.append(
            f"Took {counted(shut, 'day')} without any event as closed; close_empty_days=False "
            "(--keep-empty-days) keeps such days open."
        )
    weekdays = set(days.day_of_week[is_shut & is_within]) - set(days.day_of_week[counts > 0])
    own = own._replace(closed_weekdays=tuple(sorted(map(int, weekdays))))
    closed = own.closed(window, start - margin, window.end + margin, is_shut)
    return merged(np.vstack([given, closed])), own


def opening(first: pd.Timestamp, hours: Any) -> pd.Timestamp:
    """When the session of this date opened, or the date itself if it lies in none."""
    window = Window(0.0, 0.0, first, "second")
    sessions = Hours.parse(hours).by_day(window, 0.0, 0.0)[1].reshape(-1, 2)
    starts = sessions[(sessions[:, 0] <= 0) & (sessions[:, 1] > 0), 0]
    return (first + pd.Timedelta(seconds=starts[-1])).round("s") if starts.size else first
