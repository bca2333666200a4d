"""Choose rows by a value or a range, and find totals, halts, repeats and stray times."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.layouts import HALT, LOBSTER
from hawkes_infer.io.tables.table import Column, Table, nearly_all, quoted
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted, listing, printable

_ROUNDING = 1e-10  # degrees
_TOTAL = re.compile(r"(?i)\s*(grand |sub)?(total[es]?|totaal|sum(me)?|gesamt)\b[\w :.]{0,20}")
# What programs write for a missing date.
_PLACEHOLDER_DAYS = {
    *((1970, 1, 1), (1969, 12, 31), (1900, 1, 1), (1899, 12, 30), (1899, 12, 31)),
    *((1904, 1, 1), (1, 1, 1), (9999, 12, 31)),
}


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
    if table.holds_numbers(column):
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
    is_longitude = names.plain(column) in names.LONGITUDES and max(abs(low), abs(high)) <= 360
    width = high - low + 360 * (is_longitude and low > 0 > high)  # across the date line
    if not width >= 0:
        raise ValueError(f"the range {low:g} to {high:g} for {quoted(column)} is empty")
    kept = (values >= low) & (values <= high)
    if is_longitude:  # 185 and −175 are one meridian; the ends stay in, whatever the rounding
        eastward = (values - low + _ROUNDING) % 360
        kept |= (eastward <= width + 2 * _ROUNDING) & (np.abs(values) <= 360)
    return table.where(kept, f"whose {printable(column)} is outside {low:g} to {high:g}")


def without_totals(table: Table, clock_columns: list[Column]) -> Table:
    """A first or last row that says "Total", where it has no time."""
    kept = np.ones(table.size, bool)
    for position in {0, kept.size - 1, max(kept.size - 2, 0)} if kept.size > 1 else ():
        row = table.frame.iloc[position]
        labelled = [c for c, v in row.items() if isinstance(v, str) and _TOTAL.fullmatch(v)]
        if clock_columns:
            is_timeless = all(c in labelled or pd.isna(row[c]) for c in clock_columns)
        else:
            is_timeless = all((table.frame[c] == row[c]).sum() == 1 for c in labelled)
        kept[position] = not (labelled and is_timeless)
    return table.where(kept, "of totals")


def without_withdrawn(table: Table, filtered_by: list[Column]) -> Table:
    """Agencies keep a false detection in the catalogue, under the type "not existing"."""
    for column in table.matching(names.EVENT_TYPES):
        if table.holds_text(column) and column not in filtered_by:
            codes, words = pd.factorize(table.frame[column].astype("str"))
            withdrawn = [k for k, word in enumerate(words) if names.plain(word) == "not_existing"]
            table = table.where(~np.isin(codes, withdrawn), "of the type 'not existing'")
    return table


def without_halts(table: Table, labels: list[Column]) -> Table:
    """LOBSTER's message of a halt has no side, so it cannot be labelled by one."""
    if table.layout != LOBSTER or "side" not in labels:
        return table
    return table.where(table.rough_numbers("type") != HALT, "of trading halts, which have no side")


def repeated_rows(table: Table, times: Array) -> Array:
    """The rows that equal an earlier one in every column."""
    frame = table.frame
    repeats = np.zeros(times.size, bool)
    integers = (frame[c].to_numpy() for c in frame if frame[c].dtype.kind in "iu")
    has_serial = any((np.diff(numbers) > 0).all() for numbers in integers)
    if not has_serial:
        tied = pd.Index(times).duplicated(keep=False)
        rows = frame[tied]
        repeats[tied] = rows.astype({c: str for c in rows if rows[c].dtype == object}).duplicated()
    return repeats


def without_repeats(table: Table, times: Array) -> tuple[Table, Array]:
    is_new = ~repeated_rows(table, times)
    return table.where(is_new, "identical to an earlier one"), times[is_new]


def note_repeats(table: Table, times: Array) -> None:
    if table.frame.shape[1] > 1 and (repeats := repeated_rows(table, times)).any():
        table.note(
            f"{counted(int(repeats.sum()), 'row')} ({table.rows(repeats)}) identical to an earlier "
            "one, as from downloads that overlap; drop_duplicates=True (--drop-duplicates) leaves "
            "them out."
        )


def check_strays(
    table: Table,
    column: Column,
    clock: Array | pd.DatetimeIndex,
    times: Array,
    ordered: Array,
    open_ends: tuple[bool, bool],
) -> None:
    """A few times far from the rest lengthen a window whose start or end was not given."""
    few = max(ordered.size // 50, 1)
    for is_first, is_open in zip((True, False), open_ends, strict=True):
        if not is_open or ordered.size < 3:
            continue
        inward = ordered if is_first else ordered[::-1]
        last = int(np.abs(np.diff(inward[: few + 1])).argmax())  # of the times that may be strays
        distance = abs(inward[last + 1] - inward[last])
        span = abs(inward[-1] - inward[last + 1])
        if not distance > span > 0:
            continue
        stray = times <= inward[last] if is_first else times >= inward[last]
        option = "start= (--start)" if is_first else "end= (--end)"
        dates = clock[stray] if isinstance(clock, pd.DatetimeIndex) else ()
        days = {(date.year, date.month, date.day) for date in dates}
        if days and days <= _PLACEHOLDER_DAYS and clock.max().year - clock.min().year > 1:
            remedy = f"it stands for a missing date, so correct that row, or set {option}"
            table.require(~stray, column, "a date near the others", remedy)
        if ordered.size >= 8 or distance > 20 * span:
            factor = 1 + distance / span
            table.note(
                f"The time in {table.rows(stray)} is far from all others, and makes the window "
                f"{factor:.3g} times as long; if it is wrong, correct it or set {option}."
            )


def type_labels(table: Table, column: Column, merge_case: bool) -> pd.Series:
    """With `merge_case`, labels that differ only in case take their commonest spelling."""
    labels = table.labels(column)
    if labels.dtype.kind != "O":
        return labels
    counts = labels.value_counts()
    counts = counts[counts > 0]
    distinct = pd.Series(counts.index).astype("str")
    values = pd.to_numeric(distinct, errors="coerce")
    if (is_twin := values.duplicated(keep=False) & values.notna()).any():
        table.note(
            f"The types {listing(distinct[is_twin], 4)} were kept apart, though some are equal as "
            "numbers; if they are one type, write them alike."
        )
    spellings: dict[str, list[object]] = {}
    for label in counts.index:
        folded = unicodedata.normalize("NFKC", str(label)).strip().casefold()
        spellings.setdefault(folded, []).append(label)
    mixed = [alike for alike in spellings.values() if len(alike) > 1]
    if mixed and merge_case:
        commonest = {label: alike[0] for alike in mixed for label in alike}
        return labels.astype(object).replace(commonest)
    if mixed:
        table.note(
            f"The types {listing(mixed[0])} differ only in letter case or Unicode form; "
            "merge_case=True (--merge-case) joins such types."
        )
    if table.layout == LOBSTER and column == "side" and labels.eq("unknown").any():
        table.note(
            "Since 14 July 2014 LOBSTER gives no side for hidden executions, so theirs is "
            "'unknown'; keep={'side': ['buy', 'sell']} (--keep side=buy,sell) leaves them out."
        )
    return labels
