"""Hawkes processes with a hard refractory period, on nested neighbourhoods: section 3.2."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.networks.decomposition import Cost, Decomposition, Neighbourhood, Past, Uniform
from hawkes_infer.networks.nested import DEPTH, LatticeShells, MatrixShells
from hawkes_infer.networks.wiring import Lattice, rate_function
from hawkes_infer.support.arrays import Array, positive_number

_MOST_LEFT_OUT = 1e-9


class AgeDependentHawkes(Decomposition):
    """λᵢ = ψ(Σⱼ Σ Kᵢⱼ(age)) if node i has been silent for longer than `refractory`, else 0.

    Neighbourhood k holds the sources ωₖ over the last k refractory periods. The series stops at
    k = 131,072, and a network for which that leaves out over 1e-9 of the bound is refused.

    Parameters
    ----------
    interactions
        A `Lattice`, or a kernel with a matrix of weights. Kernels must never rise.
    rate, lipschitz
        ψ, which must never fall, and its Lipschitz constant. By default ψ(u) = 1 + u.
    weights
        Γₖ as a function of an array of k. By default the least valid ones, Γ̄ₖ, which are also the
        cheapest; the paper's C k^(−p) cost several times more.

    Examples
    --------
    >>> round(power_law_lattice(exponent=6, refractory=0.025).cost().clan_bound, 2)
    2.87
    """

    def __init__(
        self,
        interactions: Kernel | Lattice,
        refractory: float,
        rate: Callable[[float], float] | None = None,
        *,
        lipschitz: float | None = None,
        weights: Callable[[Array], Any] | None = None,
    ) -> None:
        if rate is not None and lipschitz is None:
            raise ValueError("give the rate function's Lipschitz constant, as lipschitz=")
        slope = 1.0 if lipschitz is None else positive_number(lipschitz, "lipschitz")
        self._refractory = positive_number(refractory, "refractory")
        self._rate = rate_function(rate)
        self._shells: LatticeShells | MatrixShells
        if isinstance(interactions, Lattice):
            self._shells = LatticeShells(interactions, self._refractory)
        else:
            self._shells = MatrixShells(interactions, self._refractory)
        self.nodes = self._shells.nodes
        self._resting = self._rate(0.0)
        least = [np.append(self._resting, slope * row[1:]) for row in self._shells.increments]
        tables = least if weights is None else [_checked(weights, table) for table in least]
        if any(_beyond(table) > _MOST_LEFT_OUT * table.sum() for table in least):
            raise ValueError(
                f"the interactions fade too slowly: they still matter {DEPTH:,} nodes or "
                "refractory periods away"
            )
        self._totals = [float(table.sum()) for table in tables]
        shares = [table / (total or 1.0) for table, total in zip(tables, self._totals, strict=True)]
        periods, rates = self._refractory * np.arange(1, DEPTH + 1), np.array(self._totals)
        series = [p * periods * self._shells.proposal_rates(n, rates) for n, p in enumerate(shares)]
        offspring = max(float(terms.sum()) + _beyond(terms) for terms in series)
        self._cost = Cost(offspring, max(self._totals))
        self._shares = [row[: np.flatnonzero(row > 1e-18).max(initial=0) + 1] for row in shares]
        self._starts = [(row.cumsum() - row).tolist() for row in self._shares]

    def _neighbourhood(self, node: Any, k: int) -> Neighbourhood:
        members, far = self._shells.members(node, k), k * self._refractory
        weight = self._shares[self._shells.class_of(node)].item(k - 1)
        return Neighbourhood([(member[0], 0.0, far) for member in members], weight, (k, members))

    def draw(self, node: Any, uniform: Uniform) -> Neighbourhood:
        k = bisect_right(self._starts[self._shells.class_of(node)], uniform())
        return self._neighbourhood(node, k)

    def term(self, node: Any, neighbourhood: Neighbourhood, ages: list[list[float]]) -> float:
        k, members = neighbourhood.key
        if ages[0] and ages[0][-1] <= self._refractory:
            return 0.0
        if k == 1 or not any(ages):
            return self._resting if k == 1 else 0.0
        whole = inner = 0.0  # the inputs from the neighbourhoods k and k − 1
        edge = (k - 1) * self._refractory
        for (_, excitation, factor, joins), spikes in zip(members, ages, strict=True):
            if spikes:
                whole += factor * excitation(spikes)
                if joins < k:
                    inner += factor * excitation([age for age in spikes if age <= edge])
        return self._rate(whole) - self._rate(inner)

    def bound(self, node: Any, past: Past | None) -> float:
        return self._totals[self._shells.class_of(node)]

    def cost(self) -> Cost:
        return self._cost


def _checked(weights: Callable[[Array], Any], least: Array) -> Array:
    given = np.broadcast_to(np.asarray(weights(np.arange(1.0, DEPTH + 1)), dtype=float), DEPTH)
    if not np.all(given >= least * (1 - 1e-12)):
        k = int(np.argmin(given >= least * (1 - 1e-12)))
        raise ValueError(
            f"the weight for k = {k + 1} is {given[k]:.6g}, but must be at least {least[k]:.6g}"
        )
    return given


def _beyond(terms: Array) -> float:
    """The rest of a series, taken as the power law that its last half follows."""
    if terms[-1] <= 0:
        return 0.0
    exponent = math.log2(max(terms[terms.size // 2 - 1], 1e-300) / terms[-1])
    if not exponent > 1 + 1e-4:
        return math.inf
    return float(terms[-1] * (terms.size / (exponent - 1) - 0.5))


def power_law_lattice(
    exponent: float,
    refractory: float,
    *,
    size: int | None = None,
    weights: Callable[[Array], Any] | None = None,
) -> AgeDependentHawkes:
    """The example of section 4.2.6, on the integers or on a ring of `size` nodes.

    ψ(u) = 1 + u, and j excites i by βe^(−t/refractory), where β = 1/(2|i − j|^exponent), or 1 if
    j = i. Perfect sampling on the integers needs an exponent above 3.
    """
    exponent = positive_number(exponent, "exponent")
    refractory = positive_number(refractory, "refractory")

    def coupling(distances: Array) -> Array:
        return np.where(distances == 0, 1.0, 0.5 * np.maximum(distances, 1.0) ** -exponent)

    lattice = Lattice(Exponential(refractory, 1 / refractory), coupling, size)
    return AgeDependentHawkes(lattice, refractory, weights=weights)
