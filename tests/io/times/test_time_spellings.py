"""Times written in ways that could be misread, and single odd values among them."""

import ast
import datetime
import io
import re

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.io.covariate_reader import read_covariates
from tests.shared import dates, notes

MS = 1_704_067_200_000  # 1 January 2024


def file(*lines):
    return io.StringIO("\n".join(map(str, lines)) + "\n")


def read(*lines, **options):
    return hi.read_events(file(*lines), **options)


def advice(message):
    options = re.findall(r"(\w+)=('[^']*'|True|False)", str(message))
    return {name: ast.literal_eval(value) for name, value in options}


def refusal(match, *lines, **options):
    with pytest.raises(ValueError, match=match) as caught:
        read(*lines, **options)
    return advice(caught.value)


@pytest.mark.parametrize("options", [{}, {"time": "year,month,day,sec"}])
def test_seconds_alone_count_from_midnight(options):
    events = read("year,month,day,sec", "2020,1,1,3600.5", "2020,1,2,86399", **options)
    assert dates(events) == ["2020-01-01T01:00:00.500000", "2020-01-02T23:59:59"]
    refusal("row 2", "year,month,day,sec", "2020,1,1,5", "2020,1,2,90000", **options)


def test_the_one_column_of_dates_serves_under_any_name():
    events = read("id,onset", "1,2020-01-01", "2,2020-01-04")
    assert (list(events.times), "come from onset" in notes(events)) == ([0, 3], True)
    refusal("name it with time=", "onset,report", "2020-01-01,2020-01-02", "2020-01-04,2020-01-05")


def test_a_relocated_second_may_be_just_below_zero():
    row = "1 37.3 -121.7 5 0 0 0 1 1 1 1985 1 {} 0 0 {} 2.1 0 0 9 9 0.1 0.1 1"
    events = read(row.format(1, -0.02), row.format(2, 60.01))
    assert dates(events) == ["1984-12-31T23:59:59.980000", "1985-01-02T00:01:00.010000"]
    lines = "year,month,day,hour,minute,second", "2020,1,1,1,1,1", "2020,1,2,1,1,-1"
    refusal("row 2", *lines)


@pytest.mark.parametrize("days", [("081109", "081110"), ("20081109", "20081110")])
def test_a_date_and_a_time_in_digits_lead_to_their_form(days):
    lines = "Date,Time", f"{days[0]},235958", f"{days[1]},000001"
    expected = ["2008-11-09T23:59:58", "2008-11-10T00:00:01"]
    for options in (refusal("--date-format", *lines), advice(notes(read(*lines, time="Time")))):
        assert dates(read(*lines, **options)) == expected
        assert dates(hi.read_events(pd.read_csv(file(*lines)), **options)) == expected


def test_digits_alone_lead_to_their_form():
    lines = "Date", "081130", "081201"
    assert read(*lines, **advice(notes(read(*lines)))).end == 1
    clock = pd.date_range("2020-01-01 09:30", periods=40, freq="7s").strftime("%H%M%S")
    options = advice(notes(read("time", *clock)))
    assert read("time", *clock, unit="second", **options).end == 39 * 7
    assert "times of day" not in notes(read("time", *range(93_000, 93_280, 7)))


@pytest.mark.parametrize(
    ("form", "times", "expected"),
    [
        ("%H%M%S", [1, 5958], ["00:00:01", "00:59:58"]),
        ("%H%M%S%f", [100000250, 235958125], ["10:00:00.250000", "23:59:58.125000"]),
    ],
)
def test_the_form_gives_back_the_zeros_that_numbers_lost(form, times, expected):
    table = pd.DataFrame({"date": 20200101, "time": times})
    events = hi.read_events(table, time="date,time", date_format=f"%Y%m%d {form}")
    assert [date[11:] for date in dates(events)] == expected


@pytest.mark.parametrize(
    "stamps",
    [
        (1577934245, 1577934249),
        (1577934245000, 1577934249000),
        ("2020-01-02T03:04:05Z", "2020-01-02T03:04:09Z"),
    ],
)
@pytest.mark.parametrize("shown", ["03:04", "08:34"])
def test_a_whole_time_beside_a_time_of_day_is_used(stamps, shown):
    events = read("Time,Timestamp", f"{shown}:05,{stamps[0]}", f"{shown}:09,{stamps[1]}")
    assert dates(events) == ["2020-01-02T03:04:05", "2020-01-02T03:04:09"]
    refusal("choose with time=", "Time,Timestamp", f"00:10,{stamps[0]}", f"00:11,{stamps[1]}")


