"""The steps that a model's parts add to a simulation."""

import numpy as np

import hawkes_infer as hi
from hawkes_infer.data.columns import Rows
from hawkes_infer.model.steps import steps_of

MARKS = hi.Magnitudes(3, alpha=0.8, b=1)


def test_a_blind_time_hides_what_follows_a_larger_event_of_its_path_or_of_the_region():
    rng = np.random.default_rng(0)
    paths = [np.sort(rng.uniform(0, 5, size)) for size in (40, 0, 25)]
    sizes = [3 + rng.exponential(0.4, times.size) for times in paths]
    # The last undrawn event lies outside the region, and so hides nothing.
    inside = np.array([True, True, True, False])
    undrawn = Rows(np.array([-2, -0.1, 2, 4]), np.full(4, 9.0), inside=inside)
    expected = []
    for times, marks in zip(paths, sizes, strict=True):
        others = [*zip(times, marks, strict=True), (-2, 9), (-0.1, 9), (2, 9)]
        for time, mark in others[: times.size]:
            expected.append(not any(0 < time - t < 0.4 and m > mark for t, m in others))
    model = hi.Hawkes(hi.Exponential(0.3, 2), 1, MARKS, detection=hi.BlindTime(0.4))
    kept = steps_of(model).recording.kept(
        np.random.default_rng(0),
        np.concatenate(paths),
        np.concatenate(sizes),
        np.array([0, 40, 40, 65]),
        undrawn,
    )
    assert kept.tolist() == expected


def test_the_offspring_of_a_past_event_outside_the_region_fall_beside_it():
    region = hi.Region.box(12, 13, 42, 43)
    places = [(12.9, 42.9), (11.999, 42.5)]
    past = hi.Events([0, 100], end=100, marks=[3, 10], locations=places, region=region)
    model = hi.Hawkes(hi.Exponential(0.1, 2), 0, MARKS, space=hi.Space(1, 0, 4, "uniform"))
    drawn = hi.simulate(model, 110, history=past, seed=1)
    assert len(drawn) > 5
    assert np.abs(drawn.locations - places[1]).max() < 0.1
