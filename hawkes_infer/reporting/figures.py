"""The arrays behind the report's own pictures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import bin_width, bins_of
from hawkes_infer.data.units import dates_after
from hawkes_infer.likelihood.functions import compensator, intensity_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.plotting.overview import activity_figure, kernel_figure, ratio_figure
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import printable

_BINS, _MOST_KERNELS, _MOST_MARKS = 500, 6, 4000


def _axis(data: Events | Counts, times: Array) -> Any:
    if data.origin is None:
        return times
    return dates_after(data.origin, times, data.unit).tz_localize(None).to_numpy()


def _per_unit(data: Events | Counts) -> str:
    return f"events per {data.unit or 'unit of time'}"


def intensity_over_events(model: Hawkes, events: Events) -> Figure:
    """Averaged over bins, as the value at a few points would miss the spikes between them."""
    bins = int(np.clip(len(events), 50, _BINS))
    edges = np.linspace(events.start, events.end, bins + 1)
    if events.resolution:  # each bin holds whole ticks
        ticks = bins_of(events)
        edges = ticks.starts(
            np.append(np.arange(0, ticks.count, -(-ticks.count // bins)), ticks.count)
        )
    expected = np.diff(np.atleast_2d(compensator(model, events, edges)).sum(axis=0))
    seen, width = np.histogram(events.times + events.resolution / 2, edges)[0], np.diff(edges)
    marks = None
    if events.marks is not None:
        shown = np.argsort(-events.marks, kind="stable")[:_MOST_MARKS]
        label = "mark" if shown.size == len(events) else f"the {_MOST_MARKS:,} largest marks"
        marks = _axis(events, events.times[shown]), events.marks[shown], label
    return activity_figure(
        _axis(events, edges), seen / width, expected / width, _per_unit(events), marks
    )


def counts_over_time(counts: Counts, model: Hawkes | None) -> Figure:
    """With the counts that a model expects, each from the bins before it."""
    starts, totals = (
        np.arange(0, len(counts), -(-len(counts) // _BINS)),
        table_of(counts).sum(axis=1),
    )
    edges, is_seen = counts.start + counts.width * np.append(starts, len(counts)), ~np.isnan(totals)
    series = [totals] if model is None else [totals, _predicted(model, counts)]
    with np.errstate(invalid="ignore"):
        durations = counts.width * np.add.reduceat(is_seen.astype(int), starts)
        rates = [np.add.reduceat(np.where(is_seen, own, 0), starts) / durations for own in series]
    expected = None if model is None else rates[1]
    return activity_figure(_axis(counts, edges), rates[0], expected, _per_unit(counts), None)


def _predicted(model: Hawkes, counts: Counts) -> Array:
    """(1 − K₀)⁻¹a, over all types; NaN if an event has 1 or more children in its own bin."""
    own = intensity_of(model, [counts], [counts.start + counts.width * np.arange(len(counts) + 1)])
    within = own.masses(own.index.values, np.zeros(1, int))[0]
    if spectral_radius(within) >= 1:
        return np.full(len(counts), np.nan)
    means = counts.width * own.intensities(own.index.values)[:-1]
    return np.linalg.solve(np.eye(len(within)) - within, means.T).sum(axis=0)


def ratios(results: dict[Any, Any]) -> Figure:
    rows = [own.estimates().iloc[-1] for own in results.values()]
    values = np.array([[row.iloc[0], row["lower"], row["upper"]] for row in rows], dtype=float)
    return ratio_figure(list(map(printable, results)), *values.T)


def kernels(models: dict[Any, Hawkes], data: Events | Counts) -> Figure:
    """One curve for each model; with types, for the best model's strongest links."""
    span = data.end - data.start
    if isinstance(data, Counts) or data.resolution:
        shortest = bin_width(data) / 10
    else:
        gaps = np.diff(data.times)
        shortest = np.quantile(gaps[gaps > 0], 0.01) if gaps.any() else span / 1e4
    lags = np.geomspace(min(shortest, span / 100), span, 200)
    best = next(iter(models.values()))
    values = np.asarray(best.kernel(lags))
    if values.ndim == 3 and best.types:
        strongest = np.argsort(-best.branching_matrix.to_numpy(), axis=None)[:_MOST_KERNELS]
        curves = {
            f"{best.types[source]} → {best.types[target]}": values[target, source]
            for target, source in zip(*np.unravel_index(strongest, values.shape[:2]), strict=True)
        }
    else:
        curves = {name: m.kernel(lags) for name, m in list(models.items())[:_MOST_KERNELS]}
    unit = f"{data.unit}s" if data.unit else "units of time"
    labelled = {printable(name): curve for name, curve in curves.items()}
    return kernel_figure(lags, labelled, f"lag, in {unit}", f"extra {_per_unit(data)}")
