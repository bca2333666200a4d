"""Tables without a header whose layout is known, and the columns that they imply."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hawkes_infer.io.tables.table import Table, are_few, nearly_all
from hawkes_infer.support.arrays import Array

_ZMAP = [
    *("longitude", "latitude", "year", "month", "day", "magnitude", "depth", "hour", "minute"),
    *("second", "horizontal_error", "depth_error", "magnitude_error"),
]
_LOBSTER_COLUMNS = ["time", "type", "order_id", "size", "price", "direction", "participant"]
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
LOBSTER = "LOBSTER messages"
_VISIBLE, _HIDDEN, HALT = 4, 5, 7  # LOBSTER's types: two of execution, and a halt
_HIDDEN_SIDES_END = "2014-07-14"


def recognise(frame: pd.DataFrame, name: str) -> tuple[str, list[str]]:
    """The layout's name and its columns, judged by the values in the first rows."""
    width = frame.shape[1]
    if width == 1:
        return "bare column", ["time"]
    is_filled = frame.head(10_000).count(axis=1) >= 2  # not an empty catalogue's row
    head = frame.head(10_000)[is_filled].head(200)
    numbers = head.apply(pd.to_numeric, errors="coerce").astype(float)

    def within(*ranges: tuple[int, float, float]) -> bool:
        """Each range is a column's position, and its lowest and highest value."""
        outside = (~numbers[column].between(low, high) for column, low, high in ranges)
        return len(head) > 0 and all(map(are_few, outside))

    place = (0, -180, 360), (1, -90, 90)
    date = (2, 1, 2200), (3, 1, 12), (4, 1, 31), (5, -9, 10), (7, 0, 24), (8, 0, 60)
    if width in (9, 10, 13) and within(*place, *date):
        return "ZMAP", _ZMAP[:width]
    date = (10, 1000, 2200), (11, 1, 12), (12, 1, 31), (13, 0, 24), (14, 0, 60), (15, -1, 61)
    if width in (18, 24) and within((1, -90, 90), (2, -180, 360), *date):
        return "hypoDD", [*_HYPODD[: width - 1], "cluster"]
    is_whole = width in (6, 7) and all(nearly_all(numbers[c] % 1 == 0) for c in range(1, 6))
    if is_whole and within((0, 0, 86400), (1, 1, 7)) and nearly_all(numbers[5].abs() == 1):
        return LOBSTER, _LOBSTER_COLUMNS[:width]
    is_dated = width == 7 and nearly_all(head[3].astype(str).str.match(r"\d{4}-\d\d-\d\dT"))
    if is_dated and within(*place, (2, -9, 10)):
        return "pyCSEP", _CSEP
    for names in _BINANCE:
        flag = names.index("is_buyer_maker")
        if not (flag < width <= len(names) and within((flag - 1, 1e12, 4e15))):
            continue
        if nearly_all(head[flag].astype(str).str.lower().isin(["true", "false"])):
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
    elif table.layout == LOBSTER:
        frame = frame.assign(side=_lobster_sides(table))
    elif table.layout == "ZMAP" and np.any(table.numbers("year") % 1):
        frame = frame.assign(year=_calendar_years(table))
    elif {"M", "time_string"} <= set(frame.columns):
        frame = frame.rename(columns={"M": "magnitude"})
    return replace(table, frame=frame)


def _lobster_sides(table: Table) -> pd.Categorical | pd.Series:
    kind, direction = table.rough_numbers("type"), table.rough_numbers("direction")
    # An execution carries the direction of the resting order, which the aggressor opposes.
    sign = np.where(np.isin(kind, [_VISIBLE, _HIDDEN]), -direction, direction)
    sign[(kind == HALT) | np.isnan(kind)] = 0
    sides = _sides(sign == 1, sign == -1)
    # Nasdaq now marks every hidden order as a buy. LOBSTER's file names hold the date.
    hidden = direction[kind == _HIDDEN]
    date = re.search(r"\d{4}-\d\d-\d\d", Path(table.name).name)
    is_recent = date[0] >= _HIDDEN_SIDES_END if date else hidden.size > 1
    if is_recent and np.sum(hidden != 1) <= hidden.size / 50:
        return pd.Series(sides, table.frame.index, dtype=object).mask(kind == _HIDDEN, "unknown")
    return sides


def _sides(buys: Array | pd.Series, sells: Array | pd.Series) -> pd.Categorical:
    codes = np.select([np.asarray(buys), np.asarray(sells)], [0, 1], -1)
    return pd.Categorical.from_codes(codes, ["buy", "sell"])


def _calendar_years(table: Table) -> Array:
    """From ZMAP's years, which are decimal, or whole, or both."""
    year, month, day = (table.numbers(part) for part in ("year", "month", "day"))
    is_whole = year % 1 == 0
    elapsed = (month - 1 + (day - 0.5) / 31) / 12
    years = np.where(is_whole, year, np.round(year - elapsed))
    # Late in December, 2017 may be the year itself or 2016.99 rounded up.
    is_unclear = is_whole & (elapsed > 0.94)
    if not is_unclear.any():
        return years
    # The rows round it decide, if the file is in order and only one year keeps it so.
    known = pd.Series(years + elapsed).mask(is_unclear)
    steps = known.dropna().diff().dropna()
    direction = 1 if steps.sum() >= 0 else -1
    before = (direction * known).ffill().fillna(-np.inf)
    after = (direction * known).bfill().fillna(np.inf)

    def keeps_order(dates: Array) -> Array:
        return ((before <= direction * dates) & (direction * dates <= after)).to_numpy()

    fits, fits_earlier = keeps_order(year + elapsed), keeps_order(year + elapsed - 1)
    is_decided = (fits != fits_earlier) & (steps.empty or nearly_all(direction * steps >= 0))
    # Otherwise it was rounded if it is written like the decimal years, and is that near its end.
    decimals = table.text("year").str.extract(r"[.,](\d+)$")[0].str.len().fillna(0).to_numpy()
    is_near = 1 - elapsed < 0.5 * 10.0**-decimals + 1 / 365
    seems_rounded = (decimals > 0) & is_near & (is_whole[~is_unclear].mean() < 0.5)
    return years - (is_unclear & np.where(is_decided, fits_earlier, seems_rounded))


def with_shared_header(tables: list[Table]) -> list[Table]:
    """Binance heads only its newer futures files. The older ones take that header."""
    header = next((table.columns for table in tables if table.layout == "table"), [])

    def renamed(table: Table) -> Table:
        columns = table.columns
        if table.layout != "Binance trades" or len(columns) != len(header):
            return table
        if any(header[columns.index(c)] != c for c in ("price", "is_buyer_maker")):
            return table
        frame = table.frame.set_axis(header, axis=1)
        former = dict(zip(header, columns, strict=True))
        return replace(table, frame=frame, as_written=lambda column: table.text(former[column]))

    return [renamed(table) for table in tables]
