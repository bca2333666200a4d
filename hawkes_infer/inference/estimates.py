"""Estimates with their standard errors, and intervals that stay within each parameter's bounds."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.model.layout import Layout
from hawkes_infer.model.parameters import REAL, UNIT_INTERVAL
from hawkes_infer.support.arrays import Array, probability

RATIO = "branching_ratio"


class Estimates(NamedTuple):
    """Columns with a row for each parameter, and a last one for the branching ratio.

    `scale` names the transform under which an interval is symmetric. These are plain arrays, as a
    DataFrame takes longer to build than a small fit.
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
    layout: Layout, theta: Array, stderr: Array, headroom: Array, stationary: bool
) -> Estimates:
    """`stderr` and `headroom` cover the free parameters and then the ratio."""
    scales = np.empty(layout.size, dtype=object)
    for slot in layout.slots.values():
        by_domain = {REAL: "linear", UNIT_INTERVAL: "logit"}
        # A count-like weight has an even spread in its square root, down to 0.
        is_count = slot.attribute in ("level", "branching")
        scales[slot.index] = by_domain.get(slot.domain, "sqrt" if is_count else "log")
    # CARMA's b may have negative entries, but not its first or its last.
    ends = layout.weights[[0, -1]]
    scales[ends] = np.where(scales[ends] == "linear", "log", scales[ends])
    free = np.append(layout.free, True)
    # A kernel's branching is the ratio itself, unless marks or other terms come between.
    is_ratio = layout.model.kernel._weight_name == "branching"
    if stationary and is_ratio and layout.weights.size == 1 and not layout.alpha.size:
        scales[layout.weights] = "sqrt below 1"
    table = Estimates(
        names=np.array([*layout.names, RATIO], dtype=object),
        estimate=np.append(theta, layout.branching_ratio(theta)),
        stderr=np.full(free.size, np.nan),
        headroom=np.full(free.size, np.nan),
        scale=np.append(scales, "sqrt below 1" if stationary else "sqrt"),
        fixed=~free,
    )
    table.stderr[free], table.headroom[free] = stderr, headroom
    return table.rows(free | np.append(~np.isnan(layout.values), True))


def intervals(table: Estimates, alpha: float) -> pd.DataFrame:
    """Wald intervals on each row's own scale; one-sided from an estimate of exactly 0."""
    z = special.ndtri(1 - probability(alpha, "alpha") / 2)
    estimate, stderr = table.estimate[:, None], table.stderr[:, None]
    reach = np.array([-z, z]) * stderr
    with np.errstate(all="ignore"):
        roots = np.maximum(np.sqrt(estimate) + reach / (2 * np.sqrt(estimate)), 0.0)
        by_scale = {
            "linear": estimate + reach,
            "log": estimate * np.exp(reach / estimate),
            "logit": special.expit(special.logit(estimate) + reach / (estimate * (1 - estimate))),
            "sqrt": roots**2,
            "sqrt below 1": np.minimum(roots**2, 1.0),
        }
    scale = table.scale[:, None]
    ends = np.select([scale == name for name in by_scale], list(by_scale.values()))
    at_zero = ~np.isnan(table.headroom)
    ends[at_zero, 0], ends[at_zero, 1] = 0.0, z**2 * table.headroom[at_zero]
    return pd.DataFrame(ends, index=pd.Index(table.names, dtype="str"), columns=["lower", "upper"])
