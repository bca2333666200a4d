"""Pictures of fits and posteriors: the intensity, who triggers whom, and the branching ratio."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.sequences import Record, sequences_of
from hawkes_infer.diagnostics.origins import origins
from hawkes_infer.likelihood.functions import compensator
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.model.arguments import with_roots
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.kernels.base import spectral_radius
from hawkes_infer.model.part import family
from hawkes_infer.plotting.activity import activity_figure, count_rates, event_rates
from hawkes_infer.plotting.kernels import kernel_picture
from hawkes_infer.plotting.style import BAND, DATA, MODEL, in_units, one_panel, panels
from hawkes_infer.results.result import Result
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted, printable

_MOST_NUMBERED, _MOST_LABELS, _MOST_IN_A_FAMILY = 8, 20, 1500


def _longest_sequence(result: Result) -> tuple[Record, str]:
    """The sequence that is drawn, and words that say so if there are others."""
    sequences = with_roots(result.model, sequences_of(result.data))
    words = f", on the longest of {len(sequences):,} sequences" * (len(sequences) > 1)
    return max(sequences, key=len), words


def _intensity_picture(result: Result, ax: Axes | None) -> Figure:
    model = result.model
    data, which = _longest_sequence(result)
    title = title_of(model) + which + ", with all types together" * bool(model.types)
    if isinstance(data, Counts):
        return activity_figure(data, count_rates(data, _predicted(model, data)), title, ax)
    rates = event_rates(data, lambda at: np.atleast_2d(compensator(model, data, at)).sum(axis=0))
    name = None if model.marks is None else family(model.marks).mark_name
    return activity_figure(data, rates, title, ax, name)


def _predicted(model: Hawkes, counts: Counts) -> Array:
    """Each bin's expected count given the earlier bins, over all types.

    That is (1 − K₀)⁻¹a, where a comes from the baseline and the past, and K₀ has an event's mean
    offspring within its own bin. It is NaN if those number 1 or more.
    """
    edges = counts.start + counts.width * np.arange(len(counts) + 1)
    intensity = intensity_of(model, [counts], [edges])
    within = intensity.masses(intensity.index.values, np.zeros(1, int))[0]
    if spectral_radius(within) >= 1:
        return np.full(len(counts), np.nan)
    means = counts.width * intensity.intensities(intensity.index.values)[:-1]
    return np.linalg.solve(np.eye(len(within)) - within, means.T).sum(axis=0)


def _links_picture(result: Result, ax: Any) -> Figure:
    """A heat map, whose entry [i, j] is what type j does to type i."""
    if not (model := result.model).types:
        raise ValueError("a model of one type has no links to draw; plot its 'kernel'")
    ax = one_panel(ax, title_of(model), (5.6, 4.6))
    matrix, labels = model.branching_matrix.to_numpy(), list(map(printable, model.types))
    top = matrix[np.isfinite(matrix)].max(initial=0.0) or 1.0
    image = ax.imshow(np.minimum(matrix, top), cmap="Blues", vmin=0, vmax=top)
    shown = np.arange(0, len(labels), -(-len(labels) // _MOST_LABELS))
    names = [name if len(name := labels[k]) < 19 else f"{name[:17]}…" for k in shown.tolist()]
    is_crowded = sum(map(len, names)) > 24
    ax.set_xticks(shown, names, parse_math=False, rotation=90 * is_crowded)
    ax.set_yticks(shown, names, parse_math=False)
    ax.set(xlabel="an event of this type…", ylabel="…triggers events of this type")
    for (i, j), value in np.ndenumerate(matrix) if len(labels) <= _MOST_NUMBERED else ():
        colour = "white" if value > 0.6 * top else "black"
        ax.text(j, i, f"{value:.2g}", ha="center", va="center", color=colour, fontsize="small")
    ax.figure.colorbar(image, ax.inset_axes((1.04, 0, 0.04, 1)), label="mean direct offspring")
    return ax.figure


def _family_picture(result: Result, ax: Any) -> Figure:
    """The largest family, when each event takes its likeliest origin."""
    events, which = _longest_sequence(result)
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
    title += f" from {when}"
    if shown.size < members.size:
        title += f", of which these are the first {shown.size:,}"
    ax = one_panel(ax, textwrap.shorten(title, 200), (8.0, 4.4))
    ax.set_xlabel(in_units("time since the first", events.unit))
    sizes = (marks - marks.min()) / (np.ptp(marks) or 1)
    _draw_tree(ax, events.times[shown] - first["time"], shown.searchsorted(parents[shown]), sizes)
    return ax.figure


def _draw_tree(ax: Any, lags: Array, parents: Array, sizes: Array) -> None:
    """A row for each generation, with the events spread within it. `sizes` run from 0 to 1.

    The first event is the root, and each other one's parent is an earlier entry.
    """
    generations = np.zeros(lags.size)
    for child in range(1, lags.size):
        generations[child] = generations[parents[child]] + 1
    spread = 0.6 * (np.arange(lags.size) * 0.618034 % 1 - 0.5) * (generations > 0)
    points = np.column_stack([lags, generations + spread])
    branches: Any = np.stack([points[parents[1:]], points[1:]], axis=1)
    if (later := lags[lags > 0]).size and later.max() > 100 * later.min():
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(later.min())))
    ax.add_collection(LineCollection(branches, colors="0.75", linewidths=0.5, zorder=1))
    colours = np.where(generations > 0, DATA, MODEL)
    ax.scatter(*points.T, 8 * 15**sizes, colours, alpha=0.8, linewidths=0, zorder=2, clip_on=False)
    ax.set_ylabel("generation")
    ax.set(xlim=(0, 1.1 * lags.max() or 1), ylim=(generations.max() + 0.6, -0.6))
    ax.yaxis.get_major_locator().set_params(integer=True)


def ratio_figure(results: Mapping[Any, Any]) -> Figure:
    """A row for each model. What runs off the chart, as an open interval does, gets an arrow."""
    names = [textwrap.fill(printable(name), 22) for name in results]
    estimates = [result.estimates().iloc[-1] for result in results.values()]
    ends = [[ratio.iloc[0], ratio["lower"], ratio["upper"]] for ratio in estimates]
    ratios, lowers, uppers = np.array(ends, dtype=float).T
    figure, (axes,) = panels(1, 1, "")
    figure.set_size_inches(8, 1.1 + 0.45 * len(names))
    finite = np.r_[ratios, lowers, uppers[uppers < 3 * ratios]]
    top = 1.1 * finite[np.isfinite(finite)].max(initial=1.0)
    rows = np.arange(len(names))
    axes.axvline(1, color=BAND)
    axes.hlines(rows, np.minimum(lowers, top), np.minimum(uppers, top), color=MODEL, linewidth=2)
    axes.plot(ratios[ratios <= top], rows[ratios <= top], "o", color=MODEL, clip_on=False)
    beyond = rows[(uppers > top) | (ratios > top)]
    axes.plot(np.full(beyond.size, top), beyond, ">", color=MODEL, clip_on=False)
    axes.set_yticks(rows, names, parse_math=False)
    axes.set(xlabel="branching ratio", xlim=(0, top), ylim=(len(names) - 0.4, -0.6))
    return figure


# By the names that `plot` takes.
PICTURES: dict[str, Callable[[Any, Any], Any]] = {
    "intensity": _intensity_picture,
    "kernel": kernel_picture,
    "links": _links_picture,
    "family": _family_picture,
}
