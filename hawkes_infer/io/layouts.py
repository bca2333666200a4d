"""Tables without a header whose layout is known, and the columns that they imply."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hawkes_infer.io.table import Table

_ZMAP = [
    *("longitude", "latitude", "year", "month", "day", "magnitude", "depth", "hour", "minute"),
    *("second", "horizontal_error", "depth_error", "magnitude_error"),
]
_LOBSTER = ["time", "type", "order_id", "size", "price", "direction", "participant"]
_CSEP = ["longitude", "latitude", "magnitude", "time", "depth", "catalog_id", "event_id"]
_TRADE = ["timestamp", "is_buyer_maker", "is_best_match"]
_BINANCE = (
    ["id", "price", "quantity", "first_id", "last_id", *_TRADE],
    ["id", "price", "quantity", "quote_quantity", *_TRADE],
)
_HYPODD = [
    *("id", "latitude", "longitude", "depth", "x", "y", "z", "ex", "ey", "ez"),
    *("year", "month", "day", "hour", "minute", "second", "magnitude"),
    *("nccp", "nccs", "nctp", "ncts", "rcc", "rct", "cluster"),
]
_VISIBLE, _HIDDEN, _HALT = 4, 5, 7  # LOBSTER's types: two of execution, and a halt
_HIDDEN_SIDES_END = "2014-07-14"


def recognise(frame: pd.DataFrame, name: str) -> tuple[str, list[str]]:
    """The layout's name and its columns, judged by the values in the first rows."""
    head, width = frame.head(200), frame.shape[1]

    def within(*ranges: tuple[int, float, float]) -> bool:
        return all(
            (~pd.to_numeric(head[column], errors="coerce").between(low, high)).sum()
            <= max(0.1 * len(head), len(head) > 2)
            for column, low, high in ranges
        )

    if width == 1:
        return "bare column", ["time"]
    place = (0, -180, 360), (1, -90, 90)
    date: tuple[tuple[int, float, float], ...]
    date = (2, 1, 2200), (3, 1, 12), (4, 1, 31), (5, -9, 10), (7, 0, 24), (8, 0, 60)
    if width in (9, 10, 13) and within(*place, *date):
        return "ZMAP", _ZMAP[:width]
    date = (10, 1000, 2200), (11, 1, 12), (12, 1, 31), (13, 0, 24), (14, 0, 60), (15, -1, 61)
    if width in (18, 24) and within((1, -90, 90), (2, -180, 360), *date):
        return "hypoDD", [*_HYPODD[: width - 1], "cluster"]
    kinds = "".join(dtype.kind for dtype in head.dtypes)
    is_lobster_shaped = width in (6, 7) and kinds[1:6] == "iiiii"
    if is_lobster_shaped and within((0, 0, 86400), (1, 1, 7)) and head[5].isin([-1, 1]).all():
        return "LOBSTER messages", _LOBSTER[:width]
    is_dated = width == 7 and head[3].astype(str).str.match(r"\d{4}-\d\d-\d\dT").all()
    if is_dated and within(*place, (2, -9, 10)):
        return "pyCSEP", _CSEP
    for names in _BINANCE:
        flag = names.index("is_buyer_maker")
        if flag < width <= len(names) and kinds[flag] == "b" and within((flag - 1, 1e12, 4e15)):
            return "Binance trades", names[:width]
    raise ValueError(
        f"{name} has no header, and its {width} columns are in no layout that we know; name them "
        "with columns= (--columns time,mag,...), or set decimal=',' (--decimal) if it is one "
        "column with decimal commas"
    )


def with_implied_columns(table: Table) -> Table:
    """Add `side`, the side of whoever caused the event, and mend the habits of some formats."""
    frame = table.frame
    maker = table.find(["is_buyer_maker", "isbuyermaker"], "types")
    if maker is not None and table.find(["side"], "types") is None:
        flags = frame[maker]
        if flags.dtype.kind != "b":
            flags = flags.astype(str).str.lower().map({"true": True, "false": False})
        frame = frame.assign(side=_sides(flags.eq(False), flags.eq(True)))
    elif table.layout == "LOBSTER messages":
        # An execution carries the direction of the resting order, which the aggressor opposes.
        sign = np.where(frame["type"].isin([_VISIBLE, _HIDDEN]), -1, 1) * table.numbers("direction")
        sign[frame["type"] == _HALT] = 0
        sides, hidden = _sides(sign > 0, sign < 0), (frame["type"] == _HIDDEN).to_numpy()
        if _hides_sides(table.name, frame["direction"][hidden]):
            sides = pd.Series(sides, frame.index, dtype=object).mask(hidden, "unknown")
        frame = frame.assign(side=sides)
    elif table.layout == "ZMAP" and np.any((year := table.numbers("year")) % 1):
        # A decimal year may have been rounded across New Year, which the month shows.
        frame = frame.assign(year=np.round(year - (table.numbers("month") - 0.5) / 12))
    elif {"M", "time_string"} <= set(frame.columns):
        frame = frame.rename(columns={"M": "magnitude"})
    return replace(table, frame=frame)


def _hides_sides(name: str, directions: pd.Series) -> bool:
    """Nasdaq now marks every hidden order as a buy. LOBSTER's file names hold the date."""
    date = re.search(r"\d{4}-\d\d-\d\d", Path(name).name)
    is_recent = date[0] >= _HIDDEN_SIDES_END if date else len(directions) > 1
    return bool(is_recent and (directions == 1).all())


def _sides(buys: object, sells: object) -> pd.Categorical:
    codes = np.select([np.asarray(buys), np.asarray(sells)], [0, 1], -1)
    return pd.Categorical.from_codes(codes, ["buy", "sell"])
