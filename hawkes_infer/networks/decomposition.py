"""The interface between a process and the two samplers."""

import math
import random
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.support.arrays import Seed

Uniform = Callable[[], float]


class Neighbourhood(NamedTuple):
    """A part of the past, and the probability λ(v) of drawing it.

    A region (source, near, far) holds the source's events whose age lies in (near, far]. `key` is
    whatever `term` needs to know about it.
    """

    regions: Sequence[tuple[Any, float, float]]
    weight: float
    key: Any = None


class Cost(NamedTuple):
    """What perfect sampling will take: (4.2) and (4.9) of the paper, at the worst node."""

    mean_offspring: float
    proposal_rate: float

    @property
    def clan_bound(self) -> float:
        """A bound on the mean size of a proposal's clan, itself included."""
        return 1 / (1 - self.mean_offspring) if self.mean_offspring < 1 else math.inf


class Past:
    """The events before `now`, as `forward` shows them to `Decomposition.bound`."""

    def __init__(self) -> None:
        self.now = 0.0
        self._times: defaultdict[Any, list[float]] = defaultdict(list)

    def ages(self, source: Any, far: float = math.inf) -> list[float]:
        """Of the source's events up to the age `far`, the oldest first."""
        times, now = self._times[source], self.now
        return [now - t for t in times[bisect_left(times, now - far) :]]

    def count(self, source: Any) -> int:
        return len(self._times[source])


class Decomposition(ABC):
    """A process whose intensity at a node is Σᵥ Δᵥ, where Δᵥ ≥ 0 looks at the neighbourhood v only.

    A proposal draws one v and is accepted with probability Δᵥ/(λ(v) × bound). Subclass this to add
    a process.

    Attributes
    ----------
    nodes
        All the nodes, or None if there are infinitely many.
    lookahead
        How long `bound` stays valid if no event comes.
    """

    nodes: Sequence[Any] | None = None
    lookahead: float = math.inf

    @abstractmethod
    def draw(self, node: Any, uniform: Uniform) -> Neighbourhood:
        """A random neighbourhood. `uniform()` gives numbers in [0, 1)."""

    @abstractmethod
    def term(self, node: Any, neighbourhood: Neighbourhood, ages: list[list[float]]) -> float:
        """Δᵥ, given the ages of the events in each region, the oldest first."""

    @abstractmethod
    def bound(self, node: Any, past: Past | None) -> float:
        """At least every Δᵥ/λ(v), from now until the next event or for `lookahead`.

        Events age into other regions meanwhile, and the bound must allow for that. With no `past`
        it must hold for every past, or be infinite.
        """

    def cost(self) -> Cost:
        """`perfect` needs this, and a mean offspring below 1."""
        raise ValueError(
            f"{type(self).__name__} has no bound that holds for every past, so it has no perfect "
            "sampler; use networks.forward"
        )


def acceptance(network: Decomposition, node: Any, term: float, ceiling: float) -> float:
    """Clipping a ratio above 1 would give the wrong law, so it is an error."""
    ratio = term / ceiling
    if not -1e-12 <= ratio <= 1 + 1e-9:
        raise ValueError(
            f"{type(network).__name__} gives node {node!r} an acceptance ratio of {ratio:.6g}, "
            "outside [0, 1]: a term is negative or exceeds its bound. Correct the bound, or the "
            "rate function's Lipschitz constant"
        )
    return ratio


def uniforms(seed: Seed) -> Uniform:
    """One at a time, Python's generator is several times faster than NumPy's."""
    return random.Random(int(np.random.default_rng(seed).integers(2**63))).random
