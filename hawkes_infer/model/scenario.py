"""A model with numbers, a window to run it on, and the past that it continues."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.model.baselines import Constant
from hawkes_infer.model.hawkes import Hawkes, as_model
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.model.layout import Layout, codes_under, marks_of, shared_labels
from hawkes_infer.model.modes import Lags
from hawkes_infer.support.arrays import Array, finite_number


class Scenario:
    """What every simulator and every formula for N on (start, end] begins from.

    Attributes
    ----------
    past
        `Events` on the window, with the history and nothing else.
    ages, codes, amplitudes
        For each past event: the time from it to the start, its type and its productivity.
    """

    def __init__(self, model: Hawkes, past: Events) -> None:
        model._require_numbers()
        self.model, self.past = model, past
        self.start, self.end, self.duration = past.start, past.end, past.duration
        has_past = past._times.size > 0 or past.labels is not None
        self.labels = shared_labels(model, [past]) if has_past else model._labels
        self.layout = Layout(model, self.labels)
        self.dimension = self.layout.dimension
        self.ages = self.start - past._times
        self.codes = codes_under(self.labels or (), past)
        self.amplitudes = np.ones(self.ages.size)
        if model.marks is not None and self.ages.size:
            self.amplitudes = np.exp(model.marks.alpha * (marks_of(past) - model.marks.reference))

    @classmethod
    def of(cls, model: Any, end: float, history: Events | None = None) -> Scenario:
        """From 0 with an empty past, or from the end of `history`."""
        end = finite_number(end, "end")
        if history is None:
            return cls(as_model(model), Events([], end=end))
        if not isinstance(history, Events):
            raise TypeError(f"history must be Events, got {type(history).__name__}")
        if end <= history.end:
            raise ValueError(
                f"end = {end:g} must come after the history, which ends at {history.end:g}; "
                "it is a time, not a duration"
            )
        # An event at the very end of the history is not part of what follows.
        touches = history._times.size and history._times[-1] == history.end
        start = float(np.nextafter(history.end, np.inf)) if touches else history.end
        columns = history._times, history._marks, history._codes
        return cls(as_model(model), history._derive(*columns, start=start, end=end, _notes=()))

    @classmethod
    def replicating(cls, model: Hawkes, events: Events, history: bool = True) -> Scenario:
        """The events' own window, after their history."""
        before = slice(events._first if history else 0)
        columns = (events._times, events._marks, events._codes)
        times, marks, codes = (None if column is None else column[before] for column in columns)
        return cls(model, events._derive(np.asarray(times), marks, codes, _notes=()))

    def starting_at(self, intensity: float | None) -> Scenario:
        """With λ(start) given, as the work of one event of whatever size, even negative."""
        if intensity is None:
            return self
        kernel = self.single_kernel("initial_intensity")
        if self.ages.size:
            raise ValueError("give initial_intensity or history, not both")
        is_memoryless = isinstance(kernel, Exponential) and kernel.branching > 0
        if not is_memoryless or not isinstance(self.model._background, Constant):
            raise ValueError(
                "initial_intensity sets the state only of an Exponential kernel that is not zero, "
                "with a constant baseline; give a history instead"
            )
        if finite_number(intensity, "initial_intensity") < 0:
            raise ValueError(f"initial_intensity must not be negative, got {intensity}")
        started = copy.copy(self)
        started.ages, started.codes = np.zeros(1), np.zeros(1, np.int32)
        started.amplitudes = (intensity - self.levels[0]) / kernel(0)
        return started

    @cached_property
    def pairs(self) -> dict[tuple[int, int], Kernel]:
        return self.layout.pairs(self.layout.values)

    def single_kernel(self, user: str) -> Kernel:
        """The kernel, for a `user` that handles neither types nor marks."""
        if self.dimension > 1 or self.model.marks is not None:
            feature = "several types" if self.dimension > 1 else "marks"
            raise ValueError(
                f"{user} does not support {feature}; only exact simulation does, as with "
                "method='cluster'"
            )
        return self.model.kernel._from_arrays(*self.model.kernel._single())

    def immigrants_until(self, lags: Array) -> Array:
        """(M, lags): the integral of each baseline profile from the start."""
        shape, starts = self.layout.values[self.layout.cycle], np.full(lags.size, self.start)
        return self.model._background._profile_integrals(shape, starts, self.start + lags)[0]

    @property
    def levels(self) -> Array:
        return self.layout.values[self.layout.levels]

    def exogenous(self, lags: Array) -> Array:
        """G₀, for one type: the events that the baseline and the past cause by each lag."""
        total = self.levels[:, 0] @ self.immigrants_until(lags)
        if not self.ages.size or not self.pairs:
            return total
        kernel = self.pairs[0, 0]
        # Ages of 0 would lose the mass of the modes left out, so those few events go directly too.
        is_quick = self.ages.size >= 50 and kernel._has_modes
        direct = self.ages < (1e-12 * self.duration if is_quick else np.inf)
        for age, amplitude in zip(self.ages[direct], self.amplitudes[direct], strict=True):
            total += amplitude * (kernel.integral(age + lags) - kernel.integral(age))
        if direct.all():
            return total
        span = Lags(1e-12 * self.duration, self.duration + self.ages.max())
        modes = kernel._own_modes(span).after(self.ages[~direct], self.amplitudes[~direct])
        return total + modes.integral(lags)
