"""From a file to the table that `Covariates` takes."""

import re
from typing import Any

import pandas as pd

from hawkes_infer.io.tables.pandas_lock import one_at_a_time
from hawkes_infer.io.tables.sources import Source, open_table
from hawkes_infer.io.times.clock import read_times
from hawkes_infer.io.times.dates import Spelling
from hawkes_infer.io.times.periods import period_columns
from hawkes_infer.io.times.time_columns import time_columns
from hawkes_infer.io.times.zones import given_zone
from hawkes_infer.support.runtime.warn import warn

_REMEDY = (
    "write the covariates' times in one column named time, as plain numbers or as ISO dates such "
    "as 2016-08-24T01:36:32Z"
)


@one_at_a_time
def read_covariates(source: Source, **spelling: Any) -> pd.DataFrame:
    """Indexed by the file's times. Every other column must hold numbers.

    A table has no notes, so what was doubtful about its times comes as warnings.
    """
    table = open_table(source)
    options = Spelling(None, spelling.get("day_first"), None, given_zone(spelling.get("timezone")))
    try:
        clock_columns = time_columns(table, None) or period_columns(table)
        times = read_times(table, clock_columns, options, binned=True).values
    except ValueError as error:
        raise ValueError(_without_flags(str(error))) from None
    for note in dict.fromkeys(table.notes):
        warn(f"{table.name}: {_without_flags(note)}", UserWarning)
    remedy = "correct it, or drop that column"
    others = [column for column in table.columns if column not in clock_columns]
    return pd.DataFrame({column: table.numbers(column, remedy) for column in others}, times)


def _without_flags(message: str) -> str:
    """With other advice in place of flags, as those describe the file of events."""
    clauses = re.split(r"(?<=[;.]) ", message)
    first = next((n for n, clause in enumerate(clauses) if "(--" in clause), None)
    if first is None:
        return message
    return f"{' '.join(clauses[: max(first, 1)]).rstrip(';.')}; to settle that, {_REMEDY}"
