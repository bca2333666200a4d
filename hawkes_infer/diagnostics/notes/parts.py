"""What a reader should know of the law of the marks, of missed events, and of space."""

from collections.abc import Sequence

import numpy as np

from hawkes_infer.data.events import Events, marks_of, outside_count, with_outside
from hawkes_infer.data.sequences import Record
from hawkes_infer.diagnostics.magnitude_law import incompleteness_notes
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.timeline.sites import Sites
from hawkes_infer.model.capabilities import blind_time_of
from hawkes_infer.model.hawkes import Hawkes, parts_of, productivities, scores_marks
from hawkes_infer.model.part import family
from hawkes_infer.model.space.part import magnitude_excess, spreads
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted

_BIASING_SHARE = 0.02  # of events or offspring outside the region, which edge="plane" ignores
_NOTABLE_LOSS = 0.1  # of the offspring, to the outside of the region


def law_notes(model: Hawkes, template: Hawkes, sequences: Sequence[Events]) -> list[str]:
    law = family(parts_of(model)["marks"])
    is_given = template.marks is None or family(template.marks).has_law
    error = "its error takes that as known" if is_given else "its error includes that law's own"
    marks = np.concatenate([marks_of(events, history=False) for events in sequences])
    # Where events are missed by their size, the recorded marks are not meant to follow the law.
    notes = law.notes(np.empty(0) if scores_marks(model) else marks, error)
    if law.follows_gutenberg_richter:
        notes += incompleteness_notes(sequences, blind_time_of(model))
    return notes


def blind_time_notes(model: Hawkes, template: Hawkes, sequences: Sequence[Events]) -> list[str]:
    intensity = intensity_of(model, sequences)
    theta = intensity.index.values
    notes = []
    recorded = intensity.increments(theta).sum()
    if (share := 1 - recorded / Intensity.increments(intensity, theta).sum()) > 0.1:
        notes.append(
            f"About {share:.0%} of the events were missed. The model credits their offspring to "
            "the recorded events, which raises c and alpha."
        )
    if shortfall := intensity.shortfall(theta):
        notes.append(shortfall)
    return notes


def ignored_outside_notes(model: Hawkes, sequences: Sequence[Record]) -> list[str]:
    outside = sum(outside_count(events) for events in sequences if isinstance(events, Events))
    if model.space is not None or not outside:
        return []
    return [f"A model without space ignores the {counted(outside, 'event')} outside the region."]


def spread_notes(model: Hawkes, template: Hawkes, sequences: Sequence[Events]) -> list[str]:
    space = family(parts_of(model)["space"])
    shape = space.flattened(vars(space.part))
    sites = Sites(sequences)
    widths = spreads(shape, magnitude_excess(model.marks, sites.marks, sites.marks.size))
    unit = "km²" if sites.region.degrees else "the square of the unit of x and y"
    notes = [f"The parameter d is in {unit}."]
    if space.part.density is not None:
        notes[0] += " The errors take the smoothed background as fixed, and AIC does not count it."
    amplitudes = np.concatenate([productivities(model, with_outside(s)) for s in sequences])
    within = sites.edges.shares(widths, shape[2], sites.by_mark)[0]
    lost = 0.0
    if sites.inside.any():
        lost = 1 - np.average(within[sites.inside], weights=amplitudes[sites.inside])
    words = f"About {lost:.0%} of the offspring of the region's events fall outside it"
    outside = sum(map(outside_count, sequences))
    is_leaky = lost > _BIASING_SHARE or outside > _BIASING_SHARE * sites.inside.size
    if space.part.edge == "plane" and is_leaky:
        others = f", as do most of those of the {counted(outside, 'event')} outside" * bool(outside)
        notes.append(
            f"{words}{others}. With edge='plane' the likelihood expects them all within it, which "
            "lowers the branching ratio and shortens the spread; use edge='region' (--edge)."
        )
    elif lost > _NOTABLE_LOSS:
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