@pytest.mark.parametrize("midnight", ["2020-01-13 00:00:00", "1/13/2020 12:00:00 AM", 1578873600])
def test_a_midnight_beside_a_time_of_day_is_joined(midnight):
    events = read("Timestamp,Time", f"{midnight},03:04", f"{midnight},05:06")
    assert dates(events) == ["2020-01-13T03:04:00", "2020-01-13T05:06:00"]


def test_excels_dates_are_named_in_spite_of_an_odd_one():
    assert advice(notes(read("date", 44256, 44257, 44260, 0))) == {"epoch": "excel"}
    for width in (None, 1):
        counts = hi.read_counts(file("date,cases", "44256,1", "44257,2"), width=width)
        assert advice(notes(counts)) == {"epoch": "excel"}
    options = advice(notes(read("date", 44256, 44257)))
    assert dates(read("date", 44256, 44257, **options))[0] == "2021-03-01T00:00:00"


@pytest.mark.parametrize("times", [("06:00", "12:00"), (0.25, 0.5)])
def test_excels_dates_beside_a_time_of_day(times):
    lines = "Date,Time", f"44256,{times[0]}", f"44257,{times[1]}"
    events = read(*lines, **refusal("Excel", *lines))
    assert dates(events) == ["2021-03-01T06:00:00", "2021-03-02T12:00:00"]


@pytest.mark.parametrize(
    ("heading", "offset", "utc"),
    [
        ("utc_offset", "120", "08:00"),
        ("utc_offset", "-480", "18:00"),
        ("utc_offset", "5.5", "04:30"),
        ("utc_offset", "5:30", "04:30"),
        ("utc_offset", "-18000", "15:00"),
        ("utc_offset", "530", "04:30"),
        ("tz", "-0300", "13:00"),
        ("tz", "60", "09:00"),
        ("tz (minutes)", "-300", "15:00"),
        ("tz (hhmm)", "-300", "13:00"),
        ("tz_offset_min", "330", "04:30"),
        ("zone", "+2", "08:00"),
        ("zone", "2", "10:00"),
    ],
)
def test_offsets_in_any_unit(heading, offset, utc):
    events = read(f"time,{heading}", f"2020-01-01 10:00,{offset}", f"2020-01-02 10:00,{offset}")
    assert dates(events)[0] == f"2020-01-01T{utc}:00"


def test_offsets_with_two_meanings_are_refused():
    def lines(*offsets):
        return "time,tz", *(f"2020-01-{n + 1:02} 10:00,{o}" for n, o in enumerate(offsets))

    refusal(r"row 1.*'tz \(minutes\)'", *lines(-300, -300))
    refusal("row 1.*one meaning", *lines(-300, -300, -300, -240))
    assert dates(read(*lines(-300, -300, -240, -240)))[0] == "2020-01-01T15:00:00"
    refusal("row 4.*a time zone", *lines(2, 2, 2, 120))
    refusal("row 1.*one meaning", "time", "2020-01-01 10:00+120", "2020-01-02 10:00+120")
    refusal("timezone must be", *lines(0, 0), timezone="-300")


def test_one_region_that_is_named_like_a_zone_is_no_zone():
    rows = [f"2020-01-0{n + 1} 10:00,{name}" for n, name in enumerate(["north", "west", "south"])]
    assert dates(read("time,zone", *rows))[1] == "2020-01-02T10:00:00"


def test_a_row_that_lacks_the_others_offset_is_named():
    lines = "time", "2020-01-01T09:00+09:00", "2020-01-02T09:00", "2020-01-03T09:00+09:00"
    assert "those in row 2 do not" in notes(read(*lines))
    assert list(read(*lines, timezone="Asia/Tokyo").times) == [0, 1, 2]
    assert "do not" not in notes(read("time", "2020-01-01T09:00Z", "2020-01-02T09:00"))


@pytest.mark.parametrize(
    ("name", "month", "region"),
    [
        ("EST", 7, "America/New_York"),
        ("edt", 1, "America/New_York"),
        ("CDT", 1, "America/Chicago"),
        ("MST", 7, "America/Denver"),
        ("PST", 7, "America/Los_Angeles"),
        ("CEST", 1, "Europe/Brussels"),
        ("AEST", 1, "Australia/Sydney"),
        ("NZDT", 7, "Pacific/Auckland"),
    ],
)
def test_an_abbreviation_out_of_its_season_names_the_region(name, month, region):
    def rows(month, end=""):
        return [f"2020-{month:02}-{day} 10:00{end}" for day in (10, 11)]

    for events in (
        read("time", *rows(month), timezone=name),
        read(f"time ({name})", *rows(month)),
        read("time,tz", *rows(month, f",{name}")),
    ):
        assert advice(notes(events)) == {"timezone": region}
    assert region not in notes(read("time", *rows(8 - month), timezone=name))


