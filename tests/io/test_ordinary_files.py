"""Ordinary files that resemble odd ones keep their plain reading, and draw no false note."""

import io

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.io.covariate_reader import read_covariates
from tests.shared import notes

TIMES = pd.date_range("2021-07-05 00:07", periods=60, freq="1013min")
SIXTY = np.random.default_rng(0).permutation(60)


def read(columns, **options):
    return hi.read_events(io.StringIO(pd.DataFrame(columns).to_csv(index=False)), **options)


@pytest.mark.parametrize("heading", ["utc_time", "GMT time", "UTC", "time_utc"])
@pytest.mark.parametrize("offset", [120, -5, -300])
def test_times_headed_as_utc_are_not_moved_by_a_column_of_offsets(heading, offset):
    events = read({heading: TIMES, "tz_offset": offset}, time=heading)
    assert events.origin == TIMES[0].tz_localize("UTC")


def test_seconds_of_a_minute_do_not_crowd_the_events_at_midnight():
    events = read({"year": TIMES.year, "month": TIMES.month, "day": TIMES.day, "sec": SIXTY})
    np.testing.assert_array_equal(events.times, (TIMES.normalize() - TIMES.normalize()[0]).days)
    assert events.resolution == 1
    assert "not from sec" in notes(events)


def test_only_the_column_beside_a_whole_time_is_taken_for_its_seconds():
    assert "not read" not in notes(read({"time": TIMES, "mag": 3.0, "stations": SIXTY}))
    assert "'Sekunde' was not read" in notes(read({"time": TIMES, "Sekunde": SIXTY, "mag": 3.0}))


@pytest.mark.parametrize("form", ["{:02}h{:02}", "{} h {:02} min", "{}時{:02}分"])
def test_a_time_of_day_with_letters_is_named(form):
    columns = {"date": TIMES.date, "heure": [form.format(t.hour, t.minute) for t in TIMES]}
    assert "as in 13:05, and set time='date,heure'" in notes(read(columns))
    mended = read({**columns, "heure": TIMES.strftime("%H:%M")}, time="date,heure")
    assert mended.origin == TIMES[0].tz_localize("UTC")


def test_labels_keep_the_form_in_which_most_are_written():
    assert repr(read({"time": TIMES, "cell": [1.0, 2.0] * 30}, types="cell").labels) == "(1.0, 2.0)"
    lines = {"time": TIMES, "line": ["1", "2", "A"] * 20}
    assert list(read(lines, group="line", keep={"line": ["1", "2"]})) == ["1", "2"]


@pytest.mark.filterwarnings("error")
def test_covariates_by_iso_month_draw_no_warning():
    table = read_covariates(io.StringIO("date,rain\n2020-01,3\n2020-02,4\n2020-03,1\n"))
    assert list(table.index) == list(pd.date_range("2020", periods=3, freq="MS", tz="UTC"))


def test_hours_in_a_named_zone_of_one_offset_are_noted():
    events = read({"time": TIMES}, timezone="Etc/GMT+5", hours="09:30-16:00")
    assert "taken in Etc/GMT+5 all year" in notes(events)
