"""What a model and its data have, and what each fast path, simulator or estimator accepts.

Each lists what it accepts, and never what it excludes. So a new field of `Hawkes` is declined or
refused everywhere until someone adds it to a list, and is never ignored in silence.
"""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.sequences import Record
from hawkes_infer.model.hawkes import Hawkes, is_homogeneous, labels_of
from hawkes_infer.model.part import Part, family


class Feature(StrEnum):
    """A departure from exact times of one type under a constant baseline, as refusals word it.

    A refusal names the first that applies, so each comes before any that it implies.
    """

    SPACE = "space"
    BLIND_TIME = "a blind time"
    SEVERAL_SEQUENCES = "several sequences"
    SEVERAL_TYPES = "several types"
    TYPES = "types"  # which are labelled, though there may be only one
    PER_PAIR = "per_pair=True"
    MARKS = "marks"
    UNOBSERVED_BINS = "unobserved bins"
    COUNTS = "counts"
    COARSE_CLOCK = "a coarse clock"
    GAPS = "gaps"
    HISTORY = "a history"
    VARYING_BASELINE = "a varying baseline"


_BY_FIELD = {"marks": Feature.MARKS, "per_pair": Feature.PER_PAIR, "space": Feature.SPACE}
_JUDGED_BY_CONTENT = {"kernel", "_background", "types", "mask"}


def features_of_parts(model: Hawkes) -> set[str]:
    """A field of the model that no `Feature` stands for counts under its own name."""
    features: set[str] = set()
    for field, value in vars(model).items():
        if field in _JUDGED_BY_CONTENT or value is None or value is False:
            continue
        if isinstance(value, Part) and family(value).feature:
            features.add(family(value).feature)
        elif isinstance(value, Part) or field in Hawkes.__annotations__:
            features.add(_BY_FIELD.get(field, field))
    return features


def features_of(model: Hawkes, sequences: Sequence[Record] = ()) -> set[str]:
    features = features_of_parts(model)
    if not is_homogeneous(model):
        features.add(Feature.VARYING_BASELINE)
    for sequence in sequences:
        features.update(_features_of_recording(sequence))
    if len(sequences) > 1:
        features.add(Feature.SEVERAL_SEQUENCES)
    labelled = [sequence.labels for sequence in sequences if sequence.labels is not None]
    labels = labels_of(model) or set().union(*labelled)
    if labels or labelled:
        features.add(Feature.TYPES)
    if len(labels) > 1:
        features.add(Feature.SEVERAL_TYPES)
    return features


def has_blind_time(model: Hawkes) -> bool:
    return model.detection is not None and family(model.detection).feature == Feature.BLIND_TIME


def blind_time_of(model: Hawkes) -> float:
    """Its known duration; 0 for a model without one."""
    return model.detection.duration if model.detection and has_blind_time(model) else 0.0


def _features_of_recording(sequence: Record) -> Iterable[Feature]:
    if isinstance(sequence, Counts):
        yield Feature.COUNTS
        if np.isnan(sequence.values).any():
            yield Feature.UNOBSERVED_BINS
    elif sequence.resolution:
        yield Feature.COARSE_CLOCK
    if sequence.gaps.size:
        yield Feature.GAPS
    if len(sequence.history):
        yield Feature.HISTORY


class Capabilities:
    """The features that something accepts, in any combination."""

    def __init__(self, *accepted: str) -> None:
        self.accepted = frozenset(accepted)

    def plus(self, *accepted: str) -> "Capabilities":
        return Capabilities(*self.accepted, *accepted)

    def __and__(self, other: "Capabilities") -> "Capabilities":
        return Capabilities(*self.accepted & other.accepted)

    def cover(self, features: set[str]) -> bool:
        return features <= self.accepted

    def first_lacking(self, features: set[str]) -> str | None:
        lacking = features - self.accepted
        in_order = (*sorted(lacking - set(Feature)), *Feature)
        return next((feature for feature in in_order if feature in lacking), None)

    def require(
        self, features: set[str], user: str, remedy: str, sentences: Mapping[str, str] | None = None
    ) -> None:
        """`sentences` replace the usual refusal for some of the features."""
        if (lacking := self.first_lacking(features)) is not None:
            usual = f"{user} does not support {lacking}; {remedy}"
            raise ValueError((sentences or {}).get(lacking, usual))


# A model with one type and no marks, whose process its kernel and its baseline describe in full.
ONE_KERNEL = Capabilities(Feature.TYPES, Feature.PER_PAIR, Feature.VARYING_BASELINE)
TYPES_AND_MARKS = ONE_KERNEL.plus(Feature.SEVERAL_TYPES, Feature.MARKS)

# Data that are known only by the bin. As the past of a simulation, they are spread over their bins.
IN_BINS = Feature.COUNTS, Feature.COARSE_CLOCK
# One kernel under a constant baseline, after any past.
HOMOGENEOUS = Capabilities(*IN_BINS, Feature.TYPES, Feature.PER_PAIR)

_EXACT_TIMES = Feature.SEVERAL_SEQUENCES, Feature.GAPS, Feature.HISTORY
# Each way to miss events, and what else its likelihood accepts. Its `Recording` thins the paths of
# any exact simulator.
DETECTIONS: dict[str, Capabilities] = {
    Feature.BLIND_TIME: ONE_KERNEL.plus(*_EXACT_TIMES, Feature.MARKS, Feature.SPACE),
}

_EVENT_TIMES = *_EXACT_TIMES, Feature.COARSE_CLOCK
_ANY_RECORDING = *_EVENT_TIMES, Feature.COUNTS, Feature.UNOBSERVED_BINS
LIKELIHOOD = TYPES_AND_MARKS.plus(*_ANY_RECORDING, *DETECTIONS, Feature.SPACE)
SIMULATION = TYPES_AND_MARKS.plus(*IN_BINS, Feature.GAPS, *DETECTIONS, Feature.SPACE)
_FORECAST = SIMULATION.plus(Feature.HISTORY, Feature.UNOBSERVED_BINS)
_REPLICATES = _FORECAST.plus(Feature.SEVERAL_SEQUENCES)  # which are simulated one by one

# What each verb accepts by its default method. A test derives the manual's table from these. A
# verb that only scores or simulates is refused where the likelihood or the `Setup` is built.
VERBS = {
    "fit": LIKELIHOOD,
    "sample": LIKELIHOOD,
    "residuals": LIKELIHOOD,
    "predictive_check": _REPLICATES,
    "held_out_score": LIKELIHOOD,
    "forecast": _FORECAST,
    "backtest": LIKELIHOOD & _FORECAST,
    "decluster": TYPES_AND_MARKS.plus(*_EVENT_TIMES, *DETECTIONS, Feature.SPACE),
    "correct_bias": LIKELIHOOD & _REPLICATES,
    "simulate": SIMULATION,
    "simulate_counts": TYPES_AND_MARKS.plus(*IN_BINS, Feature.GAPS),
    "tail_probability": HOMOGENEOUS,
    "queue_waiting_times": HOMOGENEOUS,
}
