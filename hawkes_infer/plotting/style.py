"""Colours and layout that all the figures share."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from hawkes_infer.support.arrays import Array

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
DATA, MODEL = "#0072B2", "#D55E00"
SERIES = (MODEL, DATA, "#009E73", "#CC79A7", "#E69F00", "#000000")
BAND = "#D9D9D9"
_MOST_POINTS = 3000


def panels(rows: int, columns: int, title: str) -> tuple[Figure, Any]:
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(4.6 * columns, 3.4 * rows + 0.3),
        layout="constrained",
        squeeze=False,
    )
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
    ax.set_title(
        "\n".join(textwrap.wrap(title, int(10 * size[0]))), parse_math=False, fontsize="medium"
    )
    return ax


def thinned(size: int) -> Array:
    """Positions spread over `size` ordered points that keep all of both tails."""
    if size <= _MOST_POINTS:
        return np.arange(size)
    tail = np.arange(100)
    spread = np.linspace(0, size - 1, _MOST_POINTS).astype(int)
    return np.unique(np.concatenate([tail, spread, size - 1 - tail]))
