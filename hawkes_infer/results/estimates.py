"""Estimates with their standard errors, and intervals that stay within each parameter's bounds."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array, probability

RATIO = "branching_ratio"


class Estimates(NamedTuple):
    """Columns with a row for each parameter, and a last one for the branching ratio.

    `scale` names the transform under which an interval is symmetric. For an estimate of exactly 0,
    `headroom` × z² is the interval's upper end. These are plain arrays, as a DataFrame takes
    longer to build than a small fit.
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


def estimate_table(
    index: ParameterIndex, values: Array, stderr: Array, headroom: Array | float, stationary: bool
) -> Estimates:
    """`values` are θ and then the ratio; `stderr` and `headroom` cover the free ones among them."""
    free, scales = np.append(index.free, True), np.append(index.interval_scales, "sqrt")
    errors, weights = np.full((2, free.size), np.nan), index.kernel.weights.ravel()
    errors[0, free], errors[1, free] = stderr, headroom
    if stationary:
        scales[-1] = "sqrt below 1"
        if weights.size == 1 and scales[weights] == "sqrt" and np.isclose(*values[[*weights, -1]]):
            scales[weights] = "sqrt below 1"  # the kernel's one weight is the ratio itself
    shown = index.listed & (index.free | ~np.isnan(index.values))
    labels = index.names if shown.all() else index.names_of(shown)
    names, shown = np.array([*labels, RATIO], dtype=object), np.append(shown, True)
    return Estimates(
        names, values[shown], errors[0, shown], errors[1, shown], scales[shown], ~free[shown]
    )


def normal_quantile(alpha: float) -> float:
    return float(special.ndtri(1 - probability(alpha, "alpha") / 2))


def intervals(table: Estimates, alpha: float) -> pd.DataFrame:
    """Wald intervals on each row's own scale; one-sided from an estimate of exactly 0."""
    z = normal_quantile(alpha)
    estimate, stderr = table.estimate[:, None], table.stderr[:, None]
    reach = np.array([-z, z]) * stderr
    with np.errstate(all="ignore"):
        roots = np.maximum(np.sqrt(estimate) + reach / (2 * np.sqrt(estimate)), 0.0)
        by_scale = {
            "linear": estimate + reach,
            "log": estimate * np.exp(reach / estimate),
            "log above 1": 1 + (estimate - 1) * np.exp(reach / (estimate - 1)),
            "logit": special.expit(special.logit(estimate) + reach / (estimate * (1 - estimate))),
            "sqrt": roots**2,
            "sqrt below 1": np.minimum(roots**2, 1.0),
        }
    scale = table.scale[:, None]
    ends = np.select([scale == name for name in by_scale], list(by_scale.values()))
    at_zero = ~np.isnan(table.headroom)
    ends[at_zero, 0], ends[at_zero, 1] = 0.0, z**2 * table.headroom[at_zero]
    return pd.DataFrame(ends, index=pd.Index(table.names, dtype="str"), columns=["lower", "upper"])
