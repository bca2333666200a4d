"""Scores are compared only on the same data, and each event is scored once and under its name."""

import pytest

import hawkes_infer as hi
from tests.references import direct as reference

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
TIMES = [1, 1.2, 2, 4, 4.1, 7, 7.3, 9]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"gaps": [(5, 6)]}),
        ({"types": list("aabbaabb")}, {"types": list("abababab")}),
    ],
    ids=["gaps", "types"],
)
def test_the_same_times_are_not_enough_for_a_comparison(first, second):
    fits = [
        hi.fit(hi.Exponential(decay=2), hi.Events(TIMES, end=10, **options))
        for options in (first, second)
    ]
    with pytest.raises(ValueError, match="cannot be compared"):
        hi.compare(fits)


def test_an_event_on_the_split_is_not_held_out_too(model):
    events = hi.Events(TIMES, end=10)
    earlier = hi.Events(TIMES[:4], end=4)
    expected = reference.log_likelihood(model, events) - reference.log_likelihood(model, earlier)
    later = hi.Events(TIMES, start=4, end=10)
    assert hi.held_out_score(hi.fit(model, earlier), later) == pytest.approx(expected)


def test_declustered_events_keep_the_names_of_their_sequences(model):
    sequences = {"west": hi.Events([1, 2, 4], end=5), "east": hi.Events([3, 3.5], end=5)}
    table = hi.decluster(model, sequences)
    for name, events in sequences.items():
        expected = model.baseline / reference.intensity(model, events, events.times)
        assert list(table.loc[name, "background"]) == pytest.approx(expected)
