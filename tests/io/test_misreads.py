"""Files that could give a wrong fit in silence. Where a message gives advice, we follow it."""

import ast
import io
import re

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from tests.shared import dates, notes

MS = 1_704_067_200_000  # 1 January 2024


def file(text, name="events.csv"):
    opened = io.BytesIO(text.encode())
    opened.name = name
    return opened


def read(text, **options):
    return hi.read_events(file(text), **options)


def advice(message):
    """The options with values that a message names, in order."""
    options = re.findall(r"(\w+)=('[^']*'|True|False|\{[^}]*\})", str(message))
    return [{name: ast.literal_eval(value)} for name, value in options]


def refusal(reader, text, match, **options):
    with pytest.raises(ValueError, match=match) as caught:
        reader(file(text), **options)
    return advice(caught.value)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,month,day,hh,mm,ss,mag", "1998,6,{},5,22,50.4,3.0"),
        ("YR MO DY HRMN SEC MAG", "1998 6 {} 0522 50.4 3.0"),
        ("year,month,day,hr,mn,sec", "1998,6,{},5,22,50.4"),
        ("yyyy,mm,dd,hh,mm,ss", "1998,6,{},5,22,50.4"),
        ("dd,mm,yyyy,hh,mm,ss", "{},6,1998,5,22,50.4"),
        ("year,m,d,h,m,s,M", "1998,6,{},5,22,50.4,3.1"),
        ("year,month,day,hhmmss", "1998,6,{},52250.4"),
        ("year,month,day,hour,minute,second,ms", "1998,6,{},5,22,50,400"),
        ("date,hour,minute,second", "1998-06-0{},5,22,50.4"),
        ("date,hrmn,sec", "1998060{},522,50.4"),
        ("year,month,day,hour,minute,second,mo", "1998,6,{},5,22,50.4,1.2e17"),
        ("date,year,month,day,mo", "1998-06-0{0} 05:22:50.4,1998,6,{0},1.2e17"),
    ],
)
def test_every_part_of_the_time_is_read(header, row):
    events = read("\n".join([header, row.format(3), row.format(4)]))
    assert dates(events) == ["1998-06-03T05:22:50.400000", "1998-06-04T05:22:50.400000"]


def test_a_part_under_an_unknown_name_is_named():
    text = "year,month,day,hour,minuti\n2020,1,1,5,30\n2020,1,2,6,45\n"
    assert "'minuti' was not read" in notes(read(text))
    assert dates(read(text, **advice(notes(read(text)))[0]))[1] == "2020-01-02T06:45:00"
    assert "not from sec" in notes(read("time,sec\n2020-01-01T05:30,1\n2020-01-02T05:30,2\n"))


def test_digits_for_the_time_of_day_need_their_form():
    text = "date,time\n2020-01-01,130\n2020-01-02,1330\n2020-01-03,1400\n"
    refusal(hi.read_events, text, "--date-format.*%Y-%m-%d %H%M", time="date,time")
    events = read(text, time="date,time", date_format="%Y-%m-%d %H%M")
    assert dates(events)[:2] == ["2020-01-01T01:30:00", "2020-01-02T13:30:00"]


