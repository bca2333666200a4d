"""The model that a verb is handed: by itself, or within a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.sequences import Record, event_count, sequences_of
from hawkes_infer.model.hawkes import Hawkes, as_model, baseline_of, is_homogeneous
from hawkes_infer.support.immutable import replaced


def fitted_data(result: Any) -> Sequence[Any]:
    """The sequences or counts of a fit or a posterior; none for a model."""
    if not isinstance(getattr(result, "model", None), Hawkes):
        return ()
    return sequences_of(result.data)


def known_model(given: Any, sequences: Sequence[Record] = ()) -> Hawkes:
    """A model, a kernel, or a fit's estimates, for use on these sequences."""
    if not (fitted := fitted_data(given)):
        return as_model(given, sequences)
    if given.method == "sampling":
        raise TypeError("this takes the parameters as known; pass posterior.model, or use forecast")
    require_same_clock(given.model, fitted, sequences)
    return given.model


def require_same_clock(model: Hawkes, fitted: Sequence[Record], given: Sequence[Record]) -> None:
    unit = fitted[0].unit
    origins = {events.origin for events in fitted}
    for events in given:
        if unit and events.unit and events.unit != unit:
            raise ValueError(
                f"the model was fitted in {unit}s, but these events are in {events.unit}s"
            )
        varies = not is_homogeneous(model) and baseline_of(model).origin is None
        if varies and len(origins) == 1 and len((origins | {events.origin}) - {None}) > 1:
            raise ValueError(
                f"the baseline counts time from {fitted[0].origin}, but these events from "
                f"{events.origin}; read them with that start, and cut them with between()"
            )


def with_roots(
    model: Hawkes, sequences: Sequence[Record], anywhere: bool = True
) -> tuple[Any, ...]:
    """With a baseline of 0 nothing causes a first event, so one with no past is taken as given.

    Unless `anywhere`, it must also open its window.
    """
    if not np.all(baseline_of(model).weight_values == 0):
        return tuple(sequences)
    return tuple(_with_root(s) if anywhere or _opens_at_an_event(s) else s for s in sequences)


def _opens_at_an_event(record: Record) -> bool:
    if isinstance(record, Counts):
        return bool(np.nansum(record.values[0]))
    return record.start in record.times[:1]


def _with_root(record: Record) -> Record:
    if len(record.history) or not event_count([record]):
        return record
    if isinstance(record, Counts):
        first = int(np.argmax(np.nansum(table_of(record), axis=1) > 0)) + 1
        given: Record = replaced(
            record,
            values=record.values[first:],
            history=record.values[:first],
            start=record.start + first * record.width,
        )
    else:
        given = record.given_first()
    note = "With a baseline of 0, the first event of each sequence is taken as given."
    return replaced(given, notes=(*record.notes, note))
