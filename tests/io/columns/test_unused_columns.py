"""A column that was not used is named if it could change the result, and the advice works."""

import ast
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main

WINDOW = {"start": "2020-01-01", "end": "2021-01-01"}


def file(frame):
    return io.StringIO(frame.to_csv(index=False))


def notes(frame, **options):
    events = hi.read_events(file(frame), **options)
    events = next(iter(events.values())) if isinstance(events, dict) else events
    return [note for note in events.notes if re.search("not read|were merged|read as one", note)]


def advice(note):
    name, value = re.search(r"(\w+)=('[^']*'|\{[^}]*\})", note).groups()
    return {name: ast.literal_eval(value)}


def random_dates(count, seed=0):
    seconds = np.sort(np.random.default_rng(seed).integers(0, 366 * 86_400, count))
    return pd.Timestamp("2020") + pd.to_timedelta(seconds, "s")


@pytest.mark.parametrize("mean", [0.5, 5, 15, 400])
@pytest.mark.parametrize("step", ["D", "W", "MS", "5min"])
def test_counts_under_any_name(step, mean):
    counts = np.random.default_rng(1).poisson(mean, (2, 30))
    dates = pd.date_range("2020", periods=30, freq=step)
    frame = pd.DataFrame({"Date": dates, "North": counts[0], "South": counts[1], "row": range(30)})
    (note,) = notes(frame)
    assert "read_counts" in note
    binned = hi.read_counts(file(frame), **advice(note), width=30 if step == "MS" else None)
    np.testing.assert_array_equal(binned.values, counts.T)


def test_counts_with_absent_days_a_blank_or_several_series():
    random = np.random.default_rng(2)
    days = pd.date_range("2020", periods=200)
    frame = pd.DataFrame({"date": days, "Fälle": random.poisson(0.7, 200)})
    assert "count='Fälle'" in notes(frame[frame["Fälle"] > 0])[0]
    assert "count='Fälle'" in notes(frame.astype({"Fälle": object}).replace({4: "?"}))[0]
    both = pd.concat([frame.assign(area="a"), frame.assign(area="b")]).sort_values("date")
    assert re.search("count='Fälle'.*keep=", notes(both)[0])


def test_one_odd_count_does_not_hide_a_table_of_counts():
    frame = pd.DataFrame({"time": [*range(20), 19.01], "cases": [2.5, *[3, 4] * 10]})
    with pytest.raises(ValueError, match="looks like counts"):
        hi.read_events(frame)


def clock(dates, names):
    day = {"year": dates.year, "month": dates.month, "day": dates.day}
    parts = dates.hour, dates.minute, dates.second
    return pd.DataFrame(day | dict(zip(names, parts, strict=False)))


@pytest.mark.parametrize("count", [3, 30, 2000])
@pytest.mark.parametrize("names", ["ora minuto secondo", "Stunde Minute Sekunde", "時 分 秒"])
def test_parts_of_the_time_in_any_language(names, count):
    dates = random_dates(count, seed=3)
    frame = clock(dates, names.split()).assign(mag=3.5)
    (note,) = notes(frame)
    events = hi.read_events(file(frame), **advice(note), **WINDOW, unit="second", resolution=0)
    np.testing.assert_array_equal(events.times, (dates - pd.Timestamp("2020")).total_seconds())
    assert not notes(frame, **advice(note))


def test_parts_of_the_time_in_any_place_and_form():
    dates = random_dates(500)
    frame = pd.DataFrame({"date": dates.date, "place": "x"})
    seconds = (dates - dates.normalize()).total_seconds()
    for values, words in [
        (dates.hour, "the hour"),
        (100 * dates.hour + dates.minute, "as hhmm,"),
        (dates.strftime("%H%M%S"), "as hhmmss"),
        (seconds / 3600, "in hours"),
        (seconds, "in seconds"),
    ]:
        assert words in notes(frame.assign(heure=values))[0]
    packed = frame.assign(hhmm=100 * dates.hour + dates.minute)
    written = frame.assign(heure=dates.strftime("%H:%M"))
    for table in packed, written:
        (note,) = notes(table, time="date")
        events = hi.read_events(file(table), **advice(note), **WINDOW, unit="minute")
        minutes = (dates.floor("min") - pd.Timestamp("2020")).total_seconds() / 60
        np.testing.assert_allclose(events.times, minutes)


def test_a_fraction_of_a_second_shows_in_the_order_of_tied_rows():
    random = np.random.default_rng(4)
    ticks = np.sort(random.integers(0, 100_000, 400))
    frame = pd.DataFrame({"timestamp": 1_700_000_000 + ticks // 1000, "x": ticks % 1000})
    assert "millisecond" in notes(frame)[0]
    assert not notes(frame.assign(x=random.integers(0, 1000, 400)))


def catalogues(name, sizes, seed=5):
    random = np.random.default_rng(seed)
    times = np.concatenate([np.sort(random.uniform(0, 10, size)) for size in sizes])
    numbers = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"time": times, name: numbers, "id": range(times.size)})


