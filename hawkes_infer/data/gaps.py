"""Intervals in which nothing was recorded: given one by one, or as a market's closed hours.

Gaps are sorted rows of (start, end) that do not touch. Their ends are not part of them.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.data.units import Window, as_time, dates_after, times_since
from hawkes_infer.support.arrays import Array, read_only
from hawkes_infer.support.runtime.memory import require_memory

if TYPE_CHECKING:
    from hawkes_infer.data.sequences import Record

NO_GAPS = read_only(np.empty((0, 2)))
_DAY = 86_400  # seconds
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SHORT_DAYS = [name[:3].lower() for name in WEEKDAYS]
_WEEKDAY = "|".join(_SHORT_DAYS)
_OPEN_DAYS = rf"(?i)\s*({_WEEKDAY})[-–]({_WEEKDAY})\s+"
_TIME = r"\s*(\d\d?):(\d\d)(?::(\d\d))?\s*"


def as_gaps(given: Any, data: Record | Window) -> Array:
    """From pairs of times, or of dates on the clock of `data`."""
    pairs = [] if given is None else given.to_numpy() if isinstance(given, pd.DataFrame) else given
    if isinstance(pairs, str) or not np.iterable(pairs) or any(np.shape(p) != (2,) for p in pairs):
        raise ValueError(f"gaps must be a list of (start, end) pairs, as [(2, 3)]; got {given!r}")
    gaps = np.reshape([as_time(end, "a gap's end", data) for p in pairs for end in p], (-1, 2))
    if (empty := gaps[:, 1] <= gaps[:, 0]).any():
        raise ValueError(f"gaps[{empty.argmax()}] is empty: its end must come after its start")
    return merged(gaps)


def merged(gaps: Array) -> Array:
    """Sorted, without the empty ones, and with those that overlap or meet joined."""
    if not (gaps := gaps[gaps[:, 1] > gaps[:, 0]]).size:
        return NO_GAPS
    gaps = gaps[np.argsort(gaps[:, 0], kind="stable")]
    ends = np.maximum.accumulate(gaps[:, 1])
    is_new = np.append(True, gaps[1:, 0] > ends[:-1])
    return np.column_stack([gaps[is_new, 0], ends[np.append(is_new[1:], True)]])


def in_gaps(times: Array, gaps: Array) -> Array:
    return gaps[:, 0].searchsorted(times) > gaps[:, 1].searchsorted(times, side="right")


def without_gaps(times: Any, gaps: Array) -> Array:
    """The times on a clock that stands still in every gap."""
    if not gaps.size:
        return np.asarray(times)
    lengths = np.repeat(np.append(0.0, np.diff(gaps).cumsum()), 2)[1:-1]
    return times - np.interp(times, gaps.ravel(), lengths)


def gaps_within(data: Record, start: float, end: float) -> Array:
    """Those of some events or counts. Beyond their window, their closed hours go on."""
    gaps = data.gaps
    if data._hours is not None and end > data.end:
        later = Window(data.end, end, data.origin, data.unit)
        gaps = np.vstack([gaps, data._hours.closed(later)])
    return merged(np.clip(gaps, start, end)) if gaps.size else NO_GAPS


class Hours(NamedTuple):
    """Sessions, as seconds after the local midnight; and the days of the week without any."""

    sessions: tuple[tuple[int, int], ...]
    closed_weekdays: tuple[int, ...] = ()

    @classmethod
    def parse(cls, text: object) -> Hours:
        """A session that ends at or before its start, as in 18:00-17:00, ends on the next day.

        The days on which sessions open may come first, as in "Mon-Fri 09:30-16:00".
        """
        sessions, closed = [], []
        words = text if isinstance(text, str) else ""
        if days := re.match(_OPEN_DAYS, words):
            first, last = (_SHORT_DAYS.index(name.lower()) for name in days.groups())
            closed = [day for day in range(7) if (day - first) % 7 > (last - first) % 7]
            words = words[days.end() :]
        for part in words.split(","):
            session = re.fullmatch(f"{_TIME}[-–]{_TIME}", part)
            digits = np.array(session.groups("0") if session else [0] * 6, int).reshape(2, 3)
            start, end = (digits @ (3600, 60, 1)).tolist()
            if not session or digits[:, 1:].max() > 59 or start >= _DAY or end > _DAY:
                raise ValueError(
                    "hours must be sessions such as '09:30-16:00', '09:00-11:30,12:30-15:00' or "
                    f"'Mon-Fri 09:30-16:00'; got {text!r}"
                )
            sessions.append((start, end + _DAY * (end <= start)))
        return cls(tuple(sorted(sessions)), tuple(closed))

    def by_day(self, window: Window) -> tuple[pd.DatetimeIndex, Array]:
        """The local days round a dated window, and their sessions' times as (days, sessions, 2)."""
        start, end, origin, unit = window
        assert origin is not None
        first, last = dates_after(origin, np.array([start, end]), unit).tz_localize(None)
        require_memory(200.0 * (last - first).days, "the sessions of so many days", "ask for fewer")
        days = pd.date_range(first.normalize() - pd.Timedelta(days=1), last.normalize())
        local_times = days.to_numpy()[:, None] + np.ravel(self.sessions).astype("timedelta64[s]")
        dates = pd.DatetimeIndex(local_times.ravel()).tz_localize(
            origin.tz, ambiguous=np.ones(local_times.size, bool), nonexistent="shift_forward"
        )
        return days, times_since(origin, dates, unit).reshape(len(days), -1, 2)

    def closed(self, window: Window, is_shut: Array | None = None) -> Array:
        """The window's gaps. `is_shut`, for the days of `by_day`, replaces `closed_weekdays`."""
        days, sessions = self.by_day(window)
        is_shut = np.isin(days.day_of_week, self.closed_weekdays) if is_shut is None else is_shut
        edges = np.r_[-np.inf, merged(sessions[~is_shut].reshape(-1, 2)).ravel(), np.inf]
        return merged(np.clip(edges.reshape(-1, 2), window.start, window.end))


def closed_bins(gaps: Array, start: float, width: float, count: int) -> Array:
    """For each bin, whether its centre lies in a gap."""
    return in_gaps(start + width * np.arange(count) + width / 2, gaps)
