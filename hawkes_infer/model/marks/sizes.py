"""Sizes, such as a trade's volume or a poster's followers."""

from typing import Any

import numpy as np

from hawkes_infer.model.marks.base import Marks, MarksFamily
from hawkes_infer.model.parameters import Parameter
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array


class SizesFamily(MarksFamily):
    formula = "g(m) = m to the power k, for an event of size m"
    meanings = {"power": ("no unit", "k; twice the size excites 2ᵏ times as much")}
    title = "sizes"
    mark_name = "size"
    unit_event = "an event of size 1"

    def productivities(self, shape: Array, marks: Array, derivatives: bool = False) -> Array:
        logs = np.log(_positive(marks))
        values = np.exp(shape[0] * logs)
        return np.array([values, values * logs] if derivatives else [values])

    def notes(self, marks: Array, error: str) -> list[str]:
        return [
            "The kernel is that of an event of size 1. For the branching ratio, sizes are "
            f"resampled from those observed; {error}."
        ]


def _positive(sizes: Array) -> Array:
    if sizes.size and sizes.min() <= 0:
        raise ValueError(
            f"Sizes needs positive marks, and one is {sizes.min():g}; take absolute values for "
            "signed volumes, or add 1 to counts that may be 0"
        )
    return sizes


class Sizes(Marks):
    """An event of size s excites s^power times as much as the kernel says.

    Simulation and the branching ratio resample `values`, which a fit takes from the events.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(0.5, 2), baseline=0.5, marks=Sizes(0.5))
    >>> round(hi.log_likelihood(model, hi.Events([1, 2, 4], end=5, marks=[4, 1, 9])), 6)
    -6.896715
    """

    power: Parameter
    parameters = {"power": "coefficient"}
    _family = SizesFamily

    def __init__(self, power: Parameter = None, *, values: Any = None) -> None:
        super().__init__(power, values=values)
        _positive(np.ones(1) if self.values is None else self.values)

    def limits(self, scales: DataScales) -> dict[str, tuple[float, float]]:
        return {"power": (-5.0, 5.0)}

    def productivity(self, m: Array, power: float) -> Array:
        return _positive(m) ** power
