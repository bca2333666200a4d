"""Parquet and xlsx, each through its own optional library."""

import importlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import pandas as pd

from hawkes_infer.io.tables.files import require_size
from hawkes_infer.support.text.plain import listing, printable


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
