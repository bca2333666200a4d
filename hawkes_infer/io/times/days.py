"""The day that a text names, in any common spelling. Each distinct text is read only once."""

import datetime
import re

import numpy as np
import pandas as pd
from dateutil import parser

from hawkes_infer.io.tables.table import Column, Table, quoted
from hawkes_infer.support.arrays import Array

_WEEKDAY = re.compile(r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?")
_NUMBERS = re.compile(r"(\d{1,4})[-/. ](\d\d?)[-/. ](\d{1,4})|(\d{4})(\d\d)(\d\d)")
_SHORT_YEAR = re.compile(r"(\D*\d\d?\D+)(\d\d)")
_LONGEST_OPEN_RUN = 13  # successive days, of which only one can be past the 12th
_SET_THE_ORDER = "set day_first= (--day-first or --month-first)"
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def days_since_1970(table: Table, column: Column, text: pd.Series, day_first: bool | None) -> Array:
    """NaN where the text, in lower case and without its time of day, is no whole date."""
    codes, distinct = pd.factorize(text.fillna(""))
    words = [" ".join(_WEEKDAY.sub(" ", entry).split()).strip(" ,") for entry in distinct]
    matches = map(_NUMBERS.fullmatch, words)
    fields = [list(filter(None, match.groups())) if match else [] for match in matches]
    # The three numbers of each date whose order is open, as it does not begin with a full year.
    unordered = [list(map(int, f)) if f and len(f[0]) < 3 else [np.nan] * 3 for f in fields]
    order = _order(table, column, text.index, np.array(unordered)[codes], day_first)
    short_years: list[int] = []

    def year_of(digits: str) -> int:
        if len(digits) == 2:
            is_past = 2000 + int(digits) <= datetime.date.today().year + 1
            short_years.append(int(digits) + (2000 if is_past else 1900))
            return short_years[-1]
        return int(digits) if len(digits) == 4 else 0

    def day_of(spelling: str, numbers: list[str]) -> float:
        try:
            if numbers:
                parts = dict(zip("ymd" if len(numbers[0]) > 2 else order, numbers, strict=True))
                date = datetime.date(year_of(parts["y"]), int(parts["m"]), int(parts["d"]))
                return date.toordinal() - _EPOCH
            if short := _SHORT_YEAR.fullmatch(spelling):
                spelling = f"{short[1]}{year_of(short[2])}"
            return _with_month_name(spelling)
        except (ValueError, OverflowError):
            return np.nan

    days = np.array(list(map(day_of, words, fields)), dtype=float)[codes]
    if short_years:
        table.note(f"Years of two digits were read as {min(short_years)} to {max(short_years)}.")
    return days


def sort_key(year: Array, month: Array, day: Array) -> Array:
    """A number that grows with the date, and needs no valid one."""
    return 372 * year + 31 * month + day


def _with_month_name(words: str) -> float:
    if not (re.search(r"[a-z]{3}", words) and re.search(r"\b\d{4}\b", words)) or ":" in words:
        return np.nan
    # dateutil fills in what is missing from its default, so two defaults show whether any is.
    first, second = (
        parser.parse(words, default=datetime.datetime(*default), ignoretz=True)
        for default in ((2000, 1, 1), (2004, 3, 2))
    )
    is_whole = first == second and first.time() == datetime.time()
    return first.toordinal() - _EPOCH if is_whole else np.nan


def _order(
    table: Table, column: Column, rows: pd.Index, numbers: Array, day_first: bool | None
) -> str:
    """The order of day, month and year that suits the rows. No one row may decide it."""
    kept = ~np.isnan(numbers[:, 0])
    if day_first is not None or not kept.any():
        return "dmy" if day_first else "mdy"
    rows, numbers = rows[kept], numbers[kept]
    misfits, keys = {}, {}
    for order in ("dmy", "mdy", "ymd"):
        day, month, year = (numbers[:, order.index(part)] for part in "dmy")
        misfits[order] = (day > 31) | (month > 12) | (day * month == 0)
        keys[order] = sort_key(year, month, day)
    if np.mean(numbers[:, 2] > 99) > 0.5:
        del misfits["ymd"]
    best, *others = sorted(misfits, key=lambda order: misfits[order].sum())
    unlike = [order for order in others if not np.array_equal(keys[order], keys[best])]
    excess = {order: misfits[order].sum() - misfits[best].sum() for order in unlike}

    def is_rival(order: str) -> bool:
        """As good; or one row speaks against it, and the rest suggest that this row is wrong."""
        rest = keys[order][~misfits[order]]
        is_tidier = _is_sorted(rest) and not _is_sorted(keys[best])
        is_doubtful = is_tidier or np.unique(keys[best]).size > _LONGEST_OPEN_RUN
        return bool(excess[order] == 0 or (excess[order] == 1 and is_doubtful))

    rivals = [order for order in unlike if is_rival(order)]
    if not rivals:
        for order in unlike:
            if excess[order] == 1 and rows.size > 1:
                deciding = table.frame.index.isin(rows[misfits[order] & ~misfits[best]])
                table.note(
                    f"Only {table.rows(deciding)} shows the order of day and month in "
                    f"{quoted(column)}. If that row is wrong, correct it and {_SET_THE_ORDER}."
                )
        return best
    shown = rows[np.argmax(misfits[rivals[0]])]
    doubt = "the day or the month"
    remedy = _SET_THE_ORDER
    if "ymd" in (best, *rivals):
        doubt = "the year, the day or the month"
        remedy += ", or date_format= (--date-format) as in %y/%m/%d"
    entry = table.frame[column].loc[shown]
    raise ValueError(
        f"{table.name}, {table.rows(table.frame.index == shown)}: column {quoted(column)} does not "
        f"show whether {doubt} comes first, as in {quoted(entry)}; {remedy}"
    )


def _is_sorted(keys: Array) -> bool:
    steps = np.diff(keys)
    return bool((steps >= 0).all() or (steps <= 0).all())
