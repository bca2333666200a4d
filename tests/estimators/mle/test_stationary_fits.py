"""`stationary=True` holds in every search, and in all that is drawn from its fit."""

import numpy as np
import pytest

import hawkes_infer as hi

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")


@pytest.fixture(scope="module")
def growing():
    """The rate grows like exp(t/2), which takes a branching ratio above 1."""
    times = 2 * np.log(np.arange(2, 150))
    return hi.Events(times, end=times[-1] + 0.01)


def test_the_refits_of_a_bias_correction_are_held_below_1(growing):
    fit = hi.fit(hi.Exponential(decay=2), growing, stationary=True)
    ratios = hi.correct_bias(fit, replicates=10, seed=1).replicates["branching_ratio"]
    assert 0.999 < ratios.max() < 1


def test_chosen_links_are_held_below_1(growing):
    events = hi.Events(growing.times, end=growing.end, types=np.arange(len(growing)) % 2)
    kernel = hi.Exponential(decay=1)
    free, held = (hi.fit(kernel, events, sparse=True, stationary=flag) for flag in (False, True))
    assert held.model.branching_ratio < 1 < free.model.branching_ratio


def test_a_flexible_kernel_that_cannot_be_held_is_refused(growing):
    with pytest.raises(ValueError, match="stationary=True does not support Flexible"):
        hi.fit(hi.Flexible(), growing, stationary=True)
