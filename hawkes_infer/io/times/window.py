"""When events were recorded: the window, outages, and a market's closed hours and days."""

import string
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.gaps import WEEKDAYS, Hours, as_gaps, merged
from hawkes_infer.data.units import When, Window, as_date, times_since
from hawkes_infer.io.tables.table import Table, quoted
from hawkes_infer.io.times.clock import SECONDS_AFTER_MIDNIGHT, Clock
from hawkes_infer.io.times.zones import summer_time_notes
from hawkes_infer.support.arrays import Array, finite_number
from hawkes_infer.support.text.plain import counted, listing, printable

_BUSY_DAY_EVENTS = 50  # if the median open day has so many, an empty day is no chance
_STRAY_SHARE = 0.02  # of the usual count, below which a day's events do not show that it was open


def on_window(
    clock: Clock, start: When | None, end: When | None, unit: str, hours: str | None
) -> tuple[Array, Window]:
    """Dates become `unit`s since the start, which with `hours` is the first session's opening."""
    values = clock.values
    if clock.form == SECONDS_AFTER_MIDNIGHT:
        start, end = _after_midnight(start), _after_midnight(end)
    if hours is not None and start is None and clock.is_dated:
        start = _opening(values.min(), hours)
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


def read_gaps(
    table: Table,
    times: Array,
    window: Window,
    gaps: Any,
    hours: str | None,
    close_empty_days: bool | None,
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
    text = "00:00-24:00" if hours is None else hours
    stated = Hours.parse(text)
    start = min([window.start, *times[:1]])
    margin = 1e-9 * (window.end - start)  # so that an event at either end can lie in a gap
    span = window._replace(start=start - margin, end=window.end + margin)
    days, sessions = stated.by_day(span)
    # A midnight belongs to the day that it opens, unless a session ends there with none to follow.
    side: Any = "left" if sessions[0, -1, 1] == sessions[1 % len(days), 0, 0] else "right"
    per_session = times.searchsorted(sessions[..., 1], side) - times.searchsorted(sessions[..., 0])
    may_open = ~np.isin(days.day_of_week, stated.closed_weekdays)
    counts = per_session.sum(axis=1) * may_open
    if times.size and not counts.any():
        raise ValueError(
            f"no event of {table.name} lies within the hours {hours}, in the zone "
            f"{window.origin.tz}; set the market's zone with timezone= (--timezone)"
        )
    if hours is not None:
        _note_fixed_zone(table, window.origin, days, times.size - int(counts.sum()), times.size)
    opens, closes = sessions[:, 0, 0], sessions[:, -1, 1]
    is_within = may_open & (closes > window.start) & (opens < window.end)
    is_whole = may_open & (opens >= span.start) & (closes <= span.end)
    is_seen = is_whole | (counts > 0)  # a part of a day may be empty by chance
    usual = float(np.median(counts[counts > 0])) if counts.any() else 0.0
    is_closing = usual >= _BUSY_DAY_EVENTS if close_empty_days is None else close_empty_days
    is_shut = (counts == 0) & is_closing
    quiet = _quiet_weekdays(days[is_seen], counts[is_seen])
    shut_weekdays = sorted(quiet & set(days.day_of_week[is_shut & is_seen].tolist()))
    if shut := int(np.sum(is_shut & is_within)):
        ahead = f"closes every {_named(shut_weekdays)}, but " if shut_weekdays else ""
        table.note(
            f"Took {counted(shut, 'day')} without any event as closed; close_empty_days=False "
            f"(--keep-empty-days) keeps such days open. A forecast {ahead}knows no holidays."
        )
    if close_empty_days is None and not is_closing:
        _note_empty_days(table, int(np.sum(is_seen & (counts == 0))), sorted(quiet), text)
    if len(thin := days[is_whole & (counts > 0) & (counts < _STRAY_SHARE * usual)]):
        table.note(
            f"Took {listing(thin.date, 4)} as open, with under {_STRAY_SHARE:.0%} of the usual "
            "day's events; gaps= (--gap) closes such a day."
        )
    _note_unseen_weekdays(table, days[is_seen], text)
    closed = stated.closed(span, is_shut | ~may_open)
    weekdays = tuple(sorted([*stated.closed_weekdays, *shut_weekdays]))
    return merged(np.vstack([given, closed])), stated._replace(closed_weekdays=weekdays)


def _note_empty_days(table: Table, count: int, weekdays: list[int], hours: str) -> None:
    every = f", among them every {_named(weekdays)}," if weekdays else ""
    if count:
        table.note(
            f"Took {counted(count, 'day')} without any event{every} as open, as other days have "
            "few events too. If they were closed, set close_empty_days=True "
            f"(--close-empty-days), or {_name_the_days(hours)}."
        )


def _note_unseen_weekdays(table: Table, seen: pd.DatetimeIndex, hours: str) -> None:
    unseen = sorted(set(range(7)) - set(seen.day_of_week.tolist()))
    are_named = hours.lstrip()[0].isalpha()
    if unseen and not are_named:
        table.note(
            f"The data say nothing of {_named(unseen)}, which a forecast takes as open. If that "
            f"is wrong, {_name_the_days(hours)}."
        )


def _quiet_weekdays(days: pd.DatetimeIndex, counts: Array) -> set[int]:
    """The days of the week that have no events, or only a few strays."""
    totals = np.bincount(days.day_of_week, counts, minlength=7)
    is_quiet = totals <= _STRAY_SHARE * totals.max()
    return set(np.flatnonzero(is_quiet).tolist()) & set(days.day_of_week.tolist())


def _named(weekdays: list[int]) -> str:
    return listing(WEEKDAYS[day] for day in weekdays)


def _name_the_days(hours: str) -> str:
    sessions = hours.lstrip(string.ascii_letters + "-– ")
    return f"name the open days, as in hours='Mon-Fri {printable(sessions)}' (--hours)"


def _note_fixed_zone(
    table: Table, origin: pd.Timestamp, days: pd.DatetimeIndex, outside: int, total: int
) -> None:
    """Hours in a zone without summer time miss those of a market that has it."""
    zone = origin.tz
    # The hours go on in forecasts, so the year after the data counts too.
    seasonal = summer_time_notes(zone, pd.date_range(days[0], periods=len(days) + 365, tz="UTC"))
    table.note(*seasonal)
    is_fixed = zone is not None and zone.utcoffset(None) is not None
    if is_fixed and not seasonal and outside > _STRAY_SHARE * total:
        table.note(
            f"The hours were taken in {zone} all year, and miss {outside / total:.0%} of the "
            "events. If the market keeps other clocks, or summer time, name its region with "
            "timezone= (--timezone), such as America/New_York."
        )


def _opening(first: pd.Timestamp, hours: str) -> pd.Timestamp:
    """When the session of this date opened, or the date itself if it lies in none."""
    sessions = Hours.parse(hours).by_day(Window(0.0, 0.0, first, "second"))[1].reshape(-1, 2)
    starts = sessions[(sessions[:, 0] <= 0) & (sessions[:, 1] > 0), 0]
    return (first + pd.Timedelta(seconds=starts[-1])).round("s") if starts.size else first
