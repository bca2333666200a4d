"""Find the columns that tell the time, and name any others that might."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Table
from hawkes_infer.io.times.dates import TIME_OF_DAY
from hawkes_infer.io.times.digits import advice_on_form, is_digit_time
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing, printable

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\w+[-/.]\d\d"
_ORDER = list(names.PARTS)
_TOPS = {"hour": 24, "minute": 60, "second": 61, "millisecond": 1000}


def time_columns(
    table: Table, time: str | Sequence[str] | None, any_name: bool = True
) -> list[Any]:
    """One column; or a date, whole or in parts, and then its time of day; or none.

    With `any_name`, the one column that holds dates serves if none has a usual name.
    """
    if time is not None:
        if isinstance(time, str) and time not in table.frame.columns:
            time = time.split(",")
        return [table.named(name, "time") for name in np.atleast_1d(np.array(time, dtype=object))]
    found = _usual_columns(table, any_name)
    _note_others(table, found)
    return found


def _usual_columns(table: Table, any_name: bool) -> list[Any]:
    named, day = table.matching(names.TIMES), _date_parts(table)
    if not named and not day:  # such as date_of_interest, if no other column holds dates
        dated = [
            c
            for c in table.frame
            if table.frame[c].dtype.kind == "O" and table.starts_like(c, f"(?:{_DATE}).*")
        ]
        if len(dated) == 1 and "date" in names.plain(dated[0]).split("_"):
            named = dated
        elif len(dated) == 1 and any_name:
            named = dated
            table.notes.append(
                f"The times come from {listing(dated)}, the one column of dates; time= (--time) "
                "chooses another."
            )
    if not named:
        return _with_time_parts(table, day) if day else []
    hours = [column for column in named if is_time_of_day(table, column)]
    if len(named) == 2 and len(hours) == 1:
        return _beside_time_of_day(table, next(c for c in named if c not in hours), hours[0])
    days = table.matching(names.DATES)
    if len(named) == 2 and len(days) == 1:
        other = next(column for column in named if column not in days)
        if is_digit_time(table, other) or table.starts_like(other, r"0[.,]\d+"):
            raise unclear_pair(table, days[0], other)
    if len(named) > 1:
        raise table.several(named, "time")
    if hours:
        return [*(day or _no_other_date(table, hours[0])), *hours]
    if table.starts_like(named[0], rf"(?:{_DATE})\d*") or _holds_days(table, named[0]):
        return _with_time_parts(table, named)
    if day and table.frame[named[0]].dtype.kind in "iuf":
        _require_agreement(table, named[0], day)
    return named


def _beside_time_of_day(table: Table, column: Any, hours: Any) -> list[Any]:
    """The column gives the day, or else the whole time if its minutes are those of `hours`."""
    head = table.head(20)
    whole, shown = _minutes_of_day(head, column), _minutes_of_day(head, hours)
    if not np.mean(whole > 0) > 0.5:
        return [column, hours]
    if np.mean((whole - shown) % 15 == 0) > 0.5:  # zones differ by quarters of an hour
        return [column]
    raise table.several([column, hours], "time")


def _minutes_of_day(table: Table, column: Any) -> Array:
    """Whole minutes after midnight, from text or a count since 1970; NaN where there are none."""
    if table.frame[column].dtype.kind in "iuf":
        seconds = table.rough_numbers(column)
        seconds = np.where(seconds > 1e8, seconds, np.nan)
        seconds = seconds / 1000 ** np.floor(np.log10(seconds / 1e8) / 3)
        minutes: Array = seconds // 60 % 1440
    else:
        text = table.frame[column].astype("str")
        minutes = text.str.extract(r"(\d\d?):(\d\d)").astype(float).to_numpy() @ [60, 1]
        minutes[text.str.contains(r"(?i)\b12:00(?::00)? ?a", na=False).to_numpy(bool)] = 0
    return minutes


def unclear_pair(table: Table, day: Any, time: Any) -> ValueError:
    """For a date and a time of day of which at least one is a plain number."""
    both = f"{printable(day)},{printable(time)}"
    remedy = advice_on_form(table, day, time)
    if not is_digit_time(table, time):
        remedy = (
            f"for Excel's dates set time='{both}' (--time) and epoch='excel' (--epoch), and for "
            "others give their form with date_format= (--date-format)"
        )
    return ValueError(
        f"{table.name} has several columns that could serve as time, and does not show how "
        f"{listing([day, time])} count it. To join them, {remedy}; or else name only one"
    )


def _holds_days(table: Table, column: Any) -> bool:
    first = table.frame[column].head(20)
    if first.dtype.kind == "M":
        return bool((first == first.dt.normalize()).mean() > 0.5)
    is_date = names.plain(column) in names.DATES and not table.starts_like(column, r".*:.*")
    return is_date and (first.dtype.kind == "O" or table.starts_like(column, r"\d{8}"))


def is_time_of_day(table: Table, column: Any) -> bool:
    return table.frame[column].dtype.kind == "O" and table.starts_like(column, TIME_OF_DAY)


def _after(table: Table, column: Any) -> Any:
    position = table.frame.columns.get_loc(column) + 1
    return table.frame.columns[position] if position < table.frame.shape[1] else None


def _mostly_within(table: Table, column: Any, top: float, whole: bool) -> bool:
    values = table.head(200).rough_numbers(column)
    good = (values >= 0) & (values < top) & ((values % 1 == 0) | (not whole))
    return bool(good.size and good.mean() >= 0.5)


def _next_part(table: Table, found: list[Any], part: str) -> Any:
    """The column for this part. Among several, the one that follows the last part found."""
    usual = [*names.PARTS[part], *(names.PACKED if part == "hour" else ())]
    beside = _after(table, found[-1]) if found else None
    candidates = [column for column in table.matching(usual) if column not in found]
    if beside in candidates:
        return beside
    is_lettered = beside is not None and names.plain(beside) == names.BESIDE.get(part)
    if is_lettered and _mostly_within(table, beside, _TOPS.get(part, 32), part != "second"):
        return beside
    if part == "month" and len(candidates) > 1:  # as in dd, mm, yyyy, hh, mm
        candidates = [c for c in candidates if _mostly_within(table, c, 13, True)][:1]
    if len(candidates) > 1 and not table.matching(names.TIMES):
        raise table.several(candidates, "time")
    return candidates[0] if candidates else None


def _date_parts(table: Table) -> list[Any]:
    found: list[Any] = []
    for part in _ORDER[:3]:
        if (column := _next_part(table, found, part)) is None:
            return []
        found.append(column)
    return found


def _with_time_parts(table: Table, date: list[Any]) -> list[Any]:
    """A date alone would put all of a day's events at midnight."""
    found, remaining = list(date), _ORDER[3:]
    while remaining:
        column = _next_part(table, found, remaining[0])
        if column is None and remaining[0] != "millisecond":
            break
        found += [] if column is None else [column]
        remaining = _ORDER[_ORDER.index(names.PACKED.get(names.plain(column), remaining[0])) + 1 :]
        if column is not None and is_time_of_day(table, column):
            return found
    if len(date) == 3 and found == date and (beside := _after(table, date[-1])) is not None:
        is_seconds = names.plain(beside) in names.PARTS["second"]
        # Those of a minute, without its hour, would crowd a day's events at midnight.
        if is_seconds and np.mean(table.rough_numbers(beside) > _TOPS["second"]) >= 0.5:
            found.append(beside)
    for other in table.frame if found == date else ():
        if is_time_of_day(table, other):
            raise _unjoined(table, ",".join(map(str, date)), other)
    return found


