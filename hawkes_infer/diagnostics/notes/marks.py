"""What a reader should know of the law of the marks, and of the events that were missed."""

from collections.abc import Sequence

import numpy as np

from hawkes_infer.data.events import Events, marks_of
from hawkes_infer.diagnostics.magnitude_law import incompleteness_notes
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.model.capabilities import blind_time_of
from hawkes_infer.model.hawkes import Hawkes, parts_of, scores_marks
from hawkes_infer.model.part import family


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
