"""Find the columns that tell the time, and name any others that might."""

import re

import numpy as np

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, Names, Table, quoted
from hawkes_infer.io.times.dates import TIME_OF_DAY
from hawkes_infer.io.times.days import sort_key
from hawkes_infer.io.times.digits import advice_on_form, is_digit_time
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing, printable

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/.]\w+[-/.]\d\d"
_DATE_FIRST = f"(?:{_DATE}).*"
_PARTS = list(names.PARTS)
_DATE_PARTS, _TIME_PARTS = _PARTS[:3], _PARTS[3:]
_UPPER_BOUNDS = {"hour": 24, "minute": 60, "second": 61, "millisecond": 1000}


def time_columns(table: Table, time: Names | None, any_name: bool = True) -> list[Column]:
    """One column; or a date, whole or in parts, and then its time of day; or none.

    With `any_name`, the one column that holds dates serves if none has a usual name.
    """
    if time is not None:
        return table.all_named(time, "time")
    columns = _usual_columns(table, any_name)
    _note_others(table, columns)
    return columns


def _usual_columns(table: Table, any_name: bool) -> list[Column]:
    named = table.matching(names.TIMES)
    day = _date_parts(table)
    if not named and not day:  # such as date_of_interest, if no other column holds dates
        dated = [column for column in table.columns if _holds_date_text(table, column)]
        if len(dated) == 1 and "date" in names.plain(dated[0]).split("_"):
            named = dated
        elif len(dated) == 1 and any_name:
            named = dated
            table.note(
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
        if not day and (dated := [c for c in table.columns if table.starts_like(c, _DATE_FIRST)]):
            raise _unjoined(table, dated[0], hours[0])
        return [*day, *hours]
    if table.starts_like(named[0], rf"(?:{_DATE})\d*") or _holds_days(table, named[0]):
        return _with_time_parts(table, named)
    if day and table.holds_numbers(named[0]):
        _require_agreement(table, named[0], day)
    return named


def _beside_time_of_day(table: Table, column: Column, hours: Column) -> list[Column]:
    """The column gives the day, or else the whole time if its minutes are those of `hours`."""
    head = table.head(20)
    whole, shown = _minutes_of_day(head, column), _minutes_of_day(head, hours)
    if not np.mean(whole > 0) > 0.5:
        return [column, hours]
    if np.mean((whole - shown) % 15 == 0) > 0.5:  # zones differ by quarters of an hour
        return [column]
    raise table.several([column, hours], "time")


def _minutes_of_day(table: Table, column: Column) -> Array:
    """Whole minutes after midnight, from text or a count since 1970; NaN where there are none."""
    if table.holds_numbers(column):
        seconds = table.rough_numbers(column)
        seconds = np.where(seconds > 1e8, seconds, np.nan)
        seconds = seconds / 1000 ** np.floor(np.log10(seconds / 1e8) / 3)
        minutes: Array = seconds // 60 % 1440
    else:
        text = table.frame[column].astype("str")
        minutes = text.str.extract(r"(\d\d?):(\d\d)").astype(float).to_numpy() @ [60, 1]
        minutes[text.str.contains(r"(?i)\b12:00(?::00)? ?a", na=False).to_numpy(bool)] = 0
    return minutes


def unclear_pair(table: Table, day: Column, time: Column) -> ValueError:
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


def _holds_days(table: Table, column: Column) -> bool:
    first = table.frame[column].head(20)
    if first.dtype.kind == "M":
        return bool((first == first.dt.normalize()).mean() > 0.5)
    is_date = names.plain(column) in names.DATES and not table.starts_like(column, r".*:.*")
    return is_date and (first.dtype.kind == "O" or table.starts_like(column, r"\d{8}"))


def is_time_of_day(table: Table, column: Column) -> bool:
    return table.holds_text(column) and table.starts_like(column, TIME_OF_DAY)


def _holds_date_text(table: Table, column: Column) -> bool:
    return table.holds_text(column) and table.starts_like(column, _DATE_FIRST)


def _mostly_within(table: Table, column: Column, top: float, whole: bool) -> bool:
    values = table.head(200).rough_numbers(column)
    good = (values >= 0) & (values < top) & ((values % 1 == 0) | (not whole))
    return bool(good.size and good.mean() >= 0.5)


def _next_part(table: Table, taken: list[Column], part: str) -> Column | None:
    """The column for this part. Among several, the one that follows the last of those `taken`."""
    beside = table.after(taken[-1]) if taken else None
    candidates = [column for column in table.matching(names.OF_PART[part]) if column not in taken]
    if beside in candidates:
        return beside
    is_lettered = beside is not None and names.plain(beside) == names.BESIDE.get(part)
    if is_lettered and _mostly_within(table, beside, _UPPER_BOUNDS.get(part, 32), part != "second"):
        return beside
    if part == "month" and len(candidates) > 1:  # as in dd, mm, yyyy, hh, mm
        candidates = [c for c in candidates if _mostly_within(table, c, 13, True)][:1]
    if len(candidates) > 1 and not table.matching(names.TIMES):
        raise table.several(candidates, "time")
    return candidates[0] if candidates else None


def _date_parts(table: Table) -> list[Column]:
    taken: list[Column] = []
    for part in _DATE_PARTS:
        if (column := _next_part(table, taken, part)) is None:
            return []
        taken.append(column)
    return taken


def _with_time_parts(table: Table, date: list[Column]) -> list[Column]:
    """A date alone would put all of a day's events at midnight."""
    taken = list(date)
    remaining = _TIME_PARTS
    while remaining:
        column = _next_part(table, taken, remaining[0])
        if column is not None:
            taken.append(column)
            if is_time_of_day(table, column):
                return taken
        elif remaining[0] != "millisecond":  # microseconds may follow the seconds directly
            break
        remaining = _parts_after(names.plain(column), remaining[0])
    if len(date) == 3 and taken == date and (beside := table.after(date[-1])) is not None:
        is_seconds = names.plain(beside) in names.PARTS["second"]
        # Those of a minute, without its hour, would crowd a day's events at midnight.
        if is_seconds and np.mean(table.rough_numbers(beside) > _UPPER_BOUNDS["second"]) >= 0.5:
            taken.append(beside)
    for other in table.columns if taken == date else ():
        if is_time_of_day(table, other):
            raise _unjoined(table, ",".join(map(str, date)), other)
    return taken


def _parts_after(name: str, part: str) -> list[str]:
    """Those that are left after a column with this name, which begins with `part`."""
    return _PARTS[_PARTS.index(names.PACKED.get(name, part)) + 1 :]


def parts_of_day(table: Table, columns: list[Column]) -> dict[Column, str]:
    """What each of the columns after the date adds: by its name, or else by its place."""
    parts = {}
    remaining = _TIME_PARTS
    for column in columns:
        name = names.plain(column)
        if not remaining:
            raise ValueError("time takes one column, a date and a time, or year, month, day, ...")
        part = next((later for later in remaining if name in names.PARTS[later]), remaining[0])
        is_guessed_hour = part == "hour" and name not in names.OF_PART[part]
        if is_guessed_hour and np.mean(table.rough_numbers(column) > 24) > 0.5:
            raise ValueError(
                f"{table.name}: {quoted(column)} does not show how it counts the time of day; "
                "give the form of the columns, joined by blanks, with date_format= "
                "(--date-format), as in '%Y-%m-%d %H%M'"
            )
        parts[column] = name if name in names.PACKED else part
        remaining = _parts_after(name, part)
    return parts


def _unjoined(table: Table, date: Column, hours: Column) -> ValueError:
    date, hours = printable(date), printable(hours)
    return ValueError(
        f"{table.name} has dates in '{date}' and times of day in '{hours}'; join them with "
        f"time='{date},{hours}' (--time), or name only one"
    )


def _require_agreement(table: Table, column: Column, parts: list[Column]) -> None:
    """A number beside a date's parts is the whole time only if it grows with them."""
    typical = table.frame[column].groupby(sort_key(*map(table.rough_numbers, parts))).median()
    if len(typical) > 1 and (typical.diff().iloc[1:] > 0).mean() < 0.95:
        raise table.several([column, ",".join(map(str, [*parts, column]))], "time")


def _note_others(table: Table, used: list[Column]) -> None:
    finer = {name for part in _TIME_PARTS for name in names.OF_PART[part]}

    def may_tell_time(column: Column) -> bool:
        name = names.plain(column)
        if name in ("updated", "modified", *names.ZONES) or "err" in name:
            return False
        if name in finer or re.search(r"(^|_)(time|date|timestamp|datetime)($|_)", name):
            return bool(table.frame[column].head(20).notna().any())
        return table.frame[column].dtype.kind == "M" or _holds_date_text(table, column)

    parts = _date_parts(table)
    others = [c for c in table.columns if c not in used and (c in parts or may_tell_time(c))]
    if used and others:
        table.note(
            f"The times come from {listing(used)}, and not from {listing(others)}; time= (--time) "
            "chooses others."
        )
