"""The log-likelihood, intensity and compensator of a model on data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_infer.data.events import EventData, Events, as_sequences
from hawkes_infer.data.units import as_times
from hawkes_infer.likelihood.backends.plain_exponential import (
    PlainExponential,
    is_plain_exponential,
)
from hawkes_infer.likelihood.exact_times import ExactTimes
from hawkes_infer.likelihood.intensity import Intensity
from hawkes_infer.likelihood.observation import Likelihood
from hawkes_infer.model.arguments import known_model
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array, one_of
from hawkes_infer.support.text import listing

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_ENGINES = ("modes", "expm")


def log_likelihood(model: Any, events: EventData, *, engine: str = "modes") -> Any:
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
    sequences = as_sequences(events)
    bound = likelihood_of(known_model(model, sequences), sequences)
    if engine == "expm":
        from hawkes_infer.likelihood.backends import expm

        require_values(bound.index)
        return expm.log_likelihood(bound.index, as_sequences(events))
    total = _evaluate(bound, "terms").sum()
    return float(total) if isinstance(total, np.floating) else total


def intensity(model: Any, events: Events, t: ArrayLike) -> Any:
    """λ(t) given the events strictly before t, at times in any order within the window.

    It takes a model or a fit, and for dated events `t` may hold dates.
    The result has the shape of `t`, after a first axis for the types if there are any.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.intensity(model, hi.Events([1, 2, 4], end=5), [4.5, 1, 2]).round(6)
    array([0.875529, 0.5     , 0.635335])
    """
    bound, ranks = _queried(model, events, t)
    return _arranged(_evaluate(bound, "intensities")[1:], bound.index, ranks)


def compensator(model: Any, events: Events, t: ArrayLike, *, engine: str = "modes") -> Any:
    """Λ(t), the integral of λ from the window's start to t. Shapes are as in `intensity`.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(branching=0.5, decay=2), baseline=0.5)
    >>> hi.compensator(model, hi.Events([1, 2, 4], end=5), [1, 2]).round(6)
    array([0.5     , 1.432332])
    """
    one_of(engine, "engine", _ENGINES)
    bound, ranks = _queried(model, events, t)
    if engine == "expm":
        from hawkes_infer.likelihood.backends import expm

        require_values(bound.index)
        return expm.compensator(
            bound.index, events, as_times(_flat(t), "t", events).reshape(np.shape(t))
        )
    return _arranged(_evaluate(bound, "increments").cumsum(axis=0), bound.index, ranks)


def likelihood_of(
    model: Hawkes, sequences: Sequence[Events], queries: Sequence[Array] | None = None
) -> Likelihood:
    """The observation model that suits the data. `queries` cut each window into blocks of time."""
    bound = Intensity.of(model, sequences, queries)
    if queries is None and is_plain_exponential(model, sequences):
        return PlainExponential(bound, sequences[0])
    return ExactTimes(bound)


def require_values(index: ParameterIndex) -> None:
    missing = [name for name, entry in index.entries.items() if index.free[entry.positions].any()]
    if missing:
        raise ValueError(
            f"the model needs values for {listing(missing)}; give them, as in "
            "Hawkes(Exponential(0.5, 2), baseline=1), or use the model of a fit"
        )


def _evaluate(bound: Likelihood | Intensity, quantity: str) -> Any:
    require_values(bound.index)
    if not bound.index.symbolic.any():
        return getattr(bound, quantity)(bound.index.values)
    from hawkes_infer.likelihood.ops import symbolic

    return symbolic(bound, quantity)


def _queried(model: Any, events: Events, t: ArrayLike) -> tuple[Intensity, Array]:
    """The intensity with a query time at the start and at each time, and each time's rank."""
    if not isinstance(events, Events):
        raise TypeError(f"expected one Events, got {type(events).__name__}")
    model, times = known_model(model, [events]), as_times(_flat(t), "t", events)
    outside = (times < events.start) | (times > events.end)
    if outside.any():
        raise ValueError(
            f"t[{np.argmax(outside)}] = {times[outside][0]} lies outside the window "
            f"[{events.start:g}, {events.end:g}], where the events are known"
        )
    distinct, ranks = np.unique(times, return_inverse=True)
    queries = np.concatenate([[events.start], distinct, [events.end]])
    return Intensity.of(model, [events], [queries]), ranks.reshape(np.shape(t))


def _flat(t: Any) -> Any:
    return t if np.ndim(t) == 1 else np.ravel(t)  # ravel would drop a pandas index's zone


def _arranged(values: Any, index: ParameterIndex, ranks: Array) -> Any:
    return values[:, 0][ranks] if index.labels is None else values.T[:, ranks]
