"""Who excites whom: a kernel with a matrix of weights, or a lattice."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hawkes_infer.model.hawkes import Hawkes, labels_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.support.arrays import Array, whole_number

# The sum of an interaction function over a list of ages.
Excitation = Callable[[Sequence[float]], float]


@dataclass(frozen=True)
class Lattice:
    """Nodes on the integers, where j excites i by coupling(|i − j|) × kernel(t).

    `coupling` maps an array of distances, from 0, to factors. With a `size`, the nodes 0 to
    size − 1 form a ring.
    """

    kernel: Kernel
    coupling: Callable[[Array], Any]
    size: int | None = None

    def __post_init__(self) -> None:
        if self.size is not None:
            whole_number(self.size, "size")
        if family(self.kernel).dimension is not None:
            raise ValueError("a Lattice takes a kernel with one weight, not a matrix")


def matrix_of(kernel: Kernel) -> tuple[range, dict[tuple[int, int], Kernel]]:
    """The nodes, and the kernel of each [target, source] that is not zero."""
    if not isinstance(kernel, Kernel):
        raise TypeError(f"expected a kernel, got {type(kernel).__name__}")
    family(kernel).require_numbers()
    model = Hawkes(kernel, 0.0)
    index = ParameterIndex(model, labels_of(model))
    pairs = index.pairs(index.values)
    for pair in pairs.values():
        if not np.isfinite(pair(0.0)):
            raise ValueError(f"a network needs kernels that are finite at lag 0, unlike {pair!r}")
    return range(index.dimension), pairs


def excitation_of(kernel: Kernel) -> Excitation:
    weights, shape = family(kernel).flat()
    if family(kernel).is_one_exponential:  # for a few ages, plain floats beat arrays
        peak, decay = (weights * shape).item(), shape.item()
        return lambda ages: peak * sum([math.exp(-decay * age) for age in ages])
    basis = family(kernel).basis
    return lambda ages: max(weights @ basis(shape, np.array(ages)).sum(1), 0.0) if ages else 0.0


def rate_function(rate: Callable[[float], float] | None) -> Callable[[float], float]:
    """ψ, by default 1 + u."""
    if rate is None:
        return lambda u: 1.0 + u
    if not 0 <= rate(0.0) < math.inf:
        raise ValueError(
            f"the rate function must be finite and not negative, but rate(0) = {rate(0.0)}"
        )
    return rate
