"""Whether the events fall where the model says, given their times.

At each event's time, many locations are drawn from the model's own density. Their counts in cells
of the map, and in classes of distance from the parent, are what the events' counts should be.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.data.region import Region, arc_of, embedded, grid_counts, map_grid
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.likelihood.predictors.map_rates import MapRates
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.space.part import spreads
from hawkes_infer.model.space.scattering import Scatter, background_locations, scattered
from hawkes_infer.support.arrays import Array, Seed
from hawkes_infer.support.text.plain import listing

CELLS, DISTANCES = "cells of the map", "distances to parents"
_FAULTS = {
    CELLS: "some cells have too many or too few events",
    DISTANCES: "offspring do not spread round their parents as it says",
}
_LEVEL = 0.025
_DRAWS, _ALL_DRAWS = 30, 3e5  # for each event; or for all, if that is more
_CLASSES, _FEWEST_EXPECTED = 10, 5.0


class MapResiduals(NamedTuple):
    """`seen` and `expected` are (columns, rows), for the grid with these `edges`."""

    region: Region
    edges: tuple[Array, Array]
    seen: Array
    expected: Array
    tests: pd.DataFrame

    @property
    def residuals(self) -> Array:
        """Freeman and Tukey's, which stay near a standard normal where few events are expected."""
        return np.sqrt(self.seen) + np.sqrt(self.seen + 1) - np.sqrt(4 * self.expected + 1)

    def table(self) -> pd.DataFrame:
        (x, y), (i, j) = self.edges, np.nonzero(self.seen + self.expected)
        ends = {"west": x[i], "east": x[i + 1], "south": y[j], "north": y[j + 1]}
        counts = {"observed": self.seen[i, j].astype(int), "expected": self.expected[i, j]}
        return pd.DataFrame(ends | counts | {"residual": self.residuals[i, j]})

    @property
    def failures(self) -> list[str]:
        return [_FAULTS[name] for name, p in self.tests["p_value"].items() if p < _LEVEL]

    @property
    def verdict(self) -> str:
        if self.tests["p_value"].isna().all():
            return "There are too few events to test their locations."
        if self.failures:
            return f"On the map, the model does not fit: {listing(self.failures)}."
        return f"On the map, the residuals show no misfit at {_LEVEL:.1%} for each test."


def map_residuals(model: Hawkes, sequences: Sequence[Any], seed: Seed) -> MapResiduals:
    rng = np.random.default_rng(seed or 0)
    on_map = MapRates(intensity_of(model, sequences))
    pairs, excitation, theta = on_map.pairs, on_map.all_pairs, on_map.index.values
    region, sites, count = pairs.region, pairs.sites, pairs.scored.size
    shape = theta[on_map.index.space.shapes]
    background = on_map.background(theta)
    draws = int(np.clip(_ALL_DRAWS / max(count, 1), _DRAWS, 1000))

    def classes(sources: Array, locations: Array) -> Array:
        """By the share of the source's offspring that would be nearer."""
        chords = np.linalg.norm(sites.points[:, sources] - embedded(region, locations), axis=0)
        z = arc_of(region, chords) ** 2 / spreads(shape, excitation.excess[sources])
        nearer = 1 - (1 + z) ** (1 - shape[2])
        return np.minimum(_CLASSES * nearer, _CLASSES - 1).astype(int)

    # A kept pair stands for a part of the rate at its target's time, which its draws share.
    baseline = background / on_map.density
    (rates,), kept = excitation.sampled(theta, False, draws, baseline, in_time=True)
    repeats = np.ceil(np.maximum(kept.sizes, 1.0)).astype(int)
    targets, sources = np.repeat(kept.targets, repeats), np.repeat(kept.sources, repeats)
    shares = np.repeat(np.maximum(kept.sizes, 1.0) / repeats, repeats)
    weights = shares * (rates + baseline)[targets] / draws
    scatter = Scatter.of(model, region)
    drawn = scattered(rng, scatter, sites.locations[sources], sites.marks[sources])
    is_inside = ~np.isnan(drawn[:, 0])
    targets, sources = targets[is_inside], sources[is_inside]
    weights, drawn = weights[is_inside], drawn[is_inside]
    totals = baseline + np.bincount(targets, weights, count)
    weights, spontaneous = weights / totals[targets], float(np.sum(baseline / totals))

    edges, space = map_grid(region, min(max(count // 15, 4), 900)), model.space
    assert space is not None
    places = background_locations(space, region, int(draws * spontaneous) + 1, rng)
    seen = grid_counts(region, edges, sites.locations[pairs.scored])
    expected = grid_counts(region, edges, drawn, weights)
    expected = expected + grid_counts(region, edges, places) * spontaneous / len(places)

    # Each event draws one parent, unless it draws the background.
    parents = excitation.sampled(theta, False, 1, background)[1]
    children = sites.locations[pairs.scored[parents.targets]]
    by_class = np.bincount(classes(parents.sources, children), None, _CLASSES)
    rows = [
        _pearson(seen.ravel(), expected.ravel()),
        _pearson(by_class, np.bincount(classes(sources, drawn), weights, _CLASSES)),
    ]
    tests = pd.DataFrame(rows, pd.Index([CELLS, DISTANCES], name="test"), ["statistic", "p_value"])
    return MapResiduals(region, edges, seen, expected, tests)


def _pearson(seen: Array, expected: Array) -> tuple[float, float]:
    """Successive cells are joined until each group expects a few events."""
    groups, group, filled = np.zeros(seen.size, int), 0, 0.0
    for cell in np.argsort(expected < _FEWEST_EXPECTED, kind="stable"):
        groups[cell], filled = group, filled + expected[cell]
        if filled >= _FEWEST_EXPECTED:
            group, filled = group + 1, 0.0
    if group < 2:
        return np.nan, np.nan
    groups = np.minimum(groups, group - 1)
    seen, expected = np.bincount(groups, seen), np.bincount(groups, expected)
    statistic = float(np.sum((seen - expected) ** 2 / expected))
    return statistic, float(special.chdtrc(group, statistic))
