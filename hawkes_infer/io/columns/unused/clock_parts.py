"""Parts of the time that are finer than those which were read."""

import numpy as np
import pandas as pd

from hawkes_infer.io.columns.unused.evidence import SAMPLED_ROWS, Evidence
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, Table, nearly_all, quoted
from hawkes_infer.io.times.dates import TIME_OF_DAY
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing, printable

# Each part, the step of times that lack it, and how many of it make that step.
_PARTS = {
    "hour": ("D", 24),
    "minute": ("h", 60),
    "second": ("min", 60),
    "millisecond": ("s", 1000),
}
_HOUR_AND_MINUTE = r"[0-2]?\d ?[^\W\d] ?[0-5]\d(?:\D.{0,9})?"  # as in 10h05, or 10時05分
_SPELT_TIME = "hour and minute"
_FEWEST_ROWS = 10  # fewer cannot show their range


def clock_parts(evidence: Evidence, columns: list[Column], are_bins: bool) -> dict[Column, str]:
    """The columns that may continue the time, each with the part that it would hold."""
    if evidence.dates is None:
        return {}
    dates = evidence.dates.tz_localize(None)
    missing = [part for part, (step, _) in _PARTS.items() if nearly_all(dates == dates.floor(step))]
    head = evidence.table.head(SAMPLED_ROWS)
    order = head.columns
    last = max(evidence.roles.time, key=order.index)
    times = evidence.times[:SAMPLED_ROWS]
    unnamed = [column for column in columns if names.plain(column) not in names.OF_TIME]
    parts: dict[Column, str] = {}
    for part in missing:
        after = order[order.index(last) + 1 :]
        free = [column for column in columns if column not in parts]
        candidates = [column for column in free if names.plain(column) in names.OF_PART[part]]
        for column in dict.fromkeys([*after, *order]):
            if candidates or column not in unnamed or column in parts:
                continue
            values = _finite_numbers(head, column)
            # A date, or a time in parts, is expected to go on. After a whole date and time any
            # column may follow, so one that stands beside it must also fill the range.
            is_expected = part == "hour" or len(evidence.roles.time) + len(parts) > 1
            is_beside = column in after[:1] and is_expected and not are_bins
            may_fill = is_expected or column in after[:1]
            is_whole = part == "second" or nearly_all(values % 1 == 0)
            # Sizes also run to 1000, so only the order of the rows shows milliseconds.
            signs = (False, False) if part == "millisecond" else (is_beside, may_fill)
            if is_whole and _is_part(values / _PARTS[part][1], times, *signs):
                candidates.append(column)
        if not candidates:
            break
        last = candidates[0]
        is_packed = names.plain(last) in names.PACKED
        parts[last] = "time of day" if is_packed else part
        if is_packed:
            break
    if parts or not missing:
        return parts
    for column in columns if missing[0] == "hour" else ():
        if head.starts_like(column, TIME_OF_DAY):
            return {column: "time of day"}
        if head.starts_like(column, _HOUR_AND_MINUTE):
            return {column: _SPELT_TIME}
    for column in unnamed:
        is_beside = order.index(column) == order.index(last) + 1 and not are_bins
        if form := _whole_rest(_finite_numbers(head, column), times, missing[0], is_beside):
            return {column: form}
    return {}


def _finite_numbers(table: Table, column: Column) -> Array:
    values = table.rough_numbers(column)
    return np.where(np.isfinite(values), values, np.nan)


def _whole_rest(values: Array, times: Array, missing: str, is_beside: bool) -> str | None:
    """One column may hold all that the times lack."""
    if missing == "millisecond":
        shares = values, values / 1e6, values / 1e9
        is_rest = any(_is_part(share, times, False, False) for share in shares)
        return "fraction of a second" if is_rest else None
    if missing != "hour":
        return None
    for digits, form in (1, "hhmm"), (100, "hhmmss"):
        minutes = np.floor(values / digits) % 100
        is_packed = nearly_all((minutes < 60) & (values % digits < 61) & (values >= 0))
        is_packed &= digits > 1 or nearly_all(values % 1 == 0)
        if is_packed and _is_part(values / digits / 2400, times, is_beside):
            return f"time of day as {form}"
    is_varied = np.unique(values).size >= _FEWEST_ROWS
    for per_day, unit in (1, "days"), (24, "hours"), (1440, "minutes"), (86_400, "seconds"):
        if is_varied and _is_part(values / per_day, times, False, is_beside):
            return f"time of day in {unit}"
    return None


def _is_part(shares: Array, times: Array, is_beside: bool, may_fill: bool = True) -> bool:
    """Whether values, as shares of a part's range, keep within it and pass one more test.

    They stand beside the time, or fill the range as no measurement would, or order the tied rows.
    """
    is_within = (shares >= 0) & (shares <= 1)
    if not nearly_all(is_within):
        return False
    shares, times = shares[is_within], times[is_within]
    if shares.size < _FEWEST_ROWS:
        return is_beside and shares.max() > 0.1
    if shares.max() < 0.6 or shares.mean() < 0.25 or not np.ptp(shares):
        return False
    # Uniform shares have a standard deviation of 0.29.
    fills = shares.std() > 0.2 and np.quantile(shares, 0.8) > 0.65
    return is_beside or (may_fill and fills) or _orders_ties(shares, times)


def _orders_ties(values: Array, times: Array) -> bool:
    """They rise within each time and fall back between times, unlike a serial number."""
    steps = np.diff(values) * np.sign(times[-1] - times[0])
    is_tied = np.diff(times) == 0
    within = steps[is_tied & (steps != 0)]
    if within.size < _FEWEST_ROWS or is_tied.all():
        return False
    return nearly_all(within > 0) and bool(np.mean(steps[~is_tied] < 0) > 0.25)


def clock_notes(evidence: Evidence, parts: dict[Column, str]) -> list[str]:
    if not parts:
        return []
    joined = printable(",".join(map(str, [*evidence.roles.time, *parts])))
    first = next(iter(parts.values()))
    last = evidence.table.frame[evidence.roles.time[-1]]
    is_in_parts = len(evidence.roles.time) > 1 and pd.api.types.is_numeric_dtype(last)
    if first in ("hour", "time of day") or (first in _PARTS and is_in_parts):
        remedy = f"set time={joined!r} (--time)"
    elif first == _SPELT_TIME:
        remedy = f"write those as in 13:05, and set time={joined!r} (--time)"
    elif first.endswith(("hhmm", "hhmmss")):
        remedy = f"name the column '{first.split()[-1]}', and add it to time= (--time)"
    else:
        remedy = "add that to the times before reading them"
    subject = "was not read. If it holds" if len(parts) == 1 else "were not read. If they hold"
    return [f"{listing(map(quoted, parts))} {subject} the {listing(parts.values())}, {remedy}."]
