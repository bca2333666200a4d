"""Galves–Löcherbach neurons with saturation: section 3.4."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_infer.networks.decomposition import Decomposition, Neighbourhood, Past, Uniform
from hawkes_infer.networks.wiring import rate_function
from hawkes_infer.support.arrays import finite_vector, positive_number


class GalvesLocherbach(Decomposition):
    """λᵢ = ψ(Σⱼ min(weights[i, j] × j's spikes since i's last, thresholds[i, j])), for `forward`.

    An old spike does not fade, so no bound holds for every past, and there is no perfect sampler.

    Parameters
    ----------
    weights, thresholds
        A square matrix with a zero diagonal, and a number or a matrix like it.
    rate
        ψ, which must never fall. By default ψ(u) = 1 + u.
    cell
        Neighbourhood k looks back k of these; by default 1/ψ(0).
    """

    def __init__(
        self,
        weights: Any,
        thresholds: Any,
        rate: Callable[[float], float] | None = None,
        *,
        cell: float | None = None,
    ) -> None:
        self._rate = rate_function(rate)
        shape = np.shape(weights)
        if len(shape) != 2 or shape[0] != shape[1] or np.shape(thresholds) not in ((), shape):
            raise ValueError(
                "weights must be a square matrix, and thresholds a number or one like it"
            )
        strengths = finite_vector(np.ravel(weights), "weights").reshape(shape)
        limits = np.broadcast_to(thresholds, shape)
        limits = finite_vector(limits.ravel(), "thresholds").reshape(shape)
        if min(strengths.min(), limits.min()) < 0 or strengths.diagonal().any():
            raise ValueError(
                "weights and thresholds must not be negative, and weights[i, i] must be 0"
            )
        self.nodes = range(shape[0])
        self._resting = self._rate(0.0)
        cell = 1 / (self._resting or 1.0) if cell is None else cell
        self.lookahead = positive_number(cell, "cell")
        self._inputs = [
            [(j, weight, float(limits[i, j])) for j, weight in enumerate(row) if weight]
            for i, row in enumerate(strengths.tolist())
        ]

    def _neighbourhood(self, node: int, k: int) -> Neighbourhood:
        sources = [node, *(j for j, _, _ in self._inputs[node])] if k else []
        return Neighbourhood([(j, 0.0, k * self.lookahead) for j in sources], _weight(k), k)

    def draw(self, node: int, uniform: Uniform) -> Neighbourhood:
        return self._neighbourhood(node, 0 if uniform() < 0.5 else int(1 / (1 - uniform())))

    def _rate_within(self, node: int, ages: list[list[float]], far: float) -> float:
        inputs = zip(self._inputs[node], ages, strict=True)
        drives = [min(w * sum([a <= far for a in spikes]), top) for (_, w, top), spikes in inputs]
        return self._rate(sum(drives))

    def term(self, node: int, neighbourhood: Neighbourhood, ages: list[list[float]]) -> float:
        if not ages:
            return self._resting
        k = neighbourhood.key
        reset = ages[0][-1] if ages[0] else math.inf
        whole, inner = (
            self._rate_within(node, ages[1:], min(reset, n * self.lookahead)) for n in (k, k - 1)
        )
        return whole - inner

    def bound(self, node: int, past: Past | None) -> float:
        if past is None:
            return math.inf
        last = past._times[node][-1:]
        reset = past.now - last[0] if last else math.inf
        # Only a source's latest spikes count, up to its threshold.
        ages = [past.ages(j, reset)[-math.ceil(top / w) - 1 :] for j, w, top in self._inputs[node]]
        oldest = max([spikes[0] for spikes in ages if spikes], default=0.0)
        rise = self._rate_within(node, ages, math.inf) - self._resting
        return max(self._resting / _weight(0), rise / _weight(int(oldest / self.lookahead) + 2))


def _weight(k: int) -> float:
    return 0.5 / (k * (k + 1)) if k else 0.5
