"""Dates and times of day that are written as bare digits, as in 20160824, 081109 and 235958."""

import datetime
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, Table, spread_sample
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import printable

_DIGITS = r"\d{1,6}"
_DAY_FORMS = {r"\d{8}": "%Y%m%d", r"\d{5,6}": "%y%m%d", r"\d{4}-\d\d-\d\d": "%Y-%m-%d"}
_FEWEST_ENDINGS = 20  # other numbers have a chance of under 0.001 that so many stay below 60


def joined_text(table: Table, columns: Sequence[Column], date_format: str) -> pd.Series:
    """The columns joined by blanks, with the zeros that a number has lost, as 0930 does."""
    forms = date_format.split() if len(columns) > 1 else [date_format]
    forms = forms if len(forms) == len(columns) else [""] * len(columns)
    first, *others = (_padded(table, c, form) for c, form in zip(columns, forms, strict=True))
    return first.str.cat(others, sep=" ") if others else first


def _padded(table: Table, column: Column, form: str) -> pd.Series:
    text = table.text(column)
    if table.frame[column].dtype.kind not in "iu" or text.empty:
        return text
    width = int(text.str.len().quantile(0.9, "lower"))
    if re.fullmatch(r"(%[YymdjHMS])+", form):
        width = len(datetime.datetime(2000, 1, 1).strftime(form))
    elif width % 3 or not form.endswith("%f"):  # milliseconds make an odd width
        width += width % 2
    return text.str.zfill(width)


def are_compact_dates(numbers: Array, name: str) -> bool:
    """As in 20160824013632, or 20160824 in a column of dates. A few rows may be neither."""
    for day_length in (1e6, 1e4, 1) if name in names.DATES else (1e6, 1e4):
        if 1e7 < np.median(spread_sample(numbers)) / day_length < 2.2e7:
            year, month_and_day = np.divmod(numbers // day_length, 10_000)
            month, day = np.divmod(month_and_day, 100)
            good = (abs(year - 1600) < 600) & (abs(month - 6.5) < 6) & (abs(day - 16) <= 15)
            return bool(good.mean() > 0.5)
    return False


def is_digit_time(table: Table, column: Column) -> bool:
    return table.starts_like(column, _DIGITS) and names.plain(column) not in names.DATES


def advice_on_form(table: Table, day: Column, time: Column) -> str:
    """How to read a date beside a time of day in digits."""
    day_form = next((f for text, f in _DAY_FORMS.items() if table.starts_like(day, text)), None)
    return (
        f"set time='{printable(day)},{printable(time)}' (--time) and give their form, as in "
        f"date_format='{day_form or '%d/%m/%Y'} {_time_form(table, time)}' (--date-format)"
    )


def _time_form(table: Table, column: Column) -> str:
    return "%H%M" if _fits(table, column, "%H%M") else "%H%M%S"


def _fits(table: Table, column: Column, form: str) -> bool:
    """Whether nearly all of some rows, spread over the table, are in this form."""
    numbers = spread_sample(table.rough_numbers(column))
    width = len(form)  # as each of its fields has two digits
    text = pd.Series([f"{number:0{width}.0f}" for number in numbers], dtype=object)
    dates = pd.to_datetime(text, format=form, errors="coerce")
    return bool(np.mean(dates.dt.strftime(form) == text) > 0.9)


def likely_digits(table: Table, column: Column) -> Iterator[str]:
    """Advice for plain numbers that may be dates or times of day in digits."""
    if not table.starts_like(column, _DIGITS):
        return
    days = table.matching(names.DATES)
    if column in days:
        if forms := [form for form in ("%y%m%d", "%d%m%y", "%m%d%y") if _fits(table, column, form)]:
            yield (
                f"If they are dates, give their form, as in date_format='{forms[0]}' "
                "(--date-format)."
            )
    elif _fits(table, column, "%H%M%S"):
        if days:
            yield f"If they are times of day, {advice_on_form(table, days[0], column)}."
        elif _shows_base_sixty(table.rough_numbers(column)):
            form = _time_form(table, column)
            yield f"If they are times of day, set date_format='{form}' (--date-format)."


def _shows_base_sixty(numbers: Array) -> bool:
    """For numbers that all end below 60: whether they vary too much for that to be chance."""
    endings = np.unique(numbers % 100)
    return bool(endings.size >= _FEWEST_ENDINGS and np.ptp(numbers) > 100)
