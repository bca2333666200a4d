"""The dates, files and tables that people bring, and one catalogue in random forms."""

import gzip
import io
import json
import re
import sys

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi

DATES = pd.to_datetime(["2014-05-18 06:21", "2014-05-19 18:05", "2014-06-02 12:00"], utc=True)
FRAME = pd.DataFrame({"time": DATES, "mag": [3.1, 4.0, 3.5]})
RECORDS = [{"time": date.isoformat(), "mag": mag} for date, mag in FRAME.itertuples(index=False)]
CSV, EXPECTED = FRAME.to_csv(index=False), hi.read_events(FRAME)
SPELLINGS = [
    "{0:%Y-%m-%dT%H:%M:%S}Z",
    "{0:%d-%b-%y %H:%M}",
    "{0.month}/{0.day}/{0:%y} {0.hour}:{0:%M}",
    "{0:%A, %B %d, %Y %I:%M %p}",
    "{0:%d.%m.%Y %H:%M:%S}",
    "{0:%a, %d %b %Y %H:%M:%S} +0000 (UTC)",
    "{0:%a %b %d %H:%M:%S} +0000 {0:%Y}",
    "{0:%Y%m%d-%H:%M:%S}.000",
    "{0:%d/%b/%Y:%H:%M:%S} +0000",
    "{0:%B %d}th, {0:%Y} at {0:%I:%M} {1}.m.",
    "{2:%Y-%m-%d %H:%M} CET",
    "{2:%a, %d %b %Y %H:%M:%S} +0100",
]


def spelled(form, date):
    return form.format(date, "ap"[date.hour >= 12], date + pd.Timedelta(hours=1))


@pytest.mark.parametrize("form", SPELLINGS)
@pytest.mark.parametrize("header", [True, False])
def test_spellings_of_dates(form, header):
    table = FRAME.assign(time=[spelled(form, date) for date in DATES])
    options = {} if header else {"columns": ["time", "mag"]}
    text = table.to_csv(index=False, header=header)
    assert hi.read_events(io.StringIO(text), **options) == EXPECTED


@pytest.mark.parametrize("zone", ["", "Z", "+05:30"])
@pytest.mark.parametrize(
    "odd", ["2015-02-29T00:00:00", "2016-01-01T24:30:00", "2016-13-01T00:00:00"]
)
def test_strict_iso_dates_are_checked(zone, odd):
    rows = [f"2016-08-{day:02}T01:02:03.25{zone}" for day in range(1, 29)] * 3
    assert hi.read_events(pd.Series(rows)).origin == pd.Timestamp(rows[0] + "Z" * (not zone))
    with pytest.raises(ValueError, match="row 85"):
        hi.read_events(pd.Series([*rows, odd + zone]))


def test_dates_alone_and_dates_in_a_given_form():
    events = hi.read_events(pd.Series(["18-May-14", "20-May-14"]))
    assert (events.origin, events.end) == (pd.Timestamp("2014-05-18", tz="UTC"), 2)
    assert "two digits were read as 2014" in events.notes[0]
    assert hi.read_events(io.StringIO("time\n2014.138\n2014.140\n"), date_format="%Y.%j").end == 2
    with pytest.raises(ValueError, match=r"row 2.*--date-format"):
        hi.read_events(pd.Series(["18 May 2014", "May 2014", "20 May 2014"]))


