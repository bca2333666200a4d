"""CARMA by matrix exponentials, in plain PyTensor: a slow check on the recursion.

The state X(t) = Σⱼ e^(A(t − tⱼ)) e gives λ = μ + bᵀX and, by integrating dX = AX dt + e dN,
Λ = μt + bᵀA⁻¹(ΔX − e ΔN). These are (5), (7) and (34) of Mercuri, Perchiazzo and Rroji, with
the window running past the last event.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from hawkes_infer.data.events import Events, columns
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.parameters import shape_of
from hawkes_infer.support.arrays import Array

_SQUARINGS = 64


def log_likelihood(index: ParameterIndex, sequences: Sequence[Events]) -> Any:
    system = _System(index)
    total = 0.0
    for events in sequences:
        total -= system.compensator(events, np.array([events.end]))[0]
        if len(events):
            times, _, _, first = columns(events)
            earlier = times.searchsorted(events.times)
            if events.ties == "ordered":
                earlier = np.arange(first, times.size)
            states = system.states(events, events.times, earlier)
            total += pt.log(system.baseline + states @ system.b).sum()
    return _result(index, total)


def compensator(index: ParameterIndex, events: Events, t: Array) -> Any:
    return _result(index, _System(index).compensator(events, t.ravel()).reshape(t.shape))


class _System:
    def __init__(self, index: ParameterIndex) -> None:
        model, kernel = index.model, index.model.kernel
        if (polynomials := index.kernel.family.polynomials) is None:
            raise ValueError(
                f"engine='expm' is for a CARMA kernel, not for {kernel!r}; use the default engine"
            )
        a, b = polynomials
        p = shape_of(a)[0]
        self.baseline, self.e = model.baseline, np.eye(p)[-1]
        self.b = pt.concatenate([pt.as_tensor(b), np.zeros(p - shape_of(b)[0])])
        self.A = np.eye(p, k=1) - self.e[:, None] * pt.as_tensor(a)[::-1]

    def states(self, events: Events, t: Array, earlier: Array) -> Any:
        """X at the times t, from the first `earlier` events of each."""
        times = columns(events).times
        if not times.size:
            return pt.zeros((t.size, self.e.size))
        transitions = _expm(self.A * np.diff(times, prepend=times[0])[:, None, None])
        after_events = pytensor.scan(
            lambda transition, state: transition @ state + self.e,
            sequences=[transitions],
            outputs_info=[pt.zeros(self.e.size, dtype="float64")],
            return_updates=False,
        )
        latest = np.maximum(earlier - 1, 0)
        lags = np.where(earlier > 0, t - times[latest], 0.0)
        carried = _expm(self.A * lags[:, None, None]) * after_events[latest][:, None]
        return carried.sum(axis=2) * (earlier > 0)[:, None]

    def compensator(self, events: Events, t: Array) -> Any:
        t = np.append(events.start, t)
        earlier = columns(events).times.searchsorted(t)
        drift = self.states(events, t, earlier) - np.outer(earlier, self.e)
        total = self.baseline * t + drift @ pt.linalg.solve(self.A.T, self.b)
        return total[1:] - total[0]


def _result(index: ParameterIndex, graph: Any) -> Any:
    if index.symbolic.any():
        return graph
    value = graph.eval(mode=pytensor.compile.Mode(linker="py", optimizer=None))
    return value if value.ndim else float(value)


def _expm(matrices: Any) -> Any:
    """A stack of matrix exponentials, by scaling and squaring e^M − I.

    PyTensor's own `expm` is differentiated through eigenvectors, which is wrong at a repeated root.
    """

    def squared(stack: Any) -> Any:
        return (stack[:, :, :, None] * stack[:, None, :, :]).sum(axis=2)

    small = matrices / 2.0**_SQUARINGS
    steps = pytensor.scan(
        lambda excess: 2 * excess + squared(excess),
        outputs_info=[small + squared(small) / 2],
        n_steps=_SQUARINGS,
        return_updates=False,
    )
    return steps[-1] + pt.eye(matrices.shape[-1])
