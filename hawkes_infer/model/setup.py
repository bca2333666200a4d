"""The set-up of a simulation: a model with numbers, a window, and the past that it continues."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.columns import Rows
from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import (
    Events,
    codes_under,
    columns,
    derived,
    marks_of,
    places_of,
    rows_of,
    with_outside,
)
from hawkes_infer.data.gaps import as_gaps, gaps_within, merged
from hawkes_infer.data.region import Region
from hawkes_infer.data.sequences import (
    Record,
    bin_width,
    bins_of,
    cells_of,
    shared_region,
    window_of,
)
from hawkes_infer.data.units import as_duration, as_time, is_duration, offset_of
from hawkes_infer.model.arguments import fitted_data, known_model
from hawkes_infer.model.baseline_cautions import baseline_cautions, warn_of
from hawkes_infer.model.capabilities import ONE_KERNEL, TYPES_AND_MARKS, Feature, features_of
from hawkes_infer.model.exponential_sum import Lags
from hawkes_infer.model.hawkes import (
    Hawkes,
    baseline_of,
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
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.numerics.volterra import gauss

_SIMULATED = TYPES_AND_MARKS.plus(Feature.GAPS, Feature.BLIND_TIME, Feature.SPACE)


class Setup:
    """What every simulator and every formula for N on (start, end] begins from.

    Attributes
    ----------
    past
        `Events` on the window, with the history and nothing else.
    ages, codes, amplitudes
        For each past event: the time from it to the start, its type and its productivity. A past
        that is known only by the bin has several entries for each cell, which spread it evenly.
    features
        Those of the model, and of the window, which a simulator or a formula must accept.
    given_events
        With a blind time: a row with the time and the magnitude of each event that is not drawn.
    locations, marks
        With space: those of each past event. Events outside the region count as past ones, even
        within the window, where their ages are negative.
    """

    given_events = locations = np.empty((0, 2))
    marks = np.empty(0)

    def __init__(self, model: Hawkes, past: Events, in_bins: Record | None = None) -> None:
        """With `in_bins`, the past that excites is theirs before the start."""
        require_numbers(model)
        self.model, self.past = model, past
        self.start, self.end, self.duration = past.start, past.end, past.duration
        sources = past if model.space is None else with_outside(past)
        self.ages, self.gaps = (
            self.start - columns(sources).times,
            gaps_within(past, past.start, past.end),
        )
        # The start on the baseline's clock.
        self.calendar_start = self.start + offset_of(past, baseline_of(model).origin)
        baseline_of(model).require_window(self.calendar_start, self.calendar_start + self.duration)
        has_past = self.ages.size > 0 or past.labels is not None
        self.labels = shared_labels(model, [past]) if has_past else labels_of(model)
        self.index = ParameterIndex(model, self.labels)
        self.dimension = self.index.dimension
        self.features = features_of(model)
        if self.dimension > 1:
            self.features |= {Feature.TYPES, Feature.SEVERAL_TYPES}
        if self.gaps.size:
            self.features.add(Feature.GAPS)
        _SIMULATED.require(self.features, "simulation", "leave that out")
        self.codes, self.amplitudes = (
            codes_under(self.labels, sources),
            productivities(model, sources),
        )
        if model.space is not None and self.ages.size:
            self.locations, self.marks = places_of(sources)
        if model.detection is not None:
            if self.dimension > 1:
                raise ValueError("a blind time does not support several types; leave out the types")
            self.given_events = np.column_stack([columns(past).times, marks_of(past)])
        if in_bins is not None:
            self.ages, self.codes, self.amplitudes = _spread(
                model, in_bins, self.labels, self.start
            )

    @classmethod
    def of(
        cls,
        model: Any,
        end: Any,
        history: Record | None = None,
        gaps: Any = None,
        region: Region | None = None,
    ) -> Setup:
        """From 0 with an empty past, or from the end of `history`. A fit brings its clock and
        region. It warns, and notes in `past`, if the baseline must go beyond its own data.
        """
        if history is None:
            setup = cls._from_rest(model, end, gaps, region)
        else:
            setup = cls.continuing(model, end, history, gaps)
        cautions = baseline_cautions(setup.model, [setup.past])
        warn_of(cautions)
        if cautions:
            setup.past = replaced(setup.past, notes=(*setup.past.notes, *cautions))
        return setup

    @classmethod
    def _from_rest(cls, model: Any, end: Any, gaps: Any, region: Region | None) -> Setup:
        fitted = fitted_data(model)
        clock = {name: getattr(data, name) for data in fitted[:1] for name in ("origin", "unit")}
        end = as_duration(end, "end", clock.get("unit")) if is_duration(end) else end
        region = region or next((getattr(data, "region", None) for data in fitted), None)
        model = known_model(model, [Events([], end=end, **clock)])
        region = model.space and (region or getattr(model.space.density, "region", None))
        return cls(model, Events([], end=end, gaps=gaps, region=region, **clock))

    @classmethod
    def continuing(cls, model: Any, end: Any, history: Record, gaps: Any = None) -> Setup:
        """From the end of `history`."""
        if not isinstance(history, Events | Counts):
            raise TypeError(f"history must be Events or Counts, got {type(history).__name__}")
        end, (_, start) = as_time(end, "end", history), window_of(history)
        if end <= start:
            raise ValueError(
                f"end = {end:g} must come after the history, which ends at {start:g}; "
                "it is a time, not a duration"
            )
        if isinstance(history, Events) and start in columns(history).times[-1:]:
            start = float(np.nextafter(start, np.inf))  # that event is not part of what follows
        if gaps is not None:
            history = replaced(
                history, gaps=merged(np.vstack([history.gaps, as_gaps(gaps, history)]))
            )
        return cls._after(known_model(model, [history]), history, None, start, end)

    @classmethod
    def replicating(cls, model: Hawkes, record: Record, history: bool = True) -> Setup:
        """The data's own window, after their history."""
        count = len(record.history) * history
        return cls._after(model, record, count, *window_of(record))

    @classmethod
    def _after(
        cls, model: Hawkes, record: Any, count: int | None, start: float, end: float
    ) -> Setup:
        """After the first `count` events or bins: all that lie before the start, or none."""
        if model.space is not None and (bin_width(record) or record.region is None):
            shared_region([record])  # which says what is missing
        in_bins = record if bin_width(record) and count != 0 else None
        gaps = merged(np.vstack([record.gaps, gaps_within(record, start, end)]))
        if isinstance(record, Counts):
            types = None if record.labels is None else pd.Categorical([], list(record.labels))
            clock: dict[str, Any] = {"origin": record.origin, "unit": record.unit}
            window = Events([], start=start, end=end, types=types, **clock)
            return cls(model, replaced(window, gaps=gaps), in_bins)
        rows = rows_of(record)
        is_inside = np.ones(rows.times.size, dtype=bool) if rows.inside is None else rows.inside
        is_past = is_inside & (is_inside.cumsum() <= (np.inf if count is None else count))
        before = (
            Rows(*rows[:3]).take(is_past)
            if model.space is None
            else rows.take(is_past | ~is_inside)
        )
        frame = {"start": start, "end": end, "notes": (), "resolution": 0.0, "gaps": gaps}
        frame["_opens_after"] = record._opens_after and count is not None
        return cls(model, derived(record, before, **frame), in_bins)

    def given_above(self, events: Events, mark: float) -> Setup:
        """With the window's events of this mark or more as given, and only smaller ones to draw.

        The given ones join the past with negative ages, which only the cluster method can take.
        """
        own, is_given = self.index.marks.family, are_given(events, mark)
        (smaller, share), theta = own.below(mark), self.index.values.copy()
        for weights in (self.index.baseline.weights, self.index.kernel.weights):
            theta[weights] *= share
        setup, first = (
            Setup(with_law(self.index.build(theta), smaller), self.past),
            columns(events).first,
        )
        times = events.times[is_given] + events.resolution / 2
        setup.given_events = np.vstack(
            [self.given_events, np.c_[times, marks_of(events, False)[is_given]]]
        )
        setup.ages = np.append(self.ages, self.start - times)
        setup.codes = np.append(self.codes, codes_under(self.labels, events, False)[is_given])
        setup.amplitudes = np.append(
            self.amplitudes, productivities(self.model, events)[first:][is_given]
        )
        if self.model.space is not None:
            locations, marks = (own[first:][is_given] for own in places_of(events))
            setup.locations, setup.marks = (
                np.vstack([self.locations, locations]),
                np.append(self.marks, marks),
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
        ONE_KERNEL.require(self.features, user, "only exact simulation does, such as 'cluster'")
        return self.index.kernel.family.with_flat(*self.index.kernel.family.flat())

    def by_type(self, function: Callable[[Array], Array]) -> Array:
        """(types, n): the levels times `function` of each type's shape, which gives (M, n)."""
        shapes = self.index.values[self.index.baseline.shapes].T
        if len(shapes) == 1:
            return self.levels.T @ function(shapes[0])
        return np.array([own @ function(s) for own, s in zip(self.levels.T, shapes, strict=True)])

    def immigrants_until(self, lags: Array) -> Array:
        """(types, lags): the baseline's integral from the start, gaps included."""
        own, starts = self.index.baseline.family, np.full(lags.size, self.calendar_start)
        return self.by_type(lambda shape: own.integrals(shape, starts, starts + lags)[0])

    def immigrant_rates(self, lags: Array) -> Array:
        own = self.index.baseline.family
        return self.by_type(lambda shape: own.profiles(shape, self.calendar_start + lags)[0])

    @property
    def levels(self) -> Array:
        return self.index.values[self.index.baseline.weights]

    def exogenous(self, lags: Array) -> Array:
        """G₀, for one type: the events that the baseline and the past cause by each lag."""
        total = self.immigrants_until(lags)[0]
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


def are_given(events: Events, mark: float) -> Array:
    return marks_of(events, history=False) >= mark - 1e-9


def _spread(
    model: Hawkes, record: Any, labels: tuple[Any, ...] | None, start: float
) -> tuple[Array, Array, Array]:
    """Ages, types and amplitudes that average each earlier cell over its bin, by Gauss's rule.

    The kernel may be steep over the latest bins, so those get more points.
    """
    bins, (places, codes, amplitudes, order) = bins_of(record), cells_of(record, labels)
    if model.marks is not None and order.size:
        firsts = (amplitudes.cumsum() - amplitudes).astype(np.int64)
        amplitudes = np.add.reduceat(productivities(model, record)[order], firsts)
    later = bins.starting_at(start) - 1 - places  # the whole bins between a cell and the start
    if np.isnan(amplitudes[later >= 0]).any():
        raise ValueError(
            "this cannot continue a past with unobserved bins; forecast can, and so can "
            "simulate_counts(..., method='generalised-poisson')"
        )
    parts = []
    for low, high, points, power in (
        (0, 1, 16, 4),
        (1, 8, 4, 1),
        (8, 64, 2, 1),
        (64, np.inf, 1, 1),
    ):
        chosen, (nodes, weights) = (later >= low) & (later < high), gauss(points)
        ages = bins.width * np.add.outer(later[chosen], nodes**power)
        shares = np.outer(amplitudes[chosen], power * nodes ** (power - 1) * weights)
        parts.append((ages.ravel(), np.repeat(codes[chosen], points), shares.ravel()))
    ages, codes, amplitudes = map(np.concatenate, zip(*parts, strict=True))
    oldest_first = np.argsort(-ages, kind="stable")
    return ages[oldest_first], codes[oldest_first], amplitudes[oldest_first]
