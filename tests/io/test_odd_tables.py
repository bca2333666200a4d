"""Tables in less usual layouts, and tables with one odd value."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi


def read(text, **options):
    return hi.read_events(io.StringIO(text), **options)


def days(events):
    return [f"{date:%Y-%m-%d}" for date in events.to_frame()["date"]]


@pytest.mark.parametrize(
    ("ends", "kept"),
    [
        ((170, 190), [170, -175, 185, -170]),
        ((170, -170), [170, -175, 185, -170]),
        ((-190, -170), [170, -175, 185, -170]),
        ((-10, 10), [355, 0]),
        ((185, 190.1), [-175, 185, -170, -169.9]),
        ((186, None), [355]),
    ],
)
def test_longitudes_are_within_a_range_on_the_circle(ends, kept):
    frame = pd.DataFrame({"time": range(8), "lon": [169, 170, -175, 185, -170, -169.9, 355, 0]})
    events = hi.read_events(frame, within={"lon": ends}, mark="lon", start=0, end=8)
    assert list(events.marks) == kept


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("first", ["two events that day", "the date is unsure", "seen at home now"])
def test_free_text_is_not_split_at_blanks(first, separator):
    rows = ["id,onset,notes", f"1,0.5,{first}", "2,1.5,contact of case 1", "3,4,contact of case 2"]
    assert list(read("\n".join(rows).replace(",", separator), time="onset").times) == [0.5, 1.5, 4]


TIMES, TYPES = [[0, 1.5, 2], [0, 0.5]], [[0, 1, 0], [1, 1]]
PLAIN = [{"time": times, "type": types} for times, types in zip(TIMES, TYPES, strict=True)]
EASY_TPP = [
    {"dim_process": 2, "seq_idx": index, "seq_len": len(times), "time_since_start": times}
    | {"time_since_last_event": np.diff(times, prepend=0).tolist(), "type_event": types}
    for index, (times, types) in enumerate(zip(TIMES, TYPES, strict=True))
]
BY_EVENT = [pd.DataFrame(record).to_dict("records") for record in PLAIN]
SEQUENCES = {
    "JSON": (json.dumps(PLAIN), "type"),
    "EasyTPP": (json.dumps(EASY_TPP), "type_event"),
    "JSON lines": ("\n".join(map(json.dumps, EASY_TPP)), "type_event"),
    "under a key": (json.dumps({"dim_process": 2, "train": BY_EVENT}), "type"),
    "by name": (json.dumps(dict(zip("ab", PLAIN, strict=True))), "type"),
    "Parquet": (pd.DataFrame(EASY_TPP).to_parquet(), "type_event"),
    "in memory": (PLAIN, "type"),
}


@pytest.mark.parametrize("form", SEQUENCES)
def test_a_list_of_sequences(form):
    source, types = SEQUENCES[form]
    if not isinstance(source, list):
        source = io.StringIO(source) if isinstance(source, str) else io.BytesIO(source)
    sequences = hi.read_events(source, types=types, end=3).values()
    assert [list(events.times) for events in sequences] == TIMES
    assert [list(events.types) for events in sequences] == TYPES


def test_sequences_that_are_empty_or_uneven():
    sequences = read(json.dumps([PLAIN[0], {"time": [], "type": []}, PLAIN[1]]), types="type")
    assert [len(events) for events in sequences.values()] == [3, 0, 2]
    assert repr(sequences[0].labels) == "(0, 1)"
    assert "share one window" in " ".join(sequences[0].notes)
    with pytest.raises(ValueError, match=r"row 2.*'type'.*an entry for each of 'time'"):
        read(json.dumps([PLAIN[0], {"time": [1, 2], "type": [0]}]))
    with pytest.raises(ValueError, match="lists within the lists"):
        read('[{"time": [[1, 2], [3]]}]')
    assert len(read('[{"time": 1, "tags": [1, 2]}, {"time": 2, "tags": [3]}]')) == 2


FUTURES = {
    "agg_trade_id,price,quantity,first_trade_id,last_trade_id,transact_time,is_buyer_maker": (
        "{0},42.5,0.1,{0},{0},170406720{0}000,{1}\n"
    ),
    "id,price,qty,quote_qty,time,is_buyer_maker": "{0},42.5,0.1,4.25,170406720{0}000,{1}\n",
}


@pytest.mark.parametrize("header", FUTURES)
@pytest.mark.parametrize("direction", [1, -1])
def test_binance_files_with_and_without_a_header(header, direction):
    rows = [FUTURES[header].format(k, "true" if k % 2 else "false") for k in range(4)]
    texts = ["".join(rows[:2]), "".join([header, "\n", *rows[2:]])][::direction]
    for source in [io.StringIO(text) for text in texts], io.StringIO("".join(texts)):
        events = hi.read_events(source, types="side", unit="second")
        assert (list(events.times), list(events.types)) == ([0, 1, 2, 3], ["buy", "sell"] * 2)


def test_a_halt_has_no_side():
    text = "34200.1,1,11,5,100,1\n34201,7,0,0,-1,-1\n34202,7,0,0,1,-1\n34203,4,11,5,100,1\n"
    events = read(text, types="side")
    assert list(events.types) == ["buy", "sell"]
    assert events.reading["left_out"] == {"of trading halts, which have no side": 2}


def test_quakeml_with_a_type_outside_the_standard():
    event = (
        '<event publicID="smi:a/{0}"><description><type>region name</type></description>'
        "<x:type>other</x:type><type>{1}</type><origin><time><value>2020-01-0{0}T00:00:00Z</value>"
        "</time></origin></event>"
    )
    text = (
        '<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:x="http://example.org" '
        'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters>'
        + "".join(map(event.format, [1, 2, 3], ["earthquake", "quarry", "quarry_blast"]))
        + "</eventParameters></q:quakeml>"
    )
    assert list(read(text, mark=False, types="type").types) == [
        *("earthquake", "quarry", "quarry blast")
    ]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_quakeml_agrees_with_obspy(external):
    obspy = pytest.importorskip("obspy")
    path = external / "quakeml_sed_query_full.xml"
    rows = sorted(
        (origin.time.timestamp, origin.longitude, origin.latitude, event.preferred_magnitude().mag)
        for event in obspy.read_events(str(path))
        if (origin := event.preferred_origin())
    )
    events = hi.read_events(path, region=True, unit="second")
    read_rows = np.column_stack([events.times + rows[0][0], events.locations, events.marks])
    np.testing.assert_allclose(read_rows, rows, rtol=0, atol=1e-6)


def test_a_misspelt_longitude():
    text = "#Time|Latitude|Longtitude\n2020-01-01|42|13\n2020-01-02|43|14\n"
    assert read(text, region=True).locations.tolist() == [[13, 42], [14, 43]]


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (["2016.5 7 1", "2016 12 31", "2017.1 2 5"], "2016-12-31"),
        (["2016.1 2 5", "2016 12 31"], "2016-12-31"),
        (["2016.1 2 5", "2016 8 1"], "2016-08-01"),
        (["2016.5 7 1", "2016.000 12 31", "2017.1 2 5"], "2016-12-31"),
        (["2016.5 7 1", "2017 12 31", "2017.1 2 5"], "2016-12-31"),
        (["2016.500 7 1", "2017.000 12 31"], "2016-12-31"),
        (["2016.500 7 1", "2017.000 12 20"], "2017-12-20"),
        (["2016.5 7 1", "2016.9999 1 1"], "2017-01-01"),
    ],
)
def test_zmap_years_that_are_whole_or_rounded(dates, expected):
    events = read("".join(f"13.1 42.7 {date} 3.1 8 10 20 30\n" for date in dates))
    assert days(events)[1] == expected


def test_one_number_does_not_set_the_decimal_mark():
    rows = [f"{time}.125\t3.5" for time in range(1, 30)]
    events = read("\n".join(["time\tmag", *rows, "30.125\t4,5"]))
    assert (events.times[0], events.marks[-1]) == (1.125, 4.5)
    thousands = [f"1.{time:03};x" for time in range(30)]
    for odd in "999;2.5", "998.5;x":
        with pytest.raises(ValueError, match="thousands"):
            read("\n".join(["time;note", odd, *thousands]))
    with pytest.raises(ValueError, match="thousands"):
        read("\n".join(["time;note", "999;2,5", *thousands]).replace(".", ",").replace(";", "\t"))


def test_a_first_row_of_missing_values_is_no_header():
    with pytest.raises(ValueError, match=r"row 1.*'onset'"):
        read("onset,size\nNA,NA\n1,2\n2,3\n", time="onset")
    with pytest.raises(ValueError, match=r"row 1.*'onset' is empty"):
        read(
            "id,onset,notes\nA,,no date is given\nB,1,ill for 3 days\nC,2,ill for 2 days",
            time="onset",
        )


@pytest.mark.parametrize("odd", ["9,", "9,unknown", "9,2.5"])
def test_a_row_that_is_left_out_does_not_change_the_labels(odd):
    events = read(f"time,cell\n1,10\n2,2\n3,2.0\n{odd}\n", types="cell", end=5)
    assert repr(events.labels) == "(2, 10)"


def test_labels_that_are_equal_as_numbers_are_named():
    events = read("time,cell\n1,1.1\n2,1.10\n", types="cell")
    assert events.labels == ("1.1", "1.10")
    assert "equal as numbers" in " ".join(events.notes)


def test_labels_that_look_alike_can_be_joined():
    text = "time,cell\n1,\u00e9\n2,e\u0301\n3,\u00e9\n"
    assert "merge_case=True" in " ".join(read(text, types="cell").notes)
    assert read(text, types="cell", merge_case=True).labels == ("\u00e9",)


def test_one_word_does_not_change_how_numbers_are_kept():
    text = "time,zone_number\n1,4.0\n2,4\n3,5\n4,?\n5,4.0\n"
    assert list(read(text, keep={"zone_number": 4}).times) == [1, 2, 5]


@pytest.mark.parametrize("heading", ["mag", "M"])
def test_one_odd_magnitude_does_not_turn_placeholders_into_marks(heading):
    marks = [*np.linspace(-1, 8, 100).round(1), 10.1, 99.9, -999]
    events = hi.read_events(pd.DataFrame({"time": range(103), heading: marks}))
    assert list(events.marks) == marks[:-2]


def test_magnitudes_that_run_on_past_ten_are_all_kept():
    marks = [*np.linspace(4, 9.8, 400).round(1), 9.9, 10.0, 10.2]
    assert list(hi.read_events(pd.DataFrame({"time": range(403), "mag": marks})).marks) == marks


def test_one_odd_place():
    rows = "".join(f"{k},{13 + k % 3},{42 + k % 2}\n" for k in range(9))
    assert len(read(f"time,lon,lat\n{rows}9,NA,42\n", region=True)) == 9
    assert "row 10 is far" in " ".join(read(f"time,lon,lat\n{rows}9,-13,42\n", region=True).notes)
    assert "is far" not in " ".join(read(f"time,lon,lat\n{rows}", region=True).notes)


def test_one_odd_entry_does_not_hide_a_layout():
    rows = "".join(f"3420{k},1,11,5,100,1\n" for k in range(8))
    assert read(rows + "34209,1,,5,100,-1\n", types="side").labels == ("buy", "sell")
