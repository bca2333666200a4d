"""Parquet, xlsx and QuakeML, each through its own optional library."""

import importlib
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from hawkes_infer.io.files import require_size
from hawkes_infer.support.text import listing, printable

_QUAKE_COLUMNS = ["time", "latitude", "longitude", "depth", "magnitude", "magnitude_type", "type"]


def optional_library(module: str, extra: str, name: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"reading {name} needs {module}: pip install 'hawkes-infer[{extra}]'"
        ) from None


@contextmanager
def _reading(name: str, form: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:  # these libraries raise all kinds, even plain Exception
        raise ValueError(
            f"{name} cannot be read as {form} ({printable(error)[:200]}); download or save it again"
        ) from None


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    parquet = optional_library("pyarrow.parquet", "tables", name)
    with _reading(name, "Parquet"):
        about = parquet.read_metadata(io.BytesIO(content))
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    require_size(name, size, len(content), about.num_rows)
    with _reading(name, "Parquet"):
        return pd.read_parquet(io.BytesIO(content))


def sheet_as_text(content: bytes, name: str, sheet: str | None) -> bytes:
    """As CSV, so that titles and headers are found as in any other file."""
    optional_library("defusedxml", "tables", name)  # with it, openpyxl refuses XML entities
    optional_library("openpyxl", "tables", name)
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


def read_quakeml(content: bytes, name: str) -> pd.DataFrame:
    """Each event's preferred origin and magnitude, or else its first. `content` is UTF-8."""
    if b"<!DOCTYPE" in content.upper() or b"quakeml" not in content[:4000].lower():
        raise ValueError(
            f"{name} is markup but not plain QuakeML, which has no DOCTYPE or entities; it may be "
            "a server's error page, so download it again"
        )
    obspy = optional_library("obspy", "quakeml", name)
    content = re.sub(rb"^\s*<\?xml[^>]*>", b"", content)  # it may declare the old encoding
    with _reading(name, "QuakeML"):
        catalogue = obspy.read_events(io.BytesIO(content), format="QUAKEML")
    present = len(re.findall(rb"<(?:\w+:)?event[\s>]", content))
    if len(catalogue) != present:
        raise ValueError(
            f"{name} has {present:,} events, but only {len(catalogue):,} are valid QuakeML; "
            "download the catalogue as text instead"
        )
    return pd.DataFrame([_quake(event) for event in catalogue], columns=_QUAKE_COLUMNS)


def _quake(event: Any) -> list[Any]:
    origin = event.preferred_origin() or next(iter(event.origins), None)
    size = event.preferred_magnitude() or next(iter(event.magnitudes), None)
    time, latitude, longitude, metres = (getattr(origin, key, None) for key in _QUAKE_COLUMNS[:4])
    return [
        None if time is None else str(time),
        latitude,
        longitude,
        None if metres is None else metres / 1000,
        getattr(size, "mag", None),
        getattr(size, "magnitude_type", None),
        event.event_type,
    ]
