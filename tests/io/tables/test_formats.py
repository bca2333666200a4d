"""One small catalogue, saved in the ways that people save theirs."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_infer as hi
from hawkes_infer.io.tables import files

DATES = pd.to_datetime(
    ["2016-08-04 00:36:32.25", "2016-08-24 12:00:00", "2016-10-30 18:40:17.5"], format="ISO8601"
)
MARKS = [6.0, 3.25, 6.5]
WINDOW = {"start": "2016-08-01", "end": "2016-11-01", "unit": "second"}
SECONDS = [261_392.25, 2_030_400, 7_843_217.5]
ISO = "{0:%Y-%m-%dT%H:%M:%S.%f}"


def text(header, row, dates=DATES):
    return header + "".join(row.format(*pair) + "\n" for pair in zip(dates, MARKS, strict=True))


def zipped(*members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members:
            archive.writestr(name, member)
    return content.getvalue()


def workbook(*titles):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as book:
        for title in titles:
            pd.DataFrame([["My catalogue"]]).to_excel(
                book, sheet_name=title, header=False, index=False
            )
            FRAME.to_excel(book, sheet_name=title, startrow=2, index=False)
    return content.getvalue()


def quakeml(prologue="", kind="earthquake"):
    event = (
        f'<event publicID="smi:a/e{{1}}"><type>{kind}</type>'
        "<preferredMagnitudeID>smi:a/m{1}</preferredMagnitudeID>"
        f'<origin publicID="smi:a/o{{1}}"><time><value>{ISO}Z</value></time></origin>'
        '<magnitude publicID="smi:a/x{1}"><mag><value>1</value></mag></magnitude>'
        '<magnitude publicID="smi:a/m{1}"><mag><value>{1}</value></mag></magnitude></event>'
    )
    opening = (
        f'<?xml version="1.0"?>{prologue}<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" '
        'xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters publicID="smi:a/c">'
    )
    return text(opening, event) + "</eventParameters></q:quakeml>"


FRAME = pd.DataFrame({"Time": DATES, "Mag": MARKS})
PLAIN = text("time,mag\n", ISO + ",{1}")
PLACES = text("time,mag,place\n", ISO + ',{1},"Forlì, Italy"')
PARTS = "{0:%Y,%m,%d,%H,%M,%S.%f},{1}"
EPOCH = [1470270992.25, 1472040000, 1477852817.5]
FORMS = {
    "ComCat": text(
        "time,mag,magType,updated,type\n", ISO + "Z,{1},mw,2020-01-01T00:00Z,earthquake"
    ),
    "pyCSEP": text(
        "lon,lat,M,time_string,depth,catalog_id,event_id\n", "13,42,{1}," + ISO + ",8,0,"
    ),
    "pyCSEP without a header": text("", "13.1,42.7,{1}," + ISO + ",8.0,0,a"),
    "FDSN": text("#EventID | Time | Magnitude | Place\n", "1|" + ISO + "|{1}|Norcia, Italy"),
    "ZMAP": text("", " 13.1  42.7 {0:%Y}.7 {0:%m %d} {1} 8 {0:%H %M %S.%f}"),
    "QuakeML": quakeml(),
    "Parquet": FRAME.to_parquet(),
    "xlsx": workbook("quakes"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "zip": zipped(("a.csv", PLAIN), ("__MACOSX/._a.csv", "x")),
    "a zone": text("time,mag\n", ISO + "+02:00,{1}", DATES + pd.Timedelta(hours=2)),
    "the word UTC": text("Origin Time (UTC),MAG\n", ISO + " UTC,{1}"),
    "date and time": text("Date,Time,mag\n", "{0:%Y/%m/%d,%H:%M:%S.%f},{1}"),
    "day first": text("time,mag\n", "{0:%d.%m.%Y %H:%M:%S.%f},{1}"),
    "month first": text("time,mag\n", "{0:%m/%d/%Y %I:%M:%S.%f %p},{1}"),
    "month names": text("time,mag\n", "{0:%d-%b-%Y %H:%M:%S.%f},{1}"),
    "parts": text("Year,Month,Day,Hour,Minute,Second,Mw\n", PARTS),
    "parts and a time": text("year,month,day,time,mag\n", "{0:%Y,%m,%d,%H:%M:%S.%f},{1}"),
    "second 60": text("year,month,day,hour,minute,second,mag\n", PARTS).replace(
        "12,00,00", "11,59,60"
    ),
    "a leap second": PLAIN.replace("12:00:00", "11:59:60"),
    "epoch s": text("timestamp,mag\n", "{0},{1}", EPOCH),
    "epoch ms": text("time,mag\n", "{0:.0f},{1}", np.multiply(EPOCH, 1e3)),
    "epoch ns": text("time,mag\n", "{0:.0f}000000,{1}", np.multiply(EPOCH, 1e3)),
    "newest first": "time,mag\n" + "".join(PLAIN.splitlines(keepends=True)[:0:-1]),
    "a byte-order mark": PLACES.encode("utf-8-sig"),
    "UTF-16": PLACES.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": PLACES.encode("utf-16-be"),
    "a code page": PLACES.encode("cp1252"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "a declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t").replace("\n", "\r"),
    "titles": "Central Italy,\nExported,2020-01-01\n,\n" + PLAIN,
    "comments and blanks": text("# 3 events\n\ntime,mag\n", ISO + ",{1}\n# checked\n\n,"),
    "a commented header": text("# time mag\n", ISO + " {1}"),
}


@pytest.fixture
def write(tmp_path):
    def to_file(content):
        path = tmp_path / "download"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return to_file


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_events(write, form):
    events = hi.read_events(write(FORMS[form]), **WINDOW)
    assert (list(events.times), list(events.marks)) == (SECONDS, MARKS)


@pytest.mark.parametrize(
    ("content", "options", "times"),
    [
        ("1.5\n2.5\n", {}, [1.5, 2.5]),
        ('time,note\n1,"a ""b""\n# c"\n2,d\n# "e\n3,"f"\n', {}, [1, 2, 3]),
        ("1,5\n2,5\n", {"decimal": ","}, [1.5, 2.5]),
        ("7,1.5\n8,2.5\n", {"columns": ["id", "time"]}, [1.5, 2.5]),
        ("time;x\n1.125;1\n2.125;1\n", {"decimal": "."}, [1.125, 2.125]),
        ("time\n09:30:00.5\n13:00\n", {"start": "09:30"}, [34200.5, 46800]),
        ("time\n01/02/2020\n01/03/2020\n", {"day_first": True}, [0, 29]),
        ("time\n01/02/2020\n01/03/2020\n", {"day_first": False}, [0, 1]),
        ("2020-01-01 00:00\n2020-01-01 12:00\n", {}, [0, 0.5]),
        ("time\n20200131000000\n20200201120000\n", {}, [0, 1.5]),
        ("d,time\n2020-01-01,00:00\n2020-01-02,12:00\n", {"time": ["d", "time"]}, [0, 1.5]),
        ("time\n1349-09-09\n1350-09-09T12:00\n", {}, [0, 365.5]),
        ("year,month,day\n62,2,5\n1062,2,5\n", {}, [0, 365_242]),
        ("timestamp\n1704067200.000000001\n1704067200.000000004\n", {"unit": "second"}, [0, 3e-9]),
        (workbook("a", "b"), {"sheet": "b", **WINDOW}, SECONDS),
    ],
    ids=lambda value: repr(value)[:30] if isinstance(value, str) else "",
)
def test_times_and_the_options_that_settle_them(write, content, options, times):
    assert list(hi.read_events(write(content), **options).times) == times


REFUSALS = {
    "--day-first": "time\n01/02/2020\n01/03/2020\n",
    "month comes first": "time\n13/02/2020\n01/13/2020\n",
    "row 1.*01/02/20'.*--date-format": "time\n01/02/20\n13/02/20\n",
    "several columns.*time and timestamp": "time,timestamp\n1,2\n3,4\n",
    r"time and time \(2\)": "time,time\n1,2\n3,4\n",
    "several columns.*year,month,day": "year,month,day,time\n2020,1,1,1330\n2020,1,2,900\n",
    "time='d,time'": "d,time\n2020-01-01,10:00\n2020-01-02,11:00\n",
    "time='date,clock'": "date,clock\n2020-01-01,10:00\n2020-01-02,11:00\n",
    "row 3.*past midnight": "time\n23:58\n23:59\n00:01\n00:02\n",
    "no layout.*--columns": "1,2,3\n4,5,6\n",
    "row 1.*'oops'": "time,mag\noops,3\n1,3\n2,3\n",
    "row 2.*a day of that month": "year,month,day\n2021,2,28\n2021,2,29\n",
    "century": "year,month,day\n98,2,28\n99,2,27\n",
    "row 2.*thousands": "time;x\n999;1\n1.000;1\n",
    "do not match its 2 columns": "time,mag\n1,3\n2,3\n3,3,5\n4,3\n",
    "--sheet": workbook("a", "b"),
    "a.csv and b.csv": zipped(("a.csv", PLAIN), ("b.csv", PLAIN)),
    "cannot be unpacked": gzip.compress(PLAIN.encode())[:-12],
    "cannot be read as Parquet": FRAME.to_parquet()[:-20],
    "cannot be read as QuakeML": quakeml()[:-20],
    "entities": quakeml('<!DOCTYPE q [<!ENTITY kind "earthquake">]>', "&kind;"),
    "error page": "<html><body>Not found</body></html>",
    "is not text": bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_could_be_misread_is_refused(write, message):
    with pytest.raises(ValueError, match=message):
        hi.read_events(write(REFUSALS[message]))


def test_a_workbook_with_entities_is_refused(write):
    with zipfile.ZipFile(io.BytesIO(workbook("a"))) as book:
        members = {name: book.read(name) for name in book.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = (
        b'<!DOCTYPE w [<!ENTITY e "x">]>' + members[sheet][members[sheet].index(b"<work") :]
    )
    with pytest.raises(ValueError, match="cannot be read as xlsx"):
        hi.read_events(write(zipped(*members.items())))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MOST_ROWS", "past the limit"),
        ("MOST_BYTES", "past the limit"),
        ("_SUSPECT_BYTES", "200 times"),
    ],
)
@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(("a", content))])
def test_limits_hold_for_the_unpacked_size(write, monkeypatch, limit, message, pack):
    monkeypatch.setattr(files, limit, 10_000)
    with pytest.raises(ValueError, match=message):
        hi.read_events(write(pack(b"1\n" * 500_000)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("row", "message"), [("1,3,5", "do not match"), ("x,3", "row 700001.*'x'")]
)
def test_a_fault_deep_in_a_file_that_threads_share(write, row, message):
    rows = "1000000.25,3.125\n" * 700_000
    with pytest.raises(ValueError, match=message):
        hi.read_events(write(f"time,mag\n{rows}{row}\n{rows}"))


def test_ties_in_a_file_that_is_newest_first_keep_their_true_order(write):
    events = hi.read_events(write("time,kind\n2,c\n1,b\n1,a\n"), types="kind", ties="ordered")
    assert list(events.types) == ["a", "b", "c"]


def test_the_side_is_the_aggressors(write):
    messages = (
        "34200.1,1,11,5,100,1\n34200.2,4,11,5,100,1\n34201,5,0,5,100,-1\n34202,3,12,5,100,-1\n"
    )
    every = hi.read_events(write(messages), types="side")
    assert list(every.types) == ["buy", "sell", "buy", "sell"]
    assert list(hi.read_events(write(messages), keep={"type": [4, 5]}).times) == [34200.2, 34201]
    trades = "1,42.5,0.1,1,1,1704067200000,True,True\n2,42.5,0.1,2,2,1704067200001,False,True\n"
    events = hi.read_events(write(trades), types="side", unit="second")
    assert (list(events.types), list(events.times)) == (["sell", "buy"], [0, 0.001])


def test_filters_and_the_record(write, tmp_path):
    rows = "1,179,Earthquake\n1,-179,earthquake\n1.5,179,earthquake\n2,0,earthquake\n3,179,blast\n"
    path = write("A title\ntime,lon,type\n" + rows + "9,179,earthquake\n")
    events = hi.read_events(
        path, keep={"type": "earthquake"}, within={"longitude": (170, -170)}, end=5
    )
    assert events.reading == {
        "source": "download",
        "layout": "table",
        "columns": {"time": "time"},
        "rows": 3,
        "left_out": {
            "of titles or comments": 1,
            "whose type is not earthquake": 1,
            "whose lon is outside 170 to -170": 1,
            "after the end": 1,
        },
        "times": "plain numbers",
        "unit": None,
        "window": (1, 5),
        "ties": 1,
        "resolution": 0.5,
        "clock": 0.5,
    }
    hi.save(hi.fit(hi.Exponential(0.1, 1), events), tmp_path / "fit")
    assert hi.load(tmp_path / "fit").data.reading == events.reading
    with pytest.raises(ValueError, match="holds Earthquake, earthquake and blast"):
        hi.read_events(path, keep={"type": "quake"})


def test_a_code_page_must_be_given_for_labels(write):
    path = write("time,side\n1,да\n2,да\n".encode("cp1251"))
    with pytest.raises(ValueError, match=r"row 1.*--encoding"):
        hi.read_events(path, types="side")
    assert hi.read_events(path, types="side", encoding="cp1251").labels == ("да",)


def test_counts_take_the_same_files(write):
    content = "Cases;;\nDate;Area;Cases\n13.01.2020;a;4\n13.01.2020;b;1\n20.01.2020;a;7\n"
    counts = hi.read_counts(write(content.encode("utf-16")), keep={"area": "a"})
    assert (list(counts.values), counts.width, counts.reading["rows"]) == ([4, 7], 7, 2)


@pytest.mark.long
@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    rows=st.lists(
        st.tuples(
            st.integers(-(10**16), 4 * 10**15),
            st.floats(-2, 9),
            st.text("ab é,;|\"'", min_size=1, max_size=5).map(lambda label: f"x{label}y"),
        ),
        min_size=2,
        max_size=8,
        unique_by=lambda row: row[0] // 1000,
    ),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(["time", "mag", "kind"]),
)
def test_tables_round_trip(tmp_path_factory, rows, marks, encoding, order):
    ticks, sizes, kinds = zip(*sorted(rows), strict=True)
    frame = pd.DataFrame(rows, columns=["time", "mag", "kind"]).astype({"time": "datetime64[us]"})
    path = tmp_path_factory.getbasetemp() / "round_trip"
    frame[order].to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding, index=False)
    events = hi.read_events(
        path,
        types="kind",
        unit="second",
        decimal=marks[1],
        encoding=encoding if encoding == "cp1252" else None,
    )
    np.testing.assert_allclose(events.times, [(t - ticks[0]) / 10**6 for t in ticks], rtol=1e-15)
    np.testing.assert_allclose(events.marks, sizes, rtol=1e-15)
    assert tuple(events.types) == kinds


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("name", "count", "first", "last"),
    [
        (
            "fdsn_sed_example_fdsn_events.txt",
            21,
            "2005-05-12T01:38:05",
            "2014-08-28T17:49:19.576365",
        ),
        (
            "quakeml_sed_query_full.xml",
            93,
            "2024-01-01T00:28:37.5472",
            "2024-01-12T11:22:22.509472",
        ),
        ("quakeml_ingv_single_event.qml", 1, "2021-01-01T01:09:10.22", "2021-01-01T01:09:10.22"),
        ("BTCUSDT-aggTrades-2024-01-01.zip", 863_403, "2024-01-01", "2024-01-01T23:59:59.999"),
        ("zmap_switzerland_matrix.csv", 7094, "1990-10-19T19:04:13", "2009-01-27T07:10:14"),
        ("italy.quakes.csv", 2158, "2005-04-16T12:27:54", "2013-11-01T04:44:33"),
        (
            "AMZN_2012-06-21_34200000_57600000_message_1.csv",
            57_515,
            34200.017459617,
            57599.95935965,
        ),
        ("tardis_trades.csv", 9999, "2020-02-22T00:00:02.111", "2020-02-22T02:05:47.728"),
    ],
)
def test_real_downloads(external, name, count, first, last):
    single = {"start": "1990-01-01"} if count == 1 else {}
    events = hi.read_events(external / name, **single)
    ends = events.reading["window"]
    if isinstance(first, str):
        ends = [pd.Timestamp(end) for end in (ends[1:] * 2 if single else ends)]
        first, last = pd.Timestamp(first, tz="UTC"), pd.Timestamp(last, tz="UTC")
    assert (len(events), *ends) == (count, first, last)
