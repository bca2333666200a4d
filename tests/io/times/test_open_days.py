"""What the readers assume of a market's days and clocks, in the data and beyond them."""

import re

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from tests.shared import notes

HOURS = "09:30-16:00"
WEEKS = pd.bdate_range("2024-07-01", periods=15)


def trades(days, each=100, zone="UTC"):
    """Evenly spread over the session, and stamped in UTC."""
    offsets = pd.to_timedelta(np.linspace(34_210, 57_590, each), "s")
    times = pd.DatetimeIndex([day + offset for day in pd.DatetimeIndex(days) for offset in offsets])
    return pd.DataFrame({"time": times.tz_localize(zone).tz_convert("UTC")})


def advised(data, option):
    return re.search(f"{option}='([^']*)'", notes(data))[1]


def weekdays_ahead(events):
    model = hi.Hawkes(hi.Exponential(0.1, 100), baseline=100)
    ahead = hi.simulate(model, events.end + 14, history=events, seed=1)
    return sorted(set(ahead.to_frame()["date"].dt.day_of_week))


@pytest.mark.parametrize(
    ("name", "region"), [("EST", "America/New_York"), ("GMT", "Europe/London")]
)
def test_winter_time_in_july_names_the_region(name, region):
    table = trades(WEEKS, zone=region)
    events = hi.read_events(table, hours=HOURS, timezone=name)
    assert len(events) == 15 * 84  # without the first hour
    assert advised(events, "timezone") == region
    events = hi.read_events(table, hours=HOURS, timezone=region)
    assert (len(events), "timezone" in notes(events)) == (1500, False)


def test_winter_time_is_named_in_winter_too_as_forecasts_keep_the_hours():
    table = trades(pd.bdate_range("2024-03-04", periods=5), zone="America/New_York")
    events = hi.read_events(table, hours=HOURS, timezone="EST")
    assert advised(events, "timezone") == "America/New_York"


@pytest.mark.parametrize("timezone", [None, "-05:00"])
def test_a_fixed_offset_that_misses_events_is_named(timezone):
    events = hi.read_events(trades(WEEKS, zone="America/New_York"), hours=HOURS, timezone=timezone)
    assert "name its region with timezone=" in notes(events)


def test_days_of_the_week_that_the_data_lack_are_named():
    table = trades(WEEKS[:5])
    events = hi.read_events(table, hours=HOURS)
    assert "nothing of Saturday and Sunday, which a forecast takes as open" in notes(events)
    assert weekdays_ahead(events) == [0, 1, 2, 3, 4, 5, 6]
    events = hi.read_events(table, hours=advised(events, "hours"))
    assert weekdays_ahead(events) == [0, 1, 2, 3, 4]
    assert "Saturday" not in notes(events)


def test_empty_weekends_beside_quiet_days_are_named():
    table = trades(WEEKS, each=8)
    events = hi.read_events(table, hours=HOURS)
    assert "4 days without any event, among them every Saturday and Sunday, as open" in notes(
        events
    )
    for options in (
        {"hours": advised(events, "hours")},
        {"hours": HOURS, "close_empty_days": True},
    ):
        closed = hi.read_events(table, **options)
        open_hours = 24 * (closed.duration - np.diff(closed.gaps).sum())
        assert open_hours == pytest.approx(15 * 6.5 - 10 / 3600)


def test_one_event_on_a_saturday_does_not_open_the_saturdays_to_come():
    events = hi.read_events(pd.concat([trades(WEEKS), trades(["2024-07-06"], 1)]), hours=HOURS)
    assert weekdays_ahead(events) == [0, 1, 2, 3, 4]
    assert "Took 2024-07-06 as open" in notes(events)
    assert "closes every Saturday and Sunday, but knows no holidays" in notes(events)


def test_the_first_minute_of_a_day_does_not_close_that_day_of_the_week():
    events = hi.read_events(trades(WEEKS[:3]), hours=HOURS, end="2024-07-04 09:31")
    assert 3 in weekdays_ahead(events)


def test_open_days_may_run_over_the_weekend():
    table = trades(pd.date_range("2024-07-01", periods=14))
    events = hi.read_events(table, hours=f"sun-thu {HOURS}")
    assert sorted(set(events.to_frame()["date"].dt.day_of_week)) == [0, 1, 2, 3, 6]
    assert events.reading["left_out"] == {"in a gap or outside the hours": 400}
