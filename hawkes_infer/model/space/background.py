"""The smoothed background: a weighted kernel estimate (Zhuang, Ogata and Vere-Jones 2002)."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.region import (
    Region,
    arc_of,
    as_locations,
    describe_region,
    diameter_of,
    embedded,
    radius_of,
)
from hawkes_infer.model.space.distances import bend_of, neighbour_distances, squared_distances
from hawkes_infer.model.space.edges import Edges
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import Immutable, replaced
from hawkes_infer.support.runtime.jit import reduction
from hawkes_infer.support.runtime.workers import job_count, run_all

TAIL = 1.5  # each kernel is the offspring's density with this q, and σ = bandwidth²
_NEIGHBOUR = 10
_BATCH = 1024


class BackgroundMap(Immutable):
    """Where the background events fall, as a fit estimates it. It is a model's `space.density`.

    Each fitted event has a kernel ∝ (1 + r²/h²)^(−3/2), which is scaled to 1 over the region.

    Attributes
    ----------
    centres, times
        The events' locations and times. The likelihood leaves an event out of its own density.
    weights
        Each one's probability of being a background event.
    bandwidths
        Each one's h: the distance to its tenth nearest neighbour.
    """

    region: Region
    centres: Array
    times: Array
    weights: Array
    bandwidths: Array

    def __init__(
        self, region: Region, centres: Array, times: Array, weights: Array, bandwidths: Array
    ) -> None:
        self._set(region=region, centres=np.array(centres), times=np.array(times))
        self._set(weights=np.array(weights), bandwidths=np.array(bandwidths))

    def at(self, locations: Any) -> Array:
        """The density at (n, 2) locations. It integrates to 1 over the region, and is 0 outside."""
        places = as_locations(locations, "locations", self.region.degrees)
        inside = self.region.contains(places)
        densities = np.zeros(len(places))
        densities[inside] = extended_density(self, places[inside])
        return densities

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BackgroundMap):
            return NotImplemented
        pairs = zip(map_arguments(self).values(), map_arguments(other).values(), strict=True)
        return self is other or all(np.array_equal(*pair) for pair in pairs)

    def __hash__(self) -> int:
        return hash(len(self.times))

    def __repr__(self) -> str:
        return f"<map of {len(self.times):,} events>"


def map_arguments(density: BackgroundMap) -> dict[str, Any]:
    names = "region", "centres", "times", "weights", "bandwidths"
    return {name: getattr(density, name) for name in names}


class _Smoother:
    """What a map keeps between calls, and shares with maps that differ only in their weights."""

    at_centres: tuple[Array, Array] | None = None  # the latest weights, and their densities there

    def __init__(self, density: BackgroundMap) -> None:
        self.region, self.centres = density.region, density.centres
        self.points = embedded(density.region, density.centres)
        self.spreads = density.bandwidths**2

    @classmethod
    def of(cls, density: BackgroundMap) -> _Smoother:
        return vars(density).get("_smoother") or vars(density).setdefault("_smoother", cls(density))

    @cached_property
    def peaks(self) -> Array:
        """Each kernel's density at its centre, once it is scaled to 1 over the region."""
        order = np.arange(self.spreads.size)
        within = Edges(self.region, self.centres).shares(self.spreads, TAIL, order)[0]
        return (TAIL - 1) / (math.pi * self.spreads * within)

    def densities(self, weights: Array, locations: Array, left_out: Array) -> Array:
        """`left_out` is the centre that each location does not see, or −1."""
        targets = embedded(self.region, locations).T.copy()
        bend = bend_of(radius_of(self.region), self.points, targets.T)
        sources = self.points, weights * self.peaks, 1 / self.spreads, bend
        parts = np.array_split(np.arange(len(targets)), job_count(len(targets) * weights.size))
        sums = run_all([partial(_sums, targets[p], left_out[p], *sources) for p in parts])
        return np.concatenate(sums) / (weights.sum() - np.append(weights, 0.0)[left_out])


def first_map(region: Region, locations: Array, times: Array) -> BackgroundMap:
    """With every event as background."""
    points = embedded(region, distinct := np.unique(locations, axis=0))
    if len(distinct) <= _NEIGHBOUR:
        raise ValueError(
            f"a smoothed background needs events at more than {_NEIGHBOUR} places in the region, "
            f"{describe_region(region)}; use Space(background='uniform') (--background uniform)"
        )
    # Rounded coordinates put many events on one point, and no kernel should be much narrower.
    floor = max(np.median(neighbour_distances(points, 1)) / 2, 1e-5 * diameter_of(region))
    chords = np.maximum(neighbour_distances(embedded(region, locations), _NEIGHBOUR), floor)
    return BackgroundMap(region, locations, times, np.ones(times.size), arc_of(region, chords))


def extended_density(density: BackgroundMap, locations: Array) -> Array:
    """The same formula, which goes on beyond the region."""
    return _Smoother.of(density).densities(density.weights, locations, np.full(len(locations), -1))


def reweighted(density: BackgroundMap, weights: Array) -> BackgroundMap:
    _Smoother.of(density)  # which the two then share
    return replaced(density, weights=np.maximum(weights, 1e-12))


def density_at_events(density: BackgroundMap, locations: Array, times: Array) -> Array:
    """Without an event's own kernel, if it is one of the map's."""
    smoother, weights = _Smoother.of(density), density.weights
    if np.array_equal(times, density.times) and np.array_equal(locations, density.centres):
        if (kept := smoother.at_centres) is None or kept[0] is not weights:
            densities = smoother.densities(weights, locations, np.arange(times.size))
            kept = smoother.at_centres = weights, densities
        return kept[1]
    known = pd.MultiIndex.from_arrays([density.times, *density.centres.T])
    asked = pd.MultiIndex.from_arrays([times, *locations.T])
    distinct = np.flatnonzero(~known.duplicated())
    left_out = np.append(distinct, -1)[known[distinct].get_indexer(asked)]
    return smoother.densities(weights, locations, left_out)


@reduction
def _sums(
    targets: Array,
    left_out: Array,
    points: Array,
    peaks: Array,
    inverses: Array,
    bend: tuple[float, float],
) -> Array:
    """At each target, Σⱼ peaks[j] (1 + r² × inverses[j])^(−3/2), for its distance r to point j."""
    sums, buffer = np.empty(len(targets)), np.empty(_BATCH)
    for i in range(len(targets)):
        total = 0.0
        for first in range(0, peaks.size, _BATCH):
            squares = buffer[: min(_BATCH, peaks.size - first)]
            squared_distances(targets[i], points, first, bend, squares)
            if first <= left_out[i] < first + squares.size:
                squares[left_out[i] - first] = np.inf
            batch_peaks, batch_inverses = peaks[first:], inverses[first:]
            for j in range(squares.size):
                base = 1 + squares[j] * batch_inverses[j]
                total += batch_peaks[j] / (base * math.sqrt(base))
        sums[i] = total
    return sums
