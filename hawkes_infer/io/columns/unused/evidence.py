"""What an unused column is judged against."""

from typing import NamedTuple

import numpy as np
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
