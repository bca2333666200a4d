"""Kernels against the lag, with their bands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hawkes_infer.plotting.style import BAND, SERIES, in_units, legend_below, one_panel
from hawkes_infer.support.arrays import Array

_DASHES = ("-", "--", "-.")
MOST_CURVES = 12
_DECADES = 8


def kernel_figure(
    lags: Array,
    curves: Mapping[str, Array],
    unit: str | None,
    title: str,
    ax: Any = None,
    backdrop: Sequence[Array] = (),
) -> Any:
    """A curve is (lags,), or (lags, 3) with its band's ends, as the grey `backdrop` bands are.

    Both axes are logarithmic, unless the lags start at 0.
    """
    ax, handles, labels = one_panel(ax, title, (8.0, 3.8 + 0.1 * len(curves))), [], list(curves)
    tables = [own.reshape(lags.size, -1) for own in curves.values()]
    first = len(ax.lines)  # a second kernel on the same axes gets the next colour
    for n, table in enumerate(tables, first):
        colour, dash = SERIES[n % len(SERIES)], _DASHES[n // len(SERIES) % len(_DASHES)]
        handles += ax.plot(lags, table[:, 0], dash, color=colour, label=labels[n - first])
        if table.shape[1] > 1:
            ax.fill_between(lags, *table[:, 1:].T, color=colour, alpha=0.22, linewidth=0)
    shades = [ax.fill_between(lags, *own[:, 1:].T, color=BAND, zorder=0) for own in backdrop]
    if shades:
        handles, labels = [*handles, shades[0]], [*labels, "Flexible, 95% band"]
    ax.set(xlabel=in_units("lag", unit), ylabel=f"extra events per {unit or 'unit of time'}")
    values = np.concatenate([line.get_ydata() for line in ax.lines])
    if lags[0] > 0 and (values := values[(values > 0) & np.isfinite(values)]).size:
        bottom = max(values.min() / 2, values.max() / 10**_DECADES)
        ax.set(xscale="log", yscale="log", ylim=(bottom, 3 * values.max()))
    if first:
        earlier = ax.lines[:first]
        handles, labels = [*earlier, *handles], [*(own.get_label() for own in earlier), *labels]
    if len(handles) > 1:
        legend_below(ax, handles, labels)
    return ax.figure
