"""Maps of a region, with no tiles: events as points, and rates or residuals as colours."""

from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from hawkes_infer.data.events import Events, rows_of
from hawkes_infer.data.region import (
    EARTH_RADIUS,
    Region,
    aspect_of,
    coordinate_names,
    grid_counts,
    map_grid,
    unwrapped,
)
from hawkes_infer.diagnostics.residuals.residual_results import Residuals, map_of
from hawkes_infer.forecasting.forecast_results import Forecast, replay_of
from hawkes_infer.model.arguments import fitted_data
from hawkes_infer.model.hawkes import Hawkes, is_homogeneous, title_of
from hawkes_infer.model.space.background import extended_density
from hawkes_infer.plotting.style import DATA, one_panel
from hawkes_infer.results.result import Result
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted

Edges = tuple[Array, Array]  # of the columns, and of the rows
_SIZE = 6.4, 5.4
_MOST_POINTS = 20_000
_DECADES = 4


def plot_map(subject: Any, *, ax: Any = None) -> Figure:
    """Draw a map, on the Matplotlib axes `ax` if they are given.

    `Events` are drawn as points that grow with their marks. A fit, a posterior or a model shows its
    background rate, `Residuals` their cells, and a `Forecast` its mean rate over the horizon.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> hi.plot_map(hi.datasets.central_italy()).axes[0].get_xlabel()
    'longitude'
    """
    match subject:
        case Events():
            return _event_map(subject, ax)
        case Result() | Hawkes():
            return _background_map(subject, ax)
        case Residuals():
            return _residual_map(subject, ax)
        case Forecast():
            return _forecast_map(subject, ax)
    raise TypeError(
        "plot_map takes Events, a model or its fit, Residuals or a Forecast; got "
        f"{type(subject).__name__}"
    )


def _event_map(events: Events, ax: Any) -> Figure:
    times, marks, _, locations, inside = rows_of(events)
    if (region := events.region) is None or locations is None or inside is None:
        raise ValueError("a map needs the events' locations and region; read them with region=True")
    ranks = np.zeros(times.size) if marks is None else marks
    if ranks.size and ranks.min() > 0 and ranks.max() > 11:  # sizes, and no magnitudes
        ranks = np.log(ranks)
    sizes = (ranks - ranks.min()) / (np.ptp(ranks) or 1.0) if ranks.size else ranks
    is_scored = inside & (times >= events.start)
    title = counted(len(events), "event") + ", sized by their marks" * (marks is not None)
    ax = one_panel(ax, title + "; earlier and outside ones in grey" * (not is_scored.all()), _SIZE)
    _draw_region(ax, region)
    # The largest are drawn last, and are kept if there are too many.
    shown = np.lexsort((np.random.default_rng(0).random(sizes.size), sizes))[-_MOST_POINTS:]
    smallest = np.clip(3000 / max(shown.size, 1), 1.5, 14)
    areas = smallest * (150 / smallest) ** sizes[shown]
    colours = np.where(is_scored[shown], DATA, "#999999")
    ax.scatter(*unwrapped(region, locations[shown]).T, areas, colours, alpha=0.45, linewidths=0)
    # An event far outside must not shrink the region to a dot.
    lows, highs = region.vertices.min(axis=0), region.vertices.max(axis=0)
    margins = (highs - lows) / 2
    limits = np.clip(np.transpose([ax.get_xlim(), ax.get_ylim()]), lows - margins, highs + margins)
    ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
    if shown.size < sizes.size:
        ax.set_xlabel(f"{ax.get_xlabel()}; {shown.size:,} of {sizes.size:,} events are shown")
    return ax.figure


def _background_map(subject: Result | Hawkes, ax: Any) -> Figure:
    model = subject if isinstance(subject, Hawkes) else subject.model
    data = fitted_data(subject)
    smoothed = None if model.space is None else model.space.density
    region = data[0].region if data else getattr(smoothed, "region", None)
    if model.space is None or region is None:
        raise ValueError(
            "a map of the background needs a fit with space, such as one of etas(space=True)"
        )
    edges = map_grid(region, 14_000)
    centres = np.stack(np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in edges), indexing="ij"), axis=-1)
    density = np.full(centres.shape[:2], 1 / region.area)
    if smoothed is not None:  # a cell whose centre is outside may still show in part
        density = extended_density(smoothed, centres.reshape(-1, 2)).reshape(density.shape)
    rate, label = 1.0, f"share of the background events per {_area(region)}"
    if is_homogeneous(model):
        unit = (data[0].unit if data else None) or "unit of time"
        rate, label = float(np.sum(model.baseline)), f"events per {_area(region)} and {unit}"
    ax = one_panel(ax, f"Background of {title_of(model)}", _SIZE)
    return _draw_rates(ax, region, edges, rate * density, label)


