"""Time zones: from an option, a column's name, a column of them, or the text of a date.

An offset from UTC is written as +09:00 or JST, or as a number of hours, minutes or seconds.
"""

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Column, Table, direction_of, quoted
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
_REGION_OF = {name.upper(): region for region, hours in _SEASONAL.items() for name in hours}
# All the abbreviations that have one meaning in practice.
_HOURS_AHEAD = {
    **{name: ahead for hours in _SEASONAL.values() for name, ahead in hours.items()},
    **dict.fromkeys(("z", "utc", "ut"), 0),
    **dict.fromkeys(("hkt", "sgt", "pht", "awst"), 8),
    **dict.fromkeys(("jst", "kst"), 9),
    "sast": 2,
    "wib": 7,
    "hst": -10,
}
AMBIGUOUS = ("cst", "ist", "bst", "ast")
ABBREVIATION = "|".join(sorted([*_HOURS_AHEAD, *AMBIGUOUS], key=len, reverse=True))
_OFFSET = r"(?:z|utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?"
_UNIT_WORDS = {
    "hours": "h|hrs?|hours?",
    "minutes": "mins?|minutes?",
    "seconds": "s|secs?|seconds?",
    "hhmm": "hhmm",
}
_REGIONS = {"et": "America/New_York", "ct": "America/Chicago", "pt": "America/Los_Angeles"}
_OFFSET_HEADING = r"(utc|gmt|tz|time_?zone)_?offset(_[a-z]+)?"


def offset_seconds(words: str) -> float:
    """For '+09:00', 'utc-5' or 'jst', in lower case; otherwise NaN."""
    if re.fullmatch(r"[+-]\d{3}", words):  # -300 may as well count minutes
        minutes, packed = (_in_minutes(np.array(float(words)), u) for u in ("minutes", "hhmm"))
        return float(60 * packed) if np.isnan(minutes) else np.nan
    if (match := re.fullmatch(_OFFSET, words)) and int(match[2]) < 15 and int(match[3] or 0) < 60:
        return (3600 * int(match[2]) + 60 * int(match[3] or 0)) * (-1 if match[1] == "-" else 1)
    return 3600 * _HOURS_AHEAD.get(words, np.nan)


def _offset_text(minutes: float) -> str:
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


def _offsets_in_column(table: Table, column: Column) -> Array:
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
            f"is UTC{_offset_text(readings[best][row])}."
        )
    return readings[best]


def _possible_units(table: Table, column: Column) -> list[str]:
    last_word = re.findall(r"[a-z]+", str(column).lower())[-1]
    stated = [unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, last_word)]
    if stated:
        return stated
    is_padded = table.text(column).str.fullmatch(r"[+-]?0\d{3}|\+\d{4}", na=False)
    return ["hhmm"] if is_padded.mean() > 0.5 else list(_UNIT_WORDS)


def _zone_named(name: object) -> datetime.tzinfo | None:
    if isinstance(name, datetime.tzinfo):
        return name
    words = str(name).strip()
    if np.isfinite(offset := offset_seconds(words.lower())):
        ahead = datetime.timedelta(seconds=offset)
        if words.upper() in _REGION_OF:
            return datetime.timezone(ahead, words.upper())
        return datetime.timezone(ahead)
    try:
        return zoneinfo.ZoneInfo(_REGIONS.get(words.lower(), words))
    except (KeyError, ValueError, OSError):
        return None


def given_zone(timezone: object) -> datetime.tzinfo | None:
    if timezone is None:
        return None
    # As the zone of a whole file, CET means the region with its summer time.
    regions = {name: _REGION_OF[name] for name in ("CET", "EET", "WET")}
    if (zone := _zone_named(regions.get(str(timezone).upper(), timezone))) is None:
        raise ValueError(
            f"timezone must be a name such as 'Asia/Tokyo', or an offset such as '+09:00'; got "
            f"{quoted(timezone)}"
        )
    return zone


def zone_in_heading(table: Table, columns: list[Column]) -> datetime.tzinfo | None:
    """As in 'Time (JST)', 'time_jst', 'utc_time' or 'Date [UTC+9]'."""
    for column in columns:
        heading = str(column)
        first, *later = re.split(r"[\W_]+", heading)
        if first.lower() in ("utc", "gmt"):  # any other first word names the column
            later.append(first)
        for words in (*re.findall(r"[(\[](.*?)[)\]]", heading), *later):
            if words.lower() in AMBIGUOUS:
                raise ValueError(
                    f"{table.name}: several zones are called {words}, as in the column "
                    f"{quoted(column)}; {NAME_THE_ZONE}"
                )
            is_zone = "/" in words or words.lower() in (*_HOURS_AHEAD, *_REGIONS)
            if (is_zone or re.fullmatch(_OFFSET, words.lower())) and _zone_named(words):
                zone = given_zone(words)
                if str(zone) not in ("UTC", "GMT"):
                    table.note(
                        f"The times were read in the zone {zone}, as their heading says; "
                        "timezone= (--timezone) overrides that."
                    )
                return zone
        if "local" in heading.lower():
            table.note(
                f"{quoted(column)} holds local times, which were read as UTC; {NAME_THE_ZONE}."
            )
    return None


