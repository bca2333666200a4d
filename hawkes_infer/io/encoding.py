"""Models, data and tables as JSON values. Nothing in a file is ever run."""

import base64
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events
from hawkes_infer.model.baselines import Periodic, Piecewise, Profile
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.carma.kernel import CARMA
from hawkes_infer.model.kernels.custom import CustomKernel
from hawkes_infer.model.kernels.exponential import Exponential, SumExponential
from hawkes_infer.model.kernels.fractional import Fractional
from hawkes_infer.model.kernels.gamma import Gamma
from hawkes_infer.model.kernels.mittag_leffler import MittagLeffler
from hawkes_infer.model.kernels.power_law import PowerLaw
from hawkes_infer.model.marks import Magnitudes
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import printable

_KERNELS = (
    Exponential,
    SumExponential,
    CARMA,
    Gamma,
    Fractional,
    PowerLaw,
    MittagLeffler,
    CustomKernel,
)
# Each is stored as its constructor's arguments, which stay valid from release to release.
_PARTS: dict[str, Any] = {
    part.__name__: part for part in (*_KERNELS, Piecewise, Periodic, Profile, Magnitudes, Hawkes)
}


class MissingFunctionError(ValueError):
    """The file is sound, but the caller has to supply something."""


def encode(value: Any) -> Any:
    """Anything but a plain number, string, list or None becomes {"kind": ..., "value": ...}."""
    if isinstance(value, np.generic):
        value = value.item()
    if (
        value is None
        or isinstance(value, str | int)
        or (isinstance(value, float) and np.isfinite(value))
    ):
        return value
    if isinstance(value, list | tuple):
        return [encode(entry) for entry in value]
    kind, content = _tagged(value)
    return {"kind": kind, "value": content}


def _fields(mapping: Mapping[str, Any]) -> dict[str, Any]:
    return {name: encode(value) for name, value in mapping.items()}


def _tagged(value: Any) -> tuple[str, Any]:
    if isinstance(value, float):
        return "float", str(value)
    if isinstance(value, dict):
        return "mapping", _fields(value)
    if isinstance(value, np.ndarray):
        return "array", _array_fields(value)
    if isinstance(value, pd.Timestamp):
        return "date", value.isoformat()
    if isinstance(value, pd.DataFrame):
        columns = {name: value[name].to_numpy() for name in value}
        return "table", _fields({"index": value.index.tolist(), "columns": columns})
    if isinstance(value, Events):
        names = (
            "start",
            "end",
            "ties",
            "labels",
            "origin",
            "unit",
            "_times",
            "_marks",
            "_codes",
            "_notes",
            "reading",
        )
        return "Events", _fields({name.lstrip("_"): getattr(value, name) for name in names})
    if isinstance(value, Counts):
        members = ("values", "width", "start", "origin", "unit", "_notes", "reading")
        return "Counts", _fields({name.lstrip("_"): getattr(value, name) for name in members})
    if _PARTS.get(type(value).__name__) is type(value):
        given = {name: v for name, v in value._arguments().items() if v is not None}
        return type(value).__name__, _fields(given)
    if hasattr(value, "data_vars"):
        groups = {"variables": value.data_vars, "coordinates": value.coords}
        arrays = {
            group: {name: [v.dims, v.to_numpy(), v.attrs] for name, v in members.items()}
            for group, members in groups.items()
        }
        return "dataset", _fields({**arrays, "attributes": value.attrs})
    if callable(value) and not hasattr(value, "_domains"):
        return "function", getattr(value, "__name__", "function")
    raise TypeError(f"a {type(value).__name__} cannot be saved; use strings or numbers as labels")


def _array_fields(array: Array) -> dict[str, Any]:
    if array.dtype.kind not in "biuf":
        return {"shape": list(array.shape), "entries": encode(array.ravel().tolist())}
    portable = array.astype(array.dtype.newbyteorder("<"))
    content = base64.b64encode(portable.tobytes()).decode()
    return {"shape": list(array.shape), "dtype": portable.dtype.str, "base64": content}


def decode(value: Any, functions: Mapping[str, Callable[..., Any]]) -> Any:
    """The inverse of `encode`, with lists as tuples."""
    if isinstance(value, list):
        return tuple(decode(entry, functions) for entry in value)
    if not isinstance(value, dict):
        return value
    kind, content = value["kind"], value["value"]
    if kind in ("float", "date"):
        return float(content) if kind == "float" else pd.Timestamp(content)
    if kind == "function":
        if content not in functions:
            raise MissingFunctionError(
                f"the model uses your function {printable(content)}, and files hold no code; "
                f"pass it as load(path, functions={{{content!r}: ...}})"
            )
        return functions[content]
    fields = {name: decode(entry, functions) for name, entry in content.items()}
    builders: dict[str, Any] = {
        "mapping": dict,
        "array": _array,
        "table": _table,
        "Events": _events,
        "Counts": _counts,
        "dataset": _dataset,
    }
    return (_PARTS.get(kind) or builders[kind])(**fields)


def _array(shape: Any, entries: Any = None, dtype: str = "", **content: str) -> Array:
    if entries is not None:
        return np.array(entries, dtype=object).reshape(shape)
    return np.frombuffer(base64.b64decode(content["base64"]), np.dtype(dtype)).reshape(shape).copy()


def _table(index: Any, columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns, index=list(index))


def _events(codes: Any, labels: Any, notes: Any, reading: Any, **arguments: Any) -> Events:
    types = None if codes is None else pd.Categorical.from_codes(codes, list(labels))
    return Events(**arguments, types=types)._with(_notes=notes, reading=reading)


def _counts(notes: Any, reading: Any, **arguments: Any) -> Counts:
    return Counts(**arguments)._with(_notes=notes, reading=reading)


def _dataset(variables: Any, coordinates: Any, attributes: Any) -> Any:
    import xarray as xr

    return xr.Dataset(variables, coordinates, attributes)