def _residual_map(checks: Residuals, ax: Any) -> Figure:
    if (cells := map_of(checks)) is None:
        raise ValueError("only the residuals of a model with space have a map")
    ax = one_panel(ax, "Residuals on the map, given the events' times", _SIZE)
    label = "seen less expected, in standard deviations"
    style = {"cmap": "RdBu_r", "norm": colors.Normalize(-5, 5)}
    return _draw_cells(ax, cells.region, cells.edges, cells.residuals, label, **style)


def _forecast_map(ahead: Forecast, ax: Any) -> Figure:
    if (region := (replay := replay_of(ahead)).region) is None:
        raise ValueError("only the forecast of a model with space has a map")
    edges = map_grid(region, int(np.clip(np.minimum(ahead.counts, 1e4).sum() / 30, 100, 10_000)))
    counts = np.zeros((edges[0].size - 1, edges[1].size - 1))
    for paths in replay():
        is_whole = np.repeat(np.isinf(paths.complete_until), np.diff(paths.offsets))
        counts += grid_counts(region, edges, paths.locations[is_whole])
    whole = ahead.counts.size - ahead.exploded
    title = f"Mean of {whole:,} paths of the forecast"
    title += f", without {ahead.exploded:,} that exploded" * bool(ahead.exploded)
    rates = counts / max(whole, 1) / _areas_within(region, edges)
    label = f"events per {_area(region)} within the horizon"
    return _draw_rates(one_panel(ax, title, _SIZE), region, edges, rates, label)


def _area(region: Region) -> str:
    return "km²" if region.degrees else "unit of area"


def _areas_within(region: Region, edges: Edges) -> Array:
    """Of each cell's part in the region; infinite if it has none."""
    import shapely

    west, south = np.meshgrid(edges[0][:-1], edges[1][:-1], indexing="ij")
    east, north = np.meshgrid(edges[0][1:], edges[1][1:], indexing="ij")
    cells = shapely.box(west, south, east, north)
    areas = shapely.area(shapely.intersection(cells, shapely.Polygon(region.vertices)))
    if region.degrees:
        areas = areas * np.radians(EARTH_RADIUS) ** 2 * np.cos(np.radians((south + north) / 2))
    return np.where(areas > 0, areas, np.inf)


def _draw_rates(ax: Axes, region: Region, edges: Edges, rates: Array, label: str) -> Figure:
    """`rates` is (columns, rows). The scale is logarithmic, and its lowest colour has all below."""
    positive = rates[rates > 0] if np.any(rates > 0) else np.ones(1)
    top = positive.max()
    bottom = min(max(positive.min(), top / 10**_DECADES), top / 10)
    style = {"cmap": "YlOrRd", "norm": colors.LogNorm(bottom, top)}
    return _draw_cells(ax, region, edges, np.maximum(rates, bottom), label, **style)


def _draw_cells(
    ax: Any, region: Region, edges: Edges, values: Array, label: str, **style: Any
) -> Figure:
    mesh = ax.pcolormesh(*edges, values.T, rasterized=True, **style)
    mesh.set_clip_path(_draw_region(ax, region))
    ax.figure.colorbar(mesh, ax.inset_axes((1.04, 0, 0.04, 1)), label=label)
    return ax.figure


def _draw_region(ax: Axes, region: Region) -> Polygon:
    boundary = Polygon(region.vertices, fill=False, edgecolor="#444444", linewidth=0.8, zorder=3)
    ax.add_patch(boundary)
    ax.set_aspect(aspect_of(region))
    ax.set(xlabel=coordinate_names(region)[0], ylabel=coordinate_names(region)[1])
    ax.locator_params(nbins=6)
    if region.degrees and np.abs(region.vertices[:, 0]).max() > 180:
        ax.xaxis.set_major_formatter(lambda x, _: f"{x - 360 * round(x / 360):g}")
    ax.autoscale_view()
    return boundary
