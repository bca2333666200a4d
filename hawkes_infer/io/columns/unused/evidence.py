"""What an unused column is judged against."""

from typing import NamedTuple

import pandas as pd

from hawkes_infer.io.tables.table import Column, Table
from hawkes_infer.support.arrays import Array

SAMPLED_ROWS = 5000


class Roles(NamedTuple):
    """The columns that were read."""

    time: list[Column]
    mark: Column | None
    types: Column | None
    group: Column | None
    locations: list[Column]


class Evidence(NamedTuple):
    """The table in the file's order, and what was read from it."""

    table: Table
    roles: Roles
    times: Array  # of each row
    ordered: Array  # the same, sorted
    day: float | None  # a day's length in their unit, if they are dates
    dates: pd.DatetimeIndex | None  # of the first rows
