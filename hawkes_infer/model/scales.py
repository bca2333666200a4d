"""The data's own time scales, from which every starting value and limit is made."""

from typing import NamedTuple

import numpy as np

from hawkes_infer.support.arrays import Array


class Scales(NamedTuple):
    shortest: float
    longest: float

    def rates(self, ratio: float = 3.0) -> Array:
        """Decay rates from the whole window to the shortest gap, about `ratio` apart."""
        count = 2 + int(np.log(self.longest / self.shortest) / np.log(ratio) + 1e-9)
        count = min(count, 40)
        return (self.longest / self.shortest) ** (np.arange(count) / (count - 1)) / self.longest

    @property
    def rate_limits(self) -> tuple[float, float]:
        """Rates beyond these look like a constant, or like nothing at all."""
        return 1e-3 / self.longest, 1e2 / self.shortest
