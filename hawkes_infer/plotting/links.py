"""Who triggers whom: the links between types, and one family of events."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from hawkes_infer.plotting.style import DATA, MODEL, in_units, one_panel
from hawkes_infer.support.arrays import Array

_MOST_NUMBERED, _MOST_LABELS = 8, 20


def links_figure(matrix: Array, labels: Sequence[str], title: str, ax: Any) -> Any:
    """Entry [i, j] is what type j does to type i."""
    ax, finite = one_panel(ax, title, (5.6, 4.6)), matrix[np.isfinite(matrix)]
    top = finite.max(initial=0.0) or 1.0
    image = ax.imshow(np.minimum(matrix, top), cmap="Blues", vmin=0, vmax=top)
    shown = np.arange(0, len(labels), -(-len(labels) // _MOST_LABELS))
    names = [own if len(own := labels[k]) < 19 else f"{own[:17]}…" for k in shown.tolist()]
    is_crowded = sum(map(len, names)) > 24
    ax.set_xticks(shown, names, parse_math=False, rotation=90 * is_crowded)
    ax.set_yticks(shown, names, parse_math=False)
    ax.set(xlabel="an event of this type…", ylabel="…triggers events of this type")
    for (i, j), value in np.ndenumerate(matrix) if len(labels) <= _MOST_NUMBERED else ():
        colour = "white" if value > 0.6 * top else "black"
        ax.text(j, i, f"{value:.2g}", ha="center", va="center", color=colour, fontsize="small")
    ax.figure.colorbar(image, ax.inset_axes((1.04, 0, 0.04, 1)), label="mean direct offspring")
    return ax.figure


def family_figure(
    lags: Array, parents: Array, sizes: Array, unit: str | None, title: str, ax: Any
) -> Any:
    """The first event is the root, and each other one's parent is an earlier row.

    A row for each generation, with the events spread within it. `sizes` run from 0 to 1.
    """
    ax, generations = one_panel(ax, textwrap.shorten(title, 200), (8.0, 4.4)), np.zeros(lags.size)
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
    ax.set(xlabel=in_units("time since the first", unit), ylabel="generation")
    ax.set(xlim=(0, 1.1 * lags.max() or 1), ylim=(generations.max() + 0.6, -0.6))
    ax.yaxis.get_major_locator().set_params(integer=True)
    return ax.figure
