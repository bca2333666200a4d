"""Offsets from UTC: as +09:00 or JST, or as numbers that may count hours, minutes or seconds."""

import re

import numpy as np

from hawkes_infer.io.tables.table import Column, Table, quoted
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import printable

NAME_THE_ZONE = "name the zone with timezone= (--timezone), such as Asia/Tokyo"
# Hours ahead of UTC. These abbreviations hold, or once held, for a part of their region's year.
_SEASONAL: dict[str, dict[str, float]] = {
    "America/New_York": {"est": -5, "edt": -4},
    "America/Chicago": {"cdt": -5},
    "America/Denver": {"mst": -7, "mdt": -6},
    "America/Los_Angeles": {"pst": -8, "pdt": -7},
    "America/Anchorage": {"akst": -9, "akdt": -8},
    "America/Sao_Paulo": {"brt": -3},
    "Europe/London": {"gmt": 0},
    "Europe/Lisbon": {"wet": 0, "west": 1},
    "Europe/Brussels": {"cet": 1, "cest": 2},
    "Europe/Athens": {"eet": 2, "eest": 3},
    "Europe/Istanbul": {"trt": 3},
    "Europe/Moscow": {"msk": 3},
    "Australia/Adelaide": {"acst": 9.5, "acdt": 10.5},
    "Australia/Sydney": {"aest": 10, "aedt": 11},
    "Pacific/Auckland": {"nzst": 12, "nzdt": 13},
}
REGION_OF = {name.upper(): region for region, hours in _SEASONAL.items() for name in hours}
# All the abbreviations that have one meaning in practice.
HOURS_AHEAD = {
    **{name: ahead for hours in _SEASONAL.values() for name, ahead in hours.items()},
    **dict.fromkeys(("z", "utc", "ut"), 0),
    **dict.fromkeys(("hkt", "sgt", "pht", "awst"), 8),
    **dict.fromkeys(("jst", "kst"), 9),
    "sast": 2,
    "wib": 7,
    "hst": -10,
}
AMBIGUOUS = ("cst", "ist", "bst", "ast")
ABBREVIATION = "|".join(sorted([*HOURS_AHEAD, *AMBIGUOUS], key=len, reverse=True))
OFFSET = r"(?:z|utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?"
_UNIT_WORDS = {
    "hours": "h|hrs?|hours?",
    "minutes": "mins?|minutes?",
    "seconds": "s|secs?|seconds?",
    "hhmm": "hhmm",
}


def offset_seconds(words: str) -> float:
    """For '+09:00', 'utc-5' or 'jst', in lower case; otherwise NaN."""
    if re.fullmatch(r"[+-]\d{3}", words):  # -300 may as well count minutes
        minutes, packed = (_in_minutes(np.array(float(words)), u) for u in ("minutes", "hhmm"))
        return float(60 * packed) if np.isnan(minutes) else np.nan
    if (match := re.fullmatch(OFFSET, words)) and int(match[2]) < 15 and int(match[3] or 0) < 60:
        return (3600 * int(match[2]) + 60 * int(match[3] or 0)) * (-1 if match[1] == "-" else 1)
    return 3600 * HOURS_AHEAD.get(words, np.nan)


def offset_text(minutes: float) -> str:
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02.0f}:{abs(minutes) % 60:02.0f}"


def _in_minutes(numbers: Array, unit: str) -> Array:
    """NaN where the numbers, in this unit, are no offset that clocks keep."""
    if unit == "hhmm":
        hours, rest = np.divmod(np.abs(numbers), 100)
        minutes = np.where(rest < 60, np.sign(numbers) * (60 * hours + rest), np.nan)
    else:
        minutes = numbers * {"hours": 3600, "minutes": 60, "seconds": 1}[unit] / 60
    # Only zones at least two hours from UTC are off the whole hour.
    is_split = np.isin(minutes % 60, (30, 45)) & (np.abs(minutes) > 120)
    is_kept = ((minutes % 60 == 0) | is_split) & (minutes >= -720) & (minutes <= 840)
    return np.where(is_kept, minutes, np.nan)


def offsets_in_column(table: Table, column: Column) -> Array:
    """Minutes ahead of UTC, in the one unit that suits the column; NaN for any other entry."""
    numbers = table.rough_numbers(column)
    if np.isnan(numbers).all():
        return numbers
    readings = {unit: _in_minutes(numbers, unit) for unit in _possible_units(table, column)}
    fits = {unit: int(np.isfinite(minutes).sum()) for unit, minutes in readings.items()}
    best, *others = sorted(fits, key=lambda unit: -fits[unit])
    for rival in others:
        differs = np.abs(readings[rival] - readings[best]) > 0
        if differs.any() and fits[rival] >= fits[best] - 1:  # no one row may decide
            remedy = (
                f"it may be {best} or {rival}, so head the column '{printable(column)} ({best})' "
                f"or '{printable(column)} ({rival})', or {NAME_THE_ZONE}"
            )
            table.require(~differs, column, "an offset with one meaning, such as -05:00,", remedy)
    if fits[best]:
        row = int(np.nanargmax(np.abs(readings[best])))
        table.note(
            f"The offsets in {quoted(column)} were read as {best}, so that {numbers[row]:g} "
            f"is UTC{offset_text(readings[best][row])}."
        )
    return readings[best]


def _possible_units(table: Table, column: Column) -> list[str]:
    last_word = re.findall(r"[a-z]+", str(column).lower())[-1]
    stated = [unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, last_word)]
    if stated:
        return stated
    is_padded = table.text(column).str.fullmatch(r"[+-]?0\d{3}|\+\d{4}", na=False)
    return ["hhmm"] if is_padded.mean() > 0.5 else list(_UNIT_WORDS)
