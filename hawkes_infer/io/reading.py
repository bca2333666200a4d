"""The record of what a reader did."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hawkes_infer.data.units import tick_in_words
from hawkes_infer.io.tables.table import Table
from hawkes_infer.support.text.plain import counted, listing, printable


def record(table: Table, columns: Mapping[str, Any], **facts: Any) -> dict[str, Any]:
    """Only plain values, so that it can be saved and printed as JSON."""
    return {
        "source": listing(table.files.values(), 3) or Path(table.name).name,  # not the folder
        "layout": table.layout,
        "columns": {role: str(column) for role, column in columns.items() if column is not None},
        "rows": len(table.frame),
        "left_out": {why: count for why, count in table.left_out.items() if count},
        **facts,
    }


def table_notes(table: Table) -> list[str]:
    left_out = [f"Left out {counted(n, 'row')} {why}." for why, n in table.left_out.items() if n]
    return [*left_out, *dict.fromkeys(table.notes)]


def in_words(reading: Mapping[str, Any]) -> dict[str, str]:
    unit = f" {reading['unit']}s" if reading["unit"] else ""
    roles = [f"{role} from '{printable(name)}'" for role, name in reading["columns"].items()]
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
        words["resolution"] = (
            f"{tick_in_words(reading['clock'], reading['unit'])}, the clock's tick"
        )
    if "ties" in reading:
        words["ties"] = f"{reading['ties']:,}"
    return words
