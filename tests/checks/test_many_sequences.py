"""Checks and declustering of many sequences at once, against one sequence at a time."""

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi

MODEL = hi.Hawkes(hi.Exponential([[0.3, 0.2], [0.1, 0.4]], 2.0), 0.5)


def sequences(resolution=0.0):
    drawn = []
    for seed in range(40):
        events = hi.simulate(MODEL, 12 + seed % 3, seed=seed)
        times = events.times // resolution * resolution if resolution else events.times
        window = {"start": 2.0 * (seed % 2), "end": events.end, "resolution": resolution}
        drawn.append(hi.Events(times, types=events.types, **window))
    return drawn


@pytest.mark.parametrize("resolution", [0.0, 0.25])
def test_declustering_keeps_sequences_apart(resolution):
    data = sequences(resolution)
    alone = pd.concat([hi.decluster(MODEL, events) for events in data], keys=range(40))
    together = hi.decluster(MODEL, data)
    assert together.index.tolist() == alone.index.tolist()
    pd.testing.assert_frame_equal(*(t.reset_index(drop=True) for t in (together, alone)))


def test_the_statistics_are_those_of_histograms_and_replicates_fill_each_window():
    data = sequences()
    check = hi.predictive_check(MODEL, data, replicates=600, seed=1)
    observed = check._observed
    for k, width in enumerate(check._summariser.widths):
        edges = [e.start + width * np.arange(e.duration // width + 1) for e in data]
        counts = np.concatenate(
            [np.diff(e.times.searchsorted(ends)) for e, ends in zip(data, edges, strict=True)]
        )
        assert observed.dispersion[k] == pytest.approx(counts.var() / counts.mean())
        assert observed.burst[k] == counts.max()
    waits = np.concatenate([np.diff(events.times) for events in data])
    assert observed.waits == pytest.approx(np.quantile(waits, np.linspace(0.02, 0.98, 49)))

    plain = [events for events in data if not events.start]
    counts = hi.predictive_check(MODEL, plain, replicates=600, seed=1).replicates.iloc[:, :3]
    assert (counts.iloc[:, 0] == counts.iloc[:, 1:].sum(axis=1)).all()
    # The mean intensity m solves m′ = 2 (μ − m + B m), from m(0) = μ.
    mean, expected, step = np.full(2, 0.5), np.zeros(2), 1e-3
    for t in np.arange(0, 14, step):
        expected += step * mean * sum(events.end > t + step / 2 for events in plain)
        mean = mean + 2 * step * (0.5 - mean + MODEL.kernel.branching @ mean)
    errors = (counts.iloc[:, 1:].mean() - expected) / counts.iloc[:, 1:].sem()
    assert errors.abs().max() < 4
