"""The locations of a timeline's events."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hawkes_infer.data.events import rows_of
from hawkes_infer.data.region import Region, diameter_of, embedded
from hawkes_infer.data.sequences import shared_region
from hawkes_infer.model.space.distances import neighbour_distances
from hawkes_infer.model.space.edges import Edges
from hawkes_infer.support.arrays import Array

MOST_LOCATED = 500_000


class Sites:
    """Of all the sequences in turn, with their histories and the events outside the region."""

    def __init__(self, sequences: Sequence[Any]) -> None:
        self.region = shared_region(sequences)
        rows: list[Any] = [rows_of(events) for events in sequences]
        self.locations = np.vstack([table.locations for table in rows])
        self.inside = np.concatenate([table.inside for table in rows])
        marks = [0 * table.times if table.marks is None else table.marks for table in rows]
        self.marks = np.concatenate(marks)
        if (largest := max(table.times.size for table in rows)) > MOST_LOCATED:
            raise ValueError(
                "a model with space sums over all pairs of events, and takes at most "
                f"{MOST_LOCATED:,} in a sequence; this has {largest:,}. Raise min_mark "
                "(--min-mark), or cut the data"
            )

    @cached_property
    def points(self) -> Array:
        return embedded(self.region, self.locations)

    @cached_property
    def edges(self) -> Edges:
        return _edges(self.region, self.locations.tobytes())

    @cached_property
    def by_mark(self) -> Array:
        return np.argsort(self.marks, kind="stable")

    @cached_property
    def nearest(self) -> float:
        """The usual distance from a place with events to the next."""
        if (distinct := np.unique(self.points, axis=1)).shape[1] < 2:
            return diameter_of(self.region) / 100
        return float(np.median(neighbour_distances(distinct, 1)))


@lru_cache(maxsize=1)
def _edges(region: Region, locations: bytes) -> Edges:
    """A fit's notes, intervals and checks all ask for the same."""
    return Edges(region, np.frombuffer(locations).reshape(-1, 2))