def test_one_time_of_day_does_not_lose_a_midnight_that_the_clocks_skipped():
    lines = "time", "2018-11-03", "2018-11-04", "2018-11-05 12:00"
    assert dates(read(*lines, timezone="America/Sao_Paulo"))[1] == "2018-11-04T03:00:00"


def test_one_odd_first_row_does_not_reverse_a_repeated_hour():
    rows = [f"2020-10-25 {time}" for time in ("01:30", "02:10", "02:40", "02:20", "02:50", "03:30")]
    events = read("time", "2020-10-26 00:00", *rows, timezone="Europe/Rome")
    assert [date[11:16] for date in dates(events)[1:5]] == ["00:10", "00:40", "01:20", "01:50"]


def test_one_full_year_does_not_put_the_others_in_the_first_century():
    refusal("row 1.*century", "year,month,day", "98,1,1", "98,1,2", "1998,1,3")


def test_one_odd_hour_is_refused_by_its_row():
    lines = "date,ora", "2020-01-01,3", "2020-01-02,99", "2020-01-03,5"
    refusal("row 2", *lines, time="date,ora")


def test_one_time_among_days_does_not_drop_the_hours():
    days = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-03 01:00"], format="ISO8601")
    with pytest.raises(ValueError, match="row 3"):
        hi.read_events(pd.DataFrame({"date": days, "hour": [5, 6, 7]}))


def test_one_row_does_not_turn_days_into_months_in_silence():
    rng = np.random.default_rng(0)
    rows = [f"{month:02}/{day:02}/2020" for month, day in rng.integers(1, 13, (40, 2))]
    refusal("row 41.*--day-first", "time", *rows, "13/04/2020")
    events = read("time", "01/02/2020", "01/03/2020", "13/04/2020")
    assert "Only row 3 shows the order" in notes(events)
    assert "Only row" not in notes(read("time", "01/02/2020", "13/03/2020", "14/04/2020"))


def test_odd_counts_since_1970_leave_the_checks_on_the_others():
    refusal("row 1.*leave out epoch", "time", MS, MS + 1, 1000 * MS, 0, epoch="us")
    refusal("row 5", "time", MS, MS + 1, MS + 2, 1000 * MS, 0, 0)
    refusal("row 2.*spreadsheet", "time", MS + 7, *[1704070000000] * 6, *[1704080000000] * 6)
    lines = "timestamp", "1704067200.000000001", "1704067200.000000004", "1.704067201e9"
    assert read(*lines, unit="second").times[1] == 3e-9


def test_counts_since_1970_that_stay_numbers_are_named():
    stamps = np.linspace(1e11, 1.7e12, 50).astype(int)  # from 1973
    events = read("time", *stamps, **advice(notes(read("time", *stamps))))
    assert events.origin.year == 1973


def test_several_wrong_compact_dates_are_refused_by_row():
    refusal("row 9", "date", *range(20160801, 20160809), 20161340, 20161341)


def weekly(first, count, label):
    """Lines for successive weeks, each labelled by the year and number of its fourth day."""
    fourths = [first + datetime.timedelta(days=7 * n + 3) for n in range(count)]
    labels = [label.format(day.year, (day.timetuple().tm_yday + 6) // 7) for day in fourths]
    return [f"{text},{n}" for n, text in enumerate(labels)]


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("date", "{}-W{:02}"),
        ("date", "{}W{}"),
        ("date", "{}{:02}"),
        ("week", "{}{:02}"),
        ("yearweek", "{}-{:02}"),
        ("time", "{}.{:02}"),
        ("year,week", "{},{}"),
    ],
)
@pytest.mark.parametrize(
    "first",
    [
        datetime.date(2021, 1, 4),  # ISO
        datetime.date(2019, 12, 30),  # ISO, with 53 weeks in 2020
        datetime.date(2013, 12, 29),  # epidemiological, with 53 in 2014 and 52 in 2015
    ],
)
def test_weeks_are_bins_of_seven_days(heading, label, first):
    counts = hi.read_counts(file(f"{heading},cases", *weekly(first, 120, label)))
    assert (list(counts.values), counts.width) == (list(range(120)), 7)
    assert counts.origin.date() == first


