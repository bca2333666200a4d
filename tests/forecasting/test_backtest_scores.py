"""A backtest's ranges, scores and notes, on models whose counts have a known law."""

import math
import statistics

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
EVENTS = hi.Events(np.random.default_rng(1).uniform(0, 20, 400), end=20)
POISSON = hi.Hawkes(hi.Exponential(0, 1), 20)


def assert_poisson_quantile(found, level, mean, paths):
    error = math.sqrt(level * (1 - level) / paths)
    lowest, highest = stats.poisson.ppf([level - 4 * error, level + 4 * error], mean)
    assert lowest <= found <= highest


def test_the_gain_is_a_mean_with_its_standard_error():
    result = hi.backtest(POISSON, EVENTS, [10, 12, 14, 16], horizon=2, paths=20, seed=1)
    gains = list(result.table["rival_crps"] - result.table["crps"])
    assert result.gain == pytest.approx(statistics.mean(gains))
    assert result.gain_stderr == pytest.approx(statistics.stdev(gains) / math.sqrt(4))


def test_the_range_leaves_half_of_the_rest_on_each_side():
    options = {"horizon": 5, "rival": POISSON, "level": 0.6, "paths": 2000, "seed": 1}
    row = hi.backtest(POISSON, EVENTS, [10], **options).table.iloc[0]
    for column, level in {"lower": 0.2, "median": 0.5, "upper": 0.8}.items():
        assert_poisson_quantile(row[column], level, mean=100, paths=2000)


def test_with_a_blind_time_the_recorded_events_are_forecast():
    """An event is recorded if it is the largest of the last blind time.

    With a rate λ and a blind time τ, the recorded rate is then (1 − exp(−λτ))/τ.
    """
    marks = hi.Magnitudes(3, 0, b=1, step=0)
    model = hi.Hawkes(hi.Exponential(0, 1), 40, marks, detection=hi.BlindTime(0.05))
    magnitudes = 3 + np.random.default_rng(2).exponential(1 / np.log(10), len(EVENTS))
    events = hi.Events(EVENTS.times, end=20, marks=magnitudes)
    row = hi.backtest(model, events, [10], horizon=5, paths=200, seed=1).table.iloc[0]
    recorded = 5 * -math.expm1(-40 * 0.05) / 0.05  # 86 of 200
    # The recorded count varies less than a Poisson one, and its median is within 1 of its mean.
    assert abs(row["median"] - recorded) < 1 + 4 * 1.25 * math.sqrt(recorded / 200)


@pytest.mark.parametrize(("times", "overlap"), [([14, 10, 12], False), ([16, 10, 11], True)])
def test_one_overlap_of_horizons_is_noted(times, overlap):
    result = hi.backtest(POISSON, EVENTS, times, horizon=2, rival=POISSON, paths=5, seed=1)
    assert ("horizons overlap" in " ".join(result.notes)) == overlap


def test_an_infinite_range_does_not_count_as_right():
    """Most paths of this model have no event, and the others explode."""
    explosive = hi.Hawkes(hi.Exponential(20, 100), 0.2)
    events = hi.Events([1, 2, 3], end=12)
    result = hi.backtest(explosive, events, [10], horizon=2, paths=40, seed=1)
    row = result.table.iloc[0]
    assert (row["lower"], row["observed"], row["upper"]) == (0, 0, np.inf)
    assert result.coverage == 0
    assert "the range is infinite in 1 forecast" in " ".join(result.notes)
