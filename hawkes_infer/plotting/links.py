"""Who triggers whom: the links between types, and one family of events."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hawkes_infer.data.counts import Counts
from hawkes_infer.diagnostics.origins import origins
from hawkes_infer.model.hawkes import title_of
from hawkes_infer.plotting.intensity import longest_sequence
from hawkes_infer.plotting.style import DATA, MODEL, in_units, one_panel
from hawkes_infer.results.result import Result
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted, printable

_MOST_NUMBERED, _MOST_LABELS, _MOST_IN_A_FAMILY = 8, 20, 1500


def links_picture(result: Result, ax: Any) -> Figure:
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


def family_picture(result: Result, ax: Any) -> Figure:
    """The largest family, when each event takes its likeliest origin."""
    events, which = longest_sequence(result)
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
