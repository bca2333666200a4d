"""From text to a table."""

import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hawkes_infer.io.tables.dialect import BLANKS, COMMENT_MARKS, Dialect, sniff
from hawkes_infer.io.tables.files import optional_library, require_rows
from hawkes_infer.io.tables.layouts import recognise
from hawkes_infer.io.tables.table import Column, Table
from hawkes_infer.support.text.plain import printable

_SNIFFED_BYTES, _SNIFFED_LINES = 2**19, 250
# Before 3.1, pandas would lose the last digits of a number.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}
_COMMENT = re.compile(rb"\n[ \t]*(?:#|%|//)[^\n]*")
_WORD_FIRST = re.compile(rb"\n([A-Za-z][^\n]*)")
_QUOTED_OR_COMMENT = re.compile(rb'(?<=[\n,;|\t ])((?:"[^"]*")+)|' + _COMMENT.pattern)


def read_text(
    content: bytes,
    name: str,
    decimal: str | None,
    columns: Sequence[str] | None,
    keep_blank_rows: bool,
    path: Path | None,
) -> Table:
    """`content` is UTF-8 with plain line ends. `path`, if given, holds just that."""
    require_rows(name, content)
    lines = content[:_SNIFFED_BYTES].decode(errors="ignore").split("\n")[:_SNIFFED_LINES]
    if not any(map(str.strip, lines)):
        raise ValueError(f"{name} is empty")
    dialect = sniff(lines, decimal)
    body = content[sum(len(line.encode()) + 1 for line in lines[: dialect.first]) :]
    body, comments = _without_comments(body)
    header = lines[dialect.first - 1] if dialect.header else _later_header(body, dialect)
    body, headers = _without_headers(body, header)
    body, quotes = _with_stray_quotes_as_text(body, dialect, name)
    parse = partial(
        pd.read_csv,
        sep=dialect.separator,
        decimal=dialect.decimal,
        header=None,
        index_col=False,
        skipinitialspace=True,
        skip_blank_lines=not keep_blank_rows,
        keep_default_na=False,
        na_values=[""],
        **_EXACT,
    )
    is_untouched = dialect.first <= 1 and not comments + headers + quotes
    frame = _all_rows(parse, body, path if is_untouched else None, dialect, name)
    filled = frame.notna().any(axis=1).to_numpy()
    if keep_blank_rows:  # but not those at the end
        filled = np.logical_or.accumulate(filled[::-1])[::-1]
    frame = frame if filled.all() else frame[filled]
    if columns is not None and len(columns) != dialect.width:
        raise ValueError(f"{name} has {dialect.width} columns, but {len(columns)} were named")
    layout, names = "table", columns or dialect.header
    if names is None:
        layout, names = recognise(frame, name)
    frame.columns = labels = _distinct(names)

    def as_written(column: Column) -> pd.Series:
        position = labels.index(column)
        text = parse(io.BytesIO(body), names=range(dialect.width), usecols=[position], dtype=str)
        return text[position].str.strip()

    titles = sum(bool(line.strip()) for line in lines[: dialect.first]) - bool(dialect.header)
    left_out = {"of titles or comments": titles + comments, "of repeated headers": headers}
    return Table(frame, name, layout, dialect.decimal, as_written, left_out)


def _without_comments(body: bytes) -> tuple[bytes, int]:
    """A line within a quoted field is no comment, however it starts."""
    if not any(mark[:1].encode() in body for mark in COMMENT_MARKS):
        return body, 0
    lines = b"\n" + body
    if not _COMMENT.search(lines):
        return body, 0
    kept = _QUOTED_OR_COMMENT.sub(rb"\1", lines)
    return kept[1:], lines.count(b"\n") - kept.count(b"\n")


def _later_header(body: bytes, dialect: Dialect) -> str:
    """A file with a header may have been joined to one without."""
    if dialect.width == 1 or dialect.keys[:1] != (0,) or not body[:80].lstrip()[:1].isdigit():
        return ""
    match = _WORD_FIRST.search(body)
    line = match[1].decode() if match else ""
    return line if dialect.could_be_a_header(line) else ""


def _without_headers(body: bytes, header: str) -> tuple[bytes, int]:
    """Files that were joined repeat their header."""
    line = b"\n" + header.encode() + b"\n"
    # Looking for single bytes is much faster, and most bodies lack one of the header's letters.
    if not header or not all(byte in body for byte in set(line)) or line not in body:
        return body, 0
    return re.subn(re.escape(line[:-1]) + rb"(?=\n)", b"", body)


