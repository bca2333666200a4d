"""The table of a bias correction, against the replicates that it comes from."""

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
REPLICATES = 13  # so that each quartile is one of them


@pytest.fixture(scope="module")
def fit():
    events = reference.simulate(hi.Hawkes(hi.Exponential(0.5, 2), 1), 100, seed=1)
    return hi.fit(hi.Hawkes(hi.Exponential(decay=2), hi.Periodic(10, 1)), events)


@pytest.fixture(scope="module")
def correction(fit):
    return hi.correct_bias(fit, replicates=REPLICATES, seed=1)


def test_a_positive_parameter_and_its_interval_move_by_one_factor(fit, correction):
    before = fit.estimates().loc["branching_ratio", ["estimate", "lower", "upper"]]
    factor = before["estimate"] / np.median(correction.replicates["branching_ratio"])
    after = correction.table.loc["branching_ratio", ["corrected", "lower", "upper"]]
    np.testing.assert_allclose(after, factor * before.astype(float))


def test_a_signed_parameter_and_its_interval_move_against_the_median_error(fit, correction):
    name = next(name for name in fit.params.index if "cos" in name)
    before = fit.estimates().loc[name, ["estimate", "lower", "upper"]]
    bias = np.median(correction.replicates[name]) - before["estimate"]
    after = correction.table.loc[name, ["corrected", "lower", "upper"]]
    np.testing.assert_allclose(after, before.astype(float) - bias)


def test_the_monte_carlo_error_is_that_of_a_median(correction):
    """A median of n normal values has the error σ √(π/2n). The slope of e²/m in m is −(e/m)²."""
    ratios = correction.replicates["branching_ratio"]
    sigma = stats.iqr(ratios, scale="normal")
    row = correction.table.loc["branching_ratio"]
    slope = (row["estimate"] / np.median(ratios)) ** 2
    expected = slope * sigma * np.sqrt(np.pi / (2 * REPLICATES))
    assert row["error"] == pytest.approx(expected, rel=0.005)
