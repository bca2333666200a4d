"""The rate that a network with a blind time T records: (1 − e^(−TR))/T, of the model's rate R.

Its integral is that of R, which is exact, less that of the missed rate, by Gauss's rule between
successive events. The nodes join the timeline as events of size 0, so one pass serves both.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hawkes_infer.data.sequences import bin_width
from hawkes_infer.likelihood.intensity import Intensity
from hawkes_infer.likelihood.sites import Sites
from hawkes_infer.likelihood.timeline import Ragged, Timeline
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.volterra import gauss

_NODES_AN_E_FOLD = 0.7  # of the lag, which gives the missed events to about 1e-4
_MOST_EXCESS = 0.25  # of the recorded events
_LARGE = 1.5  # magnitudes over the median, after which the rate may saturate


class Quadrature(NamedTuple):
    """A timeline with nodes. `adder` (blocks, points) sums over each block's events and nodes."""

    timeline: Timeline
    events: Array  # the points that are scored events
    nodes: Array
    weights: Array
    adder: Any

    @classmethod
    def of(
        cls, line: Timeline, sequences: Sequence[Any], queries: Any, fineness: int = 1
    ) -> Quadrature:
        times, weights = _nodes(line, fineness)
        fine = Timeline.of(sequences, None, True, queries, times, line.sites)
        assert fine.sizes is not None
        is_node = (fine.codes >= 0) & (fine.sizes == 0)
        points = np.flatnonzero(fine.scored)
        blocks = np.repeat(fine.blocks[fine.runs[:, 2]], fine.runs[:, 1] - fine.runs[:, 0])
        shape = fine.block_count, fine.times.size
        return cls(
            fine,
            points[~is_node[points]],
            points[is_node[points]],
            weights[fine.scored[is_node]],
            sparse.csr_array((np.ones(points.size), (blocks, points)), shape),
        )


def _nodes(line: Timeline, fineness: int) -> tuple[Ragged, Array]:
    """Even in log(lag + ε), for the lag from the latest event and a short gap ε."""
    assert line.marks is not None
    edges, is_event = np.zeros(line.times.size, int), line.codes >= 0
    edges[line.queries[line.closing - 1]] += 1
    edges[line.queries[line.closing]] -= 1
    firsts = np.flatnonzero((edges.cumsum()[:-1] > 0) & (np.diff(line.times) > 0))
    is_origin = is_event.copy()
    is_origin[line.breaks[:-1]] = True
    latest = np.maximum.accumulate(np.where(is_origin, np.arange(is_event.size), 0))[firsts]
    gaps = np.diff(line.times[is_event])
    short = (
        np.quantile(gaps[gaps > 0], 0.01) / 3 if np.sum(gaps > 0) > 1 else 1e-4 * line.lags.longest
    )

    starts, offsets = line.times[firsts], line.times[firsts] - line.times[latest] + short
    spans = np.log1p((line.times[firsts + 1] - starts) / offsets)
    is_large = line.marks[latest] > np.median(line.marks) + _LARGE
    # A few events cost little, and say little about how short a lag can matter.
    fineness *= 1 + 3 * (is_large | (firsts.size < 30))
    counts = (np.ceil(_NODES_AN_E_FOLD * spans).astype(int) + 1) * fineness
    places = np.append(0, counts.cumsum())
    times, weights = np.empty((2, places[-1]))
    for count in np.unique(counts).tolist():
        chosen, (nodes, shares) = np.flatnonzero(counts == count), gauss(count)
        growth = np.expm1(np.outer(spans[chosen], nodes))
        cells = places[chosen, None] + np.arange(count)
        times[cells] = starts[chosen, None] + offsets[chosen, None] * growth
        weights[cells] = np.outer(spans[chosen] * offsets[chosen], shares) * (1 + growth)
    return Ragged(times, places[firsts.searchsorted(line.breaks)]), weights


class Sweep(NamedTuple):
    """R at every point is weights @ rows, and its integral over each block integrals @ weights."""

    rows: Array
    integrals: Array
    weights: Array


