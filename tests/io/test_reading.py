import gzip
from datetime import date

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi

CATALOGUE = """Time,Mag,side
2020-01-03T12:00:00Z,3.3,buy
2019-12-31T00:00:00Z,3.4,sell
2020-01-02T02:00:00+02:00,3.2,buy
2020-03-01,5.0,sell
"""


@pytest.fixture
def write(tmp_path):
    def to_file(text):
        path = tmp_path / "events.csv"
        path.write_text(text)
        return path

    return to_file


def test_dates_become_units_since_the_start(write):
    events = hi.read_events(write(CATALOGUE), start="2020-01-01", end="2020-02-01", unit="hour")
    assert (list(events.times), list(events.history), events.end) == ([24, 60], [-24], 744)
    assert (list(events.marks), events.types) == ([3.2, 3.3], None)
    assert events.origin == pd.Timestamp("2020-01-01", tz="UTC")
    assert events.to_frame()["date"][1] == pd.Timestamp("2020-01-03T12:00Z")


def test_a_compressed_file_and_data_frames_give_the_same(write, tmp_path):
    expected = hi.read_events(write(CATALOGUE))
    packed = tmp_path / "events.csv.gz"
    packed.write_bytes(gzip.compress(CATALOGUE.encode()))
    frame = pd.read_csv(packed)
    dated = frame.assign(Time=pd.to_datetime(frame["Time"], format="ISO8601", utc=True))
    for source in (packed, str(packed), frame, dated, dated.set_index("Time")):
        assert hi.read_events(source) == expected


def test_plain_numbers_stay_and_the_summary_says_the_window_was_guessed(write, model):
    events = hi.read_events(write("t\n12.5\n10\n11\n"))
    assert (list(events.times), events.start, events.end) == ([10, 11, 12.5], 10, 12.5)
    assert events.origin is None
    assert "starts at the first event and ends at the last" in hi.fit(model, events).summary()


def test_the_origin_is_subtracted_before_rounding(write):
    ticks = "timestamp\n1704067201000000001\n1704067201000000004\n1704067202000000001\n"
    assert list(hi.read_events(write(ticks), unit="second").times) == [0, 3e-9, 1]
    assert hi.read_events(write("timestamp\n1704067201\n1704067202\n"), epoch="none").origin is None


def test_a_threshold_with_rounding_error_keeps_its_own_magnitude():
    table = pd.DataFrame({"time": [1, 2, 3], "magnitude": [3.2, 3.3, 3.4]})
    assert list(hi.read_events(table, min_mark=33 * 0.1).marks) == [3.3, 3.4]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("time\n", {}, "no rows"),
        ("when\n1\n2\n", {}, "--time"),
        ("time\n1\n2\n", {"time": "when"}, "no column 'when'"),
        ("time,x\n1,1\n,1\n", {}, "row 2: column 'time' is empty"),
        ("time\n1\nNaN\n", {}, "row 2.*'NaN'"),
        ("time\n1,5\n2,5\n", {}, "--decimal"),
        ("time\n2020-01-01\n01/02/2020\n", {}, "01/02/2020.*--day-first"),
        ("time\n2020-01-01\nnow\n", {}, "row 2"),
        ("time,mag\n1,3\n2,\n", {}, "row 2.*--no-marks"),
        ("time,mag\n1,3\n2,4\n", {"min_mark": 9}, "no row reaches"),
        ("time\n1\n2\n", {"min_mark": 3}, "needs marks"),
        ("time\n1\n", {}, "window .* is empty"),
        ("time\n1\n2\n", {"start": "2020-01-01"}, "plain numbers"),
        ("time\n2020-01-01\n2020-01-02\n", {"start": 0}, "must be an ISO date"),
        ("time\n1\n2\n", {"unit": "fortnight"}, "unit must be one of"),
        ("time,side\n1,a\n2,\n", {"types": "side"}, "row 2.*a type"),
        ("time\n1\n\x1b[2J\n", {}, r"\\x1b\[2J"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        hi.read_events(write(text), **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nothing\.csv"):
        hi.read_events(tmp_path / "nothing.csv")


def test_bundled_data(quakes):
    assert (quakes.end, quakes.unit, quakes.marks.max()) == (731, "day", 6.2)
    orders = hi.datasets.btcusdt_orders()
    assert (orders.end, orders.tie_count) == (86400, 30)
    np.testing.assert_allclose(orders.times[[0, -1]], [1.116, 86397.77], rtol=1e-15)


def test_a_threshold_keeps_its_own_magnitude_in_single_precision():
    table = pd.DataFrame({"time": [1, 2, 3], "magnitude": np.float32([3.2, 3.3, 3.4])})
    assert len(hi.read_events(table, min_mark=3.3)) == 2


def test_labels_that_look_like_numbers_stay_apart(write):
    assert hi.read_events(write("t,u\n1,1.1\n2,1.10\n"), types="u").labels == ("1.1", "1.10")
    assert hi.read_events(write("t,u\n1,7\n2,10\n"), types="u").labels == (7, 10)


def test_compact_dates_are_dates(write):
    assert list(hi.read_events(write("date\n20200130\n20200131\n20200201\n")).times) == [0, 1, 2]


def test_integers_too_long_for_floats_are_refused(write):
    times = 1_600_000_000_000_000_000 + np.array([1, 2, 10**6])
    with pytest.raises(ValueError, match="too many digits"):
        hi.Events(times, end=2e18)
    with pytest.raises(ValueError, match="too many digits"):
        hi.read_events(pd.DataFrame({"t": times}), epoch="none")


def test_a_date_without_a_zone_is_utc_whatever_the_row_above(write) -> None:
    rows = (
        "time\n2020-01-01T03:00+02:00\n2020-01-01T05:00\n2020-01-01T03:00-04:00\n2020-01-01 9:00\n"
    )
    events = hi.read_events(write(rows), start="2020-01-01", unit="hour")
    assert list(events.times) == [1, 5, 7, 9]


@pytest.mark.parametrize("first", ["1349-09-13", "13/09/1349", "13 Sep 1349"])
def test_dates_beyond_the_reach_of_nanoseconds(first: str, write) -> None:
    path = write(f"time\n{first}\n1600-02-29\n2016-08-24\n")
    events = hi.read_events(path, start="1000-01-01", end=date(2400, 1, 1))
    days = [date(1349, 9, 13), date(1600, 2, 29), date(2016, 8, 24), date(2400, 1, 1)]
    assert [*events.times, events.end] == [(day - date(1000, 1, 1)).days for day in days]
    assert list(events.to_frame()["date"].dt.date) == days[:3]
    with pytest.raises(ValueError, match="row 2"):
        hi.read_events(write(f"time\n{first}\n1500-02-29\n"))


def test_an_empty_entry_is_not_the_word_nan(write) -> None:
    path = write("time,place\n1,Nan\n2,\n3,Nan\n")
    assert list(hi.read_events(path, keep={"place": "Nan"}).times) == [1, 3]


def test_numbers_keep_every_digit(write) -> None:
    times = ["0.007554824702097375", "0.00012345678901234567", "1.2345678901234567"]
    for source in (write("\n".join(["time", *times])), pd.DataFrame({"time": times})):
        assert list(hi.read_events(source).times) == sorted(map(float, times))
