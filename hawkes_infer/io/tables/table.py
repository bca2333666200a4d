"""The rows of a source, its columns, errors that name both, and rules for judging a column."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hawkes_infer.io.tables.dialect import GROUPED, WITH_DECIMALS, shows_decimal_mark
from hawkes_infer.io.tables.names import MISSING, SYNONYMS, plain
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing, printable

Column: TypeAlias = Hashable  # a column's label, which in a data frame need not be text
Names: TypeAlias = str | Sequence[str]  # of columns; one text may part several by commas
Mask: TypeAlias = Array | pd.Series  # True or False for each row
_CORRECT = "correct or remove that row"


@dataclass(frozen=True)
class Table:
    """Messages count rows from 1, below the header.

    Attributes
    ----------
    as_written
        Gives a column as text, just as the file has it.
    notes
        What was assumed or left unread. Tables cut from one another share the list.
    files
        For several files, each one's name under the index of its first row.
    """

    frame: pd.DataFrame
    name: str
    layout: str
    decimal: str = "."
    as_written: Callable[[Column], pd.Series] | None = None
    left_out: Mapping[str, int] = field(default_factory=dict)
    guessed_encoding: bool = False
    notes: list[str] = field(default_factory=list)
    files: Mapping[int, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.frame)

    @property
    def columns(self) -> list[Column]:
        return list(self.frame.columns)

    def note(self, *sentences: str) -> None:
        self.notes.extend(sentences)

    def holds_text(self, column: Column) -> bool:
        """Or any other objects, such as lists."""
        return self.frame[column].dtype.kind == "O"

    def holds_numbers(self, column: Column) -> bool:
        return self.frame[column].dtype.kind in "iuf"

    def named(self, name: str, option: str) -> Column:
        """The column that the user asked for, in any letter case."""
        if name in self.frame.columns:
            return name
        synonyms: Sequence[str] = next((group for group in SYNONYMS if plain(name) in group), [])
        synonyms = ["magnitude"] if name == "M" else synonyms  # as pyCSEP's files call it
        column = self.find([plain(name)], option) or self.find(synonyms, option)
        if column is None:
            raise ValueError(
                f"{self.name} has no column {quoted(name)} for {option}; "
                f"its columns are {listing(self.columns, 20)}"
            )
        return column

    def all_named(self, given: Names, option: str) -> list[Column]:
        if isinstance(given, str) and given not in self.columns:
            given = given.split(",")
        return [self.named(name, option) for name in np.atleast_1d(np.array(given, dtype=object))]

    def matching(self, usual_names: Sequence[str]) -> list[Column]:
        return [column for column in self.columns if plain(column) in usual_names]

    def after(self, column: Column) -> Column | None:
        return next(iter(self.columns[self.columns.index(column) + 1 :]), None)

    def head(self, count: int) -> "Table":
        return replace(self, frame=self.frame.head(count))

    def starts_like(self, column: Column, pattern: str) -> bool:
        """Whether most of the first entries match, so that one odd entry decides nothing."""
        first = self.frame[column].head(20).dropna().astype("str").str.strip()
        return bool(len(first) and first.str.fullmatch(pattern).mean() >= 0.5)

    def rough_numbers(self, column: Column) -> Array:
        """NaN for what is no number; only for judging what a column holds."""
        entries = self.frame[column]
        if entries.dtype.kind not in "iufO":
            return np.full(len(entries), np.nan)
        if entries.dtype.kind == "O":
            entries = entries.astype("str").str.replace("−", "-").str.replace(",", ".")
        return _as_floats(entries)

    def blanks(self, column: Column) -> Array:
        """The rows that are empty, or that say so in words such as NA."""
        entries = self.frame[column]
        if entries.dtype.kind != "O":
            return entries.isna().to_numpy()
        return (entries.isna() | self.text(column).str.lower().isin(MISSING)).to_numpy()

    def rows(self, chosen: Array) -> str:
        """As in 'row 3', or 'rows 3 and 7'."""
        labels = self.frame.index[np.flatnonzero(chosen)]
        words = [self._row(label) for label in labels[:4]] + [""] * (len(labels) - 4)
        return f"row{'s' * (len(labels) > 1)} {listing(words, 4)}"

    def _row(self, label: int) -> str:
        first = max((first for first in self.files if first <= label), default=None)
        return f"{label + 1}" if first is None else f"{label - first + 1} of {self.files[first]}"

    def find(self, usual_names: Sequence[str], option: str) -> Column | None:
        """The one column with a usual name, or None. Several are an error."""
        columns = self.matching(usual_names)
        if len(columns) > 1:
            raise self.several(columns, option)
        return columns[0] if columns else None

    def several(self, columns: Sequence[Column], option: str) -> ValueError:
        return ValueError(
            f"{self.name} has several columns that could serve as {option}: "
            f"{listing(columns)}; choose with {option}= (--{option})"
        )

    def numbers(self, column: Column, remedy: str = _CORRECT) -> Array:
        entries = self.frame[column]
        if self.holds_text(column):
            entries = self._with_decimal_points(column)
        values = _as_floats(entries)
        self.require(np.isfinite(values), column, "a number", remedy)
        # In older pandas, to_numeric loses the last digits of text.
        return entries.to_numpy(float) if entries.dtype.kind == "O" else values

    def _with_decimal_points(self, column: Column) -> pd.Series:
        """Each entry shows its own decimal mark, except one like 1,234."""
        entries = self.frame[column].astype("str").str.strip().str.replace("−", "-")
        hint = "if that is a decimal mark, set decimal= (--decimal); otherwise remove it"
        other = "." if self.decimal == "," else ","
        has_other = entries.str.fullmatch(WITH_DECIMALS[other].pattern, na=False)
        unclear = has_other & entries.str.fullmatch(GROUPED.pattern, na=False)
        if not shows_decimal_mark((has_other & ~unclear).sum(), unclear.sum()):
            self.require(~unclear, column, "a number without thousands marks", hint)
        if other == "," and self.frame.shape[1] == 1:  # a comma might part two columns
            self.require(~has_other, column, "a number", hint)
        return entries.str.replace(",", ".")

    def text(self, column: Column) -> pd.Series:
        entries = self.frame[column]
        if self.as_written is not None and entries.dtype.kind in "iuf":
            return self.as_written(column).loc[entries.index]
        return entries.astype("str").str.strip()

    def labels(self, column: Column) -> pd.Series:
        """Numbers if all these rows hold one, unless text tells more apart, as in 1.1 and 1.10."""
        entries = self.frame[column]
        self.require(entries.notna(), column, "a type")
        if self.as_written is None or entries.dtype.kind == "b" or entries.dtype == "category":
            return entries
        text = self.text(column)
        self.require_known_letters(text, column)
        if np.isnan(_as_floats(text.head(1).str.replace(",", "."))).any():
            return text
        if entries.dtype.kind == "O":  # words in rows that were left out count, unless they are few
            written = self.as_written(column).dropna().str.replace(",", ".")
            if not nearly_all(np.isfinite(_as_floats(written))):
                return text
        codes, spellings = pd.factorize(text)
        words = spellings.str.replace(r"^(-?\d+)[.,]0+$", r"\1", regex=True)  # 2.0 is the label 2
        numbers = pd.to_numeric(words.str.replace(self.decimal, "."), errors="coerce")
        if numbers.hasnans:
            return text
        if np.mean((words != spellings)[codes]) > 0.5:
            numbers = numbers.astype(float)
        distinct = numbers if numbers.nunique() == words.nunique() else words
        return pd.Series(distinct.take(codes), entries.index)

    def require_known_letters(self, text: pd.Series, column: Column) -> None:
        """Numbers and dates read alike in every code page, but other letters do not."""
        if self.guessed_encoding:
            remedy = "the file is not Unicode, so set encoding= (--encoding), such as cp1252"
            self.require(text.fillna("").map(str.isascii), column, "a known encoding", remedy)

    def require(self, good: Mask, column: Column, wanted: str, remedy: str = _CORRECT) -> None:
        """Raise for the first row that is not `good`."""
        if np.all(good):
            return
        position = int(np.argmin(good))
        entry = self.frame[column].iloc[position]
        fault = "is empty" if pd.isna(entry) else f"holds '{printable(entry)[:60]}'"
        raise ValueError(
            f"{self.name}, row {self._row(self.frame.index[position])}: column {quoted(column)} "
            f"{fault} where {wanted} is needed; {remedy}"
        )

    def where(self, kept: Array, why_not: str) -> "Table":
        if kept.all():
            return self
        left_out = {**self.left_out, why_not: self.left_out.get(why_not, 0) + int(np.sum(~kept))}
        return replace(self, frame=self.frame[kept], left_out=left_out)


def quoted(column: Column) -> str:
    return f"'{printable(column)}'"


def _as_floats(entries: pd.Series) -> Array:
    return pd.to_numeric(entries, errors="coerce").to_numpy(float, na_value=np.nan)


def nearly_all(good: Mask) -> bool:
    """For judging a column: one odd entry among four or more, or one in twenty, decides nothing."""
    count = np.size(good)
    return bool(count and count - np.count_nonzero(good) <= max(count / 20, count > 3))


def are_few(odd: Mask) -> bool:
    """At most one in ten; or one, among three or more."""
    count = np.size(odd)
    return bool(np.count_nonzero(odd) <= max(0.1 * count, count > 2))


def spread_sample(entries: Array | pd.Series) -> Any:
    """A thousand or so, evenly spread."""
    return entries[:: max(len(entries) // 1000, 1)]


def direction_of(steps: Array) -> int:
    """−1 if more steps go down than up, as in a file that is newest first; otherwise 1."""
    return -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1