def parts_of_day(table: Table, columns: list[Any]) -> dict[Any, str]:
    """What each of the columns after the date adds: by its name, or else by its place."""
    parts, remaining = {}, _ORDER[3:]
    for column in columns:
        name = names.plain(column)
        if not remaining:
            raise ValueError("time takes one column, a date and a time, or year, month, day, ...")
        part = next((later for later in remaining if name in names.PARTS[later]), remaining[0])
        is_open = part == "hour" and name not in (*names.PARTS[part], *names.PACKED)
        if is_open and np.mean(table.rough_numbers(column) > 24) > 0.5:
            raise ValueError(
                f"{table.name}: '{printable(column)}' does not show how it counts the time of day; "
                "give the form of the columns, joined by blanks, with date_format= "
                "(--date-format), as in '%Y-%m-%d %H%M'"
            )
        parts[column] = name if name in names.PACKED else part
        remaining = _ORDER[_ORDER.index(names.PACKED.get(name, part)) + 1 :]
    return parts


def _no_other_date(table: Table, hours: Any) -> list[Any]:
    for column in table.frame:
        if table.starts_like(column, f"(?:{_DATE}).*"):
            raise _unjoined(table, column, hours)
    return []


def _unjoined(table: Table, date: Any, hours: Any) -> ValueError:
    date, hours = printable(date), printable(hours)
    return ValueError(
        f"{table.name} has dates in '{date}' and times of day in '{hours}'; join them with "
        f"time='{date},{hours}' (--time), or name only one"
    )


def _require_agreement(table: Table, column: Any, parts: list[Any]) -> None:
    """A number beside a date's parts is the whole time only if it grows with them."""
    year, month, day = map(table.rough_numbers, parts)
    typical = table.frame[column].groupby(372 * year + 31 * month + day).median()
    if len(typical) > 1 and (typical.diff().iloc[1:] > 0).mean() < 0.95:
        raise table.several([column, ",".join(map(str, [*parts, column]))], "time")


def _note_others(table: Table, used: list[Any]) -> None:
    finer = {name for part in _ORDER[3:] for name in names.PARTS[part]} | {*names.PACKED}

    def may_tell_time(column: Any) -> bool:
        name = names.plain(column)
        if name in ("updated", "modified", *names.ZONES) or "err" in name:
            return False
        if name in finer or re.search(r"(^|_)(time|date|timestamp|datetime)($|_)", name):
            return bool(table.frame[column].head(20).notna().any())
        kind = table.frame[column].dtype.kind
        return kind == "M" or (kind == "O" and table.starts_like(column, f"(?:{_DATE}).*"))

    parts = _date_parts(table)
    others = [c for c in table.frame if c not in used and (c in parts or may_tell_time(c))]
    if used and others:
        table.notes.append(
            f"The times come from {listing(used)}, and not from {listing(others)}; time= (--time) "
            "chooses others."
        )
