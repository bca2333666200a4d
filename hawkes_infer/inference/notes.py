"""What a reader of a result should know about the data and the model, in words."""

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import EventData, as_sequences, marks_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.part import family
from hawkes_infer.support.text import counted


def data_notes(data: EventData | Counts) -> list[str]:
    if isinstance(data, Counts):
        return list(data.notes)
    sequences = as_sequences(data)
    notes = list(dict.fromkeys(note for events in sequences for note in events.notes))
    ties = sum(events.tie_count for events in sequences)
    if ties:
        ordered = all(events.ties == "ordered" for events in sequences)
        rule = "each excites the later ones" if ordered else "they do not excite each other"
        other = "simultaneous" if ordered else "ordered"
        notes.append(
            f"{counted(ties, 'event')} tied with the one before; {rule}. The other options are "
            f"ties='{other}', events.jitter() and events.merge_ties()."
        )
    return notes


def mark_notes(model: Hawkes, data: EventData) -> list[str]:
    if model.marks is None:
        return []
    marks = [marks_of(events, history=False) for events in as_sequences(data)]
    return family(model.marks).notes(np.concatenate(marks))


def ratio_notes(model: Hawkes, ratio: float) -> list[str]:
    if ratio < 1:
        return []
    if np.isfinite(ratio):
        cause = f"The branching ratio is {ratio:.4g}"
    elif np.isfinite(model.kernel.branching_ratio):
        cause = "The branching ratio is infinite, as alpha ≥ b ln 10 and magnitudes have no maximum"
    else:
        cause = "The branching ratio is infinite, as the kernel's tail has no finite integral"
    return [f"{cause}: the model describes this window, but is not stationary in the long run."]