def test_weeks_that_are_absent_or_do_not_exist():
    rows = weekly(datetime.date(2021, 1, 4), 120, "{}{:02}")
    fewer = "date,cases", *rows[:51], *rows[53:]
    expected = [*range(51), 0, 0, *range(53, 120)]
    for width in (None, 7, 1):
        counts = hi.read_counts(file(*fewer), absent="zero", width=width)
        assert (list(counts.values), counts.width) == (expected, width or 7)
    with pytest.raises(ValueError, match=r"row 121.*ISO weeks.*width="):
        hi.read_counts(file("date,cases", *rows, "202153,1"))
    assert not hi.read_counts(file("date,cases", *rows), width=1).notes
    assert hi.read_counts(file("epiweek,cases", *rows)).origin.date() == datetime.date(2021, 1, 3)
    assert "label ISO weeks" in notes(read("date,id", *rows))
    assert list(read("date", "2020-W53", "2021-W01", "2021-W03").times) == [0, 7, 21]


@pytest.mark.parametrize(
    ("heading", "label", "options"),
    [
        ("date", "%Y%m", {}),
        ("month", "%Y-%m", {}),
        ("year,month", "%Y,%m", {}),
        ("date", "%Y-%m-%d", {"width": 30.4375}),
    ],
)
def test_months_are_bins_of_their_mean_length(heading, label, options):
    months = pd.date_range("2020-03-01", periods=30, freq="MS").delete(5).strftime(label)
    lines = f"{heading},cases", *(f"{month},1" for month in months)
    counts = hi.read_counts(file(*lines), absent="zero", **options)
    assert (list(counts.values), counts.width) == ([1] * 5 + [0] + [1] * 24, 30.4375)
    assert counts.origin.date() == datetime.date(2020, 3, 1)
    assert "Every month was taken as 30.44 days" in notes(counts)


def test_one_thirteenth_month_does_not_make_weeks():
    months = pd.date_range("2020-01-01", periods=24, freq="MS").strftime("%Y%m,1")
    with pytest.raises(ValueError, match=r"row 25.*months"):
        hi.read_counts(file("date,cases", *months, "202113,1"), absent="zero")


@pytest.mark.parametrize(
    "times", [range(200_001, 200_300), range(200_010, 201_000, 100), np.arange(2000, 2004, 0.25)]
)
def test_even_numbers_that_resemble_labels_stay_numbers(times):
    counts = hi.read_counts(pd.DataFrame({"time": times, "count": 1}))
    assert (counts.origin, len(counts)) == (None, len(times))


@pytest.mark.parametrize("strays", [[3.5], [3.5, 20.5], [3.5, 10.5, 20.5], [1000.4]])
def test_stray_times_do_not_set_the_width_of_bins(strays):
    table = pd.DataFrame({"time": [*range(30), *strays], "count": 1})
    with pytest.raises(ValueError, match=r"row 31.*a step of 1 "):
        hi.read_counts(table, absent="zero")


def test_sparse_bins_keep_their_width_and_a_far_one_is_named():
    times = np.sort(np.random.default_rng(0).choice(400, 60, replace=False))
    counts = hi.read_counts(pd.DataFrame({"time": times, "count": 1}), absent="zero")
    assert (counts.width, "far from" in notes(counts)) == (1, False)
    table = pd.DataFrame({"time": [*range(30), 900], "count": 1})
    assert "row 31 is far from all others" in notes(hi.read_counts(table, absent="zero"))


def test_successive_bins_heed_order_and_repeats():
    rows = ["2020-01-01,1", "2020-01-02,2", "2020-01-02,2", "2020-01-03,2"]
    options = advice(notes(hi.read_counts(file("date,cases", *rows), width=1)))
    for lines in (rows, rows[::-1]):
        counts = hi.read_counts(file("date,cases", *lines), width=1, **options)
        assert list(counts.values) == [1, 2, 2]
    mixed = file("date,cases", rows[1], rows[0], rows[3])
    assert "out of order" in notes(hi.read_counts(mixed, width=1))


def test_covariates_tell_their_doubts_and_name_no_flag_of_the_events():
    with pytest.warns(UserWarning, match="ISO weeks"):
        table = read_covariates(file("week,heat", "2020-W53,1", "2021-W01,2"))
    assert list(table.index.strftime("%F")) == ["2020-12-28", "2021-01-04"]
    with pytest.warns(UserWarning, match="plain numbers; to settle that, write"):
        read_covariates(file("date,heat", "44256,1", "44257,2"))
    with pytest.raises(ValueError, match=r"row 1.*ISO dates") as caught:
        read_covariates(file("date,heat", "first,1", "second,2"))
    assert "--" not in str(caught.value)
