"""The data's own scales, from which every starting value, limit and default prior is made."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hawkes_infer.support.arrays import Array


@dataclass(frozen=True)
class DataScales:
    """`shortest` and `longest` are the lags that the data can show."""

    shortest: float
    longest: float
    events: Array = field(default_factory=lambda: np.ones(1))  # (types,) within the windows
    sources: Array = field(default_factory=lambda: np.ones(1))  # (types,) history too; at least 1
    durations: Array = field(default_factory=lambda: np.ones(1))  # the integral of each profile
    marks: Array = field(default_factory=lambda: np.empty(0))  # of every event
    horizon: float | None = None  # only for counts: the lag up to which offspring are counted
    nearest: float = 1.0  # with space: the usual distance from an event to its nearest neighbour
    farthest: float = 1.0  # and the region's diameter

    def rates(self, ratio: float = 3.0) -> Array:
        """Decay rates from the whole window to the shortest lag, about `ratio` apart."""
        count = min(2 + int(np.log(self.longest / self.shortest) / np.log(ratio) + 1e-9), 40)
        return (self.longest / self.shortest) ** (np.arange(count) / (count - 1)) / self.longest

    @property
    def rate_limits(self) -> tuple[float, float]:
        """Rates beyond these look like a constant, or like nothing at all."""
        return 1e-3 / self.longest, 1e2 / self.shortest

    @cached_property
    def mark_spread(self) -> float:
        spread = float(self.marks.std()) if self.marks.size else 0.0
        return spread if spread > 1e-12 else 1.0
