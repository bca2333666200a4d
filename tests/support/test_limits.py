"""Requests beyond the memory, writes that fail, and consoles with few letters."""

import io
import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.likelihood.observations import space_time
from hawkes_infer.support.runtime import memory
from tests.shared import ROOT

QUAKES = ROOT / "data" / "central_italy.csv"
FIT = ["fit", str(QUAKES), "--min-mark", "4", "--kernel", "exponential"]


@pytest.fixture(scope="module")
def fit():
    return hi.fit(hi.Exponential(), hi.datasets.central_italy(min_mark=3.0))


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("option", ["--types", "--horizon", "--bin"])
def test_oversize_requests_end_in_one_line_under_a_cap(option, fit, tmp_path):
    pd.DataFrame({"time": np.arange(15_000), "id": np.arange(15_000)}).to_csv(tmp_path / "ids.csv")
    hi.save(fit, tmp_path / "fit.json")
    arguments = {
        "--types": ["fit", tmp_path / "ids.csv", "--types", "id"],
        "--horizon": ["forecast", tmp_path / "fit.json", "--horizon", "1e9"],
        "--bin": ["fit", QUAKES, "--bin", "0.000005"],
    }[option]
    program = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2);"
        "from hawkes_infer.cli.app import main; sys.exit(main())"
    )
    run = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True
    )
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (1, "", 1)
    assert "GB of memory" in run.stderr
    assert option in run.stderr


def test_other_requests_are_refused_before_they_allocate(fit, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**9)
    requests = {
        "lower paths": lambda: hi.forecast(fit, horizon=1, paths=10**9),
        "totals=True": lambda: hi.simulate_counts(fit, 1, paths=10**7),
        "shorten the window": lambda: hi.simulate(fit, 1e11, max_events=10**12),
        "lower replicates": lambda: hi.predictive_check(fit, replicates=10**9),
        "lower draws": lambda: hi.sample(hi.Exponential(), fit.data, draws=10**9),
        "lower lags": lambda: hi.moments(fit, 1, lags=10**10),
    }
    requests |= {
        "lower replicates$": lambda: hi.correct_bias(fit, replicates=10**10),
        "lower blocks": lambda: hi.HawkesProcess(
            "events", fit.model, observed=fit.data, blocks=10**10
        ),
        "lower calibrate": lambda: hi.residuals(fit, calibrate=10**10),
        "give fewer times": lambda: hi.backtest(fit.model, fit.data, range(10**10), horizon=1),
        "lower trials": lambda: hi.tail_probability(fit.model, 1, 5, trials=10**13),
        "lower size": lambda: hi.queue_waiting_times(fit.model, 0.01, 10**10),
        "lower largest": lambda: hi.theory.count_distribution(fit.model, 1, 10**10),
        "a smaller model": lambda: hi.fit(hi.SumExponential(10**10), fit.data),
    }
    for remedy, request in requests.items():
        with pytest.raises(ValueError, match=f"and there is 1 GB; .*{remedy}"):
            request()


def test_too_many_steps_are_refused_in_every_verb(fit, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**9)
    for request in (
        partial(hi.simulate, fit, 10, method="ivi"),
        partial(hi.simulate_counts, fit, 10, paths=2, totals=True, method="ivi"),
        partial(hi.predictive_check, fit, method="ivi"),
        partial(hi.correct_bias, fit, simulator="ivi"),
        partial(hi.tail_probability, fit.model, 1, 5),
    ):
        with pytest.raises(ValueError, match=r"10,000,000,000 steps would take .*; lower steps"):
            request(steps=10**10)


def test_requests_that_would_never_end_are_refused(fit):
    requests = [
        ("raise shortest", lambda: hi.Flexible(shortest=1e-300, longest=1e300)),
        ("raise shortest", lambda: hi.fit(hi.Flexible(shortest=1e-300), fit.data)),
        ("lower longest", lambda: hi.fit(hi.Flexible(longest=1e300), fit.data)),
        ("20,100 fits", lambda: hi.select_order(fit.data, max_p=200)),
        ("p up to 64", lambda: hi.CARMA(200, 0)),
        ("lower trials or count", lambda: hi.tail_probability(fit.model, 1, 10**10)),
    ]
    for remedy, request in requests:
        with pytest.raises(ValueError, match=remedy):
            request()