def summer_time_notes(zone: datetime.tzinfo | None, dates: pd.DatetimeIndex) -> list[str]:
    """If the zone is a fixed abbreviation whose region showed other times on any of these days."""
    if (region := _REGION_OF.get(str(zone))) is None:
        return []
    days = dates.tz_convert("UTC").floor("D").unique()
    days = days[(days.year >= 1970) & (days.year < 2200)]
    if (days.tz_convert(region).tz_localize(None) == days.tz_convert(zone).tz_localize(None)).all():
        return []
    return [
        f"{zone} was taken as one offset all year, but the clocks of {region} change with the "
        f"season. If those are meant, set timezone='{region}' (--timezone)."
    ]


def zone_columns(table: Table) -> list[Column]:
    headings = "|".join([*names.ZONES, _OFFSET_HEADING])
    return [column for column in table.columns if names.matches(column, headings)]


def by_zone_column(
    table: Table, dates: pd.DatetimeIndex, is_local: Array
) -> pd.DatetimeIndex | None:
    """The dates in UTC, if a column gives each row's zone; otherwise None."""
    for column in zone_columns(table):
        may_be_region = names.plain(column) == "zone"
        text = _zone_names(table, column, may_be_region)
        zones = {words: _zone_named(words) for words in text.unique()}
        known = text.map({words: zone is not None for words, zone in zones.items()}).to_numpy(bool)
        share = (known | text.str.lower().isin(AMBIGUOUS)).mean()
        if not share > (0.5 if may_be_region else 0):
            if known.any() or (not may_be_region and table.frame[column].notna().any()):
                table.note(f"{quoted(column)} was not understood; {NAME_THE_ZONE}.")
            continue
        table.require(known | ~is_local, column, "a time zone", f"correct it, or {NAME_THE_ZONE}")
        for words, zone in zones.items():
            if zone is not None:
                dates = localised(table, column, dates, is_local & (text == words).to_numpy(), zone)
        table.note(f"Each time was read in the zone that {quoted(column)} gives.")
        return dates
    return None


def _zone_names(table: Table, column: Column, may_be_region: bool) -> pd.Series:
    """The column's text, with each number as an offset such as +02:00, or else blank."""
    text = table.text(column).where(table.frame[column].notna(), "")
    if may_be_region and not text.str.match(r"[+-]").mean() > 0.5:  # regions may be numbered
        return text
    codes, minutes = pd.factorize(_offsets_in_column(table, column))
    spelt = np.array([*map(_offset_text, minutes), ""], dtype=object)[codes]
    text = text.where(np.isnan(table.rough_numbers(column)), spelt)
    return text.str.replace(r"^(\d)", r"+\1", regex=True)


def localised(
    table: Table, column: Column, dates: pd.DatetimeIndex, is_local: Array, zone: datetime.tzinfo
) -> pd.DatetimeIndex:
    """In UTC. The rows that are `is_local` were read as UTC, but show the clocks of `zone`."""
    shown = dates.tz_localize(None)[is_local]
    step = direction_of(np.diff(shown.asi8))
    try:
        local = shown[::step].tz_localize(zone, ambiguous="infer", nonexistent="NaT")[::step]
    except Exception:  # pandas 2 raises an error of pytz's, which pandas 3 lacks
        local = shown.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local.hasnans:  # where clocks change at midnight, a day starts at 01:00
        day_starts = shown.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
        local = local.where(local.notna() | (shown != shown.normalize()), day_starts)
    moved = dates.tz_localize(None).to_numpy().copy()
    moved[is_local] = local.tz_convert("UTC").tz_localize(None).to_numpy()
    remedy = "the clocks skipped or repeated that hour, so add the row's offset, as in +01:00"
    table.require(~np.isnat(moved), column, f"a time that occurs once in {zone}", remedy)
    dates = pd.DatetimeIndex(moved, tz="UTC")
    if str(zone) != "GMT":  # which in a catalogue stands for UTC
        table.note(*summer_time_notes(zone, dates[is_local]))
    return dates
