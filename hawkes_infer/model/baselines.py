"""The background rate: how often events come of their own accord."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_infer.model.parameters import NON_NEGATIVE, Component, Parameter, numeric, shape_of
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.quadrature import Antiderivative


class Baseline(Component):
    """μ(t) = Σₘ levelₘ × profileₘ(t; shape). With several types, `level` gains a last axis."""

    level: Parameter
    _domains = {"level": NON_NEGATIVE}

    # Hooks. M counts the profiles, P the shape parameters.

    def _profiles(self, shape: Array, times: Array) -> Array | float:
        """(1 + P, M, times), or what broadcasts to it: the profiles, then their derivatives."""
        raise NotImplementedError

    def _profile_integrals(self, shape: Array, starts: Array, ends: Array) -> Array:
        """(1 + P, M, intervals)."""
        raise NotImplementedError

    @property
    def _title(self) -> str | None:
        return None

    # Shared machinery.

    @property
    def _shape_names(self) -> list[str]:
        return [name for name in self._domains if name != "level"]

    @property
    def _dimension(self) -> int | None:
        return next(iter(shape_of(self.level)[len(self._axes("level")) :]), None)

    def _check(self) -> None:
        for name in self._domains:
            found, own = shape_of(getattr(self, name)), self._axes(name)
            by_type = name == "level" and found[:-1] == own
            if getattr(self, name) is not None and found != own and not by_type:
                wanted = f"{own[0]} values" if own else "a number"
                extra = ", with a last axis if it differs by type" if name == "level" else ""
                raise ValueError(
                    f"the baseline's {name} must be {wanted}{extra}; got shape {found}"
                )

    def _arrays(self, dimension: int) -> tuple[Array, Array]:
        """Levels (M, types) and shape (P,)."""
        self._require_numbers()
        levels = numeric(self.level).reshape(int(np.prod(self._axes("level"))), -1)
        shape = np.array([value for name in self._shape_names for value in getattr(self, name)])
        return np.broadcast_to(levels, (len(levels), dimension)), shape


class Constant(Baseline):
    """What a plain number stands for as a baseline."""

    def __init__(self, level: Parameter = None) -> None:
        self._assign(level=level)

    def _profiles(self, shape: Array, times: Array) -> float:
        return 1.0

    def _profile_integrals(self, shape: Array, starts: Array, ends: Array) -> Array:
        return (ends - starts)[None, None]


class Profile(Baseline):
    """μ(t) = level × function(t), for a function that is given.

    Parameters
    ----------
    function
        Maps an array of times to finite rates that are not negative. It is integrated
        numerically, from 4096 panels a window: a spike much narrower than those may be missed.
    level
        A factor, or one for each type. Passing a bare function as the baseline fixes it at 1.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(0, 1), baseline=hi.Profile(lambda t: t, level=2))
    >>> round(float(hi.compensator(model, hi.Events([], end=3), 3)), 9)
    9.0
    """

    function: Callable[[Array], Any]
    _latest: list[Any]

    def __init__(self, function: Callable[[Array], Any], level: Parameter = None) -> None:
        if not callable(function):
            raise TypeError(f"Profile needs a function of time, got {type(function).__name__}")
        self._set(function=function, _latest=[None])
        self._assign(level=level)

    def _settings(self) -> dict[str, Any]:
        return {"function": self.function}

    @property
    def _title(self) -> str:
        return "given baseline"

    def _profiles(self, shape: Array, times: Array) -> Array:
        return self._rates(times)[None, None]

    def _rates(self, times: Array) -> Array:
        try:
            rates = np.broadcast_to(np.asarray(self.function(times), dtype=float), times.shape)
        except (TypeError, ValueError) as error:
            raise ValueError(
                "the baseline's function must map an array of times to an array of rates "
                f"(np.vectorize can help); it gave: {error}"
            ) from error
        bad = ~NON_NEGATIVE.holds(rates)
        if bad.any():
            raise ValueError(
                f"the baseline's function is {rates[bad][0]} at t = {times[bad][0]:g}; "
                "it must be finite and not negative throughout the window"
            )
        return rates

    def _profile_integrals(self, shape: Array, starts: Array, ends: Array) -> Array:
        span = float(starts.min()), float(ends.max())
        latest = self._latest[0]  # a fit asks about the same span at every step
        if latest is None or latest[0] != span:
            self._latest[0] = latest = span, Antiderivative(self._rates, np.linspace(*span, 4097))
        return (latest[1](ends) - latest[1](starts))[None, None]
