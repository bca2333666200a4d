"""What a forecast's tables, files and JSON hold, and what it refuses to score."""

import json

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
MARKS = hi.Magnitudes(3, 0, b=1)


def test_the_table_is_infinite_only_from_where_the_paths_explode():
    model = hi.Hawkes(hi.Exponential(3, 1), 2, MARKS)
    with pytest.warns(RuntimeWarning, match="50 of 50 paths exploded"):
        ahead = hi.forecast(
            model, hi.Events([], end=1), horizon=20, paths=50, max_events=100, seed=1
        )
    ends = ahead.table([3], [0.1, 20])[["lower", "median", "upper"]]
    assert np.isfinite(ends.loc[0.1, 3]).all()
    assert np.isinf(ends.loc[20, 3]).all()


@pytest.mark.parametrize("origin", ["2020-01-01T00:00Z", "2020-01-01"])
def test_the_file_for_pycsep_has_the_given_point(origin, tmp_path):
    past = hi.Events([], end=1, origin=origin, unit="day")
    model = hi.Hawkes(hi.Exponential(0, 1), 5, MARKS)
    ahead = hi.forecast(model, past, horizon=1, paths=5, seed=1)
    ahead.to_csep(tmp_path / "forecast.csv", longitude=13, latitude=42)
    rows = pd.read_csv(tmp_path / "forecast.csv").dropna()
    assert (set(rows["lon"]), set(rows["lat"])) == ({13}, {42})


def test_a_missing_count_is_not_scored_as_zero(model):
    counts = hi.Counts([1, 0, 2, 1, 3, 4, np.nan, 2], 1)
    short, long = (
        hi.forecast(model, counts.between(0, 4), horizon=horizon, paths=20, seed=1)
        for horizon in (2, 4)
    )
    assert short.score(counts).observed == 7
    with pytest.raises(ValueError, match="whole bins that were all observed"):
        long.score(counts)


@pytest.mark.parametrize("uncertainty", [True, False])
def test_the_commands_json_holds_the_forecasts_quantiles(uncertainty, tmp_path, capsys):
    fit = hi.fit(hi.Exponential(0, 1), hi.Events(np.arange(10) + 0.5, end=10))
    hi.save(fit, saved := tmp_path / "fit.json")
    options = ["--horizon", "100", "--paths", "20", "--seed", "1", "--json"]
    flag = "--uncertainty" if uncertainty else "--no-uncertainty"
    assert main(["forecast", str(saved), *options, flag]) == 0
    found = json.loads(capsys.readouterr().out)

    ahead = hi.forecast(fit, horizon=100, paths=20, seed=1, uncertainty=uncertainty)
    ranks = [0, 4, 9, 14, 18]
    assert found["levels"] == [0.05, 0.25, 0.5, 0.75, 0.95]
    assert found["counts"] == list(np.sort(ahead.counts)[ranks])
    assert found["final_sizes"] == list(np.sort(ahead.counts)[ranks] + 10)
    assert found["waiting_times"] == pytest.approx(np.sort(ahead.waiting_times)[ranks])
