"""Open a file or a data frame as a table, and find its columns."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import listing, printable

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"


@dataclass(frozen=True)
class Table:
    """The rows of a source. Messages count them from 1, below the header."""

    frame: pd.DataFrame
    name: str
    path: Path | None = None

    def named(self, name: str, option: str) -> Any:
        """The column that the user asked for, in any letter case."""
        if name in self.frame.columns:
            return name
        found = self.find([_plain(name)], option)
        if found is None:
            raise ValueError(
                f"{self.name} has no column '{printable(name)}' for {option}; "
                f"its columns are {listing(self.frame.columns, 20)}"
            )
        return found

    def find(self, usual_names: Sequence[str], option: str) -> Any:
        """The one column with a usual name, or None. Several are an error."""
        found = [column for column in self.frame.columns if _plain(column) in usual_names]
        if len(found) > 1:
            raise ValueError(
                f"{self.name} has several columns that could serve as {option}: "
                f"{listing(found)}; choose one with {option}= (--{option})"
            )
        return found[0] if found else None

    def numbers(self, column: Any, remedy: str = "correct or remove that row") -> Array:
        parsed = pd.to_numeric(self.frame[column], errors="coerce")
        values: Array = parsed.to_numpy(dtype=float, na_value=np.nan)
        self.require(np.isfinite(values), column, "a number", remedy)
        return values

    def labels(self, column: Any) -> pd.Series:
        """Labels that look like numbers stay text if that tells more apart, as in 1.1 and 1.10."""
        entries = self.frame[column]
        self.require(entries.notna(), column, "a type")
        if self.path is None or entries.dtype.kind not in "iuf":
            return entries
        text = _read_csv(self.path, dtype={column: str})[column].loc[entries.index].str.strip()
        return text if text.nunique() > entries.nunique() else entries

    def require(
        self, good: Any, column: Any, wanted: str, remedy: str = "correct or remove that row"
    ) -> None:
        """Raise for the first row that is not `good`."""
        if np.all(good):
            return
        position = int(np.argmin(good))
        entry = self.frame[column].iloc[position]
        found = "is empty" if pd.isna(entry) else f"holds '{printable(entry)[:60]}'"
        raise ValueError(
            f"{self.name}, row {self.frame.index[position] + 1}: column '{printable(column)}' "
            f"{found} where {wanted} is needed; {remedy}"
        )

    def where(self, kept: Array) -> "Table":
        return Table(self.frame[kept], self.name, self.path)


def open_table(source: Source, keep_blank_rows: bool = False) -> Table:
    if isinstance(source, pd.DataFrame):
        dated = isinstance(source.index, pd.DatetimeIndex)
        if dated and source.index.name is None and "time" not in source:
            source = source.rename_axis("time")
        table = Table(
            source.reset_index(drop=not dated or source.index.name in source), "the table"
        )
    elif isinstance(source, str | os.PathLike):
        table = Table(
            _read_csv(Path(source), keep_blank_rows=keep_blank_rows),
            printable(source),
            Path(source),
        )
    else:
        raise TypeError(f"expected a path or a data frame, got {type(source).__name__}")
    repeated = table.frame.columns[table.frame.columns.duplicated()]
    if len(repeated):
        raise ValueError(f"{table.name} repeats the column {listing(repeated)}; rename one")
    return table


def _read_csv(path: Path, dtype: Any = None, keep_blank_rows: bool = False) -> pd.DataFrame:
    name = printable(path)
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {name}; check the path")
    try:
        with warnings.catch_warnings():
            # pandas would otherwise drop the fields beyond the header's length.
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame = pd.read_csv(
                path,
                index_col=False,
                dtype=dtype,
                skip_blank_lines=not keep_blank_rows,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
    except pd.errors.EmptyDataError:
        raise ValueError(f"{name} is empty") from None
    except (pd.errors.ParserError, pd.errors.ParserWarning, UnicodeError, EOFError) as error:
        raise ValueError(
            f"{name} is not a comma-separated UTF-8 table with a header: {printable(error)}"
        ) from None
    if pd.to_numeric(frame.columns, errors="coerce").notna().all():
        raise ValueError(f"{name} starts with numbers; add a header row that names the columns")
    filled = np.flatnonzero(frame.notna().any(axis=1)) if keep_blank_rows else [len(frame)]
    return frame.iloc[: max(filled, default=-1) + 1]


def _plain(name: object) -> str:
    return str(name).strip().lower().replace(" ", "_")
