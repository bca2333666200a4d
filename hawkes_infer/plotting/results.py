"""What a fit or a posterior draws."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.sequences import sequences_of
from hawkes_infer.diagnostics.origins import origins
from hawkes_infer.likelihood.functions import compensator, intensity_of
from hawkes_infer.model.arguments import with_roots
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.model.part import family
from hawkes_infer.plotting.activity import activity_figure
from hawkes_infer.plotting.data import count_rates, event_rates, marks_shown
from hawkes_infer.plotting.kernels import MOST_CURVES, kernel_figure
from hawkes_infer.plotting.links import family_figure, links_figure
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted, printable

_MOST_IN_A_FAMILY = 1500


def _longest(result: Any) -> tuple[Any, str]:
    """The sequence that is drawn, and words that say so if there are others."""
    sequences = with_roots(result.model, sequences_of(result.data))
    words = f", on the longest of {len(sequences):,} sequences" * (len(sequences) > 1)
    return max(sequences, key=len), words


def intensity_picture(result: Any, ax: Any) -> Any:
    model, (data, which) = result.model, _longest(result)
    title = title_of(model) + which + ", with all types together" * bool(model.types)
    if isinstance(data, Counts):
        return activity_figure(count_rates(data, _predicted(model, data)), None, title, ax)
    rates = event_rates(data, lambda at: np.atleast_2d(compensator(model, data, at)).sum(axis=0))
    name = None if model.marks is None else family(model.marks).mark_name
    return activity_figure(rates, marks_shown(data, name), title, ax)


def _predicted(model: Hawkes, counts: Counts) -> Array:
    """(1 − K₀)⁻¹a, over all types; NaN if an event has 1 or more children in its own bin."""
    own = intensity_of(model, [counts], [counts.start + counts.width * np.arange(len(counts) + 1)])
    within = own.masses(own.index.values, np.zeros(1, int))[0]
    if spectral_radius(within) >= 1:
        return np.full(len(counts), np.nan)
    means = counts.width * own.intensities(own.index.values)[:-1]
    return np.linalg.solve(np.eye(len(within)) - within, means.T).sum(axis=0)


def kernel_bands(result: Any, lags: Array | None = None) -> tuple[Array, dict[str, Array], str]:
    """The lags, (lags, 3) for each of the strongest links, and words on any left out."""
    band = result.kernel_band(lags)
    if not result.model.types:
        return band.index.to_numpy(), {title_of(result.model): band.to_numpy()}, ""
    links = result.links()
    shown = links.head(MOST_CURVES)
    curves = {
        name: band.xs((source, target)).to_numpy()
        for name, source, target in zip(shown.index, shown["source"], shown["target"], strict=True)
    }
    if not curves:
        raise ValueError("the model has no excitation, so there is no kernel to show")
    words = f", the strongest {len(shown)} of {len(links):,} links" * (len(links) > len(shown))
    return band.index.unique("lag").to_numpy(), curves, words


def kernel_picture(result: Any, ax: Any) -> Any:
    (lags, curves, words), marks = kernel_bands(result), result.model.marks
    event = "" if marks is None else f", for {family(marks).unit_event}"
    title = f"{title_of(result.model)}{event}, with its 95% band{words}"
    if ax is not None and ax.lines:
        title = "Kernels, with their 95% bands"
    if not result.model.types:
        curves = {name + event: curve for name, curve in curves.items()}
    return kernel_figure(lags, curves, sequences_of(result.data)[0].unit, title, ax)


def links_picture(result: Any, ax: Any) -> Any:
    if not (model := result.model).types:
        raise ValueError("a model of one type has no links to draw; plot its 'kernel'")
    labels = list(map(printable, model.types))
    return links_figure(model.branching_matrix.to_numpy(), labels, title_of(model), ax)


def family_picture(result: Any, ax: Any) -> Any:
    """The largest family, when each event takes its likeliest origin."""
    events, which = _longest(result)
    if isinstance(events, Counts) or not len(events):
        raise ValueError("a family tree needs the times of some events, and counts have none")
    table = origins(result.model, [result.model], [events])
    is_child = (table["parent"] >= 0) & (table["parent_probability"] > table["background"])
    parents = roots = np.where(is_child, table["parent"], np.arange(len(table)))
    while not np.array_equal(roots, roots[roots]):
        roots = roots[roots]
    members = np.flatnonzero(roots == np.bincount(roots).argmax())
    shown = members[:_MOST_IN_A_FAMILY]
    marks = np.zeros(shown.size) if events.marks is None else events.marks[shown]
    first = table.iloc[shown[0]]
    when = f"{first['date']:%Y-%m-%d %H:%M:%S}" if "date" in first else f"{first['time']:g}"
    title = f"The largest family by likeliest parents{which}: {counted(members.size, 'event')}"
    title += f" from {when}" + f", of which these are the first {shown.size:,}" * (
        shown.size < members.size
    )
    lags, sizes = events.times[shown] - first["time"], (marks - marks.min()) / (np.ptp(marks) or 1)
    return family_figure(lags, shown.searchsorted(parents[shown]), sizes, events.unit, title, ax)


PICTURES: dict[str, Callable[[Any, Any], Any]] = {
    "intensity": intensity_picture,
    "kernel": kernel_picture,
    "links": links_picture,
    "family": family_picture,
}
