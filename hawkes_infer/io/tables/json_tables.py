"""JSON, JSON lines and GeoJSON."""

import json
import re
from typing import Any

import pandas as pd

from hawkes_infer.io.tables.names import TIMES, plain
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.text.plain import listing

_SURELY_JSON = re.compile(rb'\s*(\[\s*)?\{\s*"')


def read_json(content: bytes, name: str) -> tuple[pd.DataFrame, str] | None:
    """The table and its layout; None if the text only begins with a bracket."""
    require_memory(15 * len(content), f"reading {name} as JSON", "split it, or save it as CSV")
    try:
        documents, layout = _documents(content.decode())
    except (ValueError, RecursionError) as error:
        if not _SURELY_JSON.match(content):
            return None
        raise ValueError(f"{name} is not whole JSON ({error}); download or save it again") from None
    try:
        kind = documents.get("type") if isinstance(documents, dict) else None
        if kind in ("FeatureCollection", "Feature"):
            return _features(documents.get("features", [documents])), "GeoJSON"
        return _frame(documents, name), layout
    except (TypeError, AttributeError, KeyError, RecursionError):
        raise ValueError(f"{name} is JSON, but no list of records; save it as one") from None


def _documents(text: str) -> tuple[Any, str]:
    try:
        return json.loads(text), "JSON"
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    records = []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            records += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise ValueError(f"{error.msg} in line {number}") from None
    return records, "JSON lines"


def _frame(document: Any, name: str) -> pd.DataFrame:
    if isinstance(document, dict):
        if {"columns", "data"} <= document.keys():  # as pandas writes with orient="split"
            return pd.DataFrame(document["data"], columns=document["columns"])
        lists = {key: v for key, v in document.items() if isinstance(v, list) and v}
        records = [key for key, entry in lists.items() if _is_list_of_records(entry)]
        records += [key for key, entry in lists.items() if _is_list_of_records(entry[0])]
        if len(records) == 1:
            return _frame(document[records[0]], name)
        if records or len(set(map(len, lists.values()))) > 1:
            raise ValueError(f"{name} holds several tables, {listing(lists)}; save one by itself")
        if not lists and document and all(map(_is_sequence, document.values())):
            return pd.DataFrame(list(document.values())).assign(sequence=list(document))
        if lists or all(isinstance(entry, dict) for entry in document.values()):
            return pd.DataFrame(lists or document)
        document = [document]
    if any(isinstance(row, dict) for row in document):
        rows = [row if isinstance(row, dict) else {} for row in document]
        return pd.json_normalize(rows, sep="_")
    if any(map(_is_list_of_records, document)):  # a list of events for each sequence
        return pd.DataFrame([pd.DataFrame(events).to_dict("list") for events in document])
    if any(isinstance(row, list) for row in document):
        raise ValueError(f"{name} holds lists without names; load it, and pass a data frame")
    return pd.DataFrame({"time": document})


def _is_list_of_records(entry: object) -> bool:
    return isinstance(entry, list) and bool(entry) and isinstance(entry[0], dict)


def _is_sequence(entry: object) -> bool:
    fields = entry.items() if isinstance(entry, dict) else ()
    return any(plain(key) in TIMES and isinstance(values, list) for key, values in fields)


def _features(features: list[Any]) -> pd.DataFrame:
    rows = []
    for feature in features:
        place = feature.get("geometry") or {}
        point = place["coordinates"] if place.get("type") == "Point" else ()
        where = dict(zip(("longitude", "latitude", "depth"), point, strict=False))
        rows.append({"id": feature.get("id"), **where, **feature["properties"]})
    frame = pd.DataFrame(rows) if rows else pd.DataFrame({"time": []})
    if {"time", "mag", "place"} <= set(frame) and frame["time"].dtype.kind in "if":
        # The USGS counts milliseconds, also before 1970.
        frame["time"] = pd.to_datetime(frame["time"], unit="ms", utc=True, errors="coerce")
    return frame