@pytest.mark.parametrize("odd", [0, -1, MS // 10, MS * 10, MS // 1000 // 7])
def test_one_odd_count_since_1970_is_refused_by_row(odd):
    refusal(hi.read_events, f"time\n{MS}\n{MS + 5}\n{odd}\n{MS + 9}\n", f"row 3.*'{odd}'")


def test_plain_numbers_that_pass_through_the_range_of_dates_stay_numbers():
    nanoseconds = np.sort(np.random.default_rng(0).integers(0, 3600 * 10**9, 500))
    assert hi.read_events(pd.DataFrame({"t": nanoseconds})).origin is None


def test_days_of_trades_may_change_their_unit():
    row = "1,42.5,0.1,1,1,{},True,True\n"
    text = "".join(map(row.format, [1735689599000, 1735689599500, 1735689600250001]))
    events = read(text, unit="second")
    assert list(events.times) == [0, 0.5, 1.250001]
    assert "each row was read in its own unit" in notes(events)
    for epoch in ("ms", "us"):
        refusal(hi.read_events, text, "leave out epoch=", epoch=epoch)


def test_a_stray_date_is_refused_or_named():
    days = [f"2016-08-{day:02}\n" for day in range(1, 20)]
    refusal(hi.read_events, "".join(["time\n", *days, "1970-01-01\n"]), "row 20.*missing date")
    assert read("".join(["time\n", *days, "1970-01-01\n"]), start="2016-08-01").end == 18
    assert "row 20 is far from all others" in notes(read("".join(["time\n", *days, "2061-08-20"])))
    assert "far from" not in notes(read("".join(["time\n", *days])))
    refusal(hi.read_events, "".join(["time\n", *days, "2016\n"]), "row 20")
    compact = "".join(["date\n", *days, "20161340\n"]).replace("-", "")
    refusal(hi.read_events, compact, "row 20")


def test_one_row_does_not_settle_the_order_of_day_and_month():
    text = "time\n01/02/2020\n01/03/2020\n13/04/2020\n01/05/2020\n02/01/2020\n"
    refusal(hi.read_events, text, "row 3.*--day-first")
    refusal(hi.read_events, text, "row 3", day_first=False)


def test_numbers_that_may_be_dates():
    assert "unit='hour' converts only dates" in notes(read("t\n1\n2\n", unit="hour"))
    for text in ("date\n45292.25\n45293.5\n", "time\n1704088800\n1704196800\n"):
        events = read(text, **advice(notes(read(text)))[0])
        assert dates(events) == ["2024-01-01T06:00:00", "2024-01-02T12:00:00"]
    refusal(hi.read_events, "time\n" + "1.70407E+12\n" * 5 + "1.70408E+12\n", "row 1.*spreadsheet")
    refusal(hi.read_events, f"time\n{MS}\n1.70407E+12\n{MS + 1}\n", "row 2.*spreadsheet")
    with pytest.raises(ValueError, match="spreadsheet"):
        hi.read_events(pd.DataFrame({"time": [1.70407e12] * 5 + [1.70408e12]}))
    assert read(f"time\n{MS:.18e}\n{MS + 1000:.18e}\n", unit="second").end == 1


@pytest.mark.parametrize("odd", ["99.9", "-999", "-9.9", "", "NaN", "45"])
@pytest.mark.parametrize("least", [None, 3.0])
def test_a_placeholder_is_no_magnitude(odd, least):
    text = f"time,mag\n1,3.1\n2,{odd}\n3,4.5\n4,3.3\n"
    events = read(text, min_mark=least)
    assert (list(events.times), list(events.marks)) == ([1, 3, 4], [3.1, 4.5, 3.3])
    assert events.reading["left_out"] == {"without a mark": 1}
    assert "in row 2" in notes(events)
    assert len(read(text, **advice(notes(events))[0])) == 4


def test_sizes_are_not_placeholders():
    followers = [40989, 1445, 3, 99, 7, 999, 12, 0]
    for name in ("magnitude", "mark"):
        table = pd.DataFrame({"time": range(8), name: followers})
        assert list(hi.read_events(table).marks) == followers


@pytest.mark.parametrize("name", ["M", "Md", "mb", "magnitudo"])
def test_other_names_for_magnitudes(name):
    assert list(read(f"time,{name}\n1,3.1\n2,4\n").marks) == [3.1, 4]
    events = read(f"time,{name},Mc\n1,3.1,2\n2,4,2\n")
    assert (events.marks, f"{name} and Mc may hold magnitudes" in notes(events)) == (None, True)


def test_a_second_column_of_times_is_named():
    text = f"timestamp,local_timestamp\n{MS},{MS + 1}\n{MS + 5},{MS + 7}\n"
    assert "not from local_timestamp" in notes(read(text))
    assert "not from" not in notes(read(text, time="timestamp"))


CASES = "Date,Cases\n19/10/2015,1\n22/10/2015,2\n23/10/2015,5\n24/10/2015,4\n25/10/2015,3\n"


def test_counts_are_not_events():
    (option,) = refusal(hi.read_events, CASES, "15 events in 5 rows.*read_counts")
    assert list(read(CASES, **option).marks) == [1, 2, 5, 4, 3]
    assert "use read_counts" in notes(read("time,n\n0.1,3\n0.4,1\n2.9,2\n3.0,7\n"))


def test_absent_bins_are_zero_or_unobserved():
    zero, unobserved = refusal(hi.read_counts, CASES, "row 2.*2 have no row")
    assert list(hi.read_counts(file(CASES), **zero).values) == [1, 0, 0, 2, 5, 4, 3]
    counts = hi.read_counts(file(CASES), **unobserved)
    np.testing.assert_array_equal(counts.values, [1, np.nan, np.nan, 2, 5, 4, 3])
    assert repr(counts) == "<Counts: 15 events in 7 bins of 1 day, 2 of them unobserved>"
    closed = hi.read_counts(file(CASES), width=1)
    assert len(hi.read_counts(file(CASES), width=1, **advice(notes(closed))[0])) == 7


def test_months_are_successive_bins():
    text = "date,cases\n2020-01-01,1\n2020-02-01,2\n2020-03-01,3\n2020-04-01,4\n"
    refusal(hi.read_counts, text, "as months do, give width=")
    assert not hi.read_counts(file(text), width=30.4).notes


@pytest.mark.parametrize("options", [{}, {"width": 1}])
@pytest.mark.parametrize("total", ["Total,x,6", "TOTAL:,,6", ",Grand total,6"])
def test_a_total_is_no_bin(total, options):
    text = f"date,area,cases\n2020-01-01,x,1\n2020-01-02,x,2\n2020-01-03,x,3\n{total}\n"
    counts = hi.read_counts(file(text), **options)
    assert (list(counts.values), counts.reading["left_out"]) == ([1, 2, 3], {"of totals": 1})


def test_hidden_executions_have_no_side_since_2014():
    text = "34200.1,4,11,5,100,1\n34200.2,5,0,5,100,1\n34201,5,0,5,100,1\n34202,4,12,5,100,-1\n"
    events = read(text, types="side")
    assert list(events.types) == ["sell", "unknown", "unknown", "buy"]
    assert read(text, types="side", **advice(notes(events))[0]).labels == ("buy", "sell")
    old = hi.read_events(file(text, "AMZN_2012-06-21_message_1.csv"), types="side")
    assert list(old.types) == ["sell", "sell", "sell", "buy"]


@pytest.mark.parametrize("separator", "|,\t;")
@pytest.mark.parametrize("quoted", [(1, 3, 5, 7), (0,), (2, 3, 8)])
def test_a_quote_that_opens_a_name_swallows_no_rows(separator, quoted):
    rows = [(str(k), '"Monte' if k in quoted else "Norcia", "3") for k in range(9)]
    events = read("\n".join(map(separator.join, [("time", "place", "mag"), *rows])))
    assert list(events.times) == list(range(9))


def test_withdrawn_and_repeated_events():
    text = (
        "time,mag,type\n1,3,earthquake\n2,3,not existing\n3,4,earthquake\n3,4,earthquake\n3,5,x\n"
    )
    events = read(text)
    assert (len(events), events.reading["left_out"]) == (4, {"of the type 'not existing'": 1})
    assert "1 row (row 4) identical" in notes(events)
    assert list(read(text, **advice(notes(events))[0]).marks) == [3, 4, 5]
    assert len(read(text, keep={"type": "not existing"}, start=0)) == 1


def test_types_that_differ_only_in_case():
    text = "time,side\n1,buy\n2,BUY\n3,sell\n4,SELL\n5,buy\n6,sell\n"
    events = read(text, types="side")
    assert len(events.labels) == 4
    assert read(text, types="side", **advice(notes(events))[0]).labels == ("buy", "sell")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Time (JST)\n2020-01-01 09:00\n2020-07-01 09:00\n", {}),
        ("Date,Time [UTC+9]\n2020-01-01,09:00\n2020-07-01,09:00\n", {}),
        ("time_jst\n2020-01-01 09:00\n2020-07-01 09:00\n", {"time": "time_jst"}),
        ("time,tz\n2020-01-01 09:00,Asia/Tokyo\n2020-06-30 20:00,EDT\n", {}),
        ("time,utc_offset\n2020-01-01 09:00,9\n2020-06-30 20:00,-4\n", {}),
        ("time\n2020-01-01 01:00\n2020-07-01 02:00\n", {"timezone": "Europe/Rome"}),
        ("time\n2020-01-01 01:00\n2020-07-01T00:00Z\n", {"timezone": "Europe/Rome"}),
        ("time\n2020-01-01 01:00 CET\n2020-07-01 02:00 CEST\n", {"timezone": "Asia/Tokyo"}),
        ("time\n2020-01-01 05:30 IST\n2020-07-01 05:30 IST\n", {"timezone": "Asia/Kolkata"}),
        ("year,month,day,hour\n2020,1,1,9\n2020,7,1,9\n", {"timezone": "+09:00"}),
    ],
)
def test_zones(text, options):
    assert dates(read(text, **options)) == ["2020-01-01T00:00:00", "2020-07-01T00:00:00"]


