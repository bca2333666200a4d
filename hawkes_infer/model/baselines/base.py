"""The hooks of a baseline."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.part import Family, Part, family, is_built_in
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.quadrature import Antiderivative, BadFunctionError

_PANELS = 4096


class BaselineFamily(Family):
    """Its functions are (1 + P, M, n): the M profiles, then their derivatives if asked for."""

    required_hook, type_axes = "profile", 1
    is_constant = False
    is_stepwise = False  # whether the profiles are constant between their `edges`
    has_own_integrals = True  # whether `integrals` does without `integrals_by_panel`

    def allowed_axes(self, name: str) -> int:
        return 1

    def arguments(self) -> dict[str, Any]:
        given = super().arguments()
        return {
            n: v
            for n, v in given.items()
            if n != "per_type" or v or not is_built_in(type(self.part))
        }

    def differs_by_type(self, name: str) -> bool:
        """Whether this shape, if it is left out, is estimated for each type."""
        return getattr(self.part, "per_type", False) is True

    @property
    def origin(self) -> pd.Timestamp | None:
        """The date of the baseline's time 0. With None, that is each sequence's own time 0."""
        origin = getattr(self.part, "origin", None) if is_built_in(type(self.part)) else None
        return origin or None

    @property
    def needs_data(self) -> bool:
        """Whether a setting is a date, a duration or a span, for which data give the number."""
        return False

    def on_clock(self, sequences: Sequence[Any], origin: pd.Timestamp | None) -> Any:
        """The part with numbers for those. `origin` is the earliest of the sequences' own."""
        return self.part

    def require_window(self, start: float, end: float) -> None:
        """Refuse times at which the baseline cannot be evaluated."""

    def extensions(self, start: float, end: float) -> list[str]:
        """Sentences on where, in these times, the baseline is carried on beyond its own data."""
        return []

    @property
    def measured_at(self) -> Array:
        """The sorted times of the measurements that the baseline follows, if there are any."""
        return np.empty(0)

    def for_ticks(self, width: float) -> "BaselineFamily":
        """The family whose means over ticks or bins of this width the events in them see."""
        return self

    @property
    def known_until(self) -> float:
        """The time after which a forecast needs to be told the covariates' future."""
        return np.inf

    def with_future(self, table: Any, data: Any) -> Any:
        return self.part

    @property
    def centre(self) -> Array | None:
        """(P,), if the profile is exp(shape · x) for an x whose mean this is."""
        return None

    def log_design(self) -> tuple[Any, Callable[[Array], Array]] | None:
        """If the profile is exp(shape · x): a key, and x as (P, times), with no |x| above 1."""
        return None

    def steps_at(self, times: Array) -> Array | None:
        """If each profile is 1 on its own stretch of time and 0 elsewhere: which holds at each."""
        return None

    def panels(self, first: float, last: float) -> float:
        """How many `edges` there are, which may be too many to list."""
        return 1024.0

    def edges(self, first: float, last: float) -> Array:
        """Times between which eight Gauss points integrate the profiles."""
        return np.linspace(first, last, math.ceil(self.panels(first, last)) + 1)

    def ceiling(self, shape: Array, first: float, last: float) -> Array:
        """(M,): a bound on each profile over these times."""
        edges = np.unique(np.clip(np.r_[first, self.edges(first, last), last], first, last))
        times = np.interp(np.arange(0, edges.size, 0.125), np.arange(edges.size), edges)
        return 1.05 * self.profiles(shape, times)[0].max(axis=1)

    def profiles(self, shape: Array, times: Array, derivatives: bool = False) -> Array:
        def values(at: Array) -> Array:
            return _checked(self.hooks, times, **self.named(at))

        return self.differentiated(values, shape) if derivatives else values(shape)[None]

    def integrals(
        self, shape: Array, starts: Array, ends: Array, derivatives: bool = False
    ) -> Array:
        def values(at: Array) -> Array:
            return np.atleast_2d(self.call("profile_integral", at, starts, ends))

        return self.differentiated(values, shape) if derivatives else values(shape)[None]


class Baseline(Part[BaselineFamily]):
    """μ(t) = level × profile(t; shape). Subclass it to write a baseline of your own.

    Declare `parameters`, with one "weight" for the level, and define `profile`. With several types
    the level gains a last axis. See "Your own parts" in the manual.

    Examples
    --------
    >>> class Fading(Baseline):
    ...     parameters = {"level": "weight", "lifetime": "time"}
    ...
    ...     def profile(self, t, lifetime):
    ...         return np.exp(-t / lifetime)
    >>> Fading(level=2)
    Fading(level=2)
    """

    _family = BaselineFamily

    def __mul__(self, other: Any) -> "Baseline":
        """Baselines multiply. Their level is estimated if either leaves its own out."""
        from hawkes_infer.model.baselines.products import Product

        return Product([self, other]) if isinstance(other, Baseline) else NotImplemented

    def profile(self, t: Array, *_: Any, **shape: Any) -> Array:
        """Required hook: the rate for a level of 1 at a vector of times; a row for each level."""
        raise NotImplementedError

    def profile_integral(self, start: Array, end: Array, *_: Any, **shape: Any) -> Array:
        """Hook: the integral of `profile` over each interval. By default from 4096 panels."""
        running = antiderivative(self, start.min(), end.max(), **shape)
        return running(end) - running(start)


class Clock(NamedTuple):
    origin: pd.Timestamp | None
    unit: str | None


def clock_of(sequences: Sequence[Any], origin: pd.Timestamp | None) -> Clock:
    return Clock(origin, next((own.unit for own in sequences if own.unit), None))


def as_origin(origin: Any) -> Any:
    return origin if origin is None or origin is False else pd.Timestamp(origin)


def antiderivative(
    baseline: Baseline, first: float, last: float, /, **shape: Any
) -> Antiderivative:
    return Antiderivative(
        partial(_checked, baseline, **shape), np.linspace(first, last, _PANELS + 1)
    )


def _checked(baseline: Baseline, times: Array, /, **shape: Any) -> Array:
    own = family(baseline)
    rates = np.atleast_2d(own.call("profile", own.flattened(shape), times)) + np.zeros(times.size)
    if (bad := ~WEIGHT.holds(rates)).any():
        raise BadFunctionError(
            f"the baseline's function is {rates[bad][0]} at t = {times[bad.any(axis=0)][0]:g}; "
            "it must be finite and not negative throughout the window"
        )
    return rates
