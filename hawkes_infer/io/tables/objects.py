"""Tables and arrays in memory, as a pandas frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.columns import stacked_by_type
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.containers import optional_library
from hawkes_infer.io.tables.pandas_lock import unlocked

ARRAYS = "an array for each type"


def as_frame(source: Any) -> tuple[pd.DataFrame, str]:
    """The frame, and what it was made from."""
    if isinstance(source, pd.DataFrame):
        return source, "data frame"
    if hasattr(source, "collect") and hasattr(source, "lazy"):  # a query of Polars'
        with unlocked():
            source = source.collect()
    if hasattr(source, "to_pandas") and not isinstance(source, pd.Series):
        if type(source).__module__.startswith("polars"):
            optional_library("pyarrow", "a Polars table")
        return as_frame(source.to_pandas())
    if isinstance(source, Mapping) and not names.HEADINGS.isdisjoint(map(names.plain, source)):
        return pd.DataFrame(source), "data frame"
    is_list = isinstance(source, list | tuple)
    if isinstance(source, Mapping) or (is_list and source and np.ndim(source[0]) == 1):
        times, types = stacked_by_type(source)
        return pd.DataFrame({"time": times, "type": types}), ARRAYS
    if is_list and source and isinstance(source[0], Mapping):
        return pd.DataFrame(source), "data frame"
    if isinstance(source, np.ndarray) and source.dtype.names:
        return pd.DataFrame(source), "data frame"
    if np.ndim(source) != 1:
        raise TypeError(
            f"expected a path, an open file, a table or an array of times, got "
            f"{type(source).__name__}"
        )
    series = source if isinstance(source, pd.Series) else pd.Series(source)
    if isinstance(series.index, pd.DatetimeIndex) and series.dtype.kind != "M":
        return series.to_frame("value" if series.name is None else series.name), "series"
    name = series.name if names.plain(series.name) in names.TIMES else "time"
    return series.reset_index(drop=True).to_frame(name), "series"
