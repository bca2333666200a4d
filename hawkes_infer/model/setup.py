"""The set-up of a simulation: a model with numbers, a window, and the past that it continues."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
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
    rows_of,
    with_outside,
)
from hawkes_infer.data.gaps import as_gaps, gaps_within, merged
from hawkes_infer.data.region import Region
from hawkes_infer.data.sequences import Record, bin_width, bins_of, cells_of, window_of
from hawkes_infer.data.units import Span, When, as_duration, as_time, is_duration, offset_of
from hawkes_infer.model.arguments import fitted_data, known_model
from hawkes_infer.model.baseline_cautions import baseline_cautions, warn_of
from hawkes_infer.model.capabilities import (
    IN_BINS,
    ONE_KERNEL,
    SIMULATION,
    Capabilities,
    Feature,
    features_of,
)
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
from hawkes_infer.model.part import family
from hawkes_infer.model.steps import steps_of
from hawkes_infer.support.arrays import Array, finite_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.numerics.volterra import gauss

_ONE_KERNEL = ONE_KERNEL.plus(*IN_BINS)
_FEWEST_FOR_A_STATE = 50  # past events; the effects of fewer are added one by one
# Gauss's rule for a past bin: the range of its lag in bins, its points, and a power on them. The
# kernel may be steep over the latest bins, so those get more points, crowded towards their end.
_RULES = (0, 1, 16, 4), (1, 8, 4, 1), (8, 64, 2, 1), (64, np.inf, 1, 1)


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
        Those of the model, the window and the past, which a simulator or a formula must accept.
    placement, recording
        The steps that give events their locations, and that thin the record.
    undrawn
        The rows of the events that every path shares: the past, any outside the region, and any
        that are given. Those within the window have negative ages.
    calendar_start
        The start on the baseline's clock.
    """

    def __init__(self, model: Hawkes, past: Events, in_bins: Record | None = None) -> None:
        """With `in_bins`, the past that excites is theirs before the start."""
        require_numbers(model)
        self.model, self.past = model, past
        self.start, self.end, self.duration = past.start, past.end, past.duration
        self.placement, self.recording = steps_of(model)
        self.undrawn = rows_of(past)
        self.ages = self.start - self.undrawn.times
        self.gaps = gaps_within(past, past.start, past.end)
        baseline = baseline_of(model)
        self.calendar_start = self.start + offset_of(past, baseline.origin)
        baseline.require_window(self.calendar_start, self.calendar_start + self.duration)
        has_past = self.ages.size > 0 or past.labels is not None
        self.labels = shared_labels(model, [past]) if has_past else labels_of(model)
        self.index = ParameterIndex(model, self.labels)
        self.dimension = self.index.dimension
        self.features = features_of(model)
        if self.dimension > 1:
            self.features |= {Feature.TYPES, Feature.SEVERAL_TYPES}
        if self.gaps.size:
            self.features.add(Feature.GAPS)
        if in_bins is not None:
            is_counts = isinstance(in_bins, Counts)
            self.features.add(Feature.COUNTS if is_counts else Feature.COARSE_CLOCK)
        SIMULATION.require(self.features, "simulation", "leave that out")
        sources = with_outside(past)
        self.codes = codes_under(self.labels, sources)
        self.amplitudes = productivities(model, sources)
        self.recording.require(self.features)
        if in_bins is not None:
            spread = _spread(model, in_bins, self.labels, self.start)
            self.ages, self.codes, self.amplitudes = spread

    @classmethod
    def of(
        cls,
        model: Any,
        end: When | Span,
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
        region = steps_of(model).placement.region(region)
        return cls(model, Events([], end=end, gaps=gaps, region=region, **clock))

    @classmethod
    def continuing(cls, model: Any, end: When | Span, history: Record, gaps: Any = None) -> Setup:
        """From the end of `history`."""
        if not isinstance(history, Events | Counts):
            raise TypeError(f"history must be Events or Counts, got {type(history).__name__}")
        end = as_time(end, "end", history)
        _, start = window_of(history)
        if end <= start:
            raise ValueError(
                f"end = {end:g} must come after the history, which ends at {start:g}; "
                "it is a time, not a duration"
            )
        if isinstance(history, Events) and start in columns(history).times[-1:]:
            start = float(np.nextafter(start, np.inf))  # that event is not part of what follows
        if gaps is not None:
            gaps = merged(np.vstack([history.gaps, as_gaps(gaps, history)]))
            history = replaced(history, gaps=gaps)
        return cls._after(known_model(model, [history]), history, None, start, end)

    @classmethod
    def replicating(cls, model: Hawkes, record: Record, history: bool = True) -> Setup:
        """The data's own window, after their history."""
        count = len(record.history) * history
        return cls._after(model, record, count, *window_of(record))

    @classmethod
    def _after(
        cls, model: Hawkes, record: Record, count: int | None, start: float, end: float
    ) -> Setup:
        """After the first `count` events or bins: all that lie before the start, or none."""
        placement = steps_of(model).placement
        placement.require_locations(record)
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
        frame = {"start": start, "end": end, "notes": (), "resolution": 0.0, "gaps": gaps}
        frame["_opens_after"] = record._opens_after and count is not None
        return cls(model, derived(record, placement.exciting(rows, is_past), **frame), in_bins)

    def given_above(self, events: Events, mark: float) -> Setup:
        """With the window's events of this mark or more as given, and only smaller ones to draw.

        The given ones join the past with negative ages, which only the cluster method can take.
        """
        smaller, share = self.index.marks.family.below(mark)
        theta = self.index.values.copy()
        for weights in (self.index.baseline.weights, self.index.kernel.weights):
            theta[weights] *= share
        setup = Setup(with_law(self.index.build(theta), smaller), self.past)
        is_given = np.append(np.zeros(len(events.history), dtype=bool), are_given(events, mark))
        given = self.placement.exciting(rows_of(events).in_region(), is_given)
        times = given.times + events.resolution / 2
        setup.undrawn = appended(self.undrawn, given._replace(times=times))
        setup.ages = np.append(self.ages, self.start - times)
        setup.codes = np.append(self.codes, codes_under(self.labels, events)[is_given])
        setup.amplitudes = np.append(self.amplitudes, productivities(self.model, events)[is_given])
        return setup

    def starting_at(self, intensity: float | None) -> Setup:
        """With λ(start) given, as the work of one event of whatever size, even negative."""
        if intensity is None:
            return self
        kernel = self.single_kernel("initial_intensity")
        if self.ages.size:
            raise ValueError("give initial_intensity or history, not both")
        is_memoryless = family(kernel).is_one_exponential and family(kernel).weight_values > 0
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

    def single_kernel(
        self,
        user: str,
        accepted: Capabilities = _ONE_KERNEL,
        sentences: Mapping[str, str] | None = None,
    ) -> Kernel:
        remedy = "only exact simulation does, such as 'cluster'"
        accepted.require(self.features, user, remedy, sentences)
        return self.index.kernel.family.with_flat(*self.index.kernel.family.flat())

    def by_type(self, function: Callable[[Array], Array]) -> Array:
        """(types, n): the levels times `function` of each type's shape, which gives (M, n)."""
        shapes = self.index.values[self.index.baseline.shapes].T
        if len(shapes) == 1:
            return self.levels.T @ function(shapes[0])
        pairs = zip(self.levels.T, shapes, strict=True)
        return np.array([levels @ function(shape) for levels, shape in pairs])

    def immigrants_until(self, lags: Array) -> Array:
        """(types, lags): the baseline's integral from the start, gaps included."""
        baseline = self.index.baseline.family
        starts = np.full(lags.size, self.calendar_start)
        return self.by_type(lambda shape: baseline.integrals(shape, starts, starts + lags)[0])

    def immigrant_rates(self, lags: Array) -> Array:
        baseline = self.index.baseline.family
        return self.by_type(lambda shape: baseline.profiles(shape, self.calendar_start + lags)[0])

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
        terms = family(kernel).as_one_sum(span) if self.ages.size >= _FEWEST_FOR_A_STATE else None
        # Ages of 0 would lose the mass of the terms left out, so those few events go directly too.
        direct = self.ages < (span.shortest if terms else np.inf)
        for age, amplitude in zip(self.ages[direct], self.amplitudes[direct], strict=True):
            total += amplitude * (kernel.integral(age + lags) - kernel.integral(age))
        if terms is None:
            return total
        return total + terms.after(self.ages[~direct], self.amplitudes[~direct]).integral(lags)


def are_given(events: Events, mark: float) -> Array:
    return marks_of(events, history=False) >= mark - 1e-9


def appended(earlier: Rows, later: Rows) -> Rows:
    """The one set of rows and then the other, in the columns that the later ones have."""
    if not earlier.times.size:
        return later
    pairs = zip(earlier, later, strict=True)
    joined: list[Any] = [None if new is None else np.concatenate([old, new]) for old, new in pairs]
    return Rows(*joined)


def _spread(
    model: Hawkes, record: Record, labels: tuple[Any, ...] | None, start: float
) -> tuple[Array, Array, Array]:
    """Ages, types and amplitudes that average each earlier cell over its bin, by Gauss's rule."""
    bins = bins_of(record)
    places, codes, amplitudes, order = cells_of(record, labels)
    if model.marks is not None and isinstance(record, Events) and order.size:
        firsts = (amplitudes.cumsum() - amplitudes).astype(np.int64)
        amplitudes = np.add.reduceat(productivities(model, record)[order], firsts)
    later = bins.starting_at(start) - 1 - places  # the whole bins between a cell and the start
    if np.isnan(amplitudes[later >= 0]).any():
        raise ValueError(
            "this cannot continue a past with unobserved bins; forecast can, and so can "
            "simulate_counts(..., method='generalised-poisson')"
        )
    parts = []
    for low, high, points, power in _RULES:
        chosen = (later >= low) & (later < high)
        nodes, weights = gauss(points)
        ages = bins.width * np.add.outer(later[chosen], nodes**power)
        shares = np.outer(amplitudes[chosen], power * nodes ** (power - 1) * weights)
        parts.append((ages.ravel(), np.repeat(codes[chosen], points), shares.ravel()))
    ages, codes, amplitudes = map(np.concatenate, zip(*parts, strict=True))
    oldest_first = np.argsort(-ages, kind="stable")
    return ages[oldest_first], codes[oldest_first], amplitudes[oldest_first]
