"""What a reader of a model with space, or of located events, should know."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events, outside_count, with_outside
from hawkes_infer.likelihood.timeline.sites import Sites
from hawkes_infer.model.hawkes import Hawkes, productivities
from hawkes_infer.model.part import family
from hawkes_infer.model.space.part import magnitude_excess, spreads
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted

_NOTABLE = 0.02


def space_notes(model: Hawkes, sequences: Sequence[Any]) -> list[str]:
    outside = sum(outside_count(own) for own in sequences if isinstance(own, Events))
    if model.space is None:
        return [
            f"A model without space ignores the {counted(outside, 'event')} outside the region."
        ] * bool(outside)
    sites, shape = Sites(sequences), family(model.space).flattened(vars(model.space))
    widths = spreads(shape, magnitude_excess(model.marks, sites.marks, sites.marks.size))
    notes = [
        "The parameter d is in "
        f"{'km²' if sites.region.degrees else 'the square of the unit of x and y'}."
    ]
    if model.space.density is not None:
        notes[0] += " The errors take the smoothed background as fixed, and AIC does not count it."
    amplitudes = np.concatenate([productivities(model, with_outside(own)) for own in sequences])
    within = sites.edges.shares(widths, shape[2], sites.by_mark)[0]
    lost = (
        1 - np.average(within[sites.inside], weights=amplitudes[sites.inside])
        if sites.inside.any()
        else 0.0
    )
    words = f"About {lost:.0%} of the offspring of the region's events fall outside it"
    if model.space.edge == "plane" and (lost > _NOTABLE or outside > _NOTABLE * sites.inside.size):
        others = f", as do most of those of the {counted(outside, 'event')} outside" * bool(outside)
        notes.append(
            f"{words}{others}. With edge='plane' the likelihood expects them all within it, which "
            "lowers the branching ratio and shortens the spread; use edge='region' (--edge)."
        )
    elif lost > 5 * _NOTABLE:
        notes.append(
            f"{words}. The branching ratio counts those too, so it rests on a tail that the data "
            "do not show."
        )
    return notes + _rounded_coordinates(sites, widths)


def _rounded_coordinates(sites: Sites, widths: Array) -> list[str]:
    repeated = 1 - len(np.unique(sites.locations, axis=0)) / max(len(sites.locations), 1)
    if repeated < 0.01 or np.median(widths) > (sites.nearest / 2) ** 2:
        return []
    return [
        f"About {repeated:.0%} of the events share their exact location with another, and the "
        "fitted spread is finer than the distance between locations. Then d, q and the branching "
        "ratio follow the rounding; move each event at random within its coordinates' precision."
    ]
