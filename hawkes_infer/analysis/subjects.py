"""What the checks take: a fit, a posterior, or a model with its data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events, as_sequences
from hawkes_infer.inference.notes import data_notes
from hawkes_infer.inference.results import Result
from hawkes_infer.model.hawkes import (
    Hawkes,
    as_model,
    is_homogeneous,
    require_numbers,
    with_mark_law,
)
from hawkes_infer.model.index import shared_labels
from hawkes_infer.model.part import family
from hawkes_infer.support.immutable import replaced


class Share(NamedTuple):
    """A model, and how many of the paths it is to draw."""

    model: Hawkes
    paths: int


class Subject:
    """A result with its own data, unless other events are given. A model counts as a result."""

    def __init__(self, result: Result | Hawkes, events: Any) -> None:
        if not isinstance(result, Result):
            model = as_model(result)
            require_numbers(model)
            if events is None:
                raise TypeError(
                    "a model needs its events: pass (model, events), or the result of a fit"
                )
            events = as_sequences(events)
            model = replaced(model, types=shared_labels(model, events))
            result = Result(model=model, data=events, notes=tuple(data_notes(events)))
        self.result, self.model = result, result.model
        self.sequences = as_sequences(result.data if events is None else events)
        fitted = [result.data] if isinstance(result.data, Counts) else as_sequences(result.data)
        _require_same_clock(self.model, fitted, self.sequences)

    def averaged(self, count: int, rng: np.random.Generator | None = None) -> list[Hawkes]:
        """A posterior's draws, evenly spaced unless there is an `rng`; otherwise the one model."""
        return self.result._averaged(count, rng)

    def shares(self, models: list[Hawkes], paths: int) -> list[Share]:
        """Split the paths among the models. A single one is repeated, for workers to share."""
        if len(models) == 1:
            has_law = self.model.marks is None or family(self.model.marks).has_law
            model = self.model if has_law else with_mark_law(self.model, self.sequences)
            models = [model] * int(np.clip(paths // 250, 1, 64))
        sizes = np.diff(np.linspace(0, paths, len(models) + 1).round().astype(int))
        return list(map(Share, models, sizes.tolist()))


def model_of(result: Any) -> Hawkes:
    if not isinstance(result, Result):
        return as_model(result)
    if result.method == "sampling":
        raise TypeError("this takes the parameters as known; pass posterior.model, or use forecast")
    return result.model


def _require_same_clock(model: Hawkes, fitted: Sequence[Any], given: Sequence[Events]) -> None:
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
