"""The log-likelihood, intensity and compensator of a model on data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_infer.data.events import EventData, Events, as_sequences
from hawkes_infer.likelihood.engine import Engine
from hawkes_infer.model.hawkes import Hawkes, as_model
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.layout import Layout
from hawkes_infer.support.arrays import Array, finite_vector, one_of
from hawkes_infer.support.text import listing

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_ENGINES = ("modes", "expm")


def log_likelihood(model: Hawkes | Kernel, events: EventData, *, engine: str = "modes") -> Any:
    """Σ log λ(tᵢ) − ∫ λ over the window, with no shift or scaling and no term for the marks.

    Numbers in give a number; PyTensor variables in give a differentiable graph, which is −inf
    for impossible parameters. A list of `Events` means independent sequences.

    For CARMA, `engine="expm"` uses a matrix exponential for each event, in plain PyTensor. It is
    slow, and is there to check the default against.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> round(hi.log_likelihood(model, hi.Events([1, 2, 4], end=5)), 6)
    -5.730075
    """
    one_of(engine, "engine", _ENGINES)
    bound = Engine.of(as_model(model), as_sequences(events))
    if engine == "expm":
        from hawkes_infer.likelihood import expm

        require_values(bound.layout)
        return expm.log_likelihood(bound.layout, as_sequences(events))
    total = _evaluate(bound, "terms").sum()
    return float(total) if isinstance(total, np.floating) else total


def intensity(model: Hawkes | Kernel, events: Events, t: ArrayLike) -> Any:
    """λ(t) given the events strictly before t, at times in any order within the window.

    The result has the shape of `t`, after a first axis for the types if there are any.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.intensity(model, hi.Events([1, 2, 4], end=5), [4.5, 1, 2]).round(6)
    array([0.875529, 0.5     , 0.635335])
    """
    bound, ranks = _probed(as_model(model), events, t)
    return _arranged(_evaluate(bound, "intensities")[1:], bound.layout, ranks)


def compensator(
    model: Hawkes | Kernel, events: Events, t: ArrayLike, *, engine: str = "modes"
) -> Any:
    """Λ(t), the integral of λ from the window's start to t. Shapes are as in `intensity`.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.compensator(model, hi.Events([1, 2, 4], end=5), [1, 2]).round(6)
    array([0.5     , 1.432332])
    """
    one_of(engine, "engine", _ENGINES)
    bound, ranks = _probed(as_model(model), events, t)
    if engine == "expm":
        from hawkes_infer.likelihood import expm

        require_values(bound.layout)
        return expm.compensator(bound.layout, events, np.asarray(t, dtype=float))
    return _arranged(_evaluate(bound, "increments").cumsum(axis=0), bound.layout, ranks)


def require_values(layout: Layout) -> None:
    missing = [name for name, slot in layout.slots.items() if layout.free[slot.index].any()]
    if missing:
        raise ValueError(
            f"the model needs values for {listing(missing)}; give them, as in "
            "Hawkes(Exponential(0.5, 2), baseline=1), or use the model of a fit"
        )


def _evaluate(bound: Engine, quantity: str) -> Any:
    require_values(bound.layout)
    if not bound.layout.symbolic.any():
        return getattr(bound, quantity)(bound.layout.values)
    from hawkes_infer.likelihood.op import symbolic

    return symbolic(bound, quantity)


def _probed(model: Hawkes, events: Events, t: ArrayLike) -> tuple[Engine, Array]:
    """The engine with a probe at the start and at each time, and each time's rank."""
    if not isinstance(events, Events):
        raise TypeError(f"expected one Events, got {type(events).__name__}")
    times = finite_vector(np.ravel(t), "t")
    outside = (times < events.start) | (times > events.end)
    if outside.any():
        raise ValueError(
            f"t[{np.argmax(outside)}] = {times[outside][0]} lies outside the window "
            f"[{events.start:g}, {events.end:g}], where the events are known"
        )
    distinct, ranks = np.unique(times, return_inverse=True)
    probes = np.concatenate([[events.start], distinct, [events.end]])
    return Engine.of(model, [events], [probes]), ranks.reshape(np.shape(t))


def _arranged(values: Any, layout: Layout, ranks: Array) -> Any:
    return values[:, 0][ranks] if layout.labels is None else values.T[:, ranks]
