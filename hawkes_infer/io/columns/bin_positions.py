"""From the times of a table's rows to their positions in a run of equal bins."""

import numpy as np
import pandas as pd

from hawkes_infer.data.units import UNITS, times_since
from hawkes_infer.io.columns.rows import repeated_rows
from hawkes_infer.io.tables.table import Column, Table
from hawkes_infer.io.times.clock import Clock
from hawkes_infer.io.times.periods import MONTHS, PERIOD_SECONDS
from hawkes_infer.support.arrays import Array

SAY_WHAT_ABSENT_MEANS = (
    "set absent='zero' if nothing happened then, or absent='unobserved' if nothing was recorded "
    "(--absent)"
)
_MONTH_SLACK = 0.02  # a width of 30 or 31 days stands for a month
_ROUNDING = 1e-3  # of a bin's width, by which a written time may be off
_STRAY_SHARE = 0.2  # of the rows; on a finer grid, about half would lie between the usual steps


def bin_starts(
    table: Table, clock: Clock, unit: str, width: float | None
) -> tuple[Array, pd.Timestamp | None]:
    """The rows' times on a clock whose days, and whose months, are all equally long."""
    dates = clock.values
    if not isinstance(dates, pd.DatetimeIndex):
        return np.asarray(dates), None
    calendar = clock.form
    if width is not None and _are_months(dates, width * UNITS[unit]):
        calendar = MONTHS
    if calendar in PERIOD_SECONDS:
        return _period_times(table, dates, calendar, unit, width)
    seconds = times_since(dates.min(), dates, "second")
    days = np.round(seconds / 86_400)
    shifts = np.abs(seconds - 86_400 * days)
    is_shifted = np.isin(shifts, (1800, 3600))
    is_daily = np.mean(is_shifted | (shifts == 0)) > 1 - _STRAY_SHARE
    if is_shifted.any() and is_daily and 2 * np.unique(days).size > days.size + 1:
        table.note("The clocks change within these dates; every day was taken as 24 hours.")
        seconds = np.where(is_shifted, 86_400 * days, seconds)
    return seconds / UNITS[unit], dates.min()


def _are_months(dates: pd.DatetimeIndex, seconds: float) -> bool:
    """Whether they keep to one day of the month, and the width is so many months."""
    is_regular = (dates.day == dates.day[0]).all() or dates.is_month_end.all()
    return bool(is_regular and _whole_periods(seconds / PERIOD_SECONDS[MONTHS]))


def _whole_periods(periods: float) -> int:
    """0 unless the number is nearly whole."""
    return round(periods) if abs(periods - round(periods)) < _MONTH_SLACK * periods else 0


def _period_times(
    table: Table, dates: pd.DatetimeIndex, calendar: str, unit: str, width: float | None
) -> tuple[Array, pd.Timestamp | None]:
    if calendar == MONTHS:
        numbers = (12 * dates.year + dates.month).to_numpy()
    else:
        numbers = np.round(times_since(dates.min(), dates, "week"))
    numbers = numbers - numbers.min()
    length = PERIOD_SECONDS[calendar] / UNITS[unit]
    if width is not None:
        if not (periods := _whole_periods(width / length)):
            return width * numbers, None  # a width of 1 makes the period the unit of time
        length = width / periods
    if calendar == MONTHS:
        table.note(
            f"Every month was taken as {length * UNITS[unit] / UNITS['day']:.4g} days, though "
            "months have 28 to 31."
        )
    return length * numbers, dates.min()


def bin_positions(
    table: Table, column: Column, times: Array, width: float | None, absent: str | None
) -> tuple[Array, float]:
    """Each row's bin, and the bins' width."""
    order = np.argsort(times, kind="stable")
    ranks = np.argsort(order)
    steps = np.diff(times[order])

    def require(good: Array, wanted: str, remedy: str) -> None:
        table.require(np.append(True, good)[ranks], column, wanted, remedy)

    remedy = "bins must be even, so choose one series with keep= (--keep), or add up the rows"
    if not steps.all() and repeated_rows(table, times).any():
        remedy = "bins must be even, so set drop_duplicates=True (--drop-duplicates)"
    require(steps > 0, "a time of its own", remedy)
    usual = width or _usual_step(steps)
    bins = np.round(steps / usual)
    errors = np.abs(steps / usual - bins)
    # A rounded step is further off with each bin that it spans; an exact one is not.
    is_exact = np.mean(errors < 1e-9) > 1 - _STRAY_SHARE
    is_even = (errors <= _ROUNDING * (1 if is_exact else bins)) & (bins > 0)
    wanted = f"a step of {usual:g} from the bin before"
    remedy = (
        "bins must be even; if no bin is missing and the times only label them, as months do, "
        "give width= (--width)"
    )
    # A stray time spoils the step after it too, so only the first uneven step is named.
    require(is_even | (np.cumsum(~is_even) > 1), wanted, remedy)
    if absent is None:
        remedy = (
            f"bins must be even, and {bins.sum() - bins.size:,.0f} have no row; "
            f"{SAY_WHAT_ABSENT_MEANS}"
        )
        require(bins == 1, wanted, remedy)
    elif bins.size > 2 and (bins[[0, -1]] > bins.sum() / 2).any():
        stray = order[0] if bins[0] > bins[-1] else order[-1]
        table.note(
            f"The time in {table.rows(np.arange(times.size) == stray)} is far from all others, "
            f"and adds {bins.max() - 1:,.0f} bins without a row; if it is wrong, correct it."
        )
    positions = np.append(0, bins.cumsum()).astype(np.int64)[ranks]
    return positions, width or float(np.ptp(times) / bins.sum())


def _usual_step(steps: Array) -> float:
    """The median; or the shortest, if most bins are absent. A few stray times set neither."""
    median = float(np.sort(steps)[(steps.size - 1) // 2])
    shortest = float(steps.min())
    multiples = steps / shortest
    if not np.allclose(multiples, np.round(multiples), 0, _ROUNDING):
        return median
    # Where each row lies within the median step, in shortest steps.
    phases = np.append(0, np.round(multiples).cumsum()) % round(median / shortest)
    strays = phases.size - np.unique(phases, return_counts=True)[1].max()
    is_finer = np.sum(multiples < 1 + _ROUNDING) > 2 and strays > _STRAY_SHARE * phases.size
    return shortest if is_finer else median