def test_zones_that_are_unclear():
    refusal(hi.read_events, "time\n2020-01-01 05:30 IST\n2020-07-01 05:30 IST\n", "--timezone")
    refusal(hi.read_events, "Time (CST)\n2020-01-01 05:30\n2020-07-01 05:30\n", "--timezone")
    assert "--timezone" in notes(read("Time (local)\n2020-01-01 05:30\n2020-07-01 05:30\n"))
    autumn = "time\n2020-10-25 01:00\n2020-10-25 02:30{}\n2020-10-25 04:00\n"
    refusal(hi.read_events, autumn.format(""), "row 2.*offset", timezone="Europe/Rome")
    events = read(autumn.format("+01:00"), timezone="Europe/Rome", unit="hour", start="2020-10-25")
    assert list(events.times) == [1, 3.5, 5]


def test_daily_counts_across_a_clock_change():
    days = pd.date_range("2020-03-27", periods=5, tz="Europe/Rome")
    table = pd.DataFrame({"date": days, "cases": range(5)})
    for source in (table, file(table.to_csv(index=False))):
        counts = hi.read_counts(source)
        assert (list(counts.values), counts.width) == ([0, 1, 2, 3, 4], 1)


def test_real_files(external):
    events = hi.read_events(external / "SC_sequences_M7.1.txt.gz")
    assert (len(events), dates(events)[0]) == (3975, "1998-06-03T05:22:50.430000")
    events = hi.read_events(external / "scedc_search.txt")
    assert (len(events), dates(events)[0]) == (2150, "2000-01-26T11:02:03.900000")
    assert events.marks[-1] == 4.22
    events = hi.read_events(external / "gcmt.ndk")
    assert (len(events), dates(events)[0]) == (6, "2013-03-01T03:29:46.800000")
    assert events.marks[0] == 5.47  # from a moment of 2.052e24 dyne cm
    with pytest.raises(ValueError, match="1,936 events in 93 rows"):
        hi.read_events(external / "zika_girardot_2015.csv")
    assert hi.read_counts(external / "zika_girardot_2015.csv", absent="zero").values.sum() == 1936
    assert len(hi.read_events(external / "retweet_cascade.csv")) == 219
