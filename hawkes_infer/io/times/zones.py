"""Time zones: from an option, a column's name, a column of them, or a date's own text."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.io.tables import names
from hawkes_infer.io.tables.table import Table
from hawkes_infer.io.times.offsets import NAME_THE_ZONE, in_minutes, offsets_in_column
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import printable

# Hours ahead of UTC, for the abbreviations that have one meaning in practice.
_OFFSETS = {
    **dict.fromkeys(("z", "utc", "ut", "gmt", "wet"), 0.0),
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "sast": 2,
    "msk": 3,
    "trt": 3,
    "wib": 7,
    "hkt": 8,
    "sgt": 8,
    "pht": 8,
    "awst": 8,
    "jst": 9,
    "kst": 9,
    "acst": 9.5,
    "acdt": 10.5,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "brt": -3,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
    "akdt": -8,
    "akst": -9,
    "hst": -10,
}
_REGIONS = {"et": "America/New_York", "ct": "America/Chicago", "pt": "America/Los_Angeles"}
AMBIGUOUS = ("cst", "ist", "bst", "ast")
OFFSET = r"(?:z|utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?"
ABBREVIATION = "|".join(sorted([*_OFFSETS, *AMBIGUOUS], key=len, reverse=True))
# The abbreviations that hold, or once held, for only a part of the year in these regions.
_SEASONAL = {
    "America/New_York": ("EST", "EDT"),
    "America/Chicago": ("CDT",),
    "America/Denver": ("MST", "MDT"),
    "America/Los_Angeles": ("PST", "PDT"),
    "America/Anchorage": ("AKST", "AKDT"),
    "America/Sao_Paulo": ("BRT",),
    "Europe/London": ("GMT",),
    "Europe/Lisbon": ("WET", "WEST"),
    "Europe/Brussels": ("CET", "CEST"),
    "Europe/Athens": ("EET", "EEST"),
    "Europe/Istanbul": ("TRT",),
    "Europe/Moscow": ("MSK",),
    "Australia/Adelaide": ("ACST", "ACDT"),
    "Australia/Sydney": ("AEST", "AEDT"),
    "Pacific/Auckland": ("NZST", "NZDT"),
}
_REGION_OF = {name: region for region, both in _SEASONAL.items() for name in both}
_OFFSET_HEADING = r"(utc|gmt|tz|time_?zone)_?offset(_[a-z]+)?"


def offset_seconds(words: str) -> float:
    """For '+09:00', 'utc-5' or 'jst', in lower case; otherwise NaN."""
    if re.fullmatch(r"[+-]\d{3}", words):  # -300 may as well count minutes
        minutes, packed = (in_minutes(np.array(float(words)), unit) for unit in ("minutes", "hhmm"))
        return float(60 * packed) if np.isnan(minutes) else np.nan
    if (found := re.fullmatch(OFFSET, words)) and int(found[2]) < 15 and int(found[3] or 0) < 60:
        return (3600 * int(found[2]) + 60 * int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    return 3600 * _OFFSETS.get(words, np.nan)


def zone_named(name: Any) -> datetime.tzinfo | None:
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


def given_zone(timezone: Any) -> datetime.tzinfo | None:
    if timezone is None:
        return None
    # As the zone of a whole file, CET means the region with its summer time.
    regions = {"CET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon"}
    if (zone := zone_named(regions.get(str(timezone).upper(), timezone))) is None:
        raise ValueError(
            f"timezone must be a name such as 'Asia/Tokyo', or an offset such as '+09:00'; got "
            f"'{printable(timezone)}'"
        )
    return zone


def zone_in_heading(table: Table, columns: list[Any]) -> datetime.tzinfo | None:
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
                    f"'{printable(column)}'; {NAME_THE_ZONE}"
                )
            is_zone = "/" in words or words.lower() in (*_OFFSETS, *_REGIONS)
            if (is_zone or re.fullmatch(OFFSET, words.lower())) and zone_named(words):
                zone = given_zone(words)
                if str(zone) not in ("UTC", "GMT"):
                    table.notes.append(
                        f"The times were read in the zone {zone}, as their heading says; "
                        "timezone= (--timezone) overrides that."
                    )
                return zone
        if "local" in heading.lower():
            table.notes.append(
                f"'{printable(column)}' holds local times, which were read as UTC; {NAME_THE_ZONE}."
            )
    return None


def note_summer_time(table: Table, zone: datetime.tzinfo | None, dates: pd.DatetimeIndex) -> None:
    """If the zone is a fixed abbreviation whose region showed other times on any of these days."""
    if zone is None or (region := _REGION_OF.get(str(zone))) is None:
        return
    days = dates.tz_convert("UTC").floor("D").unique()
    days = days[(days.year >= 1970) & (days.year < 2200)]
    if (days.tz_convert(region).tz_localize(None) != days.tz_convert(zone).tz_localize(None)).any():
        table.notes.append(
            f"{zone} was taken as one offset all year, but the clocks of {region} change with the "
            f"season. If those are meant, set timezone='{region}' (--timezone)."
        )


def zone_columns(table: Table) -> list[Any]:
    return [
        column
        for column in table.frame
        if names.plain(column) in names.ZONES or re.fullmatch(_OFFSET_HEADING, names.plain(column))
    ]


def by_zone_column(table: Table, dates: pd.DatetimeIndex, is_local: Array) -> Any:
    """The dates in UTC, if a column gives each row's zone; otherwise None."""
    for column in zone_columns(table):
        may_be_region = names.plain(column) == "zone"
        text = _zone_names(table, column, may_be_region)
        zones = {words: zone_named(words) for words in text.unique()}
        known = text.map({words: zone is not None for words, zone in zones.items()}).to_numpy(bool)
        share = (known | text.str.lower().isin(AMBIGUOUS)).mean()
        if not share > (0.5 if may_be_region else 0):
            if known.any() or (not may_be_region and table.frame[column].notna().any()):
                table.notes.append(f"'{printable(column)}' was not understood; {NAME_THE_ZONE}.")
            continue
        table.require(known | ~is_local, column, "a time zone", f"correct it, or {NAME_THE_ZONE}")
        for words, zone in zones.items():
            if zone is not None:
                rows = is_local & (text == words).to_numpy()
                dates = localised(table, column, dates, rows, zone)
                if words.upper() != "GMT":
                    note_summer_time(table, zone, dates[rows])
        table.notes.append(f"Each time was read in the zone that '{printable(column)}' gives.")
        return dates
    return None


