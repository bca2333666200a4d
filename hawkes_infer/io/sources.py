"""Open a file of any known kind, or a data frame, as a table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from hawkes_infer.io.containers import read_parquet, read_quakeml, sheet_as_text
from hawkes_infer.io.delimited import read_text
from hawkes_infer.io.files import as_utf8, is_workbook, stored, unpacked
from hawkes_infer.io.layouts import with_implied_columns
from hawkes_infer.io.table import Table
from hawkes_infer.support.arrays import one_of
from hawkes_infer.support.text import listing, printable

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


def open_table(
    source: Source,
    *,
    columns: Sequence[str] | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    keep_blank_rows: bool = False,
) -> Table:
    one_of(decimal, "decimal", (None, ".", ","))
    columns = columns.split(",") if isinstance(columns, str) else columns
    text_options = {"columns": columns, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    if isinstance(source, pd.DataFrame):
        _refuse(text_options, "a data frame")
        return _from_frame(source, "the table", "data frame")
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"expected a path or a data frame, got {type(source).__name__}")
    name, original = printable(source), stored(Path(source))
    content = unpacked(original, name)
    if content.startswith(b"PAR1"):
        _refuse(text_options, "Parquet")
        return _from_frame(read_parquet(content, name), name, "Parquet")
    if is_workbook(content):
        content, encoding = sheet_as_text(content, name, sheet), "utf-8"
    else:
        _refuse({"sheet": sheet}, f"{name}, which is not a workbook")
    content, guessed = as_utf8(content, name, encoding)
    if content[:200].lstrip().startswith(b"<"):
        _refuse({"columns": columns, "decimal": decimal}, "QuakeML")
        return _from_frame(read_quakeml(content, name), name, "QuakeML")
    path = Path(source).resolve() if content is original else None
    table = read_text(content, name, decimal, columns, keep_blank_rows, path)
    return with_implied_columns(replace(table, guessed_encoding=guessed))


def _refuse(options: Mapping[str, object], what: str) -> None:
    if given := [option for option, value in options.items() if value is not None]:
        raise ValueError(f"{listing(given)} cannot apply to {what}")


def _from_frame(frame: pd.DataFrame, name: str, layout: str) -> Table:
    dated = isinstance(frame.index, pd.DatetimeIndex)
    if dated and frame.index.name is None and "time" not in frame:
        frame = frame.rename_axis("time")
    frame = frame.reset_index(drop=not dated or frame.index.name in frame)
    repeated = frame.columns[frame.columns.duplicated()]
    if len(repeated):
        raise ValueError(f"{name} repeats the column {listing(repeated)}; rename one")
    return with_implied_columns(Table(frame, name, layout))
