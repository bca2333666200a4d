"""The notes try other baselines on groups of like events, and not on each event."""

import numpy as np
import pytest

from hawkes_infer.diagnostics.notes.causes import Causes
from tests.references import direct as reference


def test_grouping_the_events_keeps_a_likelihood_ratio(model):
    causes = Causes(model, [reference.simulate(model, 20_000, seed=1)])
    cells = causes.cells_of(causes.edges(8))

    def gain(cells, counts, shares):
        """Of a baseline that rises from a half of its level to twice it, before the integrals."""
        return counts @ np.log(np.geomspace(0.5, 2, 8)[cells] * shares + 1 - shares)

    grouped = causes.grouped(cells)
    assert grouped[0].size < cells.size / 20
    assert gain(*grouped) == pytest.approx(gain(cells, causes.counts, causes.background), abs=3)
