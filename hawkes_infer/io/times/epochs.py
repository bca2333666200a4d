"""Numbers that count time since an epoch: 1970, or that of Excel's days."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hawkes_infer.data.units import TICKS_PER_SECOND
from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, Table, are_few, spread_sample
from hawkes_infer.io.times.dates import from_seconds
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

_EARLIEST, _LATEST = 6e8, 4.2e9  # seconds since 1970: the years 1989 to 2103
_UNIT_NAMES = {ticks: name for name, ticks in TICKS_PER_SECOND.items()}
_UNIT_WORDS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_EXCELS_1970 = 25_569
_FEWEST_DIGITS = 8  # a spreadsheet shows, and may save, only six


def ticks_per_second(
    table: Table, column: Column, numbers: Array, epoch: str | None
) -> int | Array | None:
    """One number, or one for each row; None if these are plain numbers."""
    low, high = numbers.min(initial=np.inf), numbers.max(initial=-np.inf)
    # A billion may well count something else, so seconds also need a telling name.
    is_named = names.plain(column) in names.EPOCHS
    for unit, ticks in TICKS_PER_SECOND.items():
        if low > _EARLIEST * ticks and high < _LATEST * ticks:
            return TICKS_PER_SECOND.get(epoch or "", ticks if unit != "s" or is_named else None)
    if high < _EARLIEST:
        return TICKS_PER_SECOND.get(epoch or "")
    row_ticks = np.zeros(numbers.size, np.int64)
    for ticks in TICKS_PER_SECOND.values():
        row_ticks[(numbers > _EARLIEST * ticks) & (numbers < _LATEST * ticks)] = ticks
    if epoch is not None:
        given = TICKS_PER_SECOND[epoch]
        # Early dates in the given unit pass through the range of a coarser one, but are few there.
        is_coarser = (row_ticks > 0) & (row_ticks < given)
        is_mixed = np.any(row_ticks == given) and np.sum(row_ticks == 0) <= np.sum(is_coarser)
        if np.any(row_ticks > given) or is_mixed:
            remedy = "leave out epoch= (--epoch), and each row is read in its own unit"
            is_in_unit = (row_ticks == given) | (row_ticks == 0)
            table.require(is_in_unit, column, f"a count of {epoch}", remedy)
        return given
    usable = row_ticks > (0 if is_named or np.mean(row_ticks > 1) >= 0.5 else 1)
    if usable.mean() <= 0.5 or _runs_on(numbers, usable):
        return None
    remedy = (
        "correct or remove that row; if the times are plain numbers, set epoch='none' (--epoch)"
    )
    table.require(usable, column, "a time since 1970 like the other rows'", remedy)
    table.note(f"The times count {epoch_form(row_ticks)}; each row was read in its own unit.")
    return row_ticks


def _runs_on(numbers: Array, usable: Array) -> bool:
    """Whether the values pass smoothly out of the range of dates, as plain numbers would."""
    if usable.all():
        return False
    inside, outside = np.sort(numbers[usable]), numbers[~usable]
    distance = np.maximum(inside[0] - outside, outside - inside[-1]).min()
    widest = np.sort(np.diff(inside))[-2:]  # the very widest may lead to a stray value
    return bool(outside.size > 1 and widest.size and distance < 3 * widest[0])


def epoch_form(ticks: int | Array) -> str:
    return f"{listing(_UNIT_NAMES[rate] for rate in pd.unique(np.ravel(ticks)))} since 1970"


def from_epoch(
    table: Table, column: Column, numbers: Array, per_second: int | Array
) -> pd.DatetimeIndex:
    plausible = np.abs(numbers) < np.minimum(2.5e11 * per_second, 9.2e18)
    wanted = f"a count of {epoch_form(per_second)}"
    table.require(plausible, column, wanted, "correct that row, or epoch= (--epoch)")
    entries = table.frame[column]
    fraction = np.zeros(numbers.size)
    if entries.dtype.kind in "iu":
        ticks = entries.to_numpy(np.int64)
    else:
        text = table.text(column)
        is_cut = text.str.fullmatch(rf"\d(?:[.,]\d{{0,{_FEWEST_DIGITS - 2}}})?[eE]\+?\d+")
        _require_digits(table, column, is_cut.to_numpy(bool))
        ticks, fraction = np.floor(numbers).astype(np.int64), numbers % 1
        # A float holds seconds since 1970 to only a quarter of a microsecond.
        is_plain = text.str.fullmatch(r"\d+(?:[.,]\d*)?").to_numpy(bool)
        plain = text[is_plain]
        ticks[is_plain] = plain.str.replace(r"[.,].*", "", regex=True).astype(np.int64)
        fraction[is_plain] = plain.str.replace(r"^\d+[.,]?", "0.", regex=True).astype(float)
    # Counts that were saved with six digits end in zeros, and most of them tie.
    if ticks.size > 3 and (typical := int(np.median(ticks[:20]))) > 1e8:
        step = 10 ** (len(str(typical)) - 6)
        if np.mean(ticks[:20] % step == 0) > 0.5 and 2 * np.unique(ticks).size <= ticks.size:
            is_round = ticks % step == 0
            _require_digits(table, column, is_round & (is_round.mean() > 0.8))
    if entries.dtype.kind in "iu" and isinstance(per_second, int):
        unit = _UNIT_NAMES[per_second]
        dates = pd.DatetimeIndex(ticks.view(f"datetime64[{unit}]"), tz="UTC")
        return dates if unit == "ns" else dates.as_unit("us")
    seconds, rest = np.divmod(ticks, per_second)
    return from_seconds(seconds, np.round((rest + fraction) * (1e9 / per_second)).astype(np.int64))


def _require_digits(table: Table, column: Column, is_cut: Array) -> None:
    remedy = "a spreadsheet has rounded it, so export the times again with all their digits"
    table.require(~is_cut, column, "a time with all its digits", remedy)


def from_excel(table: Table, column: Column, days: Array) -> pd.DatetimeIndex:
    """To the millisecond, as Excel keeps them. Its calendar is wrong before March 1900."""
    table.require((days >= 61) & (days < 3e6), column, "one of Excel's dates, from March 1900,")
    seconds, rest = np.divmod(np.round((days - _EXCELS_1970) * 86_400_000).astype(np.int64), 1000)
    return from_seconds(seconds, rest * 10**6)


def likely_dates(column: Column, numbers: Array) -> Iterator[str]:
    """Advice for plain numbers that lie in the range of some kind of dates."""
    sample = spread_sample(numbers)
    if not sample.size:
        return
    low, high = (1e4, 7.5e4) if "date" in names.plain(column) else (3e4, 5.5e4)
    # Days or seconds from another origin often lie mostly in Excel's range.
    if are_few((sample <= low) | (sample >= high)):
        yield "If they are Excel's dates, set epoch='excel' (--epoch)."
    for unit, ticks in TICKS_PER_SECOND.items():
        if np.mean((sample > _EARLIEST * ticks) & (sample < _LATEST * ticks)) >= 0.5:
            yield f"If they are {_UNIT_WORDS[unit]} since 1970, set epoch='{unit}' (--epoch)."
