import pickle

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.data.events import joint_frame


def test_sorting_carries_marks_and_types_and_sets_history_apart():
    events = hi.Events([4, 1, 2], start=1.5, end=5, marks=[40, 10, 20], types=["b", "c", "a"])
    assert (list(events.times), list(events.history), len(events)) == ([2, 4], [1], 2)
    assert (list(events.marks), list(events.types)) == ([20, 40], ["a", "b"])
    assert events.to_frame().to_dict("list") == {
        "time": [2, 4],
        "mark": [20, 40],
        "type": ["a", "b"],
    }


@pytest.mark.parametrize("layout", [list, tuple, np.array, pd.Series])
def test_any_layout_gives_the_same_events(layout):
    times, types = [1.0, 2.0, 4.0], ["buy", "sell", "buy"]
    given = hi.Events(layout(times), types=layout(types), end=5)
    table = pd.DataFrame({"time": times, "side": types})
    assert given == hi.read_events(table, types="side", start=0, end=5)
    assert given.labels == ("buy", "sell")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, np.nan, 3]}, r"times\[1\] is nan"),
        ({"times": [1, 2, "soon"]}, r"times\[2\] is 'soon'"),
        ({"times": [1, None]}, r"times\[1\] is None"),
        ({"times": [1, 6]}, r"times\[1\] = 6.0 is after end"),
        ({"times": [[1, 2]]}, "one-dimensional"),
        ({"times": np.array(["2020-01-01"], "datetime64[s]")}, "read_events"),
        ({"times": [1], "start": 5}, "window .* is empty"),
        ({"times": [1], "start": np.nan}, "start must be a finite number"),
        ({"times": [1, 2], "marks": [3]}, "2 times but 1 marks"),
        ({"times": [1, 2], "marks": [3, np.inf]}, r"marks\[1\]"),
        ({"times": [1, 2], "types": ["a", None]}, r"types\[1\] is missing"),
        ({"times": [1], "ties": "merge"}, "'simultaneous', 'ordered'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        hi.Events(**arguments, end=5)


def test_events_are_immutable_and_leave_the_callers_array_alone():
    times = np.array([1.0, 2.0])
    original = hi.Events(times, end=3)
    times[0] = 0.5
    for events in (original, pickle.loads(pickle.dumps(original))):
        assert events.times[0] == 1
        with pytest.raises(ValueError, match="read-only"):
            events.times[0] = 0
        with pytest.raises(AttributeError, match="immutable"):
            events.end = 4


def test_between_keeps_the_past_as_history(events):
    assert events.between(1.5, 3) == hi.Events([1, 2], start=1.5, end=3)
    with pytest.raises(ValueError, match="part of the window"):
        events.between(1, 6)


def test_jitter_breaks_ties_within_the_resolution_and_the_window():
    events = hi.Events([-1, 0, 0, 1, 1, 3, 3], end=3, marks=[-1, 0, 0, 1, 1, 3, 3])
    for seed in range(20):
        moved = events.jitter(seed=seed)
        assert (len(moved), moved.tie_count, moved.history.size) == (6, 0, 1)
        assert np.abs(moved.times - moved.marks).max() <= 0.5
    assert events.jitter(seed=1) == events.jitter(seed=1) != events.jitter(seed=2)


def test_merging_ties_keeps_the_largest_mark_of_each_type():
    events = hi.Events([1, 1, 1, 2], end=3, marks=[3, 5, 4, 1], types=list("aaba"))
    assert events.merge_ties() == hi.Events([1, 1, 2], end=3, marks=[5, 4, 1], types=list("aba"))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"marks": [3, 4]}, {"marks": [5]}),
        ({}, {"marks": [5]}),
        ({"origin": "2020-01-01T00:00+09:00", "unit": "day"},) * 2,
    ],
)
def test_a_joint_frame_keeps_every_column_and_its_type(first, second):
    sequences = [hi.Events([1, 2], end=3, **first), hi.Events([1.5], end=3, **second)]
    expected = pd.concat([events.to_frame() for events in sequences], ignore_index=True)
    pd.testing.assert_frame_equal(joint_frame(sequences), expected)
