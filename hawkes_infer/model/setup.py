"""The set-up of a simulation: a model with numbers, a window, and the past that it continues."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_infer.data.events import Events, codes_under, columns, derived, marks_of
from hawkes_infer.data.units import as_duration, as_time, is_duration
from hawkes_infer.model.arguments import fitted_data, known_model
from hawkes_infer.model.exponential_sum import Lags
from hawkes_infer.model.hawkes import (
    Hawkes,
    is_homogeneous,
    labels_of,
    productivities,
    require_numbers,
    with_law,
)
from hawkes_infer.model.index import ParameterIndex, shared_labels
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.exponential import Exponential
from hawkes_infer.model.part import family
from hawkes_infer.support.arrays import Array, finite_number


class Setup:
    """What every simulator and every formula for N on (start, end] begins from.

    Attributes
    ----------
    past
        `Events` on the window, with the history and nothing else.
    ages, codes, amplitudes
        For each past event: the time from it to the start, its type and its productivity.
    """

    def __init__(self, model: Hawkes, past: Events) -> None:
        require_numbers(model)
        self.model, self.past = model, past
        self.start, self.end, self.duration = past.start, past.end, past.duration
        self.ages = self.start - columns(past).times
        has_past = self.ages.size > 0 or past.labels is not None
        self.labels = shared_labels(model, [past]) if has_past else labels_of(model)
        self.index = ParameterIndex(model, self.labels)
        self.dimension = self.index.dimension
        self.codes, self.amplitudes = codes_under(self.labels, past), productivities(model, past)

    @classmethod
    def of(cls, model: Any, end: Any, history: Events | None = None) -> Setup:
        """From 0 with an empty past, or from the end of `history`. A fit brings its clock."""
        if history is None:
            clock = {
                n: getattr(own, n) for own in fitted_data(model)[:1] for n in ("origin", "unit")
            }
            end = as_duration(end, "end", clock.get("unit")) if is_duration(end) else end
            return cls(known_model(model), Events([], end=end, **clock))
        if not isinstance(history, Events):
            raise TypeError(f"history must be Events, got {type(history).__name__}")
        end = as_time(end, "end", history)
        if end <= history.end:
            raise ValueError(
                f"end = {end:g} must come after the history, which ends at {history.end:g}; "
                "it is a time, not a duration"
            )
        # An event at the very end of the history is not part of what follows.
        times, marks, codes, _ = columns(history)
        start = (
            float(np.nextafter(history.end, np.inf)) if history.end in times[-1:] else history.end
        )
        return cls(
            known_model(model, [history]),
            derived(history, times, marks, codes, start=start, end=end, notes=()),
        )

    @classmethod
    def replicating(cls, model: Hawkes, events: Events, history: bool = True) -> Setup:
        """The events' own window, after their history."""
        *whole, first = columns(events)
        before: list[Any] = [
            None if column is None else column[: first * history] for column in whole
        ]
        return cls(model, derived(events, *before, notes=()))

    def given_above(self, events: Events, mark: float) -> Setup:
        """With the window's events of this mark or more as given, and only smaller ones to draw.

        The given ones join the past with negative ages, which only the cluster method can take.
        """
        own, is_given = self.index.marks.family, marks_of(events, history=False) >= mark - 1e-9
        (smaller, share), theta = own.below(mark), self.index.values.copy()
        for weights in (self.index.baseline.weights, self.index.kernel.weights):
            theta[weights] *= share
        setup, first = (
            Setup(with_law(self.index.build(theta), smaller), self.past),
            columns(events).first,
        )
        setup.ages = np.append(setup.ages, self.start - events.times[is_given])
        setup.codes = np.append(setup.codes, codes_under(self.labels, events, False)[is_given])
        setup.amplitudes = np.append(
            setup.amplitudes, productivities(self.model, events)[first:][is_given]
        )
        return setup

    def starting_at(self, intensity: float | None) -> Setup:
        """With λ(start) given, as the work of one event of whatever size, even negative."""
        if intensity is None:
            return self
        kernel = self.single_kernel("initial_intensity")
        if self.ages.size:
            raise ValueError("give initial_intensity or history, not both")
        is_memoryless = isinstance(kernel, Exponential) and kernel.branching > 0
        if not is_memoryless or not is_homogeneous(self.model):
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
        return self.index.pairs(self.index.values)

    def single_kernel(self, user: str) -> Kernel:
        """The kernel, for a `user` that handles neither types nor marks."""
        if self.dimension > 1 or self.model.marks is not None:
            feature = "several types" if self.dimension > 1 else "marks"
            raise ValueError(
                f"{user} does not support {feature}; only exact simulation does, as with "
                "method='cluster'"
            )
        return self.index.kernel.family.with_flat(*self.index.kernel.family.flat())

    def immigrants_until(self, lags: Array) -> Array:
        """(M, lags): the integral of each baseline profile from the start."""
        shape, starts = (
            self.index.values[self.index.baseline.shapes],
            np.full(lags.size, self.start),
        )
        return self.index.baseline.family.integrals(shape, starts, self.start + lags)[0]

    @property
    def levels(self) -> Array:
        return self.index.values[self.index.baseline.weights]

    def exogenous(self, lags: Array) -> Array:
        """G₀, for one type: the events that the baseline and the past cause by each lag."""
        total = self.levels[:, 0] @ self.immigrants_until(lags)
        if not self.ages.size or not self.pairs:
            return total
        kernel = self.pairs[0, 0]
        span = Lags(1e-12 * self.duration, self.duration + self.ages.max())
        terms = family(kernel).own_sum(span) if self.ages.size >= 50 else None
        # Ages of 0 would lose the mass of the terms left out, so those few events go directly too.
        direct = self.ages < (span.shortest if terms else np.inf)
        for age, amplitude in zip(self.ages[direct], self.amplitudes[direct], strict=True):
            total += amplitude * (kernel.integral(age + lags) - kernel.integral(age))
        if terms is None:
            return total
        return total + terms.after(self.ages[~direct], self.amplitudes[~direct]).integral(lags)
