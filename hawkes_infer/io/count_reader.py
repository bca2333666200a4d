"""From a file or a data frame to `Counts`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts, is_count
from hawkes_infer.data.units import UNITS, dates_after, times_since
from hawkes_infer.io import names
from hawkes_infer.io.clock import read_times, time_columns
from hawkes_infer.io.filters import filtered
from hawkes_infer.io.reading import record, table_notes
from hawkes_infer.io.sources import Source, open_table
from hawkes_infer.io.table import Table
from hawkes_infer.support.arrays import one_of, positive_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text import listing


def read_counts(
    source: Source,
    *,
    count: str | None = None,
    time: str | Sequence[str] | None = None,
    width: float | None = None,
    unit: str = "day",
    epoch: str | None = None,
    keep: Mapping[str, Any] | None = None,
    within: Mapping[str, tuple[float | None, float | None]] | None = None,
    columns: Sequence[str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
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
    unit, epoch, keep, within, columns, day_first, decimal, encoding, sheet
        As in `read_events`.

    Examples
    --------
    >>> read_counts(pd.DataFrame({"date": ["2020-01-06", "2020-01-13"], "cases": [4, 7]}))
    <Counts: 11 events in 2 bins of 7 days>
    """
    one_of(unit, "unit", UNITS)
    # Without times, a blank row is a bin whose count is missing; skipping it would shift the rest.
    table = filtered(
        open_table(
            source,
            columns=columns,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            keep_blank_rows=width is not None,
        ),
        keep,
        within,
    )
    column = _count_column(table, count)
    values = table.numbers(column, "give every bin its count, 0 included")
    table.require(is_count(values), column, "a whole number that is not negative")
    if width is not None:
        if time is not None:
            raise ValueError("give either time or width, as a width overrides the times")
        return _recorded(
            Counts(values, positive_number(width, "width")), table, column, None, "successive bins"
        )
    clock_columns = [c for c in time_columns(table, time) if c != column]
    if not clock_columns or values.size < 2:
        raise ValueError(
            f"{table.name} does not show the bins' width; give it with width= (--width), or name "
            "a column of times with time= (--time)"
        )
    clock, form = read_times(table, clock_columns, epoch, day_first)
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
    table.require(even, clock_columns[-1], f"a step of {usual:g} from the bin before", remedy)
    counts = Counts(
        values[order],
        np.ptp(times) / steps.size,
        start=times.min(),
        origin=origin,
        unit=None if origin is None else unit,
    )
    return _recorded(counts, table, column, ",".join(map(str, clock_columns)), form)


def _recorded(counts: Counts, table: Table, column: Any, time: str | None, form: str) -> Counts:
    window: tuple[Any, ...] = (float(counts.start), float(counts.end))
    if counts.origin is not None:
        window = tuple(
            d.isoformat() for d in dates_after(counts.origin, np.array(window), counts.unit)
        )
    reading = record(
        table, {"count": column, "time": time}, times=form, unit=counts.unit, window=window
    )
    return replaced(counts, notes=tuple(table_notes(table)), reading=reading)


def _count_column(table: Table, count: str | None) -> Any:
    if count is not None:
        return table.named(count, "count")
    columns = table.frame.columns
    found = columns[0] if len(columns) == 1 else table.find(names.COUNTS, "count")
    if found is None:
        raise ValueError(
            f"{table.name} has no column with a usual name for counts among "
            f"{listing(columns, 20)}; name it with count= (--count)"
        )
    return found
