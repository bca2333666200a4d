"""What the checks take: a fit, a posterior, or a model with its data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.sequences import like, sequences_of
from hawkes_infer.diagnostics.notes.common import data_notes
from hawkes_infer.model.arguments import fitted_data, require_same_clock, with_roots
from hawkes_infer.model.baseline_cautions import baseline_cautions, warn_of
from hawkes_infer.model.hawkes import Hawkes, as_model, require_numbers, with_mark_law
from hawkes_infer.model.index import shared_labels
from hawkes_infer.model.part import family
from hawkes_infer.results.result import FitWarning, Result
from hawkes_infer.support.immutable import replaced


class Share(NamedTuple):
    """A model, and how many of the paths it is to draw."""

    model: Hawkes
    paths: int


class Subject:
    """A result with its data, unless other events are given. A model counts as a result."""

    def __init__(self, result: Result | Hawkes, events: Any, is_scored: bool = True) -> None:
        """The events are scored, unless they are only the past of a forecast."""
        if not isinstance(result, Result):
            model = as_model(result, events)
            require_numbers(model)
            if events is None:
                raise TypeError(
                    "a model needs its events: pass (model, events), or the result of a fit"
                )
            events = like(events, sequences_of(events))
            model = replaced(model, types=shared_labels(model, sequences_of(events)))
            result = Result(model=model, data=events, notes=tuple(data_notes(events)))
        self.result, self.model = result, result.model
        data = result.data if events is None else events
        self.sequences = with_roots(self.model, sequences_of(data))
        self.names = list(data) if isinstance(data, Mapping) else list(range(len(self.sequences)))
        require_same_clock(self.model, fitted_data(result), self.sequences)
        if events is not None and is_scored:  # a result has already warned of its data
            warn_of(baseline_cautions(self.model, self.sequences), FitWarning)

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
