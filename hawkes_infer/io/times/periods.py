"""Weeks and months that are labelled by their number in the year, as 2021-W01 and 202101 are."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.data.units import UNITS
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, Table, are_few
from hawkes_infer.support.arrays import Array

ISO_WEEKS, MMWR_WEEKS, MONTHS = "ISO weeks", "epidemiological weeks", "months"
PERIOD_SECONDS = {ISO_WEEKS: UNITS["week"], MMWR_WEEKS: UNITS["week"], MONTHS: UNITS["year"] / 12}
WEEK_LABEL = r"(?i)\d{4}[-_ ]?w ?\d\d?"
_LABEL = r"(?i)^(\d{4})(?:[-_ ]?w ?|[-/_ ]|m|(?=\d\d$))(\d\d?)$"
_WEEK_HEADING = r"week|(^|_)wk($|_)"
_PERIOD_HEADING = f"{_WEEK_HEADING}|month|period"
_YEARS = 1800, 2200
# The day of the week on which a week starts, counted from Thursday, 1 January 1970.
_FIRST_DAYS = {ISO_WEEKS: 4, MMWR_WEEKS: 3}


class Periods(NamedTuple):
    """Each row's period as a running number, which is NaN if the calendar has no such period."""

    numbers: Array
    calendar: str


def period_columns(table: Table) -> list[Column]:
    """The one column of labels; or a year and its week or month; or none."""
    headed = [c for c in table.columns if re.search(_PERIOD_HEADING, names.plain(c))]
    years = [c for c in table.columns if re.search(r"(^|_|iso|epi)(year|yr)$", names.plain(c))]
    for candidates in ([[c] for c in headed], [[year, c] for year in years for c in headed]):
        labelled = [columns for columns in candidates if _are_labels(table, columns)]
        if len(labelled) == 1:
            return labelled[0]
    return []


def find_periods(table: Table, columns: Sequence[Column]) -> Periods | None:
    """In the calendar that leaves the fewest breaks at New Year. None if they are no labels."""
    if len(columns) > 2 or table.size < 2 or not _are_labels(table.head(20), columns):
        return None
    years, parts = _years_and_parts(table, columns)
    if len(columns) == 1 and _may_be_plain(table, columns[0], years, parts):
        return None
    readings = [Periods(_numbered(years, parts, c), c) for c in _calendars(table, columns[-1])]

    def support(periods: Periods) -> tuple[int, int]:
        is_known = np.isfinite(periods.numbers)
        numbers, rows = np.unique(periods.numbers[is_known], return_index=True)
        runs_on = (np.diff(numbers) == 1) & (np.diff(years[is_known][rows]) == 1)
        return int(runs_on.sum()), numbers.size

    return max(readings, key=support, default=None)


def period_starts(table: Table, column: Column, periods: Periods) -> pd.DatetimeIndex:
    numbers, calendar = periods
    remedy = "correct that row; for counts in another calendar, give width= (--width) alone"
    table.require(np.isfinite(numbers), column, f"one of the year's {calendar}", remedy)
    if calendar == MONTHS:
        starts = numbers.astype(np.int64).astype("datetime64[M]")
    else:
        starts = (7 * numbers.astype(np.int64) + _FIRST_DAYS[calendar]).astype("datetime64[D]")
    dates = pd.DatetimeIndex(starts.astype("datetime64[us]"), tz="UTC")
    if calendar == MONTHS and table.starts_like(column, r"\d{4}-\d\d"):
        return dates  # ISO's spelling of a month leaves no doubt
    table.note(
        f"The times were read as {calendar}, of which the first starts on "
        f"{dates.min().day_name()}, {dates.min().date()}."
    )
    return dates


def likely_periods(table: Table, column: Column) -> Iterator[str]:
    """Advice for plain numbers that may label weeks or months."""
    if (periods := find_periods(table, [column])) is not None:
        yield (
            f"If they label {periods.calendar}, count the events in each, and read those with "
            "read_counts (--counts)."
        )


def _are_labels(table: Table, columns: Sequence[Column]) -> bool:
    return bool(np.isfinite(_years_and_parts(table, columns)[0]).mean() > 0.5)


def _years_and_parts(table: Table, columns: Sequence[Column]) -> tuple[Array, Array]:
    """Both are NaN in a row that is no label."""
    if len(columns) == 2:
        years, parts = (table.rough_numbers(column) for column in columns)
    elif table.holds_numbers(columns[0]):
        numbers = table.rough_numbers(columns[0])
        numbers = np.where(numbers < 1e4, np.round(100 * numbers, 6), numbers)  # as in 2021.01
        years, parts = np.divmod(numbers, 100)
    else:
        years, parts = table.text(columns[0]).str.extract(_LABEL).astype(float).to_numpy().T
    is_label = np.isin(years, np.arange(*_YEARS)) & np.isin(parts, np.arange(1, 54))
    return np.where(is_label, years, np.nan), np.where(is_label, parts, np.nan)


def _may_be_plain(table: Table, column: Column, years: Array, parts: Array) -> bool:
    """Numbers show that they are labels only by their leap at New Year."""
    if not table.holds_numbers(column):
        return False
    is_label = np.isfinite(years)
    steps = np.diff(np.unique((100 * years + parts)[is_label]))
    return not are_few(~is_label) or np.unique(steps).size < 2 or np.ptp(years[is_label]) == 0


def _calendars(table: Table, column: Column) -> list[str]:
    """Those that the heading and the labels allow, the likeliest first."""
    heading = names.plain(column)
    if re.search("epi|mmwr|cdc", heading) and re.search(_WEEK_HEADING, heading):
        return [MMWR_WEEKS, ISO_WEEKS]
    if re.search(_WEEK_HEADING, heading) or table.starts_like(column, WEEK_LABEL):
        return [ISO_WEEKS, MMWR_WEEKS]
    if "month" in heading or heading in names.PARTS["month"]:
        return [MONTHS]
    return [] if re.search("day|doy", heading) else [MONTHS, ISO_WEEKS, MMWR_WEEKS]


def _numbered(years: Array, parts: Array, calendar: str) -> Array:
    if calendar == MONTHS:
        return np.where(parts <= 12, 12 * (years - 1970) + parts - 1, np.nan)

    def first_week(year: Array) -> Array:
        """In both calendars it is the week that holds 4 January."""
        new_year = (np.nan_to_num(year).astype(np.int64) - 1970).astype("datetime64[Y]")
        fourth: Array = new_year.astype("datetime64[D]").astype(np.int64) + 3
        return (fourth - _FIRST_DAYS[calendar]) // 7

    numbers = first_week(years) + parts - 1
    return np.where(numbers < first_week(years + 1), numbers, np.nan)
