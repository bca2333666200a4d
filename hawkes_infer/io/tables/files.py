"""A file's content: unpacked within limits and decoded, or read as Parquet or xlsx."""

import bz2
import codecs
import gzip
import importlib
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

import pandas as pd

from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.text.plain import listing, printable

MOST_ROWS = 10**8
MOST_BYTES = 10**10
# Real tables shrink about tenfold. Past this size, a far higher ratio is a decompression bomb.
_SUSPECT_BYTES, _HIGHEST_RATIO = 2**28, 200
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
ZIP = b"PK\x03\x04"  # how an archive begins, and so an xlsx workbook
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Formats that we know by their first bytes, but do not read.
_FOREIGN = {
    rb"RD[ABX][23]\n|X\n\x00\x00": "R's own format; in R, save the table with write.csv",
    rb"\xd0\xcf\x11\xe0": "an xls workbook; save it as xlsx or CSV",
    rb"\x89HDF|CDF[\x01\x02]|MATLAB \d": "HDF5, NetCDF or MATLAB data; load it, and pass a table",
    rb"\x93NUMPY": "a NumPy array; pass what numpy.load gives",
    rb"ARROW1": "an Arrow file; pass what pandas.read_feather gives",
    rb"(?s).{0,3000}DATA_TYPE BULLETIN": (
        "an ISC bulletin; download the event catalogue as CSV or QuakeML"
    ),
}
_MEMORY_PER_BYTE = 5  # the text, a copy of it, and the table


def require_size(name: str, size: int, packed_size: int, rows: int = 0) -> None:
    if rows > MOST_ROWS or size > MOST_BYTES:
        raise ValueError(
            f"{name} is past the limit of {MOST_ROWS:,} rows or {MOST_BYTES / 1e9:g} GB unpacked; "
            "split it, or pass a part as a data frame"
        )
    if size > max(_SUSPECT_BYTES, _HIGHEST_RATIO * packed_size):
        raise ValueError(
            f"{name} unpacks to over {_HIGHEST_RATIO} times its size; if you trust it, unpack it "
            "yourself"
        )
    require_memory(_MEMORY_PER_BYTE * size, f"reading {name}", "split it, or cut some columns")


def require_rows(name: str, text: bytes) -> None:
    if len(text) > MOST_ROWS:
        require_size(name, len(text), len(text), text.count(b"\n") - 1)


def read_path(path: Path) -> bytes:
    name = printable(path)
    if path.is_fifo():
        with path.open("rb") as pipe:
            return streamed(pipe, name)[0]
    if re.match(r"(?i)(https?|ftp):/", name):
        raise FileNotFoundError(f"{name} is an address and not a file; download it first")
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {name}; check the path")
    size = path.stat().st_size
    require_size(name, size, size)
    return path.read_bytes()


def streamed(file: IO[Any], name: str, packed_size: int | None = None) -> tuple[bytes, bool]:
    """The rest of an open file, which stays open; and whether it gave text, now in UTF-8."""
    content, is_text = io.BytesIO(), False
    try:
        while chunk := file.read(2**24):
            is_text = isinstance(chunk, str)
            content.write(chunk.encode() if is_text else chunk)
            require_size(name, content.tell(), packed_size or content.tell())
    except UnicodeError as error:
        raise ValueError(f"{name} cannot be decoded ({error}); open it with mode 'rb'") from None
    return content.getvalue(), is_text


def unpacked(content: bytes, name: str) -> bytes:
    """Whatever the file's name says. A workbook stays a zip archive."""
    try:
        if content.startswith(ZIP):
            return _from_archive(content, name)
        for magic, opener in _STREAMS.items():
            if content.startswith(magic):
                return _unpacked_stream(opener(io.BytesIO(content)), name, len(content))
    except (OSError, EOFError, RuntimeError, BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise ValueError(
            f"{name} cannot be unpacked ({printable(error)}); download it again"
        ) from None
    return content


def _from_archive(content: bytes, name: str) -> bytes:
    with ZipFile(io.BytesIO(content)) as archive:
        require_size(name, sum(member.file_size for member in archive.infolist()), len(content))
        if "xl/workbook.xml" in archive.namelist():
            return content
        entries = [entry for entry in archive.namelist() if not entry.startswith("__MACOSX/")]
        members = [entry for entry in entries if not entry.endswith(("/", ".DS_Store"))]
        if len(members) != 1:
            held = listing(members) or "nothing"
            raise ValueError(f"{name} holds {held}; unpack it and choose one table")
        return _unpacked_stream(archive.open(members[0]), name, len(content))


def _unpacked_stream(stream: IO[bytes], name: str, packed_size: int) -> bytes:
    with stream:
        content, _ = streamed(stream, name, packed_size)
    if content.startswith(ZIP):
        raise ValueError(f"{name} holds another archive or a workbook; unpack it first")
    return content


def as_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, bool]:
    """The text in UTF-8 with plain line ends, and whether its encoding was a guess."""
    for magic, words in _FOREIGN.items():
        if re.match(magic, content[:4000]):
            raise ValueError(f"we do not read {name}, which is {words}")
    encoding = encoding or _evident_encoding(content)
    guessed = encoding is None
    if encoding is None:
        encoding = "cp1252" if _decodes(content, "cp1252") else "latin-1"
    try:
        if encoding != "utf-8" or not content.isascii():
            content = content.decode(encoding).replace("\ufeff", "").encode()
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"{name} cannot be decoded ({printable(error)}); set encoding= (--encoding)"
        ) from None
    if b"\0" in content:
        raise ValueError(f"{name} is not text, Parquet or xlsx; save it as one of those")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a"), guessed


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return "utf-8" if content.isascii() or _decodes(content, "utf-8") else None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def optional_library(module: str, name: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"reading {name} needs {module}: pip install 'hawkes-infer[tables]'"
        ) from None


@contextmanager
def _reading(name: str, form: str) -> Iterator[None]:
    try:
        yield
    except Warning:  # the caller's filters made it an error
        raise
    except Exception as error:  # these libraries raise all kinds, even plain Exception
        raise ValueError(
            f"{name} cannot be read as {form} ({printable(error)[:200]}); download or save it again"
        ) from None


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    parquet = optional_library("pyarrow.parquet", name)
    with _reading(name, "Parquet"):
        metadata = parquet.read_metadata(io.BytesIO(content))
    size = sum(metadata.row_group(k).total_byte_size for k in range(metadata.num_row_groups))
    require_size(name, size, len(content), metadata.num_rows)
    with _reading(name, "Parquet"):
        # pandas.read_parquet would replace the process's warning filters while it converts.
        return parquet.read_table(io.BytesIO(content)).to_pandas()


def sheet_as_text(content: bytes, name: str, sheet: str | None) -> bytes:
    """As CSV, so that titles and headers are found as in any other file."""
    optional_library("defusedxml", name)  # with it, openpyxl refuses XML entities
    optional_library("openpyxl", name)
    with _reading(name, "xlsx"):
        sheets = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    filled = [title for title, cells in sheets.items() if not cells.empty]
    if not filled:
        return b""
    if sheet not in filled and (sheet is not None or len(filled) > 1):
        raise ValueError(
            f"{name} has the sheets {listing(filled)}; choose one with sheet= (--sheet)"
        )
    cells = sheets[sheet or filled[0]].astype(str).replace(r"[\r\n]", " ", regex=True)
    return str(cells.to_csv(header=False, index=False, lineterminator="\n")).encode()