def feature(date, mag):
    properties = {"mag": mag, "place": "x", "time": date.value // 10**6, "tz": None, "updated": 1}
    return {"properties": properties, "geometry": {"type": "Point", "coordinates": [13, 42, 8]}}


FEATURES = [feature(*row) for row in FRAME.itertuples(index=False)]
HYPODD = "{0} 42.1 13.2 8.0 1 1 1 1 1 1 {1:%Y %m %d %H %M %S}.00 {2} 1 1 1 1 0.1 0.1 1\n"
SCEDC = "{1:%Y/%m/%d %H:%M:%S}.00 eq  l {2} l   35.747 -118.006   7.5 A  {0}   64  485\n"
NDK = (
    "PDEW {1:%Y/%m/%d %H:%M:%S}.0  10.00   20.00  33.0 5.0 5.0 SOMEWHERE\nC{0}\nCENTROID: 1.0\n"
    "20  0.1\nV10" + " " * 46 + "{3:7.3f}\n"
)


def lines(form):
    return "".join(
        form.format(k, date, mag, 10 ** (1.5 * mag + 16.1 - 20))
        for k, (date, mag) in enumerate(FRAME.itertuples(index=False))
    )


TEXTS = {
    "JSON": json.dumps(RECORDS),
    "JSON after a comment": "// exported\n" + json.dumps(RECORDS),
    "JSON under a key": json.dumps({"status": "ok", "data": RECORDS}),
    "JSON by column": FRAME.to_json(date_format="iso"),
    "JSON lines": "\n".join(map(json.dumps, RECORDS)),
    "GeoJSON": json.dumps({"type": "FeatureCollection", "features": FEATURES}),
    "a title in brackets": "[Catalogue]\n" + CSV,
    "repeated headers": CSV.replace("\n2014-06", "\n\ufefftime,mag\n2014-06"),
    "hypoDD": lines(HYPODD),
    "SCEDC": "<PRE>\n#YYY/MM/DD HH:mm:SS.ss ET GT MAG  M LAT LON DEPTH Q EVID NPH NGRM\n"
    + lines(SCEDC)
    + "\n# Number of events: 3\n</PRE>\n",
    "ndk": lines(NDK),
}


@pytest.mark.parametrize("form", TEXTS)
def test_forms_of_text(form):
    assert hi.read_events(io.StringIO(TEXTS[form])) == EXPECTED


def test_streams_and_several_files(tmp_path, monkeypatch):
    assert hi.read_events(io.BytesIO(gzip.compress(CSV.encode()))) == EXPECTED
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CSV.encode("utf-16"))))
    assert hi.read_events("-") == EXPECTED
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    FRAME[:1].to_csv(paths[0], index=False)
    FRAME[1:][["mag", "time"]].to_csv(paths[1], index=False)
    for source in (paths, list(map(str, paths)), tmp_path / "*.csv"):
        assert hi.read_events(source) == EXPECTED
    assert hi.read_events(paths).reading["source"] == "a.csv and b.csv"
    paths[1].write_text("time,mag\n2014-07-01,3\nsoon,3\n2014-07-02,3\n")
    with pytest.raises(ValueError, match=r"row 2 of b\.csv"):
        hi.read_events(paths)
    paths[1].write_text("time\n2014-07-01\n")
    with pytest.raises(ValueError, match="differ in the columns mag"):
        hi.read_events(paths)


@pytest.mark.parametrize("library", ["pyarrow", "polars"])
def test_other_libraries_tables(library):
    module = pytest.importorskip(library)
    table = module.table(FRAME) if library == "pyarrow" else module.from_pandas(FRAME)
    assert hi.read_events(table) == EXPECTED
    assert hi.read_events(table["time"]) == hi.read_events(FRAME, mark=False)


def test_series_and_arrays():
    for source in (FRAME["time"].rename("x"), DATES, list(DATES), [r["time"] for r in RECORDS]):
        assert hi.read_events(source) == hi.read_events(FRAME, mark=False)
    assert hi.read_events(FRAME.set_index("time")["mag"]) == EXPECTED
    daily = pd.Series([1, 0, 4], pd.date_range("2020-01-01", periods=3))
    assert list(hi.read_counts(daily).values) == [1, 0, 4]
    arrays = [np.array([1.0, 4.0]), np.array([]), np.array([2.0])]
    events = hi.Events.from_arrays(arrays, end=5)
    assert (list(events.times), list(events.types), events.labels) == (
        [1, 2, 4],
        [0, 2, 0],
        (0, 1, 2),
    )
    assert hi.read_events(arrays, start=0, end=5) == events
    assert hi.Events.from_arrays({"z": [2], "a": [1]}, end=5).labels == ("z", "a")
    with pytest.raises(ValueError, match="several realisations"):
        hi.Events.from_arrays([arrays, arrays], end=5)


