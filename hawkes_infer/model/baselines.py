"""The background rate: how often events come of their own accord."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_infer.model.parameters import (
    NON_NEGATIVE,
    REAL,
    Component,
    Parameter,
    as_parameter,
    numeric,
    shape_of,
)
from hawkes_infer.support.arrays import Array, finite_vector, positive_number, whole_number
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


class Piecewise(Baseline):
    """A baseline that is constant between `breaks`, with one more level than there are breaks.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(0, 1), baseline=hi.Piecewise([3], level=[1, 2]))
    >>> round(hi.log_likelihood(model, hi.Events([1, 2, 4], end=5)), 6)
    -6.306853
    """

    breaks: Array

    def __init__(self, breaks: Any, level: Parameter = None) -> None:
        breaks = finite_vector(breaks, "breaks")
        if np.any(np.diff(breaks) <= 0):
            raise ValueError("breaks must increase")
        self._set(breaks=breaks)
        self._assign(level=level)

    def _axes(self, name: str) -> tuple[int, ...]:
        return (self.breaks.size + 1,)

    def _settings(self) -> dict[str, Any]:
        return {"breaks": self.breaks}

    @property
    def _title(self) -> str:
        return "piecewise baseline"

    def _profiles(self, shape: Array, times: Array) -> Array:
        piece = self.breaks.searchsorted(times, side="right")
        return (piece == np.arange(self.breaks.size + 1)[:, None])[None].astype(float)

    def _profile_integrals(self, shape: Array, starts: Array, ends: Array) -> Array:
        edges = np.concatenate([[-np.inf], self.breaks, [np.inf]])[:, None]
        return (np.clip(ends, edges[:-1], edges[1:]) - np.clip(starts, edges[:-1], edges[1:]))[None]


class Periodic(Baseline):
    """μ(t) = level × exp Σₖ (cosₖ cos kωt + sinₖ sin kωt), with ω = 2π/period.

    `level` is the geometric mean over a cycle. With several types each has its own level, and
    they share the cycle.

    Parameters
    ----------
    period
        In the events' unit: 1 for a daily cycle in days. Its phase counts from time 0.
    harmonics
        The number of terms: by default the length of `cos`, or 2.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> model = hi.Hawkes(hi.Exponential(0, 1), hi.Periodic(24, level=1, cos=[1], sin=[0]))
    >>> hi.intensity(model, hi.Events([], end=24), [0, 12]).round(4)
    array([2.7183, 0.3679])
    """

    period: float
    harmonics: int
    cos: Parameter
    sin: Parameter
    _domains = {"level": NON_NEGATIVE, "cos": REAL, "sin": REAL}

    def __init__(
        self,
        period: float,
        harmonics: int | None = None,
        *,
        level: Parameter = None,
        cos: Parameter = None,
        sin: Parameter = None,
    ) -> None:
        if harmonics is None:
            given = [shape_of(as_parameter(v, n, REAL)) for n, v in (("cos", cos), ("sin", sin))]
            harmonics = (max(given) or (2,))[0]
        self._set(period=positive_number(period, "period"))
        self._set(harmonics=whole_number(harmonics, "harmonics"))
        self._assign(level=level, cos=cos, sin=sin)

    def _axes(self, name: str) -> tuple[int, ...]:
        return () if name == "level" else (self.harmonics,)

    def _settings(self) -> dict[str, Any]:
        return {"period": self.period, "harmonics": self.harmonics}

    @property
    def _title(self) -> str:
        return "periodic baseline"

    def _waves(self, times: Array, count: int) -> Array:
        """e^(ikωt) for k = 1 to `count`."""
        turn = np.exp(2j * np.pi * (times % self.period / self.period))
        return np.cumprod(np.broadcast_to(turn, (count, times.size)), axis=0)

    def _profiles(self, shape: Array, times: Array) -> Array:
        waves = self._waves(times, self.harmonics)
        factors = np.vstack([np.ones(times.size), waves.real, waves.imag])
        return (factors * np.exp(shape @ factors[1:]))[:, None]

    def _profile_integrals(self, shape: Array, starts: Array, ends: Array) -> Array:
        # The profile is smooth, so its Fourier series converges fast and integrates term by term.
        size = 256 * self.harmonics
        series = np.fft.rfft(self._profiles(shape, np.arange(size) * (self.period / size))) / size
        count = int(
            np.flatnonzero(np.abs(series[0, 0]) > 1e-15 * series[0, 0, 0].real).max(initial=0)
        )
        count = min(count + self.harmonics, size // 2 - 1)
        terms = series[..., 1 : count + 1] * self.period / (1j * np.pi * np.arange(1, count + 1))
        integrals = series[..., :1].real * (ends - starts)
        for first in range(0, starts.size, 4096):
            part = slice(first, first + 4096)
            change = self._waves(ends[part], count) - self._waves(starts[part], count)
            integrals[..., part] += (terms @ change).real
        return integrals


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
