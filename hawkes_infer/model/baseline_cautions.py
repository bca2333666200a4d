"""Say when a baseline looks ahead at the events, or is carried on beyond its own data."""

from collections.abc import Sequence

import numpy as np

from hawkes_infer.data.events import Events
from hawkes_infer.data.sequences import Record, bins_of, window_of
from hawkes_infer.data.units import offset_of, tick_in_words
from hawkes_infer.model.baselines.base import BaselineFamily
from hawkes_infer.model.baselines.covariates import is_regular, tie_margin
from hawkes_infer.model.hawkes import Hawkes, baseline_of
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.warn import warn

_FEWEST_EVENTS = 10  # on which a caution may rest
_MOST_TRIED = 1000  # events at which a function is tried for a jump
_CRITICAL_Z = 5.0  # for the excess over chance of the rows that share a tick with an event
_NOTABLE_SHARE = 0.1  # of the events, which lie on rows or just after them
_CLOSE_SHARE = 1e-4  # of the time to the rows on either side, within which a row is an event's


def baseline_cautions(model: Hawkes, sequences: Sequence[Record]) -> list[str]:
    """For a verb that scores these sequences to warn of, and to keep in its notes."""
    baseline = baseline_of(model)
    if baseline.is_constant:
        return []
    windows = np.array([np.add(window_of(s), offset_of(s, baseline.origin)) for s in sequences])
    return [
        *baseline.extensions(windows.min(), windows.max()),
        *_rows_in_the_events_ticks(baseline, sequences),
        *_exact_times_at_the_rows(baseline, sequences),
        *_jumps_at_the_events(baseline, sequences),
    ]


def warn_of(cautions: Sequence[str], category: type[Warning] = RuntimeWarning) -> None:
    for words in cautions:
        warn(words, category)


def _jumps_at_the_events(baseline: BaselineFamily, sequences: Sequence[Record]) -> list[str]:
    """A given function is taken at an event's own time, so its steps must not follow the events."""
    events = max(sequences, key=len)
    if not isinstance(events, Events) or events.resolution:
        return []
    offset = offset_of(events, baseline.origin)
    times = events.times[:: len(events) // _MOST_TRIED + 1] + offset
    just_before = times - 4 * np.spacing(np.abs(times))
    is_inside = just_before > events.start + offset
    if is_inside.sum() < _FEWEST_EVENTS:
        return []
    for factor in baseline.members:
        if not factor.functions or factor.shape_names:
            continue
        at = factor.profiles(np.empty(0), times[is_inside])
        before = factor.profiles(np.empty(0), just_before[is_inside])
        # A function that jumps at a few events may just follow a schedule.
        if (share := 1 - np.isclose(at, before, rtol=0.01, atol=0).mean()) > 0.25:
            return [
                f"The baseline's function jumps at {share:.0%} of the events' own times, so it may "
                "predict each event from itself. Give its steps as Covariates, where an event sees "
                "the row that held just before it. If instead the events' times are rounded, give "
                "their resolution= (--resolution)."
            ]
    return []


def _exact_times_at_the_rows(baseline: BaselineFamily, sequences: Sequence[Record]) -> list[str]:
    """An event sees the row before its time, which misleads if either time was rounded."""
    rows = baseline.measured_at
    exact = [events for events in sequences if isinstance(events, Events) and not events.resolution]
    if rows.size < 3 or not exact:
        return []
    times = np.concatenate([events.times + offset_of(events, baseline.origin) for events in exact])
    rounding = tie_margin(times, rows)
    latest = np.clip(rows.searchsorted(times + rounding, "right") - 1, 1, rows.size - 2)
    lags = times - rows[latest]
    room = np.minimum(rows[latest] - rows[latest - 1], rows[latest + 1] - rows[latest])
    fewest = max(_FEWEST_EVENTS, _NOTABLE_SHARE * times.size)
    if is_regular(rows):
        if (count := np.sum(np.abs(lags) <= rounding)) < fewest:
            return []
        return [
            f"Of {times.size:,} events, {count:,} lie exactly on a row of the covariates, and so "
            "see the row before it. If their times are rounded, as dates are, give their "
            "resolution= (--resolution), and each sees the row of its own tick. If they are exact, "
            "make every row but the first a little later."
        ]
    is_close = (lags > rounding) & (lags < _CLOSE_SHARE * room)
    if is_close.sum() < fewest:
        return []
    return [
        f"Of {times.size:,} events, {is_close.sum():,} come a mere {np.median(lags[is_close]):.2g} "
        "or so after a row of the covariates. If that row records what the event did, and its time "
        "was only rounded otherwise, it predicts the event from itself. In that case index the "
        "rows by the events' own times."
    ]


def _rows_in_the_events_ticks(baseline: BaselineFamily, sequences: Sequence[Record]) -> list[str]:
    """On a coarse clock a row holds over its own tick, as a day's weather should.

    That looks ahead if it was the tick's event that made the row, as in an order book.
    """
    first = sequences[0]
    if not (isinstance(first, Events) and first.resolution and baseline.measured_at.size):
        return []
    if is_regular(baseline.measured_at) or baseline.for_ticks(first.resolution) is not baseline:
        return []
    shared = expected = variance = rows = ticks_with_events = 0.0
    for events in sequences:
        assert isinstance(events, Events)
        has_event, chance = _ticks_of_rows(baseline, events)
        shared += has_event.sum()
        rows += has_event.size
        ticks_with_events += chance * bins_of(events).count
        expected += chance * has_event.size
        variance += chance * (1 - chance) * has_event.size
    # A row that merely raises the rate also draws events into its tick. So the excess must also be
    # half of the most that it could be, as it is for the trades among an order book's messages.
    most = min(rows, ticks_with_events)
    if shared - expected <= max(_CRITICAL_Z * np.sqrt(variance + 1), (most - expected) / 2):
        return []
    tick = tick_in_words(first.resolution, first.unit)
    return [
        f"Of {rows:,.0f} rows of the covariates, {shared:,.0f} fall in the same tick of the clock "
        f"as an event, where chance would give {expected:,.0f}. A row holds over its own tick, so "
        "if it records what that event did, it predicts the event from itself. In that case add "
        f"one tick, {tick}, to the time of every row but the first."
    ]


def _ticks_of_rows(baseline: BaselineFamily, events: Events) -> tuple[Array, float]:
    """Whether each tick with a row has an event; and the share of all ticks that have one."""
    bins = bins_of(events)
    times = baseline.measured_at - offset_of(events, baseline.origin)
    times = times[slice(*times.searchsorted((bins.origin, bins.end)))]
    occupied = np.unique(bins.starting_at(events.times))
    return np.isin(np.unique(bins.holding(times)), occupied), occupied.size / bins.count
