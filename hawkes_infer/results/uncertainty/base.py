"""What a result asks of its uncertainty, and the functions of θ that it asks about."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hawkes_infer.data.events import marks_of
from hawkes_infer.data.sequences import Record
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.support.arrays import Array


class Tangent(NamedTuple):
    """Some values of a quantity, and their slopes in the entries of θ on which they depend."""

    values: Array  # (n,)
    slopes: Array  # (n, positions)
    positions: Array
    targets: Sequence[int]  # the types that those entries belong to, unless all share them


class Quantity(ABC):
    """A smooth function of θ, with any number of values, none of them negative."""

    # A curve is finite, and its band has width 0 where it has no error. Any other quantity may be
    # infinite, and a fit gives it no interval where it has no error.
    is_curve = False

    @abstractmethod
    def at(self, thetas: Array) -> Array:
        """(draws, values)."""

    @abstractmethod
    def tangents(self, theta: Array) -> Iterator[Tangent]:
        """All the values in order, in pieces that each depend on few entries of θ."""


class Intervals(NamedTuple):
    """Each has an entry for each value of a quantity."""

    estimate: Array
    stderr: Array
    lower: Array
    upper: Array


class WindowOffspring(NamedTuple):
    estimate: float
    lower: float
    upper: float

    def in_words(self) -> str:
        ends = "" if math.isnan(self.lower) else f" ({self.lower:.3g} to {self.upper:.3g})"
        return f"In the window an event has on average {self.estimate:.3g}{ends} direct offspring."


class Uncertainty(ABC):
    """Intervals are at the level 1 − alpha."""

    # Whether a summary gives `offspring_in_window`. One saved by the first release does not.
    reports_window: bool

    @abstractmethod
    def intervals(self, quantity: Quantity, alpha: float) -> Intervals: ...

    @abstractmethod
    def offspring_in_window(self, alpha: float) -> WindowOffspring: ...

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> tuple[list[Hawkes], list[str]]:
        """Up to `count` models that reflect it, and notes on them."""


@dataclass(frozen=True)
class Radius:
    """The spectral radius of the offspring up to a lag; by default the branching ratio."""

    index: ParameterIndex
    mean_productivity: Callable[[Array], float] | None = None  # in place of that of the marks' law
    lag: float = np.inf

    @classmethod
    def in_window(cls, index: ParameterIndex, sequences: Sequence[Record]) -> Self:
        """For the marks that were observed, and lags up to the longest window."""
        marks, lag = index.marks.family, max(sequence.duration for sequence in sequences)
        if marks is None:
            return cls(index, None, lag)
        observed = np.concatenate([marks_of(sequence) for sequence in sequences])
        return cls(index, lambda shape: marks.productivities(shape, observed)[0].mean(), lag)

    def at(self, theta: Array) -> float:
        return spectral_radius(self.index.offspring(theta, self.mean_productivity, self.lag))

    def gradient(self, theta: Array) -> Array:
        return self.index.branching_gradient(theta, self.mean_productivity, self.lag)
