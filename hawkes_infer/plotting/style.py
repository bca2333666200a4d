"""Colours and layout that all the figures share."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from hawkes_infer.support.arrays import Array

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
DATA, MODEL = "#0072B2", "#D55E00"
SERIES = (MODEL, DATA, "#009E73", "#CC79A7", "#E69F00", "#000000")
BAND = "#D9D9D9"
_MOST_POINTS = 3000


def panels(rows: int, columns: int, title: str) -> tuple[Figure, Any]:
    size = 4.6 * columns, 3.4 * rows + 0.3
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    # A title may hold the user's labels, which must not be read as mathematics.
    figure.suptitle(title, parse_math=False)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes.ravel()


def one_panel(ax: Any, title: str, size: tuple[float, float] = (7.0, 4.0)) -> Any:
    """The user's axes, or those of a new figure."""
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    title = textwrap.fill(title, max(int(12 * inches), 30))
    ax.set_title(title, parse_math=False, fontsize="medium")
    return ax


def legend_below(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Under the axis's label, where it covers no data."""
    offset = ScaledTranslation(0, -0.55, ax.figure.dpi_scale_trans)
    # Labels may be the user's: passed this way a leading _ is kept, and $ is no mathematics.
    legend = ax.legend(
        handles,
        [textwrap.fill(label, 50) for label in labels],
        frameon=False,
        fontsize="small",
        ncols=1 if max(map(len, labels)) > 26 else 2,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + offset,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def in_units(name: str, unit: str | None) -> str:
    return f"{name}, in {unit}s" if unit else name


def wide_and_narrow(figure: Figure) -> tuple[bytes, bytes]:
    """PNG files of the figure as it is, and in one column for a phone. It is then closed."""
    wide, narrow = io.BytesIO(), io.BytesIO()
    figure.savefig(wide, format="png", dpi=120, metadata={"Software": None})
    _in_one_column(figure)
    figure.savefig(narrow, format="png", dpi=150, metadata={"Software": None})
    plt.close(figure)
    return wide.getvalue(), narrow.getvalue()


def _in_one_column(figure: Any) -> None:
    axes = [panel for panel in figure.axes if panel.get_subplotspec() is not None]
    for panel in axes:
        panel.set_visible(panel.axison)
    axes = [panel for panel in axes if panel.axison]
    width, height = figure.get_size_inches()
    if axes[0].get_subplotspec().get_geometry()[1] > 1:
        height = 2.9 * len(axes) + 0.4
        for panel, place in zip(axes, figure.add_gridspec(len(axes), 1), strict=True):
            panel.set_subplotspec(place)
    for text in [*figure.texts, *(panel.title for panel in axes)]:
        text.set_text(textwrap.fill(text.get_text(), 40))
    figure.set_size_inches(min(width, 4.4), height)


def thinned(size: int) -> Array:
    """Positions spread over `size` ordered points that keep all of both tails."""
    if size <= _MOST_POINTS:
        return np.arange(size)
    tail = np.arange(100)
    spread = np.linspace(0, size - 1, _MOST_POINTS).astype(int)
    return np.unique(np.concatenate([tail, spread, size - 1 - tail]))
