"""The branching ratio's interval under several models."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hawkes_infer.plotting.style import BAND, MODEL, panels
from hawkes_infer.support.text.plain import printable


def ratio_figure(results: Mapping[Any, Any]) -> Figure:
    """A row for each model. What runs off the chart, as an open interval does, gets an arrow."""
    names = [textwrap.fill(printable(name), 22) for name in results]
    estimates = [result.estimates().iloc[-1] for result in results.values()]
    ends = [[ratio.iloc[0], ratio["lower"], ratio["upper"]] for ratio in estimates]
    ratios, lowers, uppers = np.array(ends, dtype=float).T
    figure, (axes,) = panels(1, 1, "")
    figure.set_size_inches(8, 1.1 + 0.45 * len(names))
    finite = np.r_[ratios, lowers, uppers[uppers < 3 * ratios]]
    top = 1.1 * finite[np.isfinite(finite)].max(initial=1.0)
    rows = np.arange(len(names))
    axes.axvline(1, color=BAND)
    axes.hlines(rows, np.minimum(lowers, top), np.minimum(uppers, top), color=MODEL, linewidth=2)
    axes.plot(ratios[ratios <= top], rows[ratios <= top], "o", color=MODEL, clip_on=False)
    beyond = rows[(uppers > top) | (ratios > top)]
    axes.plot(np.full(beyond.size, top), beyond, ">", color=MODEL, clip_on=False)
    axes.set_yticks(rows, names, parse_math=False)
    axes.set(xlabel="branching ratio", xlim=(0, top), ylim=(len(names) - 0.4, -0.6))
    return figure
