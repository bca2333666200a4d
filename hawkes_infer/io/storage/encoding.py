"""Models, data and tables as JSON values. Nothing in a file is ever run."""

import base64
from collections.abc import Callable, Mapping
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events, derived, rows_of
from hawkes_infer.data.gaps import NO_GAPS, Hours
from hawkes_infer.data.region import Region
from hawkes_infer.data.resolution import as_resolution
from hawkes_infer.io.storage.registry import known_parts, rebuilt
from hawkes_infer.model.hawkes import Hawkes, arguments_of
from hawkes_infer.model.part import Part, family, is_built_in
from hawkes_infer.model.space.background import BackgroundMap, map_arguments
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import printable

_USERS = "user's "  # opens the kind of a part whose class is not built in
# The attributes that are stored as they are.
_OF_ALL_DATA = ("start", "labels", "origin", "unit", "notes", "reading", "gaps")
_OF_EVENTS = (*_OF_ALL_DATA, "end", "ties", "resolution", "region")
_OF_COUNTS = (*_OF_ALL_DATA, "values", "history", "width")


class MissingCodeError(ValueError):
    """The file is sound, but the caller has to supply something."""


def encode(value: Any) -> Any:
    """Anything but a plain number, string, list or None becomes {"kind": ..., "value": ...}."""
    if isinstance(value, np.generic):
        value = value.item()
    is_finite = isinstance(value, float) and np.isfinite(value)
    if value is None or isinstance(value, str | int) or is_finite:
        return value
    if isinstance(value, list | tuple):
        return [encode(entry) for entry in value]
    kind, content = _tagged(value)
    tagged = {"kind": kind, "value": content}
    if (kind == "mapping" or isinstance(value, Part)) and len(content) > 1:
        # This order may be that of the parameters, and a JSON tool may sort an object's keys.
        tagged["order"] = list(content)
    return tagged


def _fields(mapping: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): encode(value) for name, value in mapping.items()}


def _tagged(value: Any) -> tuple[str, Any]:
    if isinstance(value, float):
        return "float", str(value)
    if isinstance(value, dict):
        if value and all(isinstance(entry, Events | Counts) for entry in value.values()):
            return "groups", _fields({"names": list(value), "sequences": list(value.values())})
        return "mapping", _fields(value)
    if isinstance(value, np.ndarray):
        return "array", _array_fields(value)
    if isinstance(value, pd.Timestamp):
        region = getattr(value.tz, "key", None)  # whose offset may change with the season
        return "date", value.isoformat() + (f" {region}" if region not in (None, "UTC") else "")
    if isinstance(value, pd.DataFrame):
        cells = {name: value[name].to_numpy() for name in value}
        return "table", _fields({"index": value.index.tolist(), "columns": cells})
    if isinstance(value, Events):
        arrays = dict(zip(("times", "marks", "codes", "locations"), rows_of(value), strict=False))
        window = {"opens_after": value._opens_after}
        return "Events", _fields(_attributes(value, _OF_EVENTS) | arrays | window)
    if isinstance(value, Counts):
        return "Counts", _fields(_attributes(value, _OF_COUNTS))
    if isinstance(value, Region):
        return "Region", _fields({"vertices": value.vertices, "degrees": value.degrees})
    if isinstance(value, BackgroundMap):
        return "BackgroundMap", _fields(map_arguments(value))
    # A model and its parts are stored as their constructors' arguments, which stay valid.
    if isinstance(value, Hawkes):
        return "Hawkes", _fields({n: v for n, v in arguments_of(value).items() if v is not None})
    if isinstance(value, Part):
        prefix = "" if is_built_in(type(value)) else _USERS
        return prefix + type(value).__name__, _fields(family(value).arguments())
    if hasattr(value, "data_vars"):
        groups = {"variables": value.data_vars, "coordinates": value.coords}
        parts = {
            group: {name: [v.dims, v.to_numpy(), v.attrs] for name, v in members.items()}
            for group, members in groups.items()
        }
        return "dataset", _fields({**parts, "attributes": value.attrs})
    if callable(value):
        return "function", getattr(value, "__name__", "function")
    raise TypeError(f"a {type(value).__name__} cannot be saved; use strings or numbers as labels")


def _attributes(data: Events | Counts, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(data, name) for name in names} | {"hours": data._hours}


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
    if kind == "float":
        return float(content)
    if kind == "date":
        date, _, region = content.partition(" ")
        return pd.Timestamp(date).tz_convert(ZoneInfo(region)) if region else pd.Timestamp(date)
    if kind == "function":
        if content not in functions:
            raise MissingCodeError(
                f"the model uses your function {printable(content)}, and files hold no code; "
                f"pass it as load(path, functions={{{content!r}: ...}})"
            )
        return functions[content]
    names = value.get("order") or list(content)
    fields = {name: decode(content[name], functions) for name in names}
    builders: dict[str, Any] = {
        "mapping": dict,
        "groups": lambda names, sequences: dict(zip(names, sequences, strict=True)),
        "array": _array,
        "table": lambda index, columns: pd.DataFrame(columns, index=list(index)),
        "Events": _events,
        "Counts": _counts,
        "dataset": _dataset,
        "Hawkes": Hawkes,
        "Region": Region,
        "BackgroundMap": BackgroundMap,
    }
    if kind in builders:
        return builders[kind](**fields)
    name = kind.removeprefix(_USERS)
    if name != kind and name not in known_parts(built_in=False):
        raise MissingCodeError(
            f"the model uses your class {printable(name)}, and files hold no code; define or "
            "import it before loading, or give the command its file with --plugin"
        )
    return rebuilt(known_parts(built_in=name == kind)[name], fields)


def _array(shape: Any, entries: Any = None, dtype: str = "", **content: str) -> Array:
    if entries is not None:
        return np.array(entries, dtype=object).reshape(shape)
    return np.frombuffer(base64.b64decode(content["base64"]), np.dtype(dtype)).reshape(shape).copy()


def _events(codes: Any, labels: Any, notes: Any, reading: Any, **arguments: Any) -> Events:
    """Files before version 3 have no resolution, gaps, hours or locations."""
    types = None if codes is None else pd.Categorical.from_codes(codes, list(labels))
    window = {"start": arguments["start"], "end": arguments["end"], **_gaps_and_hours(arguments)}
    window["resolution"] = as_resolution(arguments.pop("resolution", 0.0), None)
    window["_opens_after"] = bool(arguments.pop("opens_after", False))
    if arguments["start"] == arguments["end"]:  # a window that opens at its last event
        arguments["start"] = np.nextafter(arguments["end"], -np.inf)
    events = Events(**arguments, types=types)
    return replaced(derived(events, rows_of(events), **window), notes=notes, reading=reading)


def _counts(
    notes: Any, reading: Any, labels: Any = None, history: Any = None, **arguments: Any
) -> Counts:
    """Files before version 3 have no labels, history, gaps or hours."""
    more = {"notes": notes, "reading": reading, "labels": labels, **_gaps_and_hours(arguments)}
    return replaced(Counts(**arguments), **more | ({} if history is None else {"history": history}))


def _gaps_and_hours(arguments: dict[str, Any]) -> dict[str, Any]:
    hours = arguments.pop("hours", None)
    return {"gaps": arguments.pop("gaps", NO_GAPS), "_hours": hours and Hours(*hours)}


def _dataset(variables: Any, coordinates: Any, attributes: Any) -> Any:
    import xarray as xr

    return xr.Dataset(variables, coordinates, attributes)
