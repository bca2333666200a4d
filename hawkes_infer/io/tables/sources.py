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

from hawkes_infer.io.tables.catalogues import is_ndk, read_ndk, scedc_table
from hawkes_infer.io.tables.containers import read_parquet, sheet_as_text
from hawkes_infer.io.tables.delimited import read_text
from hawkes_infer.io.tables.files import as_utf8, is_workbook, stored, streamed, unpacked
from hawkes_infer.io.tables.json_tables import read_json
from hawkes_infer.io.tables.layouts import with_implied_columns, with_shared_header
from hawkes_infer.io.tables.objects import as_frame
from hawkes_infer.io.tables.pandas_lock import unlocked
from hawkes_infer.io.tables.quakeml import read_quakeml
from hawkes_infer.io.tables.table import Table
from hawkes_infer.support.arrays import one_of
from hawkes_infer.support.text.plain import listing, printable

# A path, a pattern, several paths, an open file, or a table in memory.
Source: TypeAlias = Any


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
    files = _files(source)
    if files is None:
        frame, layout = as_frame(source)
        _refuse(options._asdict(), "a data frame")
        return _from_frame(frame, "the table", layout)
    tables = [_open_file(file, options, keep_blank_rows) for file in files]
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
        is_path = isinstance(source[0], str | os.PathLike) and (
            not is_dates or Path(source[0]).exists()
        )
        if is_path or hasattr(source[0], "read"):
            return [file for entry in source for file in _files(entry) or [entry]]
    return None


def _open_file(file: Any, options: _Options, keep_blank_rows: bool) -> Table:
    columns, decimal, encoding, sheet = options
    if hasattr(file, "read"):
        name = printable(getattr(file, "name", "the file")).replace("<stdin>", "standard input")
        with unlocked():
            original, is_text = streamed(file, name)
        encoding, path = "utf-8" if is_text else encoding, None
    else:
        name, path = printable(file), Path(file)
        with unlocked():
            original = stored(path)
    content = unpacked(original, name)
    if content.startswith(b"PAR1"):
        _refuse(options._asdict(), "Parquet")
        return _from_frame(read_parquet(content, name), name, "Parquet")
    if is_workbook(content):
        content, encoding = sheet_as_text(content, name, sheet), "utf-8"
    else:
        _refuse({"sheet": sheet}, f"{name}, which is not a workbook")
    content, guessed = as_utf8(content, name, encoding)
    content = scedc_table(content)
    if found := _structured(content, name):
        _refuse({"columns": columns, "decimal": decimal}, found[1])
        return _from_frame(found[0], name, found[1])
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
        if differing := set(table.frame.columns) ^ set(first.frame.columns):
            raise ValueError(
                f"{first.name} and {table.name} differ in the columns "
                f"{listing(sorted(map(str, differing)))}; give them the same, or read each alone"
            )
    sizes = [table.frame.index.max() + 1 if len(table.frame) else 0 for table in tables]
    starts = np.cumsum([0, *sizes[:-1]]).tolist()

    def stacked(pieces: Any) -> Any:
        moved = [part.set_axis(part.index + at) for part, at in zip(pieces, starts, strict=True)]
        return pd.concat([part for part in moved if len(part)] or moved)

    reasons = dict.fromkeys(why for table in tables for why in table.left_out)
    return Table(
        stacked([table.frame for table in tables]),
        f"{first.name} with {len(tables) - 1:,} more",
        first.layout,
        min(table.decimal for table in tables),
        lambda column: stacked([table.text(column) for table in tables]),
        {why: sum(table.left_out.get(why, 0) for table in tables) for why in reasons},
        any(table.guessed_encoding for table in tables),
        [note for table in tables for note in table.notes],
        {at: Path(table.name).name for at, table in zip(starts, tables, strict=True)},
    )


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
