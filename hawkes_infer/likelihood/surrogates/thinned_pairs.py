"""The excitation on a map from a weighted sample of the pairs, which costs by events.

Each pair's lag is rounded to a node, and its distance and its source's mark to a cell. Its value is
then a weight times one entry of each of two short tables.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.region import arc_of
from hawkes_infer.likelihood.features.map_pairs import (
    ExactExcitation,
    Kept,
    MapPairs,
    kernel_rows,
    productivity_rows,
)
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.power_law import PowerLaw
from hawkes_infer.model.scales import DataScales
from hawkes_infer.model.space.part import Space, by_shape, magnitude_excess, spreads
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.jit import compiled

_LAG_STEP = 0.04  # in log(lag)
_RING_STEP = 0.2  # in log r²
_MOST_CLASSES = 64  # of marks
_ROUGH_PAIRS = 25  # for each event
_NEAR_PAIRS = 50  # for each event, unless that makes fewer than these in all
_NEAR_PAIRS_IN_ALL = 2e5


class Thinned(NamedTuple):
    """Target i has the pairs from starts[i] up to starts[i + 1]."""

    starts: Array
    nodes: Array
    cells: Array
    weights: Array
    lags: Array  # of each node
    squares: Array  # of each cell
    marks: Array

    @classmethod
    def of(cls, pairs: MapPairs, kept: Kept) -> Thinned:
        targets, sites = pairs.targets, pairs.sites
        lags = targets.times[kept.targets] - pairs.times[kept.sources]
        chords = np.linalg.norm(targets.points[kept.targets] - sites.points.T[kept.sources], axis=1)
        squares, classes = arc_of(pairs.region, chords) ** 2, _classes(sites.marks)[kept.sources]
        nodes = _numbered(_steps(lags, _LAG_STEP))
        cells = _numbered(_steps(squares, _RING_STEP) * 2 * _MOST_CLASSES + classes)
        starts = kept.targets.searchsorted(np.arange(targets.times.size + 1))
        weights = 1 / np.minimum(kept.sizes, 1.0)
        by_cell = _means(cells, squares), _means(cells, sites.marks[kept.sources])
        return cls(starts, nodes, cells, weights, _means(nodes, lags), *by_cell)


def sample_for_any(excitation: ExactExcitation, scales: DataScales) -> Thinned:
    """The pairs are drawn under heavy tails in time and in space, so that every scale has some."""
    pairs = excitation.pairs
    waits = np.diff(pairs.times)
    short_lag = np.quantile(waits[waits > 0], 0.01) if np.any(waits > 0) else scales.shortest
    kernel = PowerLaw(1.0, short_lag, 1.0)
    space = Space(scales.nearest**2, 0.0, 1.25, "uniform")
    index = ParameterIndex(replaced(excitation.index.model, kernel=kernel, space=space), None)
    theta = index.values.copy()
    marks, _, shapes = index.marks
    if marks is not None:
        given = theta[shapes]
        theta[shapes] = np.where(np.isnan(given), marks.typical(scales).shape, given)
    return Thinned.of(pairs, ExactExcitation(index, pairs).sampled(theta, False, _ROUGH_PAIRS)[1])


def sample_near(
    excitation: ExactExcitation, theta: Array, background: Array
) -> tuple[Array, Thinned]:
    """The exact rows at θ, and a sample that is weighted to give their values."""
    factor = int(max(_NEAR_PAIRS, _NEAR_PAIRS_IN_ALL / background.size))
    rows, kept = excitation.sampled(theta, True, factor, background)
    thinned = Thinned.of(excitation.pairs, kept)
    values = ThinnedExcitation(excitation.index, thinned)(theta, False)[0]
    factors = np.repeat(rows[0] / np.where(values > 0, values, np.inf), np.diff(thinned.starts))
    return rows, thinned._replace(weights=thinned.weights * factors)


def _means(groups: Array, values: Array) -> Array:
    return np.bincount(groups, values) / np.bincount(groups)


def _steps(values: Array, step: float) -> Array:
    return np.floor(np.log(np.maximum(values, 1e-100)) / step).astype(np.int64)


def _numbered(keys: Array) -> Array:
    keys = keys - keys.min(initial=0)
    return (np.cumsum(np.bincount(keys) > 0) - 1)[keys].astype(np.uint32)


def _classes(marks: Array) -> Array:
    """Narrow both in value and in rank, as the few largest marks may matter most."""
    edges = np.unique(marks)
    if edges.size > _MOST_CLASSES:
        levels = np.append(np.linspace(0, 0.8, 8), 1 - 0.2 * 0.6 ** np.arange(1, 25))
        edges = np.union1d(np.linspace(edges[0], edges[-1], 32), np.quantile(marks, levels))
    return edges.searchsorted(marks)


class ThinnedExcitation:
    def __init__(self, index: ParameterIndex, thinned: Thinned) -> None:
        self.index, self.thinned = index, thinned
        self.excess = magnitude_excess(index.model.marks, thinned.marks, thinned.marks.size)

    def _tables(self, theta: Array, derivatives: bool) -> tuple[Array, Array]:
        """By node and by cell, each with its derivatives in further rows."""
        index, thinned = self.index, self.thinned
        kernel_shape = index.shape_of_pair(theta, 0, 0)
        basis = index.kernel.family.basis_rows(kernel_shape, derivatives, thinned.lags)
        by_node = kernel_rows(index, theta, basis)
        shape = theta[index.space.shapes]
        q, widths = shape[2], spreads(shape, self.excess)
        z = thinned.squares / widths
        logs = np.log1p(z)
        densities = (q - 1) / math.pi * np.exp(-q * logs) / widths
        by_cell = productivity_rows(index, theta, thinned.marks, derivatives) * densities
        if not derivatives:
            return by_node[:1], by_cell
        by_log_width = by_cell[0] * (q * z / (1 + z) - 1)
        by_q = by_cell[0] * (1 / (q - 1) - logs)
        return by_node, np.vstack([by_cell, *by_shape(shape, self.excess, by_log_width, by_q)])

    def __call__(self, theta: Array, derivatives: bool) -> tuple[Array, Callable[[Any], Array]]:
        by_node, by_cell = self._tables(theta, derivatives)
        pairs = self.thinned[:4]

        def pullback(factors: Any) -> Array:
            if isinstance(factors, np.ndarray) and len(factors) == 1:  # one pass backwards will do
                on_nodes, on_cells = np.zeros(by_node.shape[1]), np.zeros(by_cell.shape[1])
                _pull(*pairs, by_node[0], by_cell[0], factors.ravel(), on_nodes, on_cells)
                return np.append(by_node[1:] @ on_nodes, by_cell[1:] @ on_cells)[None]
            rows = [_sums(*pairs, row, by_cell[0]) for row in by_node[1:]]
            rows += [_sums(*pairs, by_node[0], row) for row in by_cell[1:]]
            return factors @ np.transpose(rows)

        return _sums(*pairs, by_node[0], by_cell[0]), pullback


@compiled
def _sums(
    starts: Array, nodes: Array, cells: Array, weights: Array, by_node: Array, by_cell: Array
) -> Array:
    sums = np.empty(starts.size - 1)
    for i in range(sums.size):
        total = 0.0
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += weights[k] * by_node[nodes[k]] * by_cell[cells[k]]
        sums[i] = total
    return sums


@compiled
def _pull(
    starts: Array,
    nodes: Array,
    cells: Array,
    weights: Array,
    by_node: Array,
    by_cell: Array,
    factors: Array,
    on_nodes: Array,
    on_cells: Array,
) -> None:
    for i in range(factors.size):
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            weight, node, cell = weights[k] * factors[i], nodes[k], cells[k]
            on_nodes[node] += weight * by_cell[cell]
            on_cells[cell] += weight * by_node[node]
