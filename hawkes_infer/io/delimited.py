"""From text to a table."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.io.dialect import BLANKS, COMMENT_MARKS, Dialect, sniff
from hawkes_infer.io.files import require_rows
from hawkes_infer.io.layouts import recognise
from hawkes_infer.io.table import Table
from hawkes_infer.support.text import printable

_SNIFFED_BYTES, _SNIFFED_LINES = 2**19, 250
# Before 3.1, pandas would lose the last digits of a number.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}
_COMMENT = re.compile(rb"\n[ \t]*(?:#|%|//)[^\n]*")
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
    body, headers = _without_headers(body, lines[dialect.first - 1] if dialect.header else "")
    body, quotes = _with_stray_quotes_as_text(body, dialect, name)
    parse = partial(_parse, dialect, skip_blank_lines=not keep_blank_rows)
    frame = None
    if path is not None and dialect.first <= 1 and not comments + headers + quotes:
        # pandas shares a file among threads, but then its parts may disagree on a column's type.
        with suppress(pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.DtypeWarning):
            frame = parse(path, skiprows=dialect.first, compression=None)
    if frame is None or any("mixed" in pd.api.types.infer_dtype(frame[c]) for c in frame):
        try:
            frame = parse(io.BytesIO(body), low_memory=False)
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            raise ValueError(
                f"{name} has rows that do not match its {dialect.width} columns, counting lines "
                f"below the header ({printable(str(error).strip())}); correct them"
            ) from None
    filled = frame[0].notna().to_numpy()
    filled = filled if filled.all() else frame.notna().any(axis=1).to_numpy()
    if keep_blank_rows:
        filled = np.logical_or.accumulate(filled[::-1])[::-1]
    frame = frame if filled.all() else frame[filled]
    if columns is not None and len(columns) != dialect.width:
        raise ValueError(f"{name} has {dialect.width} columns, but {len(columns)} were named")
    layout, names = "table", columns or dialect.header
    if names is None:
        layout, names = recognise(frame, name)
    frame.columns = labels = _distinct(names)

    def as_written(column: str) -> pd.Series:
        position = labels.index(column)
        return parse(io.BytesIO(body), usecols=[position], dtype=str)[position].str.strip()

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
    lines, separator = body.split(b"\n"), dialect.separator
    rows = {int(line): lines[line].decode().split(separator) for line in odd}
    # A field that truly runs over several lines ends in a line that is no row by itself.
    if not all(len(row) >= dialect.width and dialect.could_be_a_row(row) for row in rows.values()):
        return body, 0
    for line, row in rows.items():
        if len(row) == dialect.width:
            stray = ['"' + f.replace('"', '""') + '"' if f.count('"') % 2 else f for f in row]
            lines[line] = separator.join(stray).encode()
        elif any(field.lstrip().startswith('"') for field in row):
            raise ValueError(f"{name}, row {line + 1}: a quote opens and never closes; close it")
    return b"\n".join(lines), odd.size


def _parse(dialect: Dialect, source: Any, **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        # pandas would otherwise drop the fields beyond the header's length.
        warnings.simplefilter("error", pd.errors.ParserWarning)
        warnings.simplefilter("error", pd.errors.DtypeWarning)
        return pd.read_csv(
            source,
            sep=dialect.separator,
            decimal=dialect.decimal,
            names=range(dialect.width),
            index_col=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            **_EXACT,
            **options,
        )


def _distinct(names: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    labels = []
    for position, name in enumerate(names, start=1):
        seen[name] += 1
        repeated = f"{name} ({seen[name]})" if seen[name] > 1 else name
        labels.append(repeated if name else f"column {position}")
    return labels
