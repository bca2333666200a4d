"""What the checks take: a result, or a model with its data."""

from typing import Any

from hawkes_infer.data.events import Events, as_sequences
from hawkes_infer.inference.results import Fit
from hawkes_infer.model.hawkes import Hawkes, as_model


def model_and_sequences(result: Any, events: Any) -> tuple[Hawkes, tuple[Events, ...]]:
    """A fit's model with its own data, unless other events are given."""
    if isinstance(result, Fit):
        return result.model, as_sequences(result.data if events is None else events)
    model = as_model(result)
    model._require_numbers()
    if events is None:
        raise TypeError("a model needs its events: pass (model, events), or the result of a fit")
    return model, as_sequences(events)