@pytest.mark.parametrize("sizes", [[4, 5], [30] * 20, [1, 2, 1, 1, 3] * 40])
@pytest.mark.parametrize("direction", [1, -1])
def test_sequences_show_where_the_time_starts_again(sizes, direction):
    frame = catalogues("Lauf", sizes)[::direction]
    (note,) = notes(frame)
    groups = hi.read_events(frame, **advice(note))
    assert [len(events) for events in groups.values()] == sizes
    assert not notes(frame, **advice(note))
    assert not notes(frame, types="Lauf")


def test_sequences_within_types_or_in_time_order():
    frame = catalogues("Lauf", [30] * 5).assign(cell=np.arange(150) % 3)
    assert "group='Lauf'" in notes(frame, types="cell")[0]
    assert "group='trial'" in notes(catalogues("trial", [30] * 5).sort_values("time"))[0]


def test_periods_in_the_wrong_order_are_no_sequences():
    assert not notes(pd.DataFrame({"time": np.r_[5:10, 0:5] ** 1.5, "file": np.repeat([1, 2], 5)}))


@pytest.mark.parametrize("header", [True, False])
def test_a_forecast_for_pycsep_keeps_its_empty_catalogues(header):
    text = "lon,lat,mag,time_string,depth,catalog_id,event_id\n" * header + (
        "13,42,3.1,2020-01-02T00:00:00,0.0,0,0\n13,42,3.2,2020-01-05T01:00:00,0.0,0,1\n,,,,,1,\n"
        "13,42,3.3,2020-01-01T02:00:00,0.0,2,2\n13,42,3.4,2020-01-03T03:00:00,0.0,2,3\n,,,,,3,\n"
    )
    merged = hi.read_events(io.StringIO(text))
    (note,) = (note for note in merged.notes if "group=" in note)
    assert advice(note) == {"group": "catalog_id"}
    groups = hi.read_events(io.StringIO(text), **advice(note))
    sizes = {repr(label): len(events) for label, events in groups.items()}
    assert sizes == {"0": 2, "1": 0, "2": 2, "3": 0}


def with_blasts(heading, labels, is_daytime=False):
    random = np.random.default_rng(6)
    dates = random_dates(300)
    is_blast = random.random(300) < 0.3
    if is_daytime:
        hours = pd.to_timedelta(random.integers(8 * 3600, 17 * 3600, 300), "s")
        dates = dates.where(~is_blast, dates.normalize() + hours)
    marks = (2 + random.exponential(0.4, 300)).round(1)
    frame = pd.DataFrame({"time": dates, "mag": marks, heading: np.take(labels, is_blast)})
    return frame.sort_values("time"), int(np.sum(~is_blast))


@pytest.mark.parametrize(
    ("heading", "labels", "is_daytime"),
    [
        ("event_type", ["earthquake", "quarry blast"], False),
        ("ET", ["eq", "qb"], False),
        ("Art", ["Erdbeben", "Sprengung"], True),
        ("flag", [0, 1], True),
    ],
)
def test_blasts_among_earthquakes(heading, labels, is_daytime):
    frame, earthquakes = with_blasts(heading, labels, is_daytime)
    (note,) = notes(frame)
    assert len(hi.read_events(file(frame), **advice(note))) == earthquakes
    assert not notes(frame, **advice(note))
    assert not notes(frame, types=heading)


@pytest.mark.long
def test_the_note_reaches_the_fit_the_command_and_the_report(tmp_path, capsys):
    frame, _ = with_blasts("event_type", ["earthquake", "quarry blast"])
    path, report = tmp_path / "catalogue.csv", tmp_path / "report.html"
    frame.to_csv(path, index=False)
    (note,) = notes(frame)
    command = ["fit", str(path), "--kernel", "exponential", "--no-marks", "--json"]
    assert main([*command, "--report", str(report)]) == 0
    assert json.dumps(note)[1:-1] in capsys.readouterr().out
    assert "--keep event_type=earthquake" in report.read_text()
    assert main([*command, "--keep", "event_type=earthquake"]) == 0
    assert "read as one" not in capsys.readouterr().out


@pytest.mark.parametrize("count", [12, 100, 3000])
@pytest.mark.parametrize("step", ["s", "D"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_ordinary_columns_raise_no_note(count, step, is_shuffled):
    random = np.random.default_rng(7)
    frame = pd.DataFrame(
        {
            "time": random_dates(count).floor(step),
            "injured": random.poisson(1, count),
            "id": range(count),
            "mag": (2 + random.exponential(0.4, count)).round(1),
            "depth": random.integers(0, 24, count),
            "magType": random.choice(["ml", "mw", "mb"], count),
            "nst": random.poisson(40, count),
            "rms": random.gamma(4, 0.05, count).round(2),
            "status": random.choice(["reviewed", "automatic"], count),
            "ratio": np.inf,
            "type": "earthquake",
            "catalog_id": 0,
        }
    )
    assert not notes(frame.sample(frac=1, random_state=0) if is_shuffled else frame)


def test_the_bundled_data_raise_no_note():
    for events in hi.datasets.central_italy(), hi.datasets.btcusdt_orders():
        assert not [note for note in events.notes if "--types" in note or "not read" in note]
