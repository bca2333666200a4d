"""Estimates with their standard errors, and intervals that stay within each parameter's bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array, probability

RATIO = "branching_ratio"


class Scale(NamedTuple):
    """A transform under which an interval is symmetric. Each function takes numbers or arrays."""

    forward: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    inverse: Callable[[Any], Any]


SCALES = {
    "linear": Scale(lambda v: v, np.ones_like, lambda g: g),
    "log": Scale(np.log, lambda v: 1 / v, np.exp),
    "log above 1": Scale(lambda v: np.log(v - 1), lambda v: 1 / (v - 1), lambda g: 1 + np.exp(g)),
    "logit": Scale(special.logit, lambda v: 1 / (v * (1 - v)), special.expit),
    "sqrt": Scale(np.sqrt, lambda v: 0.5 / np.sqrt(v), lambda g: np.maximum(g, 0) ** 2),
    "sqrt below 1": Scale(np.sqrt, lambda v: 0.5 / np.sqrt(v), lambda g: np.clip(g, 0, 1) ** 2),
}


class Estimates(NamedTuple):
    """Columns with a row for each parameter, and a last one for the branching ratio.

    `scale` names one of `SCALES`. For an estimate of exactly 0, `headroom` × z² is the interval's
    upper end. These are plain arrays, as a DataFrame takes longer to build than a small fit.
    """

    names: Array
    estimate: Array
    stderr: Array
    headroom: Array
    scale: Array
    fixed: Array

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Estimates":
        return cls(frame.index.to_numpy(), *(frame[name].to_numpy() for name in cls._fields[1:]))

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(self._fields[1:], self[1:], strict=True)), self.names)

    def rows(self, chosen: Array) -> "Estimates":
        return Estimates(*(column[chosen] for column in self))

    def free(self) -> "Estimates":
        """The parameters that were estimated."""
        return self.rows(np.flatnonzero(~self.fixed[:-1]))


def estimate_table(
    index: ParameterIndex, values: Array, stderr: Array, headroom: Array | float, stationary: bool
) -> Estimates:
    """`values` are θ and then the ratio; `stderr` and `headroom` cover the free ones among them."""
    free, scales = np.append(index.free, True), np.append(index.interval_scales, "sqrt")
    errors, headrooms = np.full((2, free.size), np.nan)
    errors[free], headrooms[free] = stderr, headroom
    weights = index.kernel.weights.ravel()
    if stationary:
        scales[-1] = "sqrt below 1"
        if weights.size == 1 and scales[weights] == "sqrt" and np.isclose(*values[[*weights, -1]]):
            scales[weights] = "sqrt below 1"  # the kernel's one weight is the ratio itself
    shown = index.listed & (index.free | ~np.isnan(index.values))
    labels = index.names if shown.all() else index.names_of(shown)
    names, shown = np.array([*labels, RATIO], dtype=object), np.append(shown, True)
    return Estimates(names, *(row[shown] for row in (values, errors, headrooms, scales, ~free)))


def normal_quantile(alpha: float) -> float:
    return float(special.ndtri(1 - probability(alpha, "alpha") / 2))


def wald_intervals(table: Estimates, alpha: float) -> Array:
    """(rows, 2): symmetric on each row's scale; one-sided from an estimate of exactly 0."""
    z, ends = normal_quantile(alpha), np.zeros((table.names.size, 2))
    for name, (forward, slope, inverse) in SCALES.items():
        rows = table.scale == name
        estimate, stderr = table.estimate[rows, None], table.stderr[rows, None]
        with np.errstate(all="ignore"):
            ends[rows] = inverse(forward(estimate) + np.array([-z, z]) * stderr * slope(estimate))
    at_zero = ~np.isnan(table.headroom)
    ends[at_zero, 0], ends[at_zero, 1] = 0.0, z**2 * table.headroom[at_zero]
    return ends
