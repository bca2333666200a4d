"""Open files of any known kind, or a table in memory, as one `Table`."""

import glob
import os
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hawkes_infer.data.columns import stacked_by_type
from hawkes_infer.io.tables import files, names
from hawkes_infer.io.tables.catalogues import is_ndk, read_ndk, read_quakeml, scedc_table
from hawkes_infer.io.tables.delimited import read_text
from hawkes_infer.io.tables.json_tables import read_json
from hawkes_infer.io.tables.layouts import with_implied_columns, with_shared_header
from hawkes_infer.io.tables.pandas_lock import unlocked
from hawkes_infer.io.tables.table import Table
from hawkes_infer.support.arrays import one_of
from hawkes_infer.support.text.plain import listing, printable

# A path, a pattern, several paths, an open file, or a table in memory.
Source: TypeAlias = Any
ARRAYS = "an array for each type"


class _Options(NamedTuple):
    columns: Sequence[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def open_table(source: Source, *, keep_blank_rows: bool = False, **given: Any) -> Table:
    options = _Options(**given)
    one_of(options.decimal, "decimal", (None, ".", ","))
    if isinstance(options.columns, str):
        options = options._replace(columns=options.columns.split(","))
    found = _files(source)
    if found is None:
        frame, layout = _as_frame(source)
        _refuse(options._asdict(), "a data frame")
        return _from_frame(frame, "the table", layout)
    tables = [_open_file(file, options, keep_blank_rows) for file in found]
    return tables[0] if len(tables) == 1 else _joined(with_shared_header(tables))


def _files(source: Source) -> list[Any] | None:
    """Paths and open files; None if the source is a table."""
    if hasattr(source, "read") and not hasattr(source, "columns"):
        return [source]
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        if name == "-":
            return [getattr(sys.stdin, "buffer", sys.stdin)]
        is_pattern = re.search(r"[*?[]", name) and not Path(name).exists()
        return (sorted(glob.glob(name)) if is_pattern else []) or [source]  # noqa: PTH207
    if isinstance(source, list | tuple) and source:
        # A list of texts may as well hold dates.
        is_dates = isinstance(source[0], str) and re.fullmatch(r"[\d\s:/+TZ.-]{2,}", source[0])
        is_path = Path(source[0]).exists() if is_dates else isinstance(source[0], str | os.PathLike)
        if is_path or hasattr(source[0], "read"):
            return [file for entry in source for file in _files(entry) or [entry]]
    return None


def _open_file(file: Any, options: _Options, keep_blank_rows: bool) -> Table:
    columns, decimal, encoding, sheet = options
    if hasattr(file, "read"):
        name = printable(getattr(file, "name", "the file")).replace("<stdin>", "standard input")
        with unlocked():
            original, is_text = files.streamed(file, name)
        encoding = "utf-8" if is_text else encoding
        path = None
    else:
        name = printable(file)
        path = Path(file)
        with unlocked():
            original = files.read_path(path)
    content = files.unpacked(original, name)
    if content.startswith(b"PAR1"):
        _refuse(options._asdict(), "Parquet")
        return _from_frame(files.read_parquet(content, name), name, "Parquet")
    if content.startswith(files.ZIP):
        content = files.sheet_as_text(content, name, sheet)
        encoding = "utf-8"
    else:
        _refuse({"sheet": sheet}, f"{name}, which is not a workbook")
    content, guessed = files.as_utf8(content, name, encoding)
    content = scedc_table(content)
    if structured := _structured(content, name):
        frame, layout = structured
        _refuse({"columns": columns, "decimal": decimal}, layout)
        return _from_frame(frame, name, layout)
    path = path.resolve() if path and content is original and path.is_file() else None
    table = read_text(content, name, decimal, columns, keep_blank_rows, path)
    return with_implied_columns(replace(table, guessed_encoding=guessed))


def _structured(content: bytes, name: str) -> tuple[pd.DataFrame, str] | None:
    """Text that is no delimited table."""
    if content[:200].lstrip().startswith(b"<"):
        return read_quakeml(content, name), "QuakeML"
    if is_ndk(content):
        return read_ndk(content, name), "GCMT ndk"
    comments = re.match(rb"(?:\s*(?://|#)[^\n]*\n)*\s*[{[]", content[:4000])
    return read_json(content[comments.end() - 1 :], name) if comments else None


def _joined(tables: list[Table]) -> Table:
    first = tables[0]
    for table in tables[1:]:
        if differing := set(table.columns) ^ set(first.columns):
            raise ValueError(
                f"{first.name} and {table.name} differ in the columns "
                f"{listing(sorted(map(str, differing)))}; give them the same, or read each alone"
            )
    sizes = [table.frame.index.max() + 1 if table.size else 0 for table in tables]
    starts = np.cumsum([0, *sizes[:-1]]).tolist()

    def stacked(pieces: list[pd.DataFrame | pd.Series]) -> pd.DataFrame | pd.Series:
        moved = [part.set_axis(part.index + at) for part, at in zip(pieces, starts, strict=True)]
        return pd.concat([part for part in moved if len(part)] or moved)

    reasons = dict.fromkeys(why for table in tables for why in table.left_out)
    return Table(
        stacked([table.frame for table in tables]),
        name=f"{first.name} with {len(tables) - 1:,} more",
        layout=first.layout,
        decimal=min(table.decimal for table in tables),
        as_written=lambda column: stacked([table.text(column) for table in tables]),
        left_out={why: sum(table.left_out.get(why, 0) for table in tables) for why in reasons},
        guessed_encoding=any(table.guessed_encoding for table in tables),
        notes=[note for table in tables for note in table.notes],
        files={at: Path(table.name).name for at, table in zip(starts, tables, strict=True)},
    )


def _refuse(options: Mapping[str, object], what: str) -> None:
    if given := [option for option, value in options.items() if value is not None]:
        raise ValueError(f"{listing(given)} cannot apply to {what}")


def _as_frame(source: Source) -> tuple[pd.DataFrame, str]:
    """A table or arrays in memory as a frame, and in words what they were."""
    if isinstance(source, pd.DataFrame):
        return source, "data frame"
    if hasattr(source, "collect") and hasattr(source, "lazy"):  # a query of Polars'
        with unlocked():
            source = source.collect()
    if hasattr(source, "to_pandas") and not isinstance(source, pd.Series):
        if type(source).__module__.startswith("polars"):
            files.optional_library("pyarrow", "a Polars table")
        return _as_frame(source.to_pandas())
    if isinstance(source, Mapping) and not names.HEADINGS.isdisjoint(map(names.plain, source)):
        return pd.DataFrame(source), "data frame"
    is_list = isinstance(source, list | tuple)
    if isinstance(source, Mapping) or (is_list and source and np.ndim(source[0]) == 1):
        times, types = stacked_by_type(source)
        return pd.DataFrame({"time": times, "type": types}), ARRAYS
    are_records = is_list and source and isinstance(source[0], Mapping)
    if are_records or (isinstance(source, np.ndarray) and source.dtype.names):
        return pd.DataFrame(source), "data frame"
    if np.ndim(source) != 1:
        kind = type(source).__name__
        raise TypeError(f"expected a path, an open file, a table or an array of times, got {kind}")
    series = source if isinstance(source, pd.Series) else pd.Series(source)
    if isinstance(series.index, pd.DatetimeIndex) and series.dtype.kind != "M":
        return series.to_frame("value" if series.name is None else series.name), "series"
    name = series.name if names.plain(series.name) in names.TIMES else "time"
    return series.reset_index(drop=True).to_frame(name), "series"


def _from_frame(frame: pd.DataFrame, name: str, layout: str) -> Table:
    dated = isinstance(frame.index, pd.DatetimeIndex)
    if dated and frame.index.name is None and "time" not in frame:
        frame = frame.rename_axis("time")
    frame = frame.reset_index(drop=not dated or frame.index.name in frame)
    repeated = frame.columns[frame.columns.duplicated()]
    if len(repeated):
        raise ValueError(f"{name} repeats the column {listing(repeated)}; rename one")
    return with_implied_columns(Table(frame, name, layout))
