"""The model that a verb is handed: by itself, or within a fit."""

from collections.abc import Sequence
from typing import Any

from hawkes_infer.data.sequences import Record, sequences_of
from hawkes_infer.model.hawkes import Hawkes, as_model, is_homogeneous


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


def require_same_clock(model: Hawkes, fitted: Sequence[Any], given: Sequence[Record]) -> None:
    unit, origins = fitted[0].unit, {events.origin for events in fitted}
    for events in given:
        if unit and events.unit and events.unit != unit:
            raise ValueError(
                f"the model was fitted in {unit}s, but these events are in {events.unit}s"
            )
        varies = not is_homogeneous(model)
        if varies and len(origins) == 1 and len((origins | {events.origin}) - {None}) > 1:
            raise ValueError(
                f"the baseline counts time from {fitted[0].origin}, but these events from "
                f"{events.origin}; read them with that start, and cut them with between()"
            )
