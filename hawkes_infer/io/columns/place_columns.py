"""Find the coordinates, and leave out the rows that have none."""

from typing import Any

import numpy as np

from hawkes_infer.data.region import Region, box_round
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.pandas_lock import one_at_a_time
from hawkes_infer.io.tables.sources import Source, open_table
from hawkes_infer.io.tables.table import Column, Names, Table, are_few
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

_HEADINGS = {True: (names.LONGITUDES, names.LATITUDES), False: (names.EASTINGS, names.NORTHINGS)}


def place_columns(
    table: Table, locations: Names | None, region: Region | bool | None
) -> tuple[list[Column], bool]:
    """The two columns, or none if no one asks for them; and whether they hold degrees."""
    if not (region is None or isinstance(region, Region | bool)):
        raise TypeError(
            "region must be Region(vertices), Region.box(west, east, south, north), or True for "
            f"the smallest box round the events; got {type(region).__name__}"
        )
    if not region and locations is None:
        return [], True
    degrees = region.degrees if isinstance(region, Region) else None
    if locations is None:
        return _usual_columns(table, degrees)
    given = locations.split(",") if isinstance(locations, str) else list(locations)
    if len(given) != 2:
        raise ValueError(
            "locations must name two columns: the longitude or x, then the latitude or y"
        )
    x, y = (table.named(name.strip(), "locations") for name in given)
    if names.plain(x) in names.LATITUDES and names.plain(y) in names.LONGITUDES:
        x, y = y, x
    return [x, y], "lat" in names.plain(y) if degrees is None else degrees


def _usual_columns(table: Table, degrees: bool | None) -> tuple[list[Column], bool]:
    choices = (True, False) if degrees is None else (degrees,)
    for in_degrees in choices:
        columns = [table.find(headings, "locations") for headings in _HEADINGS[in_degrees]]
        if None not in columns:
            return columns, in_degrees
    wanted = ", or ".join("longitude and latitude" if choice else "x and y" for choice in choices)
    raise ValueError(
        f"{table.name} has no columns named {wanted}; name them with locations= "
        f"(--locations X,Y). Its columns are {listing(table.columns, 20)}"
    )


@one_at_a_time
def read_region(source: Source, degrees: bool) -> Region:
    """From a table of vertices, with columns named as the events' would be."""
    table = open_table(source)
    columns, _ = _usual_columns(table, bool(degrees))
    return Region(np.column_stack([table.numbers(column) for column in columns]), degrees)


def with_places(table: Table, columns: list[Column]) -> Table:
    """The rows that have both coordinates."""
    if not columns:
        return table
    missing = table.blanks(columns[0]) | table.blanks(columns[1])
    if not are_few(missing):
        remedy = f"{missing.sum():,} rows have no location, so remove them, or fit without space"
        for column in columns:
            table.require(~table.blanks(column), column, "a coordinate", remedy)
    return table.where(~missing, "without a location")


def locations_and_region(
    table: Table, columns: list[Column], degrees: bool, region: Region | bool | None
) -> dict[str, Any]:
    """The `locations` and the `region` for `Events`."""
    if not columns:
        return {}
    locations = np.column_stack([table.numbers(column) for column in columns])
    if degrees:
        remedy = "for plain coordinates, give a Region with degrees=False (--planar)"
        table.require(np.abs(locations[:, 0]) <= 360, columns[0], "a longitude", remedy)
        table.require(np.abs(locations[:, 1]) <= 90, columns[1], "a latitude", remedy)
    if region is True:
        is_origin = ~locations.any(axis=1)
        others = locations[~is_origin]
        if others.size and np.abs(others).min(axis=0).max() > np.ptp(others, axis=0).max():
            remedy = "0, 0 may stand for no place, so remove such rows, or give the region"
            table.require(~is_origin, columns[0], "a location near the others", remedy)
        if not (len(locations) and np.ptp(locations, axis=0).all()):
            raise ValueError(f"the events of {table.name} span no area; give the region (--region)")
        _note_stray_place(table, locations, degrees)
        region = box_round(locations, degrees)
        table.note(
            "The region is the smallest box round the events; give the one in which they were "
            "recorded, with region= (--region)."
        )
    return {"locations": locations, "region": region or None}


def _note_stray_place(table: Table, locations: Array, degrees: bool) -> None:
    """One place further from the others than they span would enlarge the box round them."""
    if len(locations) < 8:
        return
    offsets = locations - np.quantile(locations, 0.5, axis=0, method="lower")
    if degrees:
        offsets = (offsets + 180) % 360 - 180
    low, high = np.partition(offsets, [1, -2], axis=0)[[1, -2]]
    is_stray = ((offsets < 2 * low - high) | (offsets > 2 * high - low)).any(axis=1)
    if is_stray.any():
        table.note(
            f"The place in {table.rows(is_stray)} is far from all others, and stretches the "
            "region; if it is wrong, correct it or give region= (--region)."
        )
