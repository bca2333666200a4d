"""The hooks of a baseline."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import Record
from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.part import Family, Part, family
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.quadrature import Antiderivative, BadFunctionError

_PANELS = 4096
LEVEL_MEANING = {
    "level": ("events per {unit}", "μ₀, the level of the rate of the events that nothing triggered")
}


class BaselineFamily(Family):
    """Its functions are (1 + P, M, n): the M profiles, then their derivatives if asked for."""

    required_hook = "profile"
    type_axes = 1
    acts_without_excitation = True
    is_constant = False
    is_stepwise = False  # whether the profiles are constant between their `edges`
    is_integrated_by_panel = False  # whether `integrals` has no better way than quadrature
    settings_in_words = ""  # that tell it from another baseline with the same title
    period: Any = None  # if it is a cycle: a number, or a duration until data give it a unit
    trend_pieces = 0  # of its spline, if it is a trend
    measured_at: Array = np.empty(0)  # the sorted times of any measurements that it follows
    known_until = np.inf  # after this time, a forecast needs to be told the covariates' future
    centre: Array | None = None  # (P,), if the profile is exp(shape · x) for an x with this mean

    @property
    def members(self) -> Sequence[BaselineFamily]:
        return [self]

    def members_with_shapes(self, shape: Array) -> list[tuple[BaselineFamily, Array]]:
        return [(self, shape)]

    def added_to_title(self, title: str, in_full: bool) -> str:
        if self.is_constant:
            return title
        settings = [member.settings_in_words for member in self.members] if in_full else []
        words = "; ".join(filter(None, settings))
        return f"{title}, {self.title} ({words})" if words else f"{title}, {self.title}"

    def null_version(self) -> Baseline:
        from hawkes_infer.model.baselines.families import Constant

        return Constant()

    def arguments(self) -> dict[str, Any]:
        given = super().arguments()
        return {n: v for n, v in given.items() if n != "per_type" or v or self.is_users_class}

    def names_in_model(self, taken: Container[str]) -> Iterator[tuple[str, str]]:
        yield "baseline", self.weight
        yield from ((f"baseline_{name}", name) for name in self.shape_names)

    def varies_by_type(self, name: str, per_pair: bool) -> bool:
        is_left_out = getattr(self.part, name) is None
        return super().varies_by_type(name, per_pair) or (is_left_out and self.is_per_type(name))

    def is_per_type(self, name: str) -> bool:
        """Whether this shape, if it is left out, is estimated for each type."""
        return getattr(self.part, "per_type", False) is True

    @property
    def origin(self) -> pd.Timestamp | None:
        """The date of the baseline's time 0. With None, that is each sequence's own time 0."""
        return None if self.is_users_class else getattr(self.part, "origin", None) or None

    def completed_by(self, sequences: Sequence[Record]) -> Baseline:
        origins = [sequence.origin for sequence in sequences if sequence.origin is not None]
        return self.on_clock(sequences, min(origins, key=lambda date: date.asm8, default=None))

    def on_clock(self, sequences: Sequence[Record], origin: pd.Timestamp | None) -> Baseline:
        """With numbers for its dates, durations and span. They count from `origin` by default."""
        return self.part

    def require_window(self, start: float, end: float) -> None:
        """Refuse times at which the baseline cannot be evaluated."""

    def extensions(self, start: float, end: float) -> list[str]:
        """Sentences on where, in these times, the baseline is carried on beyond its own data."""
        return []

    def for_ticks(self, width: float) -> BaselineFamily:
        """The family whose means over ticks or bins of this width the events in them see."""
        return self

    def with_future(self, table: Any, data: Record) -> Baseline:
        return self.part

    def log_design(self) -> tuple[Any, Callable[[Array], Array]] | None:
        """If the profile is exp(shape · x): a key, and x as (P, times), with no |x| above 1."""
        return None

    def steps_at(self, times: Array) -> Array | None:
        """If each profile is 1 on one interval and 0 elsewhere: which holds at each."""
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
        return self.differentiated(partial(self._checked, times=times), shape, derivatives)

    def _checked(self, shape: Array, times: Array) -> Array:
        rates = np.atleast_2d(self.call("profile", shape, times)) + np.zeros(times.size)
        if (bad := ~WEIGHT.holds(rates)).any():
            raise BadFunctionError(
                f"the baseline's function is {rates[bad][0]} at t = {times[bad.any(axis=0)][0]:g}; "
                "it must be finite and not negative throughout the window"
            )
        return rates

    def integrals(
        self, shape: Array, starts: Array, ends: Array, derivatives: bool = False
    ) -> Array:
        def values(at: Array) -> Array:
            return np.atleast_2d(self.call("profile_integral", at, starts, ends))

        return self.differentiated(values, shape, derivatives)

    def antiderivative(self, shape: Array, first: float, last: float) -> Antiderivative:
        """Of the profiles over these times, by adaptive quadrature."""
        return Antiderivative(partial(self._checked, shape), np.linspace(first, last, _PANELS + 1))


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

    def __mul__(self, other: object) -> Baseline:
        """Baselines multiply. Their level is estimated if either leaves its own out."""
        from hawkes_infer.model.baselines.products import Product

        return Product([self, other]) if isinstance(other, Baseline) else NotImplemented

    def profile(self, t: Array, *_: Any, **shape: Any) -> Array:
        """Required hook: the rate for a level of 1 at a vector of times; a row for each level."""
        raise NotImplementedError

    def profile_integral(self, start: Array, end: Array, *_: Any, **shape: Any) -> Array:
        """Hook: the integral of `profile` over each interval. By default from 4096 panels."""
        baseline = family(self)
        running = baseline.antiderivative(baseline.flattened(shape), start.min(), end.max())
        return running(end) - running(start)


class Clock(NamedTuple):
    origin: pd.Timestamp | None
    unit: str | None


def clock_of(sequences: Sequence[Record], origin: pd.Timestamp | None) -> Clock:
    return Clock(origin, next((sequence.unit for sequence in sequences if sequence.unit), None))


def as_origin(origin: Any) -> Any:
    return origin if origin is None or origin is False else pd.Timestamp(origin)


def log_linear_profiles(shape: Array, design: Array, derivatives: bool) -> Array:
    """exp(shape · x) for the columns x of `design`, in the form that `profiles` gives."""
    values = np.exp(shape @ design)[None]
    return (np.vstack([values, design * values]) if derivatives else values)[:, None]
