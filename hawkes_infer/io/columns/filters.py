"""Choose rows by a value or a range."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.io.tables.names import LONGITUDES, plain
from hawkes_infer.io.tables.table import Column, Table, nearly_all, quoted
from hawkes_infer.support.text.plain import listing, printable

_ROUNDING = 1e-10  # degrees


def filtered(
    table: Table, keep: Mapping[str, Any] | None, within: Mapping[str, Any] | None
) -> Table:
    for option, given in (("keep", keep), ("within", within)):
        if not isinstance(given, Mapping | None):
            raise TypeError(f"{option} maps column names to what is kept, as in a dictionary")
    for name, wanted in (keep or {}).items():
        table = _by_value(table, table.named(name, "keep"), wanted)
    for name, ends in (within or {}).items():
        table = _by_range(table, table.named(name, "within"), ends)
    return table


def _by_value(table: Table, column: Column, wanted: Any) -> Table:
    words = [str(value) for value in (wanted if pd.api.types.is_list_like(wanted) else [wanted])]
    entries = table.frame[column]
    numbers = pd.to_numeric(pd.Series(words), errors="coerce").dropna()
    if entries.dtype.kind in "iuf":
        kept = entries.isin(numbers)
    else:
        if not all(map(str.isascii, words)):
            table.require_known_letters(table.text(column), column)
        kept = table.text(column).str.casefold().isin([word.strip().casefold() for word in words])
        kept &= entries.notna()  # pandas 2 spells an empty entry as "nan" or "None"
        if len(numbers) and nearly_all(np.isfinite(values := table.rough_numbers(column))):
            kept |= np.isin(values, numbers) & (np.abs(values) < 2**53)  # a word among numbers
    if len(entries) and not kept.any():
        raise ValueError(
            f"no row of {table.name} has {listing(words)} in {quoted(column)}, which holds "
            f"{listing(entries.dropna().unique())}; correct keep= (--keep)"
        )
    choices = " or ".join(map(printable, words))
    return table.where(kept.to_numpy(), f"whose {printable(column)} is not {choices}")


def _by_range(table: Table, column: Column, ends: Any) -> Table:
    if np.shape(ends) != (2,):
        raise ValueError(f"within takes (low, high) for {quoted(column)}, got {ends!r}")
    low = -np.inf if ends[0] is None else float(ends[0])
    high = np.inf if ends[1] is None else float(ends[1])
    values = table.numbers(column)
    is_longitude = plain(column) in LONGITUDES and max(abs(low), abs(high)) <= 360
    width = high - low + 360 * (is_longitude and low > 0 > high)  # across the date line
    if not width >= 0:
        raise ValueError(f"the range {low:g} to {high:g} for {quoted(column)} is empty")
    kept = (values >= low) & (values <= high)
    if is_longitude:  # 185 and −175 are one meridian; the ends stay in, whatever the rounding
        eastward = (values - low + _ROUNDING) % 360
        kept |= (eastward <= width + 2 * _ROUNDING) & (np.abs(values) <= 360)
    return table.where(kept, f"whose {printable(column)} is outside {low:g} to {high:g}")
