"""What an unused column is judged against."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.io.tables.table import Table
from hawkes_infer.support.arrays import Array

SAMPLED_ROWS = 5000


class Evidence(NamedTuple):
    """The table in the file's order, and what was read from it."""

    table: Table
    times: Array  # of each row
    ordered: Array  # the same, sorted
    day: float | None  # a day's length in their unit, if they are dates
    dates: pd.DatetimeIndex | None  # of the first rows
    clock: list[Hashable]
    mark: Hashable | None
    types: Hashable | None
    group: Hashable | None


def finite_numbers(table: Table, column: Hashable) -> Array:
    """NaN for any other entry."""
    values = table.rough_numbers(column)
    return np.where(np.isfinite(values), values, np.nan)


def label_codes(entries: pd.Series) -> Array | None:
    """A code for each label, and −1 for a blank. None for measurements and for nested values."""
    if entries.dtype.kind not in "biufO":
        return None
    if entries.dtype.kind == "f" and (entries.round() != entries)[entries.notna()].any():
        return None
    try:
        return np.asarray(pd.factorize(entries)[0])
    except TypeError:  # lists cannot be hashed
        return None
