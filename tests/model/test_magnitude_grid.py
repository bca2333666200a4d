"""A few odd magnitudes change neither the grid nor the threshold of the rest."""

import re

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.model.marks.grid import grid_of, threshold_of

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")


def magnitudes(size, step=0.1, b=1.0, seed=0):
    excess = np.random.default_rng(seed).exponential(1 / (b * np.log(10)), size)
    return np.round(3 + step * np.floor(excess / step), 6) if step else 3 + excess


def b_by_hand(marks, step=0.1):
    return np.log10(1 + step / (marks.mean() - 3)) / step


def fitted(marks, **law):
    events = hi.Events(np.arange(marks.size) + 0.5, marks=marks, end=marks.size)
    return hi.fit(hi.Hawkes(hi.Exponential(0.1, 1), marks=hi.Magnitudes(3, 1, **law)), events)


@pytest.mark.parametrize("method", ["classic", "positive"])
@pytest.mark.parametrize("shift", [0.01, -0.01, 0.0123456])
@pytest.mark.parametrize("which", [np.argmin, np.argmax])
def test_one_magnitude_off_the_grid_leaves_b_as_it_was(method, shift, which):
    marks = magnitudes(10_000)
    odd = marks.copy()
    odd[which(marks)] += shift
    clean = hi.b_value(marks, method=method)
    assert hi.b_value(odd, method=method) == pytest.approx(clean, rel=1e-9)
    assert abs(clean.b - 1) < 3 / np.sqrt(clean.size)


@pytest.mark.parametrize("stray", [2.94, 2.9, 2.0, -9.9])
def test_one_magnitude_below_the_cut_is_left_out_and_named(stray):
    marks = magnitudes(1000)
    odd = np.append(marks, stray)
    assert hi.b_value(odd).b == pytest.approx(b_by_hand(marks), rel=1e-9)
    result = fitted(odd)
    law = result.model.marks
    assert (law.minimum, law.step, law.b) == pytest.approx((3, 0.1, b_by_hand(marks)), rel=1e-9)
    assert f"but for 1 event down to {stray:g}" in " ".join(result.notes)
    assert hi.fit(hi.Hawkes(hi.Exponential(0.1, 1), marks=law), result.data).model.marks == law


def test_a_fit_takes_the_grid_of_the_many_and_says_so():
    marks = magnitudes(2000)
    odd = marks + 0.01 * (np.arange(2000) < 3)
    clean, result = fitted(marks), fitted(odd)
    assert result.model.marks == clean.model.marks
    assert result.model.marks.b == pytest.approx(b_by_hand(marks), rel=1e-9)
    assert "steps of 0.1, but for 3 " in " ".join(result.notes)
    assert "but for" not in " ".join(clean.notes)


def test_a_few_magnitudes_do_not_move_a_given_minimum():
    law = fitted(np.array([3.5, 4.5, 3.5]), minimum=3).model.marks
    assert (law.minimum, law.step) == (3, 0.5)


@pytest.mark.parametrize("step", [None, 0.1])
def test_a_minimum_between_two_steps_means_the_next_one(step):
    marks = magnitudes(2000)
    law = fitted(marks, minimum=2.95, step=step).model.marks
    assert (law.minimum, law.step, law.b) == pytest.approx((3, 0.1, b_by_hand(marks)), rel=1e-9)


def test_many_magnitudes_below_a_given_minimum_are_still_refused():
    with pytest.raises(ValueError, match="outside the law's"):
        fitted(magnitudes(2000), minimum=3.1)


def test_mixed_precisions_state_their_error():
    marks = np.append(magnitudes(14_000), magnitudes(6000, 0.01, seed=1))
    result = fitted(marks)
    assert result.model.marks.step == 0.1
    assert "may lower b by up to 3%" in " ".join(result.notes)
    assert abs(result.model.marks.b - 0.97) < 3 / np.sqrt(marks.size)


@pytest.mark.parametrize("step", [0, 0.01, 0.05, 0.1, 0.2, 0.25, 0.5])
@pytest.mark.parametrize("b", [0.6, 1.0, 2.0])
def test_the_grid_and_the_threshold_are_found_among_odd_values(step, b):
    for seed in range(10):
        marks = magnitudes(300, step, b, seed)
        assert threshold_of(marks, step) == marks.min()
        marks[:3] += np.random.default_rng(seed).uniform(-0.04, 0.04, 3)
        assert grid_of(marks).step == step
        assert grid_of(marks.astype(np.float32).astype(float)).step == step


def test_a_catalogue_that_thins_out_gradually_starts_at_its_lowest():
    marks = np.round(magnitudes(50_000, 0) + np.random.default_rng(1).normal(0, 0.3, 50_000), 1)
    assert threshold_of(marks, 0.1) == marks.min()


def test_three_odd_values_leave_the_chance_of_a_great_earthquake(external):
    quakes = hi.read_events(external / "japan.quakes.csv.gz", min_mark=6)
    marks = quakes.marks + 0.01 * (np.arange(len(quakes)) < 3)
    odd = hi.Events(quakes.times, marks=marks, end=quakes.end)
    model = hi.Hawkes(hi.Exponential(0.1, 1), marks=hi.Magnitudes(6, 1))
    laws = [hi.fit(model, events).model.marks for events in (quakes, odd)]
    assert laws[0].step == 0.1
    assert laws[1] == laws[0]


@pytest.mark.parametrize(("slope", "offset"), [(0.85, 0.33), (1.2, -0.33), (0.67, 2.07)])
def test_converted_magnitudes_keep_their_grid(slope, offset):
    marks = magnitudes(5000)
    converted = slope * marks + offset
    converted[0] += 0.004
    assert hi.b_value(converted).b == pytest.approx(b_by_hand(marks) / slope, rel=1e-6)
    assert fitted(converted).model.marks.b == pytest.approx(b_by_hand(marks) / slope, rel=1e-6)


@pytest.mark.parametrize("digits", [2, 9])
def test_a_large_minority_in_tenths_states_its_error_too(digits):
    rng = np.random.default_rng(0)
    exact = 2.9 + rng.exponential(1 / np.log(10), 20_000)
    mixed = np.where(rng.random(exact.size) < 0.35, exact.round(1), exact.round(digits))
    fit = fitted(mixed[mixed >= 3])
    (stated,) = re.findall(r"may move b by about (\d+)%", " ".join(fit.notes))
    assert abs(fit.model.marks.b - 1 - int(stated) / 100) < 3 / np.sqrt(fit.nobs)
    alike = exact.round(digits)
    assert "rounded to 0.1" not in " ".join(fitted(alike[alike >= 3]).notes)