def test_too_many_located_events_are_refused_before_they_are_mapped(monkeypatch):
    monkeypatch.delattr(space_time, "first_map")
    rng, count = np.random.default_rng(0), 600_000
    events = hi.Events(
        np.arange(count),
        end=count,
        marks=3 + rng.exponential(0.4, count),
        locations=rng.uniform(0, 9, (count, 2)),
        region=hi.Region([(0, 0), (9, 0), (9, 9), (0, 9)], degrees=False),
    )
    with pytest.raises(ValueError, match="at most 500,000 in a sequence; this has 600,000"):
        hi.fit(hi.etas(3, space=True), events)


@pytest.mark.long_after_first
@pytest.mark.parametrize("option", ["--save", "--plot", "--report", "-o"])
def test_a_failed_write_keeps_the_old_file(option, tmp_path, monkeypatch, capsys):
    def fill_the_disk(_):
        raise OSError(28, "No space left on device")

    old = tmp_path / "old.png"
    old.write_text("old")
    monkeypatch.setattr(os, "fsync", fill_the_disk)
    simulate = "simulate --kernel exp --param branching=0.5 --param decay=1 --baseline 1 --end 9"
    assert main([*(simulate.split() if option == "-o" else FIT), option, str(old)]) == 1
    assert f"cannot write {old}: No space" in capsys.readouterr().err
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")


def test_an_edited_fit_is_refused(fit, tmp_path):
    hi.save(fit, path := tmp_path / "fit.json")
    written = json.dumps(fit.model.kernel.branching)
    assert written in path.read_text()
    path.write_text(path.read_text().replace(written, "0.5"))
    with pytest.raises(ValueError, match="was edited"):
        hi.load(path)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_survives_a_plain_console(encoding, model, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    events = hi.Events(np.arange(40.0), end=40, types=["買", "да"] * 20)
    typed = hi.fit(hi.Exponential(), events)
    tail = hi.tail_probability(model, 1, 5, trials=1000, seed=1)
    print(
        tail,
        events,
        typed,
        typed.model,
        hi.residuals(typed),
        hi.forecast(typed, horizon=1, paths=9),
    )
    assert main(FIT) == 0
    console.flush()
    assert b" dAIC " in console.buffer.getvalue()


@pytest.mark.long
def test_the_command_has_a_flag_for_what_notes_recommend(tmp_path, capsys):
    times = np.repeat(pd.date_range("2020-01-01", periods=30), [1, 2, 1] * 10)
    pd.DataFrame({"Time": times.strftime("%y%m%d"), "side": ["a", "A"] * 20}).to_csv(
        tmp_path / "a", index=False
    )

    def data(*flags):
        common = [
            "--kernel",
            "exp",
            "--json",
            "--date-format",
            "%y%m%d",
            "--timezone",
            "Asia/Tokyo",
        ]
        assert main(["fit", str(tmp_path / "a"), *common, *flags]) == 0
        data = json.loads(capsys.readouterr().out)["data"]
        assert data["origin"] == "2020-01-01 00:00:00+09:00"
        return data["events"], data["ties"]

    assert data() == (40, 10)
    assert (
        data("--merge-ties") == data("--types", "side", "--merge-case", "--merge-ties") == (30, 0)
    )
    assert data("--jitter", "--seed", "1") == data("--jitter-width", "6h", "--seed", "1") == (40, 0)
    assert data(str(tmp_path / "a"), "--drop-duplicates") == (40, 10)


def test_the_command_masks_links_and_spares_its_data(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    truth = hi.Hawkes(hi.Exponential([[0.3, 0], [0.4, 0.3]], 2), 0.5, types=["a", "b"])
    hi.simulate(truth, 300, seed=1).to_frame().to_csv("day.csv", index=False)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "day.csv").touch()
    fit = ["fit", "d*.csv", "--types", "type", "--kernel", "exp", "--mask", "self,a:b", "--save"]
    assert main([*fit, "out/day.csv"]) == 0
    assert hi.load("out/day.csv").model.mask.tolist() == [[True, False], [True, True]]
    assert main([*fit, "day.csv"]) == 1
    assert "overwrite the data" in capsys.readouterr().err
