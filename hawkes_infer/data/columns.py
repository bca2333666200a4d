"""The arrays that `Events` holds, with an entry for each event."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.support.arrays import Array


class Columns(NamedTuple):
    """The region's events in time order, with the history. The window's begin at `first`."""

    times: Array
    marks: Array | None
    codes: Array | None  # each event's position among the labels
    first: int


class Rows(NamedTuple):
    """Every event, with those outside the region too. Without a region, `inside` is None."""

    times: Array
    marks: Array | None = None
    codes: Array | None = None
    locations: Array | None = None
    inside: Array | None = None

    def take(self, selection: slice | Array) -> Rows:
        return Rows(self.times[selection], *(take(column, selection) for column in self[1:]))

    def in_region(self) -> Rows:
        return self if self.inside is None or self.inside.all() else self.take(self.inside)


def take(column: Array | None, selection: slice | Array) -> Array | None:
    return None if column is None else column[selection]


def encoded_types(types: Any) -> tuple[Array, tuple[Any, ...]]:
    """Each event's position among the labels, and the labels."""
    if np.ndim(types) != 1:
        raise ValueError("types must be one-dimensional, with a label for each event")
    categorical = pd.Categorical(types)
    if (categorical.codes < 0).any():
        position = int(np.argmax(categorical.codes < 0))
        raise ValueError(f"types[{position}] is missing; label that event or leave it out")
    return categorical.codes.astype(np.int32), tuple(categorical.categories.tolist())


def stacked_by_type(arrays: Any) -> tuple[Array, pd.Categorical]:
    """The times, and each one's type. A type without events is kept."""
    named = dict(arrays if isinstance(arrays, Mapping) else enumerate(arrays))
    for label, times in named.items():
        if not pd.api.types.is_list_like(times) or any(map(np.ndim, list(times[:1]))):
            raise ValueError(
                f"the entry for type {label!r} is no flat array of times; for several "
                "realisations, make Events of each and pass the list"
            )
    filled = [pd.Series(times) for times in named.values() if len(times)]
    codes = np.repeat(np.arange(len(named)), list(map(len, named.values())))
    stacked = pd.concat(filled, ignore_index=True) if filled else np.empty(0)
    return stacked, pd.Categorical.from_codes(codes, list(named))
