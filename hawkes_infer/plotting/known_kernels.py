"""What a kernel with known parameters draws."""

from typing import Any

import numpy as np

from hawkes_infer.model.part import family
from hawkes_infer.plotting.kernels import MOST_CURVES, kernel_figure
from hawkes_infer.support.arrays import Array, finite_vector
from hawkes_infer.support.text.plain import printable


def plot_kernel(kernel: Any, lags: Any, ax: Any) -> Any:
    own = family(kernel)
    lags = _telling_lags(kernel) if lags is None else np.sort(finite_vector(lags, "lags"))
    values, title = np.asarray(kernel(lags)), own.title
    if values.ndim == 1:
        return kernel_figure(lags, {title: values}, None, "" if ax and ax.lines else title, ax)
    labels = list(map(printable, own.type_orders[0] if own.type_orders else range(len(values))))
    masses = kernel.integral(lags[-1])
    links = np.argwhere(masses > 0)[np.argsort(-masses[masses > 0], kind="stable")]
    curves = {f"{labels[j]} → {labels[i]}": values[i, j] for i, j in links[:MOST_CURVES]}
    title += f", the strongest {MOST_CURVES} of {len(links):,} links" * (len(links) > MOST_CURVES)
    return kernel_figure(lags, curves or {"no links": values[0, 0]}, None, title, ax)


def _telling_lags(kernel: Any) -> Array:
    """Those within which the kernel has 1 to 99.5% of its mass; from 0 if they are not many."""
    grid = np.geomspace(1e-12, 1e12, 241)
    if not np.isfinite(total := np.sum(kernel.integral(np.inf))) or not total:
        return np.geomspace(1e-3, 1e3, 300)
    shares = kernel.integral(grid).reshape(-1, grid.size).sum(axis=0) / total
    first, middle, last = grid.take(shares.searchsorted([0.01, 0.5, 0.995]), mode="clip")
    if last < 15 * middle and np.isfinite(kernel(0.0)).all():
        return np.linspace(0, last, 300)
    return np.geomspace(first, max(min(last, 1e8 * first), 10 * first), 300)
