"""Kinds of parameter. A part names the kind of each, and the kind gives it all its defaults."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hawkes_infer.model import priors
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array


def _spanning(_: DataScales, starts: Array) -> priors.Prior:
    """Two standard deviations either way cover the starting values."""
    low, high = np.log([starts.min(), starts.max()])
    return priors.log_normal((low + high) / 2, max((high - low) / 4, 1.0))


@dataclass(frozen=True, eq=False)
class Kind:
    """A constraint, and the defaults that go with it. The callables take the data's scales."""

    words: str
    low: float = -np.inf
    high: float = np.inf
    interval_scale: str = "linear"  # under which a Wald interval is symmetric
    starts: Callable[[DataScales], Any] = lambda _: 0.0
    limits: Callable[[DataScales], tuple[float, float]] | None = None  # of a search
    prior: Callable[[DataScales, Array], priors.Prior] | None = _spanning  # given the starts
    unit: Callable[[DataScales], float] = lambda _: 1.0  # of a change that matters
    is_weight: bool = False  # the intensity is linear in it, and it may be 0
    is_closed: bool = False  # both ends are valid, and are edges of the family

    def search_limits(self, scales: DataScales) -> tuple[float, float]:
        return self.limits(scales) if self.limits else (self.low, self.high)

    def holds(self, values: Array) -> Array:
        return (values >= self.low if self.is_weight else values > self.low) & (values < self.high)


REAL = Kind(
    "finite",
    starts=lambda _: [-10, -6, -3, -1, 0, 1, 3, 6, 10],  # wide, as it may be the log of a lag
    prior=lambda _, starts: priors.normal(10 * max(1.0, abs(starts.mean())), starts.mean()),
)
POSITIVE = Kind("positive and finite", 0.0, np.inf, "log", lambda _: [0.4, 1, 2.5])
# An estimated count has an even spread in its square root, all the way down to 0.
WEIGHT = Kind("finite and not negative", 0.0, np.inf, "sqrt", is_weight=True)
KINDS = {
    "weight": WEIGHT,
    "amplitude": replace(WEIGHT, interval_scale="log"),
    "rate": replace(POSITIVE, starts=lambda s: s.rates(4.0), limits=lambda s: s.rate_limits),
    "time": replace(
        POSITIVE,
        starts=lambda s: 1 / s.rates(4.0),
        limits=lambda s: (1e-2 * s.shortest, 1e3 * s.longest),
    ),
    "positive": replace(POSITIVE, limits=lambda _: (1e-3, 1e2)),
    "fraction": Kind(
        "strictly between 0 and 1",
        low=0.0,
        high=1.0,
        interval_scale="logit",
        starts=lambda _: [0.25, 0.55, 0.9],
        limits=lambda _: (1e-3, 1 - 1e-4),
        prior=lambda *_: priors.central_fraction(),
    ),
    "real": REAL,
    # These two stand in an exponent: times a function of order 1, and times a mark.
    "coefficient": Kind("finite", limits=lambda _: (-30, 30), prior=lambda *_: priors.normal(1.0)),
    "per mark": Kind(
        "finite",
        # The second term keeps one extreme mark from taking all the excitation at the start.
        starts=lambda s: min(
            0.6 / s.mark_spread, 6 / max(np.ptp(s.marks) if s.marks.size else 0, 1e-12)
        ),
        limits=lambda s: (-9 / s.mark_spread, 9 / s.mark_spread),
        prior=lambda s, _: priors.normal(1.5 / s.mark_spread),
        unit=lambda s: 1 / s.mark_spread,
    ),
}
