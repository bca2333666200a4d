"""From a file or a data frame to `Counts`."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.clock import TIME_NAMES, read_times
from hawkes_infer.data.counts import Counts, is_count
from hawkes_infer.data.table import Source, Table, open_table
from hawkes_infer.data.units import UNITS, times_since
from hawkes_infer.support.arrays import one_of, positive_number
from hawkes_infer.support.text import listing

_COUNT_NAMES = ("count", "counts", "n", "events", "cases")


def read_counts(
    source: Source,
    *,
    count: str | None = None,
    time: str | None = None,
    width: float | None = None,
    unit: str = "day",
    epoch: str | None = None,
) -> Counts:
    """Read a table with one row for each bin, empty bins included.

    Parameters
    ----------
    count, time
        Column names, found by their usual ones by default. The times are the bins' starts, in any
        order, and must be evenly spaced.
    width
        The bins' width. It is needed only without a time column. Given with one, it takes the rows
        as successive bins and ignores their times.
    unit, epoch
        As in `read_events`.

    Examples
    --------
    >>> read_counts(pd.DataFrame({"date": ["2020-01-06", "2020-01-13"], "cases": [4, 7]}))
    <Counts: 11 events in 2 bins of 7 days>
    """
    one_of(unit, "unit", UNITS)
    # Without times, a blank row is a bin whose count is missing; skipping it would shift the rest.
    table = open_table(source, keep_blank_rows=width is not None)
    column = _count_column(table, count)
    values = table.numbers(column, "give every bin its count, 0 included")
    table.require(is_count(values), column, "a whole number that is not negative")
    if width is not None:
        if time is not None:
            raise ValueError("give either time or width, as a width overrides the times")
        return Counts(values, positive_number(width, "width"))
    time_column = table.find(TIME_NAMES, "time") if time is None else table.named(time, "time")
    if time_column is None or values.size < 2:
        raise ValueError(
            f"{table.name} does not show the bins' width; give it with width= (--width), or name "
            "a column of times with time= (--time)"
        )
    clock = read_times(table, time_column, epoch)
    origin = clock.min() if isinstance(clock, pd.DatetimeIndex) else None
    times = np.asarray(clock) if origin is None else times_since(origin, clock, unit)
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order])
    usual = np.sort(steps)[(steps.size - 1) // 2]
    even = np.ones(values.size, dtype=bool)
    even[order[1:]] = (np.abs(steps - usual) <= 1e-3 * usual) & (steps > 0)
    remedy = (
        "bins must be even, with none missing or repeated; if the times only label even bins, "
        "give width= (--width)"
    )
    table.require(even, time_column, f"a step of {usual:g} from the bin before", remedy)
    return Counts(
        values[order],
        np.ptp(times) / steps.size,
        start=times.min(),
        origin=origin,
        unit=None if origin is None else unit,
    )


def _count_column(table: Table, count: str | None) -> Any:
    if count is not None:
        return table.named(count, "count")
    columns = table.frame.columns
    found = columns[0] if len(columns) == 1 else table.find(_COUNT_NAMES, "count")
    if found is None:
        raise ValueError(
            f"{table.name} has no column with a usual name for counts among "
            f"{listing(columns, 20)}; "
            "name it with count= (--count)"
        )
    return found
