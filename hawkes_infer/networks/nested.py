"""Nested sets of sources ω₁ = {i} ⊂ ω₂ ⊂ …, with the bounds Γ̄ₖ of the paper's Corollary 3.

Γ̄ₖ/L = Σ over the new sources of (h(0) + ‖h‖₁/δ) + Σ over the earlier ones of h((k − 1)δ).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.networks.wiring import Excitation, Lattice, excitation_of, matrix_of
from hawkes_infer.support.arrays import Array

DEPTH = 2**17

# A source, its interaction function, a factor on that, and the k at which it joins.
Member = tuple[Any, Excitation, float, int]


def _profile(kernel: Kernel, refractory: float) -> tuple[float, Array]:
    """The most that one source can add over all ages, and h((k − 1)δ) for k from 1."""
    values = kernel(refractory * np.arange(DEPTH))
    queries = kernel(np.append(0.0, refractory * np.geomspace(1e-4, DEPTH, 2000)))
    rises = np.diff(queries).max() > 1e-12 * queries[0]
    if rises or not np.isfinite(kernel.branching_ratio + queries[0]):
        raise ValueError(
            "a refractory network needs kernels that are finite, integrable and never rise, "
            f"unlike {kernel!r}"
        )
    return float(values[0] + kernel.branching_ratio / refractory), values


class MatrixShells:
    """Each step doubles the sources, the strongest first. Every node is a class of its own."""

    def __init__(self, kernel: Kernel, refractory: float) -> None:
        self.nodes: Sequence[int] | None
        self.nodes, pairs = matrix_of(kernel)
        self._members, self.increments = [], []
        for node in self.nodes:
            inputs = {j: k for (i, j), k in pairs.items() if i == node}
            others = sorted(inputs.keys() - {node}, key=lambda j: (-inputs[j].branching_ratio, j))
            members: list[Member] = []
            increments = np.zeros(DEPTH)
            for rank, source in enumerate([node, *others], start=1):
                joins = rank.bit_length()
                if source not in inputs:  # the node itself is a member, even if it has no effect
                    members.append((source, sum, 0.0, joins))
                else:
                    members.append((source, excitation_of(inputs[source]), 1.0, joins))
                    whole, values = _profile(inputs[source], refractory)
                    increments[joins - 1] += whole
                    increments[joins:] += values[joins:]
            self._members.append(members)
            self.increments.append(increments)

    def class_of(self, node: int) -> int:
        return node

    def members(self, node: int, k: int) -> list[Member]:
        return self._members[node][: 2 ** min(k, 60) - 1]

    def proposal_rates(self, node: int, rates: Array) -> Array:
        """For each k, the sum of the rates over ωₖ."""
        joining = np.zeros(DEPTH)
        for source, _, _, joins in self._members[node]:
            joining[joins - 1] += rates[source]
        return joining.cumsum()


class LatticeShells:
    """Step k adds the nodes at distance k − 1. All nodes are alike."""

    def __init__(self, lattice: Lattice, refractory: float) -> None:
        self.size = lattice.size
        self.nodes = None if self.size is None else range(self.size)
        distances = np.arange(DEPTH)
        factors = np.broadcast_to(np.asarray(lattice.coupling(distances), dtype=float), DEPTH)
        if not np.all((factors >= 0) & (factors < np.inf)):
            raise ValueError(
                "the coupling must be finite and not negative at every distance from 0"
            )
        # How many nodes lie at each distance.
        on_both_sides = np.clip((self.size or 3 * DEPTH) + 1 - 2 * distances, 0, 2)
        self._widths = np.where(distances == 0, 1, on_both_sides)
        whole, values = _profile(lattice.kernel, refractory)
        joining = self._widths * factors
        self.increments = [joining * whole + (joining.cumsum() - joining) * values]
        self._excitation, self._factors = excitation_of(lattice.kernel), factors
        self._offsets: dict[int, list[tuple[int, float, int]]] = {}

    def class_of(self, node: int) -> int:
        return 0

    def members(self, node: int, k: int) -> list[Member]:
        offsets = self._offsets.get(k)
        if offsets is None:
            offsets = self._offsets[k] = [
                (sign * d, float(self._factors[d]), d + 1)
                for d in range(k)
                for sign in (1, -1)[: self._widths[d]]
            ]
        excitation, size = self._excitation, self.size
        if size is None:
            return [(node + d, excitation, factor, joins) for d, factor, joins in offsets]
        return [((node + d) % size, excitation, factor, joins) for d, factor, joins in offsets]

    def proposal_rates(self, node: int, rates: Array) -> Array:
        return rates[0] * self._widths.cumsum()
