"""What a predictor gives to the terms of a likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeAlias

from hawkes_infer.likelihood.predictors.intensity import Intensity
from hawkes_infer.support.arrays import Array

Matrix: TypeAlias = Any  # a dense or a sparse array


class Prediction(NamedTuple):
    """A rate in columns: first at each scored event, and then at the nodes of its integral.

    Either kind may be missing. An exact integral over an interval is a node of width 1.
    """

    parts: Array  # (2, columns): what the baseline and the excitation add to the rate
    widths: Array  # (nodes,): each node's weight in the integral
    blocks: Array  # (columns,): each column's block of time
    # From (n, columns) to (n, θ): the gradients of n weighted sums of the rates.
    pullback: Callable[[Matrix], Matrix]

    @property
    def events(self) -> slice:
        return slice(0, self.blocks.size - self.widths.size)

    @property
    def nodes(self) -> slice:
        return slice(self.events.stop, None)


class Predictor(ABC):
    """`rough` and `near` give its stand-ins, as those of a `Likelihood` do."""

    def __init__(self, intensity: Intensity) -> None:
        self.intensity = intensity
        self.index = intensity.index
        self.timeline = intensity.timeline

    @abstractmethod
    def predict(self, theta: Array, derivatives: bool) -> Prediction:
        """Its `pullback` may be called only with `derivatives`."""

    def on(self, intensity: Intensity) -> Self:
        """That of another model, on the same timeline."""
        return type(self)(intensity)

    def rough(self) -> Predictor:
        return self

    def near(self, theta: Array) -> Predictor:
        return self
