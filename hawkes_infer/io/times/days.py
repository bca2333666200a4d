"""The day that a text names, in any common spelling. Each distinct text is read only once."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from hawkes_infer.io.tables.table import Table
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import printable

_WEEKDAY = re.compile(r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?")
_NUMBERS = re.compile(r"(\d{1,4})[-/. ](\d\d?)[-/. ](\d{1,4})|(\d{4})(\d\d)(\d\d)")
_SHORT_YEAR = re.compile(r"(\D*\d\d?\D+)(\d\d)")
_LONGEST_OPEN_RUN = 13  # days in a row, of which only one is past the 12th
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def days_since_1970(table: Table, column: Any, text: pd.Series, day_first: bool | None) -> Array:
    """NaN where the text, in lower case and without its time of day, is no whole date."""
    codes, distinct = pd.factorize(text.fillna(""))
    words = [" ".join(_WEEKDAY.sub(" ", own).split()).strip(" ,") for own in distinct]
    matches = map(_NUMBERS.fullmatch, words)
    fields = [found and [field for field in found.groups() if field] for found in matches]
    # (rows, 3): the numbers of dates whose order is open, as they do not begin with a full year.
    open_order = np.array(
        [list(map(int, own)) if own and len(own[0]) < 3 else [np.nan] * 3 for own in fields]
    )[codes]
    order = _order(table, column, text.index, open_order, day_first)
    short_years: list[int] = []

    def year_of(digits: str) -> int:
        if len(digits) == 2:
            is_past = 2000 + int(digits) <= datetime.date.today().year + 1
            short_years.append(int(digits) + (2000 if is_past else 1900))
            return short_years[-1]
        return int(digits) if len(digits) == 4 else 0

    def day_of(spelling: str, numbers: Any) -> float:
        try:
            if numbers:
                own = dict(zip("ymd" if len(numbers[0]) > 2 else order, numbers, strict=True))
                date = datetime.date(year_of(own["y"]), int(own["m"]), int(own["d"]))
                return date.toordinal() - _EPOCH
            if short := _SHORT_YEAR.fullmatch(spelling):
                spelling = f"{short[1]}{year_of(short[2])}"
            return _with_month_name(spelling)
        except (ValueError, OverflowError):
            return np.nan

    days = np.array(list(map(day_of, words, fields)), dtype=float)[codes]
    if short_years:
        table.notes.append(
            f"Years of two digits were read as {min(short_years)} to {max(short_years)}."
        )
    return days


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
    table: Table, column: Any, rows: pd.Index, numbers: Array, day_first: bool | None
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
        keys[order] = 372 * year + 31 * month + day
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
                table.notes.append(
                    f"Only {table.rows(deciding)} shows the order of day and month in "
                    f"'{printable(column)}'. If that row is wrong, correct it and set day_first= "
                    "(--day-first or --month-first)."
                )
        return best
    shown = rows[np.argmax(misfits[rivals[0]])]
    doubt, remedy = "the day or the month", "set day_first= (--day-first or --month-first)"
    if "ymd" in (best, *rivals):
        doubt = "the year, the day or the month"
        remedy += ", or date_format= (--date-format) as in %y/%m/%d"
    raise ValueError(
        f"{table.name}, {table.rows(table.frame.index == shown)}: column "
        f"'{printable(column)}' does "
        f"not show whether {doubt} comes first, as in "
        f"'{printable(table.frame[column].loc[shown])}'; "
        f"{remedy}"
    )


def _is_sorted(keys: Array) -> bool:
    steps = np.diff(keys)
    return bool((steps >= 0).all() or (steps <= 0).all())
