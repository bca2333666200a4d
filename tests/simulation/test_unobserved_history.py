"""Counts are simulated after a past with unobserved bins."""

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi

METHOD = "generalised-poisson"
DECAY = 2.0


def mass(lag):
    """The share of an event's children that fall so many bins later, from a uniform place."""
    if lag == 0:
        return 1 - (1 - np.exp(-DECAY)) / DECAY
    return np.exp(-DECAY * (lag - 1)) * (1 - np.exp(-DECAY)) ** 2 / DECAY


def expected_counts(rows, branching, baseline):
    """Bin by bin, with each NaN replaced by its mean given what came before."""
    rows = np.array(rows, float)
    for i, row in enumerate(rows):
        outside = baseline + sum(mass(i - j) * branching @ rows[j] for j in range(i))
        unknown, within = np.isnan(row), mass(0) * branching
        known = outside + within @ np.nan_to_num(row)
        system = np.eye(unknown.sum()) - within[np.ix_(unknown, unknown)]
        row[unknown] = np.linalg.solve(system, known[unknown])
    return rows


def assert_first_step(drawn, rows, branching, baseline):
    """Its compensator is what the past causes, plus the children of its own events."""
    filled = expected_counts(rows, branching, baseline)
    past = baseline + sum(mass(len(rows) - j) * branching @ row for j, row in enumerate(filled))
    counts, compensator = (
        drawn[n][:, 0].to_numpy().reshape(2, -1) for n in ("counts", "compensator")
    )
    np.testing.assert_allclose(compensator, past + counts @ (mass(0) * branching).T, rtol=1e-4)


@pytest.mark.parametrize(
    "values", [[1, 2, np.nan, 3], [9, np.nan, np.nan, np.nan], [np.nan, 5, 0, np.nan]]
)
@pytest.mark.parametrize("start", [0, 2])
def test_an_unobserved_bin_excites_by_its_expected_count(values, start):
    model = hi.Hawkes(hi.Exponential(0.5, DECAY), baseline=0.5)
    history = hi.Counts(values, 1).between(start, 4)
    drawn = hi.simulate_counts(model, 10, paths=2, steps=6, history=history, method=METHOD, seed=1)
    assert_first_step(drawn, np.array(values)[:, None], np.array([[0.5]]), 0.5)
    finer = hi.simulate_counts(model, 10, paths=2, history=history, method=METHOD)
    assert finer["counts"].shape == (2, 100)


def test_with_types_in_another_order_than_the_models():
    branching, baseline = np.array([[0.5, 0.1], [0.3, 0.2]]), np.array([0.5, 2.0])
    model = hi.Hawkes(hi.Exponential(branching, DECAY), baseline, types=["a", "b"])
    frame = pd.DataFrame({"b": [4, np.nan, 7], "a": [1, np.nan, np.nan]})
    history = hi.Counts(frame, 1)
    drawn = hi.simulate_counts(model, 5, paths=2, steps=2, history=history, method=METHOD, seed=1)
    assert_first_step(drawn.sel(type=["a", "b"]), frame[["a", "b"]].to_numpy(), branching, baseline)


def test_a_bin_in_a_gap_excites_nothing():
    model = hi.Hawkes(hi.Exponential(0.5, DECAY), baseline=0.5)
    history = hi.Events([0.5, 1.2, 1.7], end=3, gaps=[(2, 3)]).bin(1)
    drawn = hi.simulate_counts(model, 5, paths=2, steps=2, history=history, method=METHOD, seed=1)
    assert_first_step(drawn, [[1], [2], [0]], np.array([[0.5]]), 0.5)
