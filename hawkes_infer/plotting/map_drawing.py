"""Maps of a region, with no tiles: events as points, and rates or residuals as colours."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from hawkes_infer.data.region import Region, aspect_of, coordinate_names, unwrapped
from hawkes_infer.plotting.style import DATA
from hawkes_infer.support.arrays import Array

_MOST_POINTS = 20_000
_DECADES = 4


def draw_region(axes: Axes, region: Region) -> Polygon:
    boundary = Polygon(region.vertices, fill=False, edgecolor="#444444", linewidth=0.8, zorder=3)
    axes.add_patch(boundary)
    axes.set_aspect(aspect_of(region))
    axes.set(xlabel=coordinate_names(region)[0], ylabel=coordinate_names(region)[1])
    axes.locator_params(nbins=6)
    if region.degrees and np.abs(region.vertices[:, 0]).max() > 180:
        axes.xaxis.set_major_formatter(
            ticker.FuncFormatter(lambda x, _: f"{x - 360 * round(x / 360):g}")
        )
    axes.autoscale_view()
    return boundary


def draw_events(axes: Axes, region: Region, locations: Array, sizes: Array, inside: Array) -> None:
    """`sizes` run from 0 to 1. The largest are drawn last, and are kept if there are too many."""
    draw_region(axes, region)
    shown = np.lexsort((np.random.default_rng(0).random(sizes.size), sizes))[-_MOST_POINTS:]
    (x, y), area = (
        unwrapped(region, locations[shown]).T,
        np.clip(3000 / max(shown.size, 1), 1.5, 14),
    )
    axes.scatter(
        x,
        y,
        area * (150 / area) ** sizes[shown],
        np.where(inside[shown], DATA, "#999999"),
        alpha=0.45,
        linewidths=0,
    )
    # An event far outside must not shrink the region to a dot.
    lows, highs = region.vertices.min(axis=0), region.vertices.max(axis=0)
    limits = np.clip(
        [axes.get_xlim(), axes.get_ylim()],
        (lows - (highs - lows) / 2)[:, None],
        (highs + (highs - lows) / 2)[:, None],
    )
    axes.set(xlim=limits[0], ylim=limits[1])
    if shown.size < sizes.size:
        axes.set_xlabel(f"{axes.get_xlabel()}; {shown.size:,} of {sizes.size:,} events are shown")


def draw_rates(
    axes: Axes, region: Region, edges: tuple[Array, Array], rates: Array, label: str
) -> None:
    """`rates` is (columns, rows). The scale is logarithmic, and its lowest colour has all below."""
    positive = rates[rates > 0] if np.any(rates > 0) else np.ones(1)
    top = positive.max()
    scale = colors.LogNorm(min(max(positive.min(), top / 10**_DECADES), top / 10), top)
    _draw_cells(
        axes, region, edges, np.maximum(rates, scale.vmin or 0.0), label, cmap="YlOrRd", norm=scale
    )


def draw_residuals(
    axes: Axes, region: Region, edges: tuple[Array, Array], residuals: Array
) -> None:
    label = "seen less expected, in standard deviations"
    _draw_cells(axes, region, edges, residuals, label, cmap="RdBu_r", norm=colors.Normalize(-5, 5))


def _draw_cells(
    axes: Axes, region: Region, edges: tuple[Array, Array], values: Array, label: str, **style: Any
) -> None:
    mesh = axes.pcolormesh(*edges, values.T, rasterized=True, **style)
    mesh.set_clip_path(draw_region(axes, region))
    axes.figure.colorbar(mesh, axes.inset_axes((1.04, 0, 0.04, 1)), label=label)
