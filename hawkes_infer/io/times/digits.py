"""Dates and times of day that are written as bare digits, as in 081109 and 235958."""

import datetime
import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Table
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import printable

_DIGITS = r"\d{1,6}"
_DAY_FORMS = {r"\d{8}": "%Y%m%d", r"\d{5,6}": "%y%m%d", r"\d{4}-\d\d-\d\d": "%Y-%m-%d"}
_FEWEST_ENDINGS = 20  # other numbers have a chance of under 0.001 that so many stay below 60


def joined_text(table: Table, columns: Sequence[Hashable], date_format: str) -> pd.Series:
    """The columns joined by blanks, with the zeros that a number has lost, as 0930 does."""
    forms = date_format.split() if len(columns) > 1 else [date_format]
    forms = forms if len(forms) == len(columns) else [""] * len(columns)
    first, *others = (_padded(table, c, form) for c, form in zip(columns, forms, strict=True))
    return first.str.cat(others, sep=" ") if others else first


def _padded(table: Table, column: Hashable, form: str) -> pd.Series:
    text = table.text(column)
    if table.frame[column].dtype.kind not in "iu" or text.empty:
        return text
    width = int(text.str.len().quantile(0.9, "lower"))
    if re.fullmatch(r"(%[YymdjHMS])+", form):
        width = len(datetime.datetime(2000, 1, 1).strftime(form))
    elif width % 3 or not form.endswith("%f"):  # milliseconds make an odd width
        width += width % 2
    return text.str.zfill(width)


def is_digit_time(table: Table, column: Hashable) -> bool:
    return table.starts_like(column, _DIGITS) and names.plain(column) not in names.DATES


def advice_on_form(table: Table, day: Hashable, time: Hashable) -> str:
    """How to read a date beside a time of day in digits."""
    day_form = next((f for text, f in _DAY_FORMS.items() if table.starts_like(day, text)), None)
    time_form = "%H%M" if _fits(table, time, "%H%M", 4) else "%H%M%S"
    return (
        f"set time='{printable(day)},{printable(time)}' (--time) and give their form, as in "
        f"date_format='{day_form or '%d/%m/%Y'} {time_form}' (--date-format)"
    )


def _fits(table: Table, column: Hashable, form: str, width: int) -> bool:
    """Whether nearly all of some rows, spread over the table, are in this form."""
    numbers = table.rough_numbers(column)
    numbers = numbers[:: max(numbers.size // 1000, 1)]
    text = pd.Series([f"{number:0{width}.0f}" for number in numbers], dtype=object)
    dates = pd.to_datetime(text, format=form, errors="coerce")
    return bool(np.mean(dates.dt.strftime(form) == text) > 0.9)


def note_likely_digits(table: Table, column: Hashable) -> None:
    """For times that were kept as plain numbers."""
    if not table.starts_like(column, _DIGITS):
        return
    start, days = f"'{printable(column)}' was read as plain numbers.", table.matching(names.DATES)
    if column in days:
        forms = [form for form in ("%y%m%d", "%d%m%y", "%m%d%y") if _fits(table, column, form, 6)]
        if forms:
            table.notes.append(
                f"{start} If they are dates, give their form, as in date_format='{forms[0]}' "
                "(--date-format)."
            )
        return
    if not _fits(table, column, "%H%M%S", 6):
        return
    if days:
        advice = advice_on_form(table, days[0], column)
    elif _skips_the_sixties(table.rough_numbers(column)):
        form = "%H%M" if _fits(table, column, "%H%M", 4) else "%H%M%S"
        advice = f"set date_format='{form}' (--date-format)"
    else:
        return
    table.notes.append(f"{start} If they are times of day, {advice}.")


def _skips_the_sixties(numbers: Array) -> bool:
    """Whether there are enough of them, over enough hundreds, for that to be no chance."""
    endings = np.unique(numbers % 100)
    return bool(endings.size >= _FEWEST_ENDINGS and np.ptp(numbers) > 100)
