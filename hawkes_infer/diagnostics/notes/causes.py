"""A fitted intensity in its two parts, on which other baselines can be tried at little cost.

The kernel's shape is held, so the log-likelihood is concave in the weights that are left.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_infer.data.resolution import common_tick
from hawkes_infer.data.sequences import bin_width
from hawkes_infer.data.units import offset_of
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.hawkes import Hawkes, baseline_of, is_homogeneous
from hawkes_infer.support.arrays import Array

_MOST_UNGROUPED = 5000  # events
_SHARE_BANDS = 48  # each half a unit wide, in the logit of the baseline's share


class Causes:
    """The scored events of all sequences, on one calendar.

    Attributes
    ----------
    times, counts, background
        For each event, or each group of equal ones: when, how many, and the baseline's share of λ.
    totals
        The integrals of the baseline and of the excitation.
    starts, ends
        The scored intervals.
    width
        Of a bin, or of a tick of the clock that the times lie on; otherwise 0.
    """

    def __init__(self, model: Hawkes, sequences: Sequence[Any]) -> None:
        self.likelihood = likelihood = likelihood_of(model, sequences)
        line, longest = likelihood.timeline, max(sequences, key=len)
        # Times on a clock that count as exact would otherwise show its tick as a cycle.
        self.width = bin_width(longest) or common_tick(longest.times, longest.unit)
        theta = likelihood.index.values
        points, self.counts, self.background, self.totals = likelihood.by_cause(theta)
        self.origin = baseline_of(model).origin
        if self.origin is None and is_homogeneous(model):
            dated = (record.origin for record in sequences if record.origin is not None)
            self.origin = min(dated, key=lambda date: date.asm8, default=None)
        offsets = [offset_of(record, self.origin) for record in sequences]
        calendar = line.times + np.repeat(offsets, np.diff(line.breaks))
        self.times = calendar[points] + self.width / 2
        self.starts, self.ends = (calendar[line.queries[line.closing - k]] for k in (1, 0))
        self.first, self.last = float(self.starts.min()), float(self.ends.max())

    def edges(self, most: int) -> Array:
        """Of up to so many even cells that span the data, and hold whole bins."""
        step = (self.last - self.first) / most
        step = self.width * np.ceil(step / self.width - 1e-9) if self.width else step
        return self.first + step * np.arange(np.ceil((self.last - self.first) / step - 1e-6) + 1)

    def cells_of(self, edges: Array) -> Array:
        places = (self.times - edges[0]) / (edges[1] - edges[0])
        return np.minimum(places, edges.size - 2).astype(int)

    def expected(self, edges: Array) -> Array:
        """The baseline's integral over the scored part of each cell."""
        covered = np.diff(np.interp(edges, *self._coverage))
        baseline, levels, shapes = self.likelihood.index.baseline
        theta = self.likelihood.index.values
        if not baseline.is_constant:
            weights = theta[levels] if shapes.shape[1] > 1 else theta[levels].sum(1, keepdims=True)
            ends = np.minimum(edges[1:], self.last)
            areas = (
                w @ baseline.integrals(s, edges[:-1], ends)[0]
                for w, s in zip(weights.T, theta[shapes].T, strict=True)
            )
            covered = covered * sum(areas) / (ends - edges[:-1])
        return covered * (self.totals[0] / covered.sum())

    def excess(self, edges: Array) -> Array:
        """The martingale's growth over each cell, scaled so that their variances add up to 1."""
        weights = self.counts * self.background
        seen = np.bincount(self.cells_of(edges), weights, edges.size - 1)
        return (seen - self.expected(edges)) / np.sqrt(weights @ self.background)

    @cached_property
    def dispersion(self) -> float:
        """How many times too much the martingale wanders over long intervals; at least 1.

        A kernel that is too short leaves such wandering, which is no sign of one drift or gap.
        """
        powers = np.abs(np.fft.rfft(self.excess(self.edges(256)))[3:25]) ** 2
        return max(float(np.median(powers) / np.log(2)), 1.0) if powers.size > 4 else 1.0

    @cached_property
    def _coverage(self) -> tuple[Array, Array]:
        """The scored intervals' ends in order, and the time that is scored up to each."""
        corners = np.append(self.starts, self.ends)
        order = np.argsort(corners, kind="stable")
        overlaps = np.where(order < self.starts.size, 1, -1).cumsum()[:-1]
        return corners[order], np.append(0, np.cumsum(overlaps * np.diff(corners[order])))

    def grouped(self, cells: Array) -> tuple[Array, Array, Array]:
        """Cells, counts and shares, with a cell's events joined where their shares are close."""
        if cells.size <= _MOST_UNGROUPED:
            return cells, self.counts, self.background
        shares = np.clip(self.background, 1e-9, 1 - 1e-9)
        bands = np.clip(2 * np.log(shares / (1 - shares)) + _SHARE_BANDS / 2, 0, _SHARE_BANDS - 1)
        keys = cells * _SHARE_BANDS + bands.astype(int)
        counts = np.bincount(keys, self.counts)
        sums = np.bincount(keys, self.counts * self.background)
        used = np.flatnonzero(counts)
        return used // _SHARE_BANDS, counts[used], sums[used] / counts[used]
