"""The names that columns usually have."""

import re

EPOCHS = ("timestamp", "time_ms", "time_us", "time_ns", "epoch", "unix_time", "transact_time")
DATES = ("date", "origin_date", "event_date", "trade_date")
TIMES = (
    *("time", "times", "t", "datetime", "date_time", "time_string", "time_utc", "utc_time"),
    *("origin_time", "origintime", "event_time", "spike_time", "spike_times"),
    *DATES,
    *EPOCHS,
)
DATE_PARTS = (
    ("year", "yr", "yyyy"),
    ("month", "mon", "mo"),
    ("day", "dy", "dd"),
    ("hour", "hr", "hh"),
    ("minute", "min", "mi"),
    ("second", "sec", "ss", "seconds"),
)
MARKS = ("magnitude", "mag", "mark", "marks")
MAGNITUDE_SCALES = ("mw", "ml")
COUNTS = ("count", "counts", "n", "events", "cases")
LONGITUDES = ("longitude", "lon", "long")
SYNONYMS = (LONGITUDES, ("latitude", "lat"), ("magnitude", "mag"))
HEADINGS = frozenset((*TIMES, *DATE_PARTS[0], *MARKS, *COUNTS))


def plain(name: object) -> str:
    """'Origin Time (UTC)' becomes 'origin_time', and 'Depth/km' becomes 'depth'."""
    bare = re.sub(r"[(\[].*|/km$", "", str(name).lower())
    return re.sub(r"[\s/-]+", "_", bare.strip())
