"""The uncertainty of a posterior: the quantiles of a quantity over the draws."""

import math
from dataclasses import dataclass

import numpy as np

from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.model.hawkes import Hawkes, with_law
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.marks.base import Marks
from hawkes_infer.results.uncertainty.base import (
    Intervals,
    Quantity,
    Radius,
    Uncertainty,
    WindowOffspring,
)
from hawkes_infer.support.arrays import Array, probability
from hawkes_infer.support.immutable import replaced

_MOST_EVALUATED = 1000  # draws, for one quantity


@dataclass(eq=False)
class Sampled(Uncertainty):
    index: ParameterIndex
    thetas: Array  # (draws, parameters)
    data: Data
    marks: Marks | None
    b_values: Array | None  # of the marks' law in each draw, unless that was given
    window_values: Array | None  # from `window_offspring`, if they were stored

    def __post_init__(self) -> None:
        self.reports_window = self.window_values is not None

    def intervals(self, quantity: Quantity, alpha: float) -> Intervals:
        return intervals_of_draws(quantity.at(_thinned(self.thetas)), alpha, quantity.is_curve)

    def offspring_in_window(self, alpha: float) -> WindowOffspring:
        values = self.window_values
        if values is None:
            values = window_offspring(self.index, self.thetas, self.data)
        median, _, lower, upper = map(float, intervals_of_draws(values, alpha, are_finite=True))
        return WindowOffspring(median, lower, upper)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[list[Hawkes], list[str]]:
        return self.models(count, rng), []

    def models(self, count: int, rng: np.random.Generator | None) -> list[Hawkes]:
        """Those of `count` draws: random ones, or else evenly spaced."""
        size = len(self.thetas)
        if rng is None:
            chosen = np.linspace(0, size - 1, min(count, size)).astype(int)
        else:
            chosen = np.resize(rng.permutation(size), count)
        models = [self.index.build(theta) for theta in self.thetas[chosen]]
        if self.b_values is None or self.marks is None:
            return models
        laws = (replaced(self.marks, b=float(b)) for b in self.b_values.ravel()[chosen])
        return list(map(with_law, models, laws))


def intervals_of_draws(draws: Array, alpha: float, are_finite: bool) -> Intervals:
    """Medians and equal-tailed intervals. Interpolation would turn an infinite draw into NaN."""
    tail = probability(alpha, "alpha") / 2
    median, lower, upper = np.quantile(
        draws, [0.5, tail, 1 - tail], axis=0, method="linear" if are_finite else "nearest"
    )
    with np.errstate(invalid="ignore", over="ignore"):
        return Intervals(median, draws.std(axis=0), lower, upper)


def window_offspring(index: ParameterIndex, thetas: Array, data: Data) -> Array:
    """At some evenly spaced draws."""
    radius = Radius.in_window(index, sequences_of(data))
    return np.array([radius.at(theta) for theta in _thinned(thetas.reshape(-1, index.size))])


def _thinned(thetas: Array) -> Array:
    return thetas[:: math.ceil(len(thetas) / _MOST_EVALUATED)]
