"""Each row of a ranking has a name of its own, and the ranking gives the period of any cycle."""

import json

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main


@pytest.fixture(scope="module")
def times():
    """A cycle of 24, and too regular for any excitation."""
    grid = np.linspace(0, 480, 20_000)
    totals = np.cumsum(np.exp(0.8 * np.sin(2 * np.pi * grid / 24))) * grid[1]
    steps = np.random.default_rng(0).gamma(3, 1 / 3, 1000).cumsum()
    return np.interp(steps[steps < totals[-1]], totals, grid)


def test_compare_tells_kernels_cycles_and_pieces_apart(times):
    events, none = hi.Events(times, end=480), hi.Exponential(0, 1)
    models = [hi.Hawkes(k, hi.Periodic(24, 2)) for k in (none, hi.Exponential(), hi.Gamma(0, 2, 1))]
    baselines = hi.Periodic(24, 1), hi.Periodic(12, 1) * hi.Trend(1), hi.Piecewise([240])
    models += [hi.Hawkes(none, baseline) for baseline in baselines]
    ranking = hi.compare([hi.fit(model, events) for model in models])
    assert ranking["period"].fillna(0).to_dict() == {
        "No excitation, periodic baseline (period 24, 2 harmonics)": 24,
        "No excitation (Exponential), periodic baseline (period 24, 2 harmonics)": 24,
        "No excitation (Gamma), periodic baseline (period 24, 2 harmonics)": 24,
        "No excitation, periodic baseline (period 24, 1 harmonic)": 24,
        "No excitation, periodic × Trend(1) baseline": 12,
        "No excitation, piecewise baseline": 0,
    }


def test_a_name_grows_only_where_it_is_shared(times):
    events = hi.Events(times, end=480)
    baselines = hi.Piecewise([240]), hi.Piecewise([100, 200]), None
    fits = [hi.fit(hi.Hawkes(hi.Gamma(0, 2, 1), baseline), events) for baseline in baselines]
    assert set(hi.compare(fits).index) == {
        "No excitation (Gamma), piecewise baseline (2 pieces)",
        "No excitation (Gamma), piecewise baseline (3 pieces)",
        "No excitation",
    }


@pytest.mark.long
@pytest.mark.parametrize("has_report", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_command_and_its_report_give_the_period_found(has_report, times, tmp_path, capsys):
    path, page = tmp_path / "events.csv", tmp_path / "report.html"
    dates = pd.Timestamp("2021-03-01") + pd.to_timedelta(times, unit="h")
    pd.DataFrame({"time": dates}).to_csv(path, index=False)
    command = [
        "fit",
        str(path),
        "--unit",
        "hour",
        "--kernel",
        "exponential",
        "--kernel",
        "powerlaw",
    ]
    assert main([*command, *["--report", str(page)] * has_report]) == 0
    printed = capsys.readouterr().out
    text = page.read_text(encoding="utf-8").split("</style>")[-1] if has_report else printed
    assert "periodic baseline" in text
    assert "The period 24 is in hours: a cycle of 1 day." in text
    assert " #2" not in text
    assert main([*command, "--baseline", "daily", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["ranking"]
    names = [row["model"] for row in rows]
    assert [row["period"] for row in rows] == [24, 24]
    assert sorted(name.split(",")[0] for name in names) == [
        "No excitation (Exponential)",
        "No excitation (PowerLaw)",
    ]
