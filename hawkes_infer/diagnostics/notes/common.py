"""What a reader of a result should know about the data and the model, in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.events import ADD_SIZES
from hawkes_infer.data.sequences import Data, are_counts, bin_width, event_count, sequences_of
from hawkes_infer.diagnostics.notes import parts
from hawkes_infer.diagnostics.notes.baseline_doubts import baseline_doubts
from hawkes_infer.diagnostics.notes.clock import clock_notes
from hawkes_infer.diagnostics.residuals.goodness import faults, time_changed
from hawkes_infer.model.capabilities import Feature, features_of_parts
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.text.plain import counted

_MOST_CHECKED = 2e7  # events times types, for each of which the residuals hold several numbers
MISFIT = (
    "The residuals reject this model, and its intervals assume that it is true. They are then too "
    "narrow, above all the branching ratio's; compare other kernels and baselines."
)
# Each takes the fitted model, the template that it was fitted from, and the sequences.
_NOTES_BY_FEATURE = {
    Feature.MARKS: parts.law_notes,
    Feature.BLIND_TIME: parts.blind_time_notes,
    Feature.SPACE: parts.spread_notes,
}


def data_notes(data: Data) -> list[str]:
    sequences = sequences_of(data)
    notes = list(dict.fromkeys(note for events in sequences for note in events.notes))
    ties = 0 if bin_width(sequences[0]) else sum(events.tie_count for events in sequences)
    if ties:
        ordered = all(events.ties == "ordered" for events in sequences)
        rule = "each excites the later ones" if ordered else "they do not excite each other"
        other = "simultaneous" if ordered else "ordered"
        condition = "" if ordered else " for a kernel that is finite at lag 0"
        sizes = "" if sequences[0].marks is None else f" {ADD_SIZES}"
        notes.append(
            f"{counted(ties, 'event')} tied with the one before; {rule}. The other options are "
            f"ties='{other}' (--ties {other}){condition}, events.jitter() (--jitter) and "
            f"events.merge_ties() (--merge-ties).{sizes}"
        )
    return notes + _cut_windows(sequences)


def _cut_windows(sequences: Sequence[Any]) -> list[str]:
    """Many windows that each open or close at an event were chosen by the events."""
    if len(sequences) < max(3, 0.005 * event_count(sequences)) or are_counts(sequences):
        return []
    notes = []
    if np.mean([events.start in events.times[:1] for events in sequences]) > 0.5:
        notes.append(
            "Most windows open at an event. That event was then certain, and scoring it raises the "
            "baseline; take it as given with events.given_first() (--given-first)."
        )
    if np.mean([events.end in events.times[-1:] for events in sequences]) > 0.5:
        notes.append(
            "Most windows close at an event, which leaves out the quiet time after it and raises "
            "the fitted rates. Set each end to when the recording stopped."
        )
    return notes


def part_notes(model: Hawkes, template: Hawkes, data: Data) -> list[str]:
    """What there is to say of each part of a model that was fitted from this template."""
    sequences = sequences_of(data)
    features = features_of_parts(model)
    writers = [write for feature, write in _NOTES_BY_FEATURE.items() if feature in features]
    notes = [note for write in writers for note in write(model, template, sequences)]
    return notes + parts.ignored_outside_notes(model, sequences)


def ratio_notes(model: Hawkes, ratio: float, lower: float, upper: float) -> list[str]:
    """What the 95% interval says of stationarity. Its ends are NaN if it has none."""
    if not (ratio >= 1 or upper > 1):
        return []
    words = f"The branching ratio is {ratio:.3g}"
    if ratio == np.inf:
        cause = "the kernel's tail has no finite integral"
        if np.isfinite(model.kernel.branching_ratio):
            cause = "alpha >= b ln 10 and magnitudes have no maximum"
        words = f"At the estimates the branching ratio is infinite, as {cause}"
    if lower >= 1:
        words += ". Its whole interval is 1 or more: the model describes this window, but is not "
        return [words + "stationary in the long run."]
    if np.isnan(lower):
        return [f"{words}, with no interval. At 1 or more a model is not stationary."]
    words += ". Its interval includes 1, so the data cannot tell whether the process is stationary."
    if upper == np.inf:
        words += " It is open above, as the ratio depends on lags or marks beyond those seen."
    return [words]


def misfit_notes(model: Hawkes, template: Hawkes, data: Data) -> list[str]:
    """What speaks against a model that was fitted by its likelihood, from this template."""
    sequences = sequences_of(data)
    if event_count(sequences) * len(model.types or ()) > _MOST_CHECKED:
        return ["With so many types, the fit has not been checked for cycles, drifts or misfit."]
    rescaled = time_changed(model, sequences)
    notes = [doubt.words for doubt in baseline_doubts(model, template, sequences)]
    notes += clock_notes(model, sequences)
    return [*notes, MISFIT] if faults(rescaled) else notes
