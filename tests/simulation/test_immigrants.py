"""Without excitation, each type arrives at its own baseline's rate."""

import numpy as np

import hawkes_infer as hi


def test_each_piece_of_a_baseline_has_its_own_mix_of_types():
    levels = np.array([[9.0, 1.0, 4.0], [0.5, 6.0, 2.0]])
    model = hi.Hawkes(hi.Exponential(np.zeros((3, 3)), 1), hi.Piecewise([1000], levels))
    events = hi.simulate(model, 3000, seed=0)
    counts = [np.histogram(events.times[events.types == k], [0, 1000, 3000])[0] for k in range(3)]
    expected = levels.T * [1000, 2000]
    assert np.all(np.abs(counts - expected) < 4 * np.sqrt(expected))
