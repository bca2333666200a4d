"""What the families tell other code about their parts."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.diagnostics.notes.common import part_notes
from hawkes_infer.model.hawkes import null_models, title_of, without_excitation
from hawkes_infer.model.part import family

CYCLE = hi.Periodic(7)
KERNEL = hi.Exponential()
MARKS = hi.Magnitudes(3)


def test_without_excitation_only_the_baseline_is_left():
    full = hi.etas(3, baseline=CYCLE, incomplete=True, space=True)
    assert without_excitation(full, None) == hi.Hawkes(hi.Exponential(0, 1), CYCLE)
    typed = hi.Hawkes(KERNEL, CYCLE, MARKS, types=["a", "b"], mask=np.eye(2), per_pair=True)
    silent = hi.Hawkes(hi.Exponential(np.zeros((2, 2)), 1), CYCLE, types=["a", "b"])
    assert without_excitation(typed, typed.types) == silent


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (hi.Hawkes(KERNEL), []),
        (
            hi.Hawkes(KERNEL, CYCLE, MARKS),
            [("marks", hi.Hawkes(KERNEL, CYCLE)), ("baseline", hi.Hawkes(KERNEL, None, MARKS))],
        ),
        (hi.Hawkes(KERNEL, hi.Piecewise([3])), [("baseline", hi.Hawkes(KERNEL))]),
        (hi.Hawkes(hi.Flexible(), hi.Periodic(7, cos=[1]), hi.Magnitudes(3, 1)), []),
        (hi.Hawkes(hi.CARMA(2, 1), hi.Profile(np.exp)), []),
        (hi.etas(3, incomplete=True), []),
        (hi.etas(3, space=True), []),
    ],
)
def test_a_part_has_a_null_version_if_it_is_free_and_no_other_needs_it(model, expected):
    assert list(null_models(model)) == expected


def test_each_part_adds_its_words_to_the_title():
    model = hi.etas(3, baseline=CYCLE * hi.Piecewise([3]), incomplete=True, space=True)
    title = "ETAS, space, blind time, periodic × piecewise baseline"
    assert title_of(model) == title
    assert title_of(model, in_full=True) == f"{title} (period 7, 2 harmonics; 2 pieces)"


def test_each_part_adds_its_notes(quakes):
    marks = hi.Magnitudes(3, 1, b=1)
    parts = {"detection": hi.BlindTime(0.01), "space": hi.Space(2, 0.5, 1.8, "uniform")}
    model = hi.Hawkes(hi.PowerLaw(0.05, 0.01, 1.1), 0.1, marks, **parts)
    first, missed, spread, *_ = part_notes(model, model, quakes)
    assert "b = 1 and no maximum; its error takes that as known" in first
    assert "of the events were missed" in missed
    assert spread == "The parameter d is in km²."
    plain = hi.Hawkes(model.kernel, 0.1)
    assert part_notes(plain, plain, quakes) == []


@pytest.mark.parametrize(
    ("marks", "lowest"),
    [
        (MARKS, 3),
        (hi.Magnitudes(3, minimum=2.5), 2.5),
        (hi.Magnitudes(3, law="observed", values=[4, 3.5]), 3.5),
        (hi.Sizes(values=[4, 3.5]), -np.inf),
    ],
)
def test_the_lowest_magnitude(marks, lowest):
    assert family(marks).lowest_magnitude == lowest