class RecordedIntensity(Intensity):
    """Its intensities and increments are the recorded ones; its `split` is that of R."""

    def __init__(self, index: ParameterIndex, timeline: Timeline, quadrature: Quadrature) -> None:
        super().__init__(index, timeline)
        self.quadrature, self.position = quadrature, int(index.detection.shapes[0])
        self._fine = Intensity(index, quadrature.timeline)

    @classmethod
    def of(
        cls, index: ParameterIndex, sequences: Sequence[Any], queries: Any, fineness: int = 1
    ) -> RecordedIntensity:
        if bin_width(sequences[0]):
            raise ValueError(
                "a blind time does not support counts or a coarse clock; read the events with "
                "resolution=0 (--resolution 0)"
            )
        if index.dimension > 1:
            raise ValueError("a blind time does not support several types; leave out the types")
        line = Timeline.of(
            sequences, None, True, queries, sites=Sites(sequences) if index.model.space else None
        )
        return cls(index, line, Quadrature.of(line, sequences, queries, fineness))

    def window_mass(self, shape: Array, pair: tuple[int, int]) -> Array:
        return self._fine.window_mass(shape, pair)  # whose exponential terms the sweep then reuses

    def sweep(self, theta: Array, derivatives: bool) -> Sweep:
        self._fine.timeline.offsets = self.timeline.offsets
        features = self._fine.features(theta, derivatives)
        rows = np.empty((features.weights.shape[1], self._fine.timeline.times.size))
        for chunk, own in features.chunks():
            rows[:, chunk.points] = own[:, : chunk.points.stop - chunk.points.start]
        found = Sweep(rows, self.timeline.by_block(features.integrals()[:, 0]), features.weights[0])
        self._require_accuracy(found, theta[self.position])
        return found

    def _require_accuracy(self, sweep: Sweep, duration: float) -> None:
        """Where the rule overstates ∫R, it also overstates the missed events. The recorded ones,
        which are the difference, could then fall without limit, and a search would follow them.
        """
        weights, rates = (
            self.quadrature.weights,
            (sweep.weights @ sweep.rows)[self.quadrature.nodes],
        )
        whole = sweep.integrals.sum(axis=0) @ sweep.weights
        if (excess := weights @ rates - whole) > 1:
            lost = self.missed(rates, duration)[0].sum()
            if min(excess, lost) > 1 + _MOST_EXCESS * max(whole - lost, 0):
                raise FloatingPointError(
                    "at these parameters the rate is too high and steep for the missed events to "
                    "be integrated; use a weaker or slower kernel, or no blind time"
                )

    def missed(self, rates: Array, duration: float) -> tuple[Array, Array, Array]:
        """At the nodes: the events missed, and their derivatives in R and in T."""
        weights, shares = self.quadrature.weights, -np.expm1(-duration * rates)
        lost = weights * (rates - shares / duration)
        return lost, weights * shares, (weights * rates * shares - lost) / duration

    def chain(self, theta: Array, slopes: Array) -> Array:
        """From (n, rows) to (n, θ)."""
        return self._fine.rows[True].chain(theta, slopes[:, None])

    def increments(self, theta: Array) -> Array:
        (rows, integrals, weights), own = self.sweep(theta, False), self.quadrature
        lost = self.missed(weights @ rows[:, own.nodes], theta[self.position])[0]
        return (integrals @ weights - own.adder[:, own.nodes] @ lost)[:, None]

    def increments_pullback(self, theta: Array, cotangent: Array) -> Array:
        (rows, integrals, weights), own = self.sweep(theta, True), self.quadrature
        rows, pulls = rows[:, own.nodes], cotangent[:, 0] @ own.adder[:, own.nodes]
        _, by_rate, by_duration = self.missed(weights @ rows, theta[self.position])
        gradient = self.chain(
            theta, (cotangent[:, 0] @ integrals - rows @ (pulls * by_rate))[None]
        )[0]
        gradient[self.position] = -pulls @ by_duration
        return gradient

    def intensities(self, theta: Array) -> Array:
        return -np.expm1(-theta[self.position] * super().intensities(theta)) / theta[self.position]

    def intensities_pullback(self, theta: Array, cotangent: Array) -> Array:
        duration = theta[self.position]
        loads = duration * super().intensities(theta)
        gradient = super().intensities_pullback(theta, cotangent * np.exp(-loads))
        gradient[self.position] = (
            np.sum(cotangent * (loads * np.exp(-loads) + np.expm1(-loads))) / duration**2
        )
        return gradient
