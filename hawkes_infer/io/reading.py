"""The record of what a reader did."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hawkes_infer.data.units import Window, dates_after, tick_in_words
from hawkes_infer.io.tables.table import Table, quoted
from hawkes_infer.support.text.plain import counted, listing


def record(table: Table, roles: Mapping[str, Any], form: str, window: Window) -> dict[str, Any]:
    """In plain values, so that it can be saved as JSON. A role has a column, a list, or None."""
    start, end, origin, unit = window
    ends = [float(start), float(end)]
    if origin is not None:
        ends = [date.isoformat() for date in dates_after(origin, np.array(ends), unit)]
    lists = {role: c if isinstance(c, list) else [c] for role, c in roles.items() if c is not None}
    return {
        "source": listing(table.files.values(), 3) or Path(table.name).name,  # not the folder
        "layout": table.layout,
        "columns": {role: ",".join(map(str, names)) for role, names in lists.items() if names},
        "rows": table.size,
        "left_out": {why: count for why, count in table.left_out.items() if count},
        "times": form,
        "unit": unit,
        "window": tuple(ends),
    }


def table_notes(table: Table) -> list[str]:
    left_out = [f"Left out {counted(n, 'row')} {why}." for why, n in table.left_out.items() if n]
    return [*left_out, *dict.fromkeys(table.notes)]


def in_words(reading: Mapping[str, Any]) -> dict[str, str]:
    unit = f" {reading['unit']}s" if reading["unit"] else ""
    roles = [f"{role} from {quoted(name)}" for role, name in reading["columns"].items()]
    left_out = [f"{count:,} {why}" for why, count in reading["left_out"].items()]
    words = {
        "source": f"{reading['source']} ({reading['layout']})",
        "columns": listing(roles),
        "times": reading["times"] + (f", read as{unit}" if unit else ""),
        "window": " to ".join(map(str, reading["window"])),
        "rows": f"{reading['rows']:,} kept; left out: {listing(left_out) or 'none'}",
    }
    if reading.get("resolution"):
        words["resolution"] = f"{reading['resolution']:.3g}{unit}, the shortest gap"
    if reading.get("clock"):
        tick = tick_in_words(reading["clock"], reading["unit"])
        words["resolution"] = f"{tick}, the clock's tick"
    if "ties" in reading:
        words["ties"] = f"{reading['ties']:,}"
    return words