def _zone_names(table: Table, column: Any, may_be_region: bool) -> pd.Series:
    """The column's text, with each number as an offset such as +02:00, or else blank."""
    text = table.text(column).where(table.frame[column].notna(), "")
    if may_be_region and not text.str.match(r"[+-]").mean() > 0.5:  # regions may be numbered
        return text
    codes, minutes = pd.factorize(offsets_in_column(table, column))
    spelt = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02.0f}:{abs(m) % 60:02.0f}" for m in minutes]
    offsets = np.array([*spelt, ""], dtype=object)[codes]
    text = text.where(np.isnan(table.rough_numbers(column)), offsets)
    return text.str.replace(r"^(\d)", r"+\1", regex=True)


def localised(
    table: Table, column: Any, dates: pd.DatetimeIndex, is_local: Array, zone: datetime.tzinfo
) -> pd.DatetimeIndex:
    """In UTC. The rows that are `is_local` were read as UTC, but show the clocks of `zone`."""
    wall = dates.tz_localize(None)[is_local]
    forward = np.diff(wall.asi8)
    step = -1 if np.sum(forward < 0) > np.sum(forward > 0) else 1
    try:
        local = wall[::step].tz_localize(zone, ambiguous="infer", nonexistent="NaT")[::step]
    except Exception:  # pandas 2 raises an error of pytz's, which pandas 3 lacks
        local = wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local.hasnans:  # where clocks change at midnight, a day starts at 01:00
        day_starts = wall.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward")
        local = local.where(local.notna() | (wall != wall.normalize()), day_starts)
    moved = dates.tz_localize(None).to_numpy().copy()
    moved[is_local] = local.tz_convert("UTC").tz_localize(None).to_numpy()
    remedy = "the clocks skipped or repeated that hour, so add the row's offset, as in +01:00"
    table.require(~np.isnat(moved), column, f"a time that occurs once in {zone}", remedy)
    return pd.DatetimeIndex(moved, tz="UTC")
