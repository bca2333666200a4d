"""What the clock or the bins hide from a likelihood, in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import ADD_SIZES, MERGED, Events
from hawkes_infer.data.resolution import common_tick, look_repeated
from hawkes_infer.data.sequences import bin_width, cells_of
from hawkes_infer.data.units import tick_in_words
from hawkes_infer.model.hawkes import Hawkes, families_of
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.volterra import gauss
from hawkes_infer.support.text.plain import counted

_WIDE_BIN_SHARE = 0.65  # of an event's children are in its own bin if that spans 2.7 decay times
_NOTABLE_MASS = 0.01  # the share of the kernel's mass within one tick
_NOTABLE_TIES = 0.01  # the share of the events that are tied


def clock_notes(model: Hawkes, sequences: Sequence[Any]) -> list[str]:
    longest = max(sequences, key=len)
    if isinstance(longest, Counts):
        return _wide_bins(model, longest) + _unobserved(sequences)
    tick = longest.resolution or common_tick(longest.times, longest.unit)
    if longest.resolution:
        notes = _wide_bins(model, longest)
    else:
        notes = _ignored_clock(model, longest, tick)
    if tick and look_repeated(longest.times, tick):
        sizes = "" if longest.marks is None else f" {ADD_SIZES}"
        notes.append(
            "Far more events share a tick than lie in neighbouring ones. That looks like one cause "
            "recorded several times, as when one order makes many trades, and a fit counts it as "
            "excitation. If so, keep one event for each with events.merge_ties() (--merge-ties)."
            + sizes
        )
    return notes


def _share_within(model: Hawkes, lags: Array, weights: Array, longest: float) -> float:
    """A weighted mean of the kernel's mass up to the lags, over its mass up to `longest`."""
    masses = model.kernel.integral(np.append(lags, longest)).reshape(-1, len(lags) + 1).sum(axis=0)
    return float(masses[:-1] @ weights / masses[-1]) if masses[-1] > 0 else 0.0


def _wide_bins(model: Hawkes, record: Events | Counts) -> list[str]:
    nodes, weights = gauss(24)
    name = "bin" if isinstance(record, Counts) else "tick"
    # The kernel's integral may start steeply, so the nodes crowd towards 0.
    lags, weights = bin_width(record) * nodes**5, 5 * nodes**4 * weights
    if (share := _share_within(model, lags, weights, record.duration)) < _WIDE_BIN_SHARE:
        return []
    return [
        f"About {share:.0%} of an event's children fall in its own {name}, so a {name} spans "
        "several decay times. The data then determine the branching ratio, from how much the "
        "counts vary, but not the kernel's time scale. Any other cause of that variation raises "
        "the ratio. The likelihood is only approximate here; correct_bias (--correct-bias) "
        "measures by how much."
    ]


def _ignored_clock(model: Hawkes, events: Events, tick: float) -> list[str]:
    if not tick or len(events) < 20:
        return []
    share = _share_within(model, np.array([tick]), np.ones(1), events.duration)
    if share <= _NOTABLE_MASS and events.tie_count <= _NOTABLE_TIES * len(events):
        return []
    held = f", which holds {share:.0%} of the kernel's mass" * (share > _NOTABLE_MASS)
    clock = f"The times lie on a clock of {tick_in_words(tick, events.unit)}{held}."
    if any(note.startswith(MERGED) for note in events.notes):
        return [
            f"{clock} Merging the ties also removed the offspring within each tick, which lowers "
            "the branching ratio. If tied events are separate ones, do not merge them."
        ]
    remedy = f"set resolution={tick:.12g} (--resolution {tick:.12g})"
    if not all(part.supports_coarse_clocks for part in families_of(model).values()):
        remedy = "spread them over their ticks with events.jitter() (--jitter)"
    elif events.ties == "ordered":
        remedy += ", and leave out ties='ordered' (--ties)"
    return [f"{clock} Taking them as exact biases the kernel and the branching ratio; {remedy}."]


def _unobserved(sequences: Sequence[Counts]) -> list[str]:
    count = 0
    for counts in sequences:
        cells = cells_of(counts, counts.labels)
        count += np.unique(cells.bins[np.isnan(cells.counts) & (cells.bins >= 0)]).size
    words = (
        f"The likelihood leaves out {counted(count, 'bin')} with an unobserved count. Such a count "
        "excites later bins by the value that the model expects for it."
    )
    return [words] if count else []
