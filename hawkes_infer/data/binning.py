"""From event times to counts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hawkes_infer.data.counts import Counts, with_gaps
from hawkes_infer.data.gaps import Hours
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.support.text.plain import counted

if TYPE_CHECKING:
    from hawkes_infer.data.events import Events

_MOST_BINS = 200_000_000


def binned(
    events: Events, width: float, end: float, codes: Array | None, hours: Hours | None
) -> Counts:
    """In the whole bins up to `end`. Given the events' `codes`, each type is counted apart."""
    times, start, labels = events.times, events.start, events.labels or ()
    values = _bin_counts(times, start, end, width)
    notes = tuple(events.notes)
    if lost := len(events) - int(values.sum()):
        notes += (f"Left out {counted(lost, 'event')} after the last whole bin.",)
    if codes is not None:
        require_memory(24 * values.size * len(labels), "the counts", "widen the bins")
        by_type = [_bin_counts(times[codes == k], start, end, width) for k in range(len(labels))]
        values = pd.DataFrame(dict(zip(labels, by_type, strict=True)))
    counts = Counts(values, width, start=start, origin=events.origin, unit=events.unit)
    counts = with_gaps(replaced(counts, notes=notes, reading=events.reading), events.gaps, hours)
    ticks = width / events.resolution if events.resolution else 1.0
    if ticks < 100 and abs(ticks - max(round(ticks), 1)) > 1e-6:
        note = (
            f"A bin spans {ticks:.3g} ticks of the clock, so some hold more ticks than others, "
            f"which looks like a cycle. Choose a multiple of {events.resolution:g}."
        )
        return replaced(counts, notes=(*counts.notes, note))
    return counts


def _bin_counts(times: Array, start: float, end: float, width: float) -> Array:
    """Counts in the whole bins from `start`. An edge goes to the later bin; `end`, to the last."""
    # A time that is on an edge but for rounding, as 0.3 with bins of 0.1, counts as on it.
    slack = 4 * np.spacing(max(abs(start), abs(end))) / width
    exact = (end - start) / width
    bins = int(min(exact + slack, 2 * _MOST_BINS))
    if not 1 <= bins <= _MOST_BINS:
        raise ValueError(
            f"a width of {width:g} gives {exact:.3g} bins; choose one that gives 1 to "
            f"{_MOST_BINS:,}"
        )
    require_memory(40 * bins, f"{bins:,} bins", "choose a wider bin (--bin)")
    index = ((times - start) / width + slack).astype(np.int64)
    if exact - bins <= slack:
        index = np.minimum(index, bins - 1)
    return np.bincount(index, minlength=bins)[:bins]
