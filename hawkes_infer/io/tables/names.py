"""The names that columns usually have."""

import re

EPOCHS = ("timestamp", "time_ms", "time_us", "time_ns", "epoch", "unix_time", "transact_time")
DATES = ("date", "origin_date", "event_date", "trade_date", "yyy_mm_dd", "yyyy_mm_dd")
TIMES = (
    *("time", "times", "t", "datetime", "date_time", "time_string", "time_utc", "utc_time"),
    *("origin_time", "origintime", "event_time", "spike_time", "spike_times"),
    "time_since_start",
    *("hh:mm:ss", "hh:mm:ss.ss"),
    *DATES,
    *EPOCHS,
)
# A date's parts in order. A name under `BESIDE` counts only next to the part before it, as it may
# also stand for a magnitude or a depth.
PARTS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hr", "hh", "hours", "hrs"),
    "minute": ("minute", "min", "mi", "mn", "mm", "minutes", "mins"),
    "second": ("second", "sec", "ss", "seconds", "secs", "sc"),
    "millisecond": ("millisecond", "milliseconds", "msec", "millis"),
    "microsecond": ("microsecond", "microseconds", "usec", "micros"),
}
BESIDE = {"month": "m", "day": "d", "hour": "h", "minute": "m", "second": "s", "millisecond": "ms"}
# One number for several parts, as in 0522; each with the last part that it holds.
PACKED = {"hrmn": "minute", "hhmm": "minute", "hrmin": "minute", "hhmmss": "second"}
# The names under which each part may stand.
OF_PART = PARTS | {"hour": (*PARTS["hour"], *PACKED)}
ZONES = ("timezone", "time_zone", "tz", "zone", "utc_offset", "tzone")
OF_TIME = frozenset((*TIMES, *ZONES, *(name for part in OF_PART.values() for name in part)))
MARKS = ("magnitude", "mag", "mark", "marks")
MAGNITUDE_SCALES = ("mw", "ml")
OTHER_MAGNITUDES = (
    r"m|m[bcdjs]|mjma|mw[a-z]{0,2}|mlv?|mb_?lg|(\w+_)?mag(nitud[eo]?)?(_?m[a-z]|_value)?"
)
COUNTS = ("count", "counts", "n", "events", "cases", "case_count")
OTHER_COUNTS = r"\w+_(counts?|cases)|(n|num|number)_(of_)?events|deaths|incidence"
EVENT_TYPES = ("type", "event_type", "eventtype")
KINDS = r"(e|ev|evt|event)?_?(type|kind|class|category)s?(_event)?"
SEQUENCES = (
    r"(sequence|trial|run|replicate|reali[sz]ation|simulation|cascade|user|subject)"
    r"(_?(id|idx|index|no|number))?|(catalog(ue)?|seq|sim|path)_?(id|idx|index|no|number)"
)
LONGITUDES = ("longitude", "lon", "long", "lng", "longtitude")
LATITUDES = ("latitude", "lat", "lattitude")
PLACES = (*LONGITUDES, *LATITUDES, "depth", "dep")
EASTINGS = ("x", "easting", "east", "x_coordinate", "x_coord")
NORTHINGS = ("y", "northing", "north", "y_coordinate", "y_coord")
# What people write for an entry that is missing.
MISSING = ("", "nan", "na", "n/a", "null", "none", "-", "--", "?", "#n/a", "<na>")
SYNONYMS = (LONGITUDES, LATITUDES, ("magnitude", "mag"))
HEADINGS = frozenset((*TIMES, *PARTS["year"], *MARKS, *COUNTS))


def plain(name: object) -> str:
    """'Origin Time (UTC)' becomes 'origin_time', and 'Depth/km' becomes 'depth'."""
    bare = re.sub(r"[(\[].*|/km$", "", str(name).lower())
    return re.sub(r"[\s/-]+", "_", bare.strip())


def matches(name: object, pattern: str) -> bool:
    return re.fullmatch(pattern, plain(name)) is not None
