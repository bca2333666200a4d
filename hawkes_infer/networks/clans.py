"""The perfect sampler of section 4.2: backwards to a clan of ancestors, then forwards."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

import numpy as np

from hawkes_infer.networks.decomposition import Decomposition, Uniform, acceptance, uniforms
from hawkes_infer.networks.spikes import Spikes, as_spikes
from hawkes_infer.support.arrays import Seed, positive_number

_POINTS_IN_A_CELL = 6.0


class Line:
    """One node's dominating Poisson process, drawn a cell at a time where it is first needed."""

    __slots__ = ("accepted", "cells", "length", "node", "rate", "uniform")

    def __init__(self, node: Any, rate: float, uniform: Uniform) -> None:
        self.node, self.rate, self.uniform = node, rate, uniform
        self.length = _POINTS_IN_A_CELL / rate if rate else math.inf
        self.cells: dict[int, list[float]] = {}
        self.accepted: dict[float, bool] = {}

    def cell(self, index: int) -> list[float]:
        times = self.cells.get(index)
        if times is None:
            times = self.cells[index] = []
            t, last = index * self.length, (index + 1) * self.length
            rate, uniform = self.rate, self.uniform
            while rate and (t := t - math.log(1 - uniform()) / rate) < last:
                times.append(t)
        return times

    def between(self, first: float, last: float) -> list[float]:
        """The points in [first, last)."""
        low, high = math.floor(first / self.length), math.floor(last / self.length)
        if low == high:
            times = self.cells.get(low) or self.cell(low)
        else:
            times = [t for index in range(low, high + 1) for t in self.cell(index)]
        return times[bisect_left(times, first) : bisect_left(times, last)]


class Field(dict[Any, Line]):
    """Every point visited and every decision, shared by all proposals to keep the joint law."""

    def __init__(self, network: Decomposition, uniform: Uniform) -> None:
        self.network, self.uniform = network, uniform

    def __missing__(self, node: Any) -> Line:
        line = self[node] = Line(node, self.network.bound(node, None), self.uniform)
        return line

    def decide(self, root: Line, when: float) -> int:
        """Decide a point, after its undecided ancestors. Returns how many were decided."""
        network, uniform = self.network, self.uniform
        size = 0
        # A point comes back with its neighbourhood and the points in it, once those are decided.
        stack: list[tuple[Line, float, Any, Any]] = [(root, when, None, None)]
        while stack:
            line, t, chosen, points = stack.pop()
            if chosen is None:
                if t in line.accepted:
                    continue
                chosen = network.draw(line.node, uniform)
                points = [self[j].between(t - far, t - near) for j, near, far in chosen.regions]
                if any(points):
                    stack.append((line, t, chosen, points))
                    for (j, _, _), times in zip(chosen.regions, points, strict=True):
                        stack += [(self[j], s, None, None) for s in times]
                    continue
                ages = points  # which are all empty
            else:
                ages = [
                    times and [t - s for s in times if self[region[0]].accepted[s]]
                    for region, times in zip(chosen.regions, points, strict=True)
                ]
            term = network.term(line.node, chosen, ages)
            chance = term and acceptance(network, line.node, term, chosen.weight * line.rate)
            line.accepted[t] = term != 0 and uniform() < chance
            size += 1
        return size


def perfect(
    network: Decomposition, nodes: Iterable[Any], end: float, *, seed: Seed = None
) -> Spikes:
    """Draw the stationary process on the chosen `nodes` over [0, end], exactly.

    The network may be infinite: time and memory follow the points visited. `network.cost()` says
    beforehand how many that will be.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> lattice = hi.networks.power_law_lattice(exponent=6, refractory=0.025)
    >>> hi.networks.perfect(lattice, nodes=[0, 1], end=10, seed=1).labels
    (0, 1)
    """
    end = positive_number(end, "end")
    cost = network.cost()
    if not cost.mean_offspring < 1:
        raise ValueError(
            f"a point has {cost.mean_offspring:.4g} ancestors on average, and the clans end only "
            "if that is below 1 (condition 4.2); weaken the interactions, shorten the refractory "
            "period, or use networks.forward"
        )
    if not isinstance(nodes, Iterable):
        raise TypeError(f"nodes must be a list of nodes, such as [{nodes!r}]")
    chosen = list(nodes)
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError("nodes must name at least one node, and none twice")
    for node in chosen:
        if network.nodes is not None and node not in network.nodes:
            raise ValueError(f"the network has no node {node!r}")
    field = Field(network, uniforms(seed))
    sizes, spikes = [], {}
    for node in chosen:
        line = field[node]
        proposals = line.between(0.0, end)
        sizes += [field.decide(line, t) for t in proposals if t not in line.accepted]
        spikes[node] = [t for t in proposals if line.accepted[t]]
    return as_spikes(spikes, end, sum(sizes), np.array(sizes, dtype=np.int64))
