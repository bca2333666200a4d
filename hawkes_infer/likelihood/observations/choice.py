"""Which intensity and which likelihood suit a model and its data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.sequences import bin_width
from hawkes_infer.data.units import offset_of
from hawkes_infer.likelihood.interface import Likelihood
from hawkes_infer.likelihood.observations.exact_times import ExactTimes
from hawkes_infer.likelihood.observations.generalised_poisson import GeneralisedPoisson
from hawkes_infer.likelihood.observations.linked_times import LinkedTimes, has_few_links
from hawkes_infer.likelihood.observations.missed_events import BLIND_TIME_TERMS, MissedEvents
from hawkes_infer.likelihood.observations.plain_exponential import (
    PlainExponential,
    is_plain_exponential,
)
from hawkes_infer.likelihood.observations.space_time import SpaceTime
from hawkes_infer.likelihood.predictors.binned_intensity import BinnedIntensity
from hawkes_infer.likelihood.predictors.exact_rates import Integrals
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.likelihood.predictors.recorded_intensity import NodeRates, RecordedIntensity
from hawkes_infer.likelihood.terms import pointwise
from hawkes_infer.likelihood.timeline.bins import BinnedTimeline
from hawkes_infer.likelihood.timeline.points import Timeline
from hawkes_infer.likelihood.timeline.sites import Sites
from hawkes_infer.model.capabilities import (
    DETECTIONS,
    IN_BINS,
    LIKELIHOOD,
    Feature,
    features_of,
    has_blind_time,
)
from hawkes_infer.model.hawkes import Hawkes, is_homogeneous, with_mark_law
from hawkes_infer.model.index import ParameterIndex, shared_labels
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.warn import warn

_MANY_PAIRS = 10**8


def intensity_of(
    model: Hawkes, sequences: Sequence[Any], queries: Sequence[Array] | None = None
) -> Any:
    """An `Intensity`, or for data in bins a `BinnedIntensity`, whose queries are bins' edges."""
    LIKELIHOOD.require(features_of(model), "the likelihood", "leave that out")
    labels, is_marked = shared_labels(model, sequences), model.marks is not None
    if model.detection is not None:
        _require_companions(features_of(model, sequences))
    sites = None if model.space is None else Sites(sequences)
    bound: Intensity
    if bin_width(sequences[0]):
        bins = BinnedTimeline(sequences, labels, is_marked, queries)
        bound = BinnedIntensity(ParameterIndex(model, labels), bins)
    else:
        timeline = Timeline.of(sequences, labels, is_marked, queries, sites=sites)
        if has_blind_time(model):
            index = ParameterIndex(with_mark_law(model, sequences), labels)
            bound = RecordedIntensity(index, timeline)
        else:
            bound = Intensity(ParameterIndex(model, labels), timeline)
    if not is_homogeneous(model):
        origin = bound.index.baseline.family.origin
        offsets = np.array([offset_of(sequence, origin) for sequence in sequences])
        bound.timeline.offsets = offsets if offsets.any() else None
        starts, ends = bound.timeline.intervals
        bound.index.baseline.family.require_window(starts.min(), ends.max())
    if (pairs := bound.direct_pairs or 0) > _MANY_PAIRS:
        warn(
            f"{bound.kernel.title} sums over {pairs:,} pairs of events in every "
            "evaluation; a shorter cutoff would make it faster",
            RuntimeWarning,
        )
    return bound


def _require_companions(features: set[str]) -> None:
    """Refuse what the model's kind of detection does not go with."""
    for detection in features & DETECTIONS.keys():
        in_bins = (
            f"{detection} does not support counts or a coarse clock; read the events with "
            "resolution=0 (--resolution 0)"
        )
        sentences: dict[str, str] = dict.fromkeys((*IN_BINS, Feature.UNOBSERVED_BINS), in_bins)
        sentences[Feature.SEVERAL_TYPES] = (
            f"{detection} does not support several types; leave out the types"
        )
        others = features - {detection}
        DETECTIONS[detection].require(others, detection, "leave that out", sentences)


def likelihood_of(
    model: Hawkes, sequences: Sequence[Any], queries: Sequence[Array] | None = None
) -> Likelihood:
    """The observation model that suits the data. `queries` cut each window into blocks of time."""
    bound = intensity_of(model, sequences, queries)
    if has_blind_time(model) and model.space is not None:
        return SpaceTime(MissedEvents, NodeRates(bound), BLIND_TIME_TERMS)
    if has_blind_time(model):
        return MissedEvents(bound)
    if model.space is not None:
        return SpaceTime(ExactTimes, Integrals(bound), [pointwise.compensator])
    if isinstance(sequences[0], Counts):
        return GeneralisedPoisson.of_counts(bound)
    if sequences[0].resolution:
        return GeneralisedPoisson(bound, None)
    if queries is None and is_plain_exponential(model, sequences):
        return PlainExponential(bound, sequences)
    if queries is None and has_few_links(bound.index):
        return LinkedTimes(bound, sequences)
    return ExactTimes(bound)
