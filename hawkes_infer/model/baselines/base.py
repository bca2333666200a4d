"""The hooks of a baseline."""

from functools import partial
from typing import Any

import numpy as np

from hawkes_infer.model.kinds import WEIGHT
from hawkes_infer.model.part import Family, Part, family
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.quadrature import Antiderivative, BadFunctionError

_PANELS = 4096


class BaselineFamily(Family):
    """Its functions are (1 + P, M, n): the M profiles, then their derivatives if asked for."""

    required_hook, type_axes = "profile", 1
    is_constant = False

    @property
    def is_dated(self) -> bool:
        """Whether a setting is a date or a duration, which only data can turn into a number."""
        return False

    def on_clock(self, data: Any) -> Any:
        """The part with numbers for those, on the one clock of some `Events` or `Counts`."""
        return self.part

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

    def profile(self, t: Array, *_: Any, **shape: Any) -> Array:
        """Required hook: the rate for a level of 1 at a vector of times; a row for each level."""
        raise NotImplementedError

    def profile_integral(self, start: Array, end: Array, *_: Any, **shape: Any) -> Array:
        """Hook: the integral of `profile` over each interval. By default from 4096 panels."""
        running = antiderivative(self, start.min(), end.max(), **shape)
        return running(end) - running(start)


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