def test_the_magnitudes_of_pycsep_answer_to_their_heading():
    text = FRAME.rename(columns={"time": "time_string", "mag": "M"}).to_csv(index=False)
    for name in ("M", "magnitude"):
        assert hi.read_events(io.StringIO(text), mark=name) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R's own format.*write.csv"),
        (b"DATA_TYPE BULLETIN IMS1.0:short\nISC Bulletin\nEvent 1 \xe9\n", "ISC bulletin"),
        (b'[{"time": 1}, {"time"', "not whole JSON"),
        (b'{"time": 1}\n{"time": 2}\n{"time\n', "line 3"),
        (lines(NDK)[:-80].encode(), "event 3 does not have the five lines"),
    ],
    ids=["rda", "ISC", "JSON", "JSON lines", "ndk"],
)
def test_other_formats_are_refused_by_name(content, message):
    with pytest.raises(ValueError, match=message):
        hi.read_events(io.BytesIO(content))


def time_cells(rng, dates):
    """The columns that tell the time, in one of the supported forms."""
    form = rng.integers(5)
    if form == 0:
        spelling = rng.choice(SPELLINGS)
        return {"time": [spelled(spelling, date) for date in dates]}
    if form == 1:
        return {"timestamp": (dates.as_unit("ns").asi8 // 1000 ** rng.integers(4)).astype(str)}
    forms = [
        {"Date": "%Y/%m/%d", "Time": "%H:%M:%S"},
        {"year": "%Y", "month": "%m", "day": "%d", "hh": "%H", "mm": "%M", "ss": "%S"},
        {"YR": "%Y", "MO": "%m", "DY": "%d", "HRMN": "%H%M", "SEC": "%S"},
    ]
    return {name: dates.strftime(pattern) for name, pattern in forms[form - 2].items()}


def saved(rng, table):
    form = rng.integers(6)
    if form == 0:
        return table.to_json(orient="records", lines=bool(rng.integers(2))).encode()
    text = table.to_csv(
        sep=",;\t|,"[form - 1], index=False, lineterminator=rng.choice(["\n", "\r\n"])
    )
    content = (rng.choice(["", "# A catalogue\n"]) + text).encode(rng.choice(["utf-8", "utf-16"]))
    return gzip.compress(content) if rng.random() < 0.2 else content


BAD_TIMES = ["", "0", "-1", "?", "NaN", "99999", "1970-01-01", "1.40039E+12", "31/31/2014", "25:61"]
BAD_MARKS = ["", "NA", "99.9", "-999", "-9.9", "oops", "3.1.4"]


@pytest.mark.long
def test_one_bad_cell_gives_the_right_events_or_names_its_row():
    minutes = np.sort(np.random.default_rng(0).choice(200_000, 30, replace=False))
    dates = DATES[0] + pd.to_timedelta(minutes, "min")
    marks, outcomes = np.round(np.linspace(2.1, 6.4, 30), 1), set()
    for seed in range(400):
        rng = np.random.default_rng(seed)
        cells = time_cells(rng, dates) | {rng.choice(["mag", "Mw"]): marks.astype(str)}
        table = pd.DataFrame(cells, dtype=object)
        events = hi.read_events(io.BytesIO(saved(rng, table)), unit="minute")
        assert (events.origin, *events.times, *events.marks) == (
            dates[0],
            *minutes - minutes[0],
            *marks,
        )

        row, column = rng.integers(30), rng.integers(table.shape[1])
        is_mark = column == table.shape[1] - 1
        table.iloc[row, column] = cell = rng.choice(BAD_MARKS if is_mark else BAD_TIMES)
        if cell == "0" and table.columns[column] in ("hh", "mm", "ss", "HRMN", "SEC"):
            continue  # that is a true time of day
        try:
            events = hi.read_events(io.BytesIO(saved(rng, table)), unit="minute")
            words, kept = " ".join(events.notes), np.arange(30) != row
        except ValueError as error:
            words, kept = str(error), None
        outcomes.add(kept is None)
        assert re.search(rf"row {row + 1}\b", words), (seed, cell, words)
        if kept is not None:
            assert list(events.to_frame()["date"]) == list(dates[kept]), (seed, cell)
            assert list(events.marks) == list(marks[kept])
    assert outcomes == {True, False}
