"""The two pictures by which a seismologist judges a catalogue's completeness."""

import numpy as np
from matplotlib.figure import Figure

from hawkes_infer.plotting.style import BAND, DATA, MODEL, panels
from hawkes_infer.support.arrays import Array


def catalogue_figure(
    lags: Array, marks: Array, threshold: float, b: float, half_seen: tuple[Array, Array]
) -> Figure:
    """`lags` are days since the main shock. `half_seen` has lags, and the magnitude at each."""
    figure, (left, right) = panels(1, 2, "The aftershocks so far")
    values, counts = np.unique(marks, return_counts=True)
    at_least = counts[::-1].cumsum()[::-1]
    tenths, sizes = np.unique(np.floor(10 * marks + 0.5 + 1e-6) / 10, return_counts=True)
    left.semilogy(values, at_least, "o", color=DATA, markersize=3, label="this magnitude or more")
    left.semilogy(tenths, sizes, "^", color="0.6", markersize=3, label="in steps of 0.1")
    # The law is drawn through the larger events, which are seldom missed.
    anchor = np.flatnonzero(at_least >= 0.1 * np.sum(marks >= threshold - 1e-6))[-1]
    ends = np.array([threshold, marks.max()])
    law = at_least[anchor] * 10 ** (-b * (ends - values[anchor]))
    left.semilogy(ends, law, color=MODEL, label=f"b = {b:.2f}")
    left.axvline(threshold, color=BAND, zorder=0)
    left.set(xlabel="magnitude", ylabel="events", ylim=(0.7, 6 * max(law[0], at_least[0])))
    left.legend(frameon=False, loc="upper right")

    is_used = marks >= threshold - 1e-6
    for chosen, colour in (is_used, DATA), (~is_used, "0.75"):
        points = lags[chosen], marks[chosen]
        right.semilogx(*points, ".", color=colour, markersize=3, rasterized=True)
    right.semilogx(*half_seen, color=MODEL, linewidth=1, label="half of these are missed")
    right.set(xlabel="days since the main shock", ylabel="magnitude")
    right.set_ylim(top=np.nanmax(np.append(marks, half_seen[1])) + 0.7)
    right.legend(frameon=False, loc="upper right")
    return figure
