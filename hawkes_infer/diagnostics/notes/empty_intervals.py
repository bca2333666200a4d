"""Long intervals without events, which a fit can explain only by a ratio near 1 and no baseline."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.counts import Counts, with_gaps
from hawkes_infer.data.gaps import merged
from hawkes_infer.data.units import UNITS, dates_after
from hawkes_infer.diagnostics.notes.causes import Causes
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.optimise.concave import best_weights
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import counted, listing

_LONG_WAIT = 15  # times the mean wait between events
_LEAST_SHARE = 0.01  # of the window
# The longest of N waits costs the log-likelihood about log N. This much more is beyond chance.
_SURPLUS = 7.0


def empty_intervals(model: Hawkes, sequences: Sequence[Any], causes: Causes) -> str | None:
    """In words, if taking the longest ones as gaps gains far more than chance allows."""
    line = causes.likelihood.timeline
    ends = np.concatenate([np.flatnonzero(line.scored), line.queries[line.closing]])
    starts = line.times[ends - 1] + causes.width * (line.codes[ends - 1] >= 0)
    lengths = line.times[ends] - starts
    observed = (causes.ends - causes.starts).sum()
    shortest = _LONG_WAIT * observed / causes.counts.sum()
    order = np.flatnonzero(lengths > shortest)
    order = order[np.argsort(-lengths[order])]
    if not order.size:
        return None
    following = np.append(lengths[order[1:]], shortest)
    sizes = {1, 2, 3, 1 + int(np.argmax(lengths[order] / following))}
    owners = line.breaks.searchsorted(ends, side="right") - 1
    _, counts, shares = causes.grouped(np.zeros(causes.counts.size, int))
    columns = np.column_stack([shares, 1 - shares])

    def log_likelihood(totals: tuple[float, float]) -> float:
        return best_weights(columns, counts, np.array(totals))[1]

    price = (math.log(counts.sum()) + _SURPLUS) * math.sqrt(causes.dispersion)
    gains = {0: 0.0}
    for size in sizes:
        if size <= order.size and lengths[order[:size]].sum() > _LEAST_SHARE * observed:
            chosen = order[:size]
            gaps = np.column_stack([starts[chosen], line.times[ends[chosen]]])
            shorter = list(sequences)
            for owner in np.unique(owners[chosen]):
                shorter[owner] = _without(sequences[owner], gaps[owners[chosen] == owner])
            likelihood = likelihood_of(model, shorter)
            totals = likelihood.by_cause(likelihood.index.values)[3]
            gains[size] = log_likelihood(totals) - log_likelihood(causes.totals) - size * price
    if not (size := max(gains, key=gains.__getitem__)):
        return None
    chosen = order[:size]
    named = [
        _in_words(sequences[owners[k]], starts[k], line.times[ends[k]])
        + f" of sequence {owners[k]}" * (len(sequences) > 1)
        for k in chosen[:4]
    ] + ["…"] * (size - 4)
    remedy = "give them as gaps= (--gap START/END)"
    if len(sequences) > 1:
        remedy += " if they hold for every sequence, or else to each by Events(..., gaps=)"
    if np.isin(ends[chosen] - 1, line.breaks).any() or np.isin(ends[chosen] + 1, line.breaks).any():
        remedy = f"set the window's start and end (--start, --end), or {remedy}"
    if size > 2 and (hours := _usual_hours(sequences[0])):
        remedy = f"read the file with hours='{hours}' (--hours {hours}), or {remedy}"
    return (
        f"The model cannot explain {counted(size, 'empty stretch').replace('chs', 'ches')}: "
        f"{listing(named, 3)}. They push the branching ratio towards 1. If nothing was recorded "
        f"then, {remedy}."
    )


def _without(record: Any, gaps: Array) -> Any:
    # An event between two of the gaps stays in an interval of its own.
    gaps = merged(np.vstack([record.gaps, gaps + np.diff(gaps) * [1e-9, -1e-9]]))
    if isinstance(record, Counts):
        return with_gaps(record, gaps, None)
    return replaced(record, gaps=gaps)


def _in_words(record: Any, start: float, end: float) -> str:
    """Rounded inwards, so that a gap with these ends holds neither of the events beside it."""
    if record.origin is None:
        return f"{_rounded(start, 1)} to {_rounded(end, -1)}"
    dates = dates_after(record.origin, np.array([start, end]), record.unit)
    is_short = (end - start) * UNITS[record.unit] < UNITS["minute"]
    step, form = ("us", "%Y-%m-%d %H:%M:%S.%f") if is_short else ("s", "%Y-%m-%d %H:%M:%S")
    # Rounding in the zone would fail in the hour that a change of the clocks repeats.
    instants = dates if dates.tz is None else dates.tz_convert("UTC")
    moves = instants[0].ceil(step) - instants[0], instants[1].floor(step) - instants[1]
    return " to ".join((dates[k] + moves[k]).strftime(form) for k in (0, 1))


def _rounded(time: float, direction: int) -> str:
    """With 10 digits, or as many more as keep it on this side of the time."""
    texts = (f"{time:.{digits}g}" for digits in range(10, 18))
    return next(text for text in texts if direction * (float(text) - time) >= 0)


def _usual_hours(record: Any) -> str | None:
    """The half-hours of the day that hold events, if all the others lie in one long run."""
    if record.origin is None or isinstance(record, Counts):
        return None
    if record.duration * UNITS[record.unit] < 2 * UNITS["day"]:
        return None
    dates = dates_after(record.origin, record.times[:: 1 + len(record) // 20_000], record.unit)
    halves = np.unique(2 * dates.hour + dates.minute // 30)
    steps = np.diff(halves, append=halves[0] + 48)
    if steps.max() < 3 or record.resolution * UNITS[record.unit] > 1800:
        return None
    first, last = halves[(steps.argmax() + 1) % halves.size], halves[steps.argmax()] + 1
    return "-".join(f"{half // 2:02}:{30 * (half % 2):02}" for half in (first, last))
