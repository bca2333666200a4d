"""What a reader of a result should know about the data and the model, in words."""

from collections.abc import Sequence

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.layout import marks_of
from hawkes_infer.support.text import counted


def describe(sequences: Sequence[Events]) -> str:
    if len(sequences) == 1:
        return sequences[0]._describe()
    return f"{counted(sum(map(len, sequences)), 'event')} in {len(sequences):,} sequences"


def data_notes(sequences: Sequence[Events]) -> list[str]:
    notes = list(dict.fromkeys(note for events in sequences for note in events._notes))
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


def mark_notes(model: Hawkes, sequences: Sequence[Events]) -> list[str]:
    marks = model.marks
    if marks is None:
        return []
    law = "are resampled from those observed"
    if marks.b is not None:
        top = "no maximum" if marks.maximum is None else f"a maximum of {marks.maximum:g}"
        law = f"follow Gutenberg–Richter's law with b = {marks.b:.3g} and {top}"
    notes = [
        f"The reference magnitude is {marks.reference:g}. For the branching ratio, magnitudes "
        f"{law}; its error takes that as known."
    ]
    observed = np.concatenate([marks_of(events)[events._first :] for events in sequences])
    # Kolmogorov's 0.1% point, unless the gap is too small to matter.
    if marks._misfit(observed) > max(1.95 / np.sqrt(observed.size or 1), 0.03):
        notes.append(
            "The magnitudes do not follow that law, so the branching ratio and any simulation are "
            "off. Cut the catalogue where it is complete, with min_mark, or use law='observed'."
        )
    return notes


def ratio_notes(model: Hawkes) -> list[str]:
    ratio = model.branching_ratio
    if ratio < 1:
        return []
    if np.isfinite(ratio):
        cause = f"The branching ratio is {ratio:.4g}"
    elif np.isfinite(model.kernel.branching_ratio):
        cause = "The branching ratio is infinite, as alpha ≥ b ln 10 and magnitudes have no maximum"
    else:
        cause = "The branching ratio is infinite, as the kernel's tail has no finite integral"
    return [f"{cause}: the model describes this window, but is not stationary in the long run."]
