"""The verb `plot_map`."""

from __future__ import annotations

from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hawkes_infer.data.events import Events, rows_of
from hawkes_infer.data.region import EARTH_RADIUS, Region, grid_counts, map_grid
from hawkes_infer.diagnostics.residuals.residual_results import Residuals, map_of
from hawkes_infer.forecasting.forecast_results import Forecast, replay_of
from hawkes_infer.model.arguments import fitted_data
from hawkes_infer.model.hawkes import Hawkes, is_homogeneous, title_of
from hawkes_infer.model.space.background import extended_density
from hawkes_infer.plotting import map_drawing
from hawkes_infer.plotting.style import one_panel
from hawkes_infer.results.fit import Result
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted

_SIZE = 6.4, 5.4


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
    return _draw(subject, ax).figure


@singledispatch
def _draw(subject: Any, ax: Any) -> Any:
    raise TypeError(
        "plot_map takes Events, a model or its fit, Residuals or a Forecast; got "
        f"{type(subject).__name__}"
    )


@_draw.register
def _events(events: Events, ax: Any) -> Any:
    times, marks, _, locations, inside = rows_of(events)
    if events.region is None or locations is None or inside is None:
        raise ValueError("a map needs the events' locations and region; read them with region=True")
    ranks = np.zeros(times.size) if marks is None else marks
    if ranks.size and ranks.min() > 0 and ranks.max() > 11:  # sizes, and no magnitudes
        ranks = np.log(ranks)
    sizes = (ranks - ranks.min()) / (np.ptp(ranks) or 1.0) if ranks.size else ranks
    is_scored = inside & (times >= events.start)
    title = counted(len(events), "event") + ", sized by their marks" * (marks is not None)
    ax = one_panel(ax, title + "; earlier and outside ones in grey" * (not is_scored.all()), _SIZE)
    map_drawing.draw_events(ax, events.region, locations, sizes, is_scored)
    return ax


@_draw.register(Result)
@_draw.register(Hawkes)
def _background(subject: Any, ax: Any) -> Any:
    model, data = getattr(subject, "model", subject), fitted_data(subject)
    if (
        model.space is None
        or (region := data[0].region if data else getattr(model.space.density, "region", None))
        is None
    ):
        raise ValueError(
            "a map of the background needs a fit with space, such as one of etas(space=True)"
        )
    edges, own = map_grid(region, 14_000), model.space.density
    centres = np.stack(np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in edges), indexing="ij"), axis=-1)
    density = np.full(centres.shape[:2], 1 / region.area)
    if own is not None:  # a cell whose centre is outside may still show in part
        density = extended_density(own, centres.reshape(-1, 2)).reshape(density.shape)
    rate, label = 1.0, f"share of the background events per {_area(region)}"
    if is_homogeneous(model):
        unit = (data[0].unit if data else None) or "unit of time"
        rate, label = float(np.sum(model.baseline)), f"events per {_area(region)} and {unit}"
    ax = one_panel(ax, f"Background of {title_of(model)}", _SIZE)
    map_drawing.draw_rates(ax, region, edges, rate * density, label)
    return ax


@_draw.register
def _residuals(checks: Residuals, ax: Any) -> Any:
    if (own := map_of(checks)) is None:
        raise ValueError("only the residuals of a model with space have a map")
    ax = one_panel(ax, "Residuals on the map, given the events' times", _SIZE)
    map_drawing.draw_residuals(ax, own.region, own.edges, own.residuals)
    return ax


@_draw.register
def _forecast(ahead: Forecast, ax: Any) -> Any:
    if (region := (replay := replay_of(ahead)).region) is None:
        raise ValueError("only the forecast of a model with space has a map")
    edges = map_grid(region, int(np.clip(np.minimum(ahead.counts, 1e4).sum() / 30, 100, 10_000)))
    counts = np.zeros((edges[0].size - 1, edges[1].size - 1))
    for paths in replay():
        is_whole = np.repeat(np.isinf(paths.complete_until), np.diff(paths.offsets))
        counts += grid_counts(region, edges, paths.locations[is_whole])
    whole = ahead.counts.size - ahead.exploded
    title = (
        f"Mean of {whole:,} paths of the forecast"
        + f", without {ahead.exploded:,} that exploded" * bool(ahead.exploded)
    )
    ax = one_panel(ax, title, _SIZE)
    map_drawing.draw_rates(
        ax,
        region,
        edges,
        counts / max(whole, 1) / _areas_within(region, edges),
        f"events per {_area(region)} within the horizon",
    )
    return ax


def _area(region: Region) -> str:
    return "km²" if region.degrees else "unit of area"


def _areas_within(region: Region, edges: tuple[Array, Array]) -> Array:
    """Of each cell's part in the region; infinite if it has none."""
    import shapely

    (west, south), (east, north) = (
        np.meshgrid(edges[0][k], edges[1][k], indexing="ij") for k in (slice(-1), slice(1, None))
    )
    areas = shapely.area(
        shapely.intersection(
            shapely.box(west, south, east, north), shapely.Polygon(region.vertices)
        )
    )
    if region.degrees:
        areas = areas * np.radians(EARTH_RADIUS) ** 2 * np.cos(np.radians((south + north) / 2))
    return np.where(areas > 0, areas, np.inf)
