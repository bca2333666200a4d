"""Spikes as ticks, with a row for each node."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hawkes_infer.plotting.style import DATA, one_panel
from hawkes_infer.support.arrays import Array


def raster_figure(
    times: Array, rows: Array, labels: Sequence[str], end: float, ax: Axes | None
) -> Figure:
    axes = one_panel(ax, f"{times.size:,} spikes", (8, min(1.5 + 0.25 * len(labels), 6)))
    size = float(np.clip(280 / len(labels), 1, 12))
    axes.plot(times, rows, "|", color=DATA, markersize=size, rasterized=times.size > 5000)
    shown = np.arange(0, len(labels), -(-len(labels) // 20))
    axes.set_yticks(shown, [labels[int(row)] for row in shown], parse_math=False)
    axes.set(xlabel="time", ylabel="node", xlim=(0, end), ylim=(-0.6, len(labels) - 0.4))
    return axes.figure
