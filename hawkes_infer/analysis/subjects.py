"""What the checks take: a fit, a posterior, or a model with its data."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events, as_sequences
from hawkes_infer.inference.bayes.posterior import Posterior
from hawkes_infer.inference.bootstrap import plausible_models
from hawkes_infer.inference.maximum_likelihood import with_mark_law
from hawkes_infer.inference.results import Fit
from hawkes_infer.model.baselines import Constant
from hawkes_infer.model.hawkes import Hawkes, as_model
from hawkes_infer.model.layout import shared_labels

Result: TypeAlias = Fit | Posterior | Hawkes


class Share(NamedTuple):
    """A model, and how many of the paths it is to draw."""

    model: Hawkes
    paths: int


def model_and_sequences(result: Any, events: Any) -> tuple[Hawkes, tuple[Events, ...]]:
    """A result's model with its own data, unless other events are given."""
    if isinstance(result, Fit | Posterior):
        sequences = as_sequences(result.data if events is None else events)
        fitted = [result.data] if isinstance(result.data, Counts) else as_sequences(result.data)
        _require_same_clock(result.model, fitted, sequences)
        return result.model, sequences
    model = as_model(result)
    model._require_numbers()
    if events is None:
        raise TypeError("a model needs its events: pass (model, events), or the result of a fit")
    sequences = as_sequences(events)
    return model._with(types=shared_labels(model, sequences)), sequences


def model_of(result: Any) -> Hawkes:
    if isinstance(result, Posterior):
        raise TypeError("this takes the parameters as known; pass posterior.model, or use forecast")
    return result.model if isinstance(result, Fit) else as_model(result)


def _require_same_clock(model: Hawkes, fitted: Sequence[Any], given: Sequence[Events]) -> None:
    unit, origins = fitted[0].unit, {events.origin for events in fitted}
    for events in given:
        if unit and events.unit and events.unit != unit:
            raise ValueError(
                f"the model was fitted in {unit}s, but these events are in {events.unit}s"
            )
        varies = not isinstance(model._background, Constant)
        if varies and len(origins) == 1 and len((origins | {events.origin}) - {None}) > 1:
            raise ValueError(
                f"the baseline counts time from {fitted[0].origin}, but these events from "
                f"{events.origin}; read them with that start, and cut them with between()"
            )


def shares(
    result: Any,
    model: Hawkes,
    sequences: Sequence[Events],
    paths: int,
    most_models: int,
    rng: np.random.Generator,
) -> list[Share]:
    """Split the paths among parameter draws, or give all to `model` if `most_models` is 1."""
    count = min(paths, most_models)
    if count > 1 and isinstance(result, Posterior):
        models = result._models(count, rng)
    elif count > 1 and isinstance(result, Fit) and result.method == "likelihood":
        models = plausible_models(result, count, rng)
    else:
        has_law = model.marks is None or model.marks.b or model.marks.values is not None
        models = [model if has_law else with_mark_law(model, sequences)]
    if len(models) == 1:  # in parts, so that workers can share them
        models *= int(np.clip(paths // 250, 1, 64))
    sizes = np.diff(np.linspace(0, paths, len(models) + 1).round().astype(int))
    return [Share(*share) for share in zip(models, sizes.tolist(), strict=True)]
