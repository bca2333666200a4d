"""Kernels against the lag, with their bands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from hawkes_infer.data.sequences import sequences_of
from hawkes_infer.model.hawkes import title_of
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.plotting.style import BAND, SERIES, in_units, legend_below, one_panel
from hawkes_infer.support.arrays import Array, finite_vector
from hawkes_infer.support.text.plain import printable

if TYPE_CHECKING:
    from hawkes_infer.results.fit import Fit
    from hawkes_infer.results.posterior import Posterior

_DASHES = ("-", "--", "-.")
MOST_CURVES = 12
_DECADES = 8


def plot_kernel(kernel: Kernel, lags: ArrayLike | None, ax: Axes | None) -> Figure:
    lags = _default_lags(kernel) if lags is None else np.sort(finite_vector(lags, "lags"))
    values, title = np.asarray(kernel(lags)), family(kernel).title
    if values.ndim == 1:
        return kernel_figure(lags, {title: values}, None, "" if ax and ax.lines else title, ax)
    orders = family(kernel).type_orders
    labels = list(map(printable, orders[0] if orders else range(len(values))))
    masses = kernel.integral(lags[-1])
    links = np.argwhere(masses > 0)[np.argsort(-masses[masses > 0], kind="stable")]
    curves = {f"{labels[j]} → {labels[i]}": values[i, j] for i, j in links[:MOST_CURVES]}
    title += _strongest(len(links))
    return kernel_figure(lags, curves or {"no links": values[0, 0]}, None, title, ax)


def _default_lags(kernel: Kernel) -> Array:
    """Those within which the kernel has 1 to 99.5% of its mass; from 0 if they are not many."""
    grid = np.geomspace(1e-12, 1e12, 241)
    if not np.isfinite(total := np.sum(kernel.integral(np.inf))) or not total:
        return np.geomspace(1e-3, 1e3, 300)
    shares = kernel.integral(grid).reshape(-1, grid.size).sum(axis=0) / total
    first, middle, last = grid.take(shares.searchsorted([0.01, 0.5, 0.995]), mode="clip")
    if last < 15 * middle and np.isfinite(kernel(0.0)).all():
        return np.linspace(0, last, 300)
    return np.geomspace(first, max(min(last, 1e8 * first), 10 * first), 300)


def kernel_bands(
    result: Fit | Posterior, lags: Array | None = None
) -> tuple[Array, dict[str, Array], str]:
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
    return band.index.unique("lag").to_numpy(), curves, _strongest(len(links))


def kernel_picture(result: Fit | Posterior, ax: Axes | None) -> Figure:
    lags, curves, words = kernel_bands(result)
    marks = result.model.marks
    event = "" if marks is None else f", for {family(marks).unit_event}"
    title = f"{title_of(result.model)}{event}, with its 95% band{words}"
    if ax is not None and ax.lines:
        title = "Kernels, with their 95% bands"
    if not result.model.types:
        curves = {name + event: curve for name, curve in curves.items()}
    return kernel_figure(lags, curves, sequences_of(result.data)[0].unit, title, ax)


def _strongest(links: int) -> str:
    return f", the strongest {MOST_CURVES} of {links:,} links" * (links > MOST_CURVES)


def kernel_figure(
    lags: Array,
    curves: Mapping[str, Array],
    unit: str | None,
    title: str,
    ax: Axes | None = None,
    backdrop: Sequence[Array] = (),
) -> Figure:
    """A curve is (lags,), or (lags, 3) with its band's ends, as the grey `backdrop` bands are.

    Both axes are logarithmic, unless the lags start at 0.
    """
    axes = one_panel(ax, title, (8.0, 3.8 + 0.1 * len(curves)))
    handles = list(axes.lines)  # a second kernel on the same axes gets the next colour
    labels = [line.get_label() for line in handles] + list(curves)
    for n, (label, curve) in enumerate(curves.items(), len(handles)):
        colour, dash = SERIES[n % len(SERIES)], _DASHES[n // len(SERIES) % len(_DASHES)]
        middle, *ends = curve.reshape(lags.size, -1).T
        handles += axes.plot(lags, middle, dash, color=colour, label=label)
        if ends:
            axes.fill_between(lags, *ends, color=colour, alpha=0.22, linewidth=0)
    shades = [axes.fill_between(lags, *band[:, 1:].T, color=BAND, zorder=0) for band in backdrop]
    if shades:
        handles.append(shades[0])
        labels.append("Flexible, 95% band")
    axes.set(xlabel=in_units("lag", unit), ylabel=f"extra events per {unit or 'unit of time'}")
    values = np.concatenate([line.get_ydata() for line in axes.lines])
    if lags[0] > 0 and (values := values[(values > 0) & np.isfinite(values)]).size:
        bottom = max(values.min() / 2, values.max() / 10**_DECADES)
        axes.set(xscale="log", yscale="log", ylim=(bottom, 3 * values.max()))
    if len(handles) > 1:
        legend_below(axes, handles, labels)
    return axes.figure