def _with_stray_quotes_as_text(body: bytes, dialect: Dialect, name: str) -> tuple[bytes, int]:
    """A quote that opens a field and never closes would swallow the rows up to the next one."""
    if b'"' not in body or dialect.separator == BLANKS:
        return body, 0
    codes = np.frombuffer(body + b"\n", np.uint8)
    quotes = np.flatnonzero(codes == ord('"')).searchsorted(np.flatnonzero(codes == ord("\n")))
    odd = np.flatnonzero(np.diff(quotes, prepend=0) % 2)
    if not odd.size:
        return body, 0
    lines = body.split(b"\n")
    rows = {int(line): lines[line].decode().split(dialect.separator) for line in odd}
    # A field that truly runs over several lines ends in a line that is no row by itself.
    if not all(len(row) >= dialect.width and dialect.could_be_a_row(row) for row in rows.values()):
        return body, 0
    for line, row in rows.items():
        if len(row) == dialect.width:
            stray = ['"' + f.replace('"', '""') + '"' if f.count('"') % 2 else f for f in row]
            lines[line] = dialect.separator.join(stray).encode()
        elif any(field.lstrip().startswith('"') for field in row):
            raise ValueError(f"{name}, row {line + 1}: a quote opens and never closes; close it")
    return b"\n".join(lines), odd.size


def _all_rows(
    parse: Callable[..., pd.DataFrame], body: bytes, path: Path | None, dialect: Dialect, name: str
) -> pd.DataFrame:
    """Rows of the wrong length are refused here, since pandas would only warn of some."""
    fault = f"{name} has rows that do not match its {dialect.width} columns"
    try:
        # It would drop the fields of a first row that is longer than the names, so they get names.
        names = range(max(dialect.width, _first_width(parse, body)))
        frame = None
        if path is not None and len(body) > _SNIFFED_BYTES:
            frame = _from_path(partial(parse, names=names), body, path, dialect.first)
        if frame is None:
            frame = parse(io.BytesIO(body), names=names, low_memory=False)
    except pd.errors.ParserError as error:
        raise ValueError(
            f"{fault}, counting lines below the header ({printable(str(error).strip())}); "
            "correct them"
        ) from None
    if len(names) == dialect.width:
        return frame
    is_long = frame.iloc[:, dialect.width :].notna().any(axis=1).to_numpy()
    if is_long.any():
        raise ValueError(f"{fault} (row {is_long.argmax() + 1} has more); correct them")
    return frame.iloc[:, : dialect.width]


def _from_path(
    parse: Callable[..., pd.DataFrame], body: bytes, path: Path, skipped: int
) -> pd.DataFrame | None:
    """From a path, pandas reads on several threads. None if the parts disagree on a type."""
    head = parse(io.BytesIO(body), nrows=_SNIFFED_LINES, low_memory=False)
    whole = head.select_dtypes("integer")
    if not whole.empty and b"+" in body and (b"E+" in body or b"e+" in body):
        return None  # given the type, it would take a spreadsheet's 1.7E+12 for exact
    # It would also pass whole numbers through floats, so those beyond 2⁵³ are given no type.
    types = head.dtypes.drop(whole.columns[(whole.abs() > 2**53).any()]).to_dict()
    # Text of a given type takes twice as long, unless that type is Arrow's.
    texts = {c: kind for c, kind in types.items() if getattr(kind, "storage", None) == "pyarrow"}
    if texts:
        arrow = optional_library("pyarrow", "text")
        types |= dict.fromkeys(texts, pd.ArrowDtype(arrow.large_string()))
    faults = ValueError, TypeError, ArithmeticError, pd.errors.DtypeWarning
    with suppress(*faults), np.errstate(invalid="raise"):
        frame = parse(path, dtype=types, skiprows=skipped, compression=None).astype(texts)
        if all(frame[column].dtype.kind != "O" for column in frame if column not in types):
            return frame
    return None


def _first_width(parse: Callable[..., pd.DataFrame], body: bytes) -> int:
    try:
        return int(parse(io.BytesIO(body), nrows=1, skip_blank_lines=True).shape[1])
    except pd.errors.EmptyDataError:
        return 0


def _distinct(names: Sequence[str]) -> list[Column]:
    seen: Counter[str] = Counter()
    labels: list[Column] = []
    for position, name in enumerate(names, start=1):
        seen[name] += 1
        repeated = f"{name} ({seen[name]})" if seen[name] > 1 else name
        labels.append(repeated if name else f"column {position}")
    return labels
