"""Merging ties can add up the events' sizes."""

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main


@pytest.fixture
def trades():
    rng = np.random.default_rng(0)
    columns = {"time": rng.integers(0, 150, 400) / 2, "side": rng.choice(["buy", "sell"], 400)}
    return pd.DataFrame(columns | {"size": rng.integers(1, 900, 400)})


def test_sizes_add_up_for_each_time_and_type_with_the_history(trades):
    events = hi.Events(trades["time"], start=10, end=75, marks=trades["size"], types=trades["side"])
    totals = trades.groupby(["time", "side"], as_index=False)["size"].sum()
    merged = events.merge_ties(marks="sum")
    rows = merged.to_frame().sort_values(["time", "type"])[["time", "type", "mark"]]
    assert rows.to_numpy().tolist() == totals[totals["time"] >= 10].to_numpy().tolist()
    right = hi.Events(totals["time"], start=10, end=75, marks=totals["size"], types=totals["side"])
    model = hi.Hawkes(hi.Exponential(np.full((2, 2), 0.001), 1), [1, 1], hi.Sizes(0.5))
    assert hi.log_likelihood(model, merged) == pytest.approx(hi.log_likelihood(model, right))


def test_keeping_the_largest_names_the_option():
    events = hi.Events([1, 1, 2], end=3, marks=[100, 300, 50])
    assert events.merge_ties().marks.tolist() == [300, 50]
    assert "merge_ties(marks='sum') (--merge-marks sum)" in events.merge_ties().notes[-1]


def test_there_must_be_marks_and_a_known_rule():
    with pytest.raises(ValueError, match="no marks to add up"):
        hi.Events([1, 1], end=3).merge_ties(marks="sum")
    with pytest.raises(ValueError, match="'largest'"):
        hi.Events([1, 1], end=3, marks=[1, 2]).merge_ties(marks="mean")


@pytest.mark.long
def test_the_command_keeps_the_volume_and_does_not_add_magnitudes(trades, tmp_path, capsys):
    path, saved = tmp_path / "trades.csv", tmp_path / "fit.json"
    command = ["fit", str(path), "--kernel", "exponential", "--merge-marks", "sum"]
    trades.to_csv(path, index=False)
    assert main([*command, "--mark", "size", "--save", str(saved), "--baseline", "constant"]) == 0
    data = hi.load(saved).data
    assert (data.tie_count, data.marks.sum()) == (0, trades["size"].sum())
    trades.assign(mag=3 + trades["size"] / 300)[["time", "mag"]].to_csv(path, index=False)
    assert main(command) == 1
    assert "give --sizes" in capsys.readouterr().err
    assert main([*command, "--sizes", "--baseline", "constant"]) == 0
