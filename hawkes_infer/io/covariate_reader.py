"""From a file to the table that `Covariates` takes."""

from typing import Any

import pandas as pd

from hawkes_infer.io.clock import read_times
from hawkes_infer.io.dates import Spelling
from hawkes_infer.io.sources import Source, open_table
from hawkes_infer.io.time_columns import time_columns
from hawkes_infer.io.zones import given_zone


def read_covariates(source: Source, **spelling: Any) -> pd.DataFrame:
    """Indexed by the file's times. Every other column must hold numbers."""
    table = open_table(source)
    clock_columns = time_columns(table, None)
    options = Spelling(None, spelling.get("day_first"), None, given_zone(spelling.get("timezone")))
    times, remedy = (
        read_times(table, clock_columns, options).values,
        "correct it, or drop that column",
    )
    others = [column for column in table.frame if column not in clock_columns]
    return pd.DataFrame({column: table.numbers(column, remedy) for column in others}, times)
