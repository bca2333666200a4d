"""Linear and analytic Hawkes processes, on atoms: one source over one short interval of ages."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.networks.decomposition import Decomposition, Neighbourhood, Past, Uniform
from hawkes_infer.networks.wiring import excitation_of, matrix_of
from hawkes_infer.support.arrays import finite_vector, one_of, positive_number

_MOST_CELLS = 4096
# The chance of each further order of a Taylor term. Poisson weights would leave no finite bound.
_NEXT_ORDER = 0.8


class Link:
    """One source's atoms. Cell n holds the ages (nε, (n + 1)ε], and the last all later ones.

    The cells' weights fall as the square root of the kernel's tail, so that an event's share of
    the bound fades as it ages.
    """

    def __init__(self, source: int, kernel: Kernel, cell: float | None) -> None:
        self.source = source
        self.excitation = excitation_of(kernel)
        self.cell = cell or _default_cell(kernel)
        # Sampled on each cell, with a margin for what lies between the samples.
        lags = (np.arange(_MOST_CELLS)[:, None] + np.linspace(0, 1, 17)) * self.cell
        peaks = 1.02 * kernel(lags).max(axis=1)
        tails = np.cumsum(peaks[::-1])[::-1]
        count = int(np.sum(tails > 1e-12 * tails[0]))
        peaks = np.append(peaks[: count - 1], 2 * peaks[count - 1 :].max())
        survival = np.sqrt(tails[:count] / tails[0])
        self.mass, self.last = float(tails[0] * self.cell), count - 1
        weights = -np.diff(survival, append=0.0)
        self.weights, self.starts = weights.tolist(), (1 - survival).tolist()
        ratios = np.divide(peaks, weights, out=np.zeros(count), where=weights > 0)
        self.ceilings = np.maximum.accumulate(ratios[::-1])[::-1].tolist()

    def region(self, n: int) -> tuple[int, float, float]:
        return self.source, n * self.cell, (n + 1) * self.cell if n < self.last else math.inf

    def bound(self, past: Past) -> float:
        """Each event counts at the worst cell that it has yet to pass through."""
        ceilings, cell = self.ceilings, self.cell
        recent = past.ages(self.source, self.last * cell)
        old = past.count(self.source) - len(recent)
        return old * ceilings[-1] + sum([ceilings[int(age / cell * (1 - 1e-12))] for age in recent])


def _default_cell(kernel: Kernel) -> float:
    """The lag at which the kernel has fallen to a fifth of its peak."""
    lags = np.geomspace(*(1e-20, 1e20, 2000) if family(kernel).is_exact else (1e-9, 1e9, 1000))
    values = kernel(lags)
    return float(lags[np.flatnonzero(values >= 0.2 * values.max())[-1]])


class Atomic(Decomposition):
    """A key lists atoms as (position among the node's links, cell)."""

    def __init__(self, kernel: Kernel, level: Any, name: str, cell: float | None) -> None:
        self.nodes, pairs = matrix_of(kernel)
        cell = None if cell is None else positive_number(cell, "cell")
        levels = finite_vector(np.ravel(level), name)
        if levels.size not in (1, len(self.nodes)) or levels.min() < 0:
            raise ValueError(f"{name} must be a number, or one for each node, and not negative")
        self._levels = np.broadcast_to(levels, len(self.nodes)).tolist()
        self._links: list[list[Link]] = [[] for _ in self.nodes]
        for (target, source), pair_kernel in pairs.items():
            self._links[target].append(Link(source, pair_kernel, cell))
        masses = [np.array([link.mass for link in links]) for links in self._links]
        self._shares = [(row / row.sum()).tolist() for row in masses]
        self._starts = [(np.cumsum(row) - row).tolist() for row in self._shares]

    def _atom(self, node: int, uniform: Uniform) -> tuple[int, int]:
        k = bisect_right(self._starts[node], uniform()) - 1
        return k, bisect_right(self._links[node][k].starts, uniform()) - 1

    def _of_atoms(
        self, node: int, atoms: Sequence[tuple[int, int]], weight: float
    ) -> Neighbourhood:
        links, shares = self._links[node], self._shares[node]
        for k, n in atoms:
            weight *= shares[k] * links[k].weights[n]
        return Neighbourhood([links[k].region(n) for k, n in atoms], weight, atoms)

    def _product(self, node: int, neighbourhood: Neighbourhood, ages: list[list[float]]) -> float:
        links = self._links[node]
        atoms = zip(neighbourhood.key, ages, strict=True)
        return math.prod([links[k].excitation(in_atom) for (k, _), in_atom in atoms])

    def _atom_bound(self, node: int, past: Past) -> float:
        pairs = zip(self._links[node], self._shares[node], strict=True)
        return max([link.bound(past) / share for link, share in pairs], default=0.0)


class LinearHawkes(Atomic):
    """λᵢ = baselineᵢ + Σⱼ Σ Kᵢⱼ(age): section 3.1, for `forward`.

    `kernel` is bounded, with a matrix of weights for several nodes. `cell` is the atoms' length ε.
    The paper's bound ignores that events age into empty atoms, and gives a wrong law; ours allows
    for it. `hi.simulate` draws the same process far faster.
    """

    def __init__(self, kernel: Kernel, baseline: Any, *, cell: float | None = None) -> None:
        super().__init__(kernel, baseline, "baseline", cell)

    def _neighbourhood(self, node: int, atoms: Sequence[tuple[int, int]]) -> Neighbourhood:
        return self._of_atoms(node, atoms, 0.5 if self._links[node] else 1.0)

    def draw(self, node: int, uniform: Uniform) -> Neighbourhood:
        has_atom = self._links[node] and uniform() < 0.5
        return self._neighbourhood(node, [self._atom(node, uniform)] if has_atom else [])

    def term(self, node: int, neighbourhood: Neighbourhood, ages: list[list[float]]) -> float:
        return self._product(node, neighbourhood, ages) if ages else self._levels[node]

    def bound(self, node: int, past: Past | None) -> float:
        if past is None:
            return math.inf
        return 2 * max(self._levels[node], self._atom_bound(node, past))


class AnalyticHawkes(Atomic):
    """λᵢ = levelᵢ × ψ(Σⱼ Σ Kᵢⱼ(age)) for `rate` ψ = "exp" or "cosh": section 3.3, for `forward`.

    A Taylor term of order k looks at k atoms. The process may explode, and the bound grows faster
    than the intensity, so strong excitation is slow to simulate.
    """

    def __init__(
        self, kernel: Kernel, rate: str = "exp", *, level: Any = 1.0, cell: float | None = None
    ) -> None:
        one_of(rate, "rate", ("exp", "cosh"))
        super().__init__(kernel, level, "level", cell)
        self._stride = 1 if rate == "exp" else 2
        self._next_order = [_NEXT_ORDER**self._stride if links else 0.0 for links in self._links]

    def _neighbourhood(self, node: int, atoms: Sequence[tuple[int, int]]) -> Neighbourhood:
        further = self._next_order[node]
        return self._of_atoms(node, atoms, (1 - further) * further ** (len(atoms) // self._stride))

    def draw(self, node: int, uniform: Uniform) -> Neighbourhood:
        atoms: list[tuple[int, int]] = []
        while uniform() < self._next_order[node]:
            atoms += [self._atom(node, uniform) for _ in range(self._stride)]
        return self._neighbourhood(node, atoms)

    def term(self, node: int, neighbourhood: Neighbourhood, ages: list[list[float]]) -> float:
        if not all(ages):
            return 0.0
        product = self._product(node, neighbourhood, ages)
        return self._levels[node] * product / math.factorial(len(ages))

    def bound(self, node: int, past: Past | None) -> float:
        # Over the orders k, xᵏ/k! is largest at the whole part of x.
        x = math.inf if past is None else max(self._atom_bound(node, past) / _NEXT_ORDER, 1.0)
        if x > 700:
            return math.inf
        largest = math.exp(int(x) * math.log(x) - math.lgamma(int(x) + 1))
        return self._levels[node] * largest / (1 - self._next_order[node])
