"""Judge a forecast's counts by what then happened."""

from typing import NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.events import Events, derived, rows_of
from hawkes_infer.data.gaps import closed_bins
from hawkes_infer.data.sequences import Record, window_of
from hawkes_infer.data.units import offset_of
from hawkes_infer.support.arrays import Array, whole_number

_EXPLODED_COUNT = 1e9  # an exploded path is scored as this many events


class NumberTest(NamedTuple):
    """What `Forecast.score` returns.

    `at_least` and `at_most` are the shares of the paths with that many events or more, and that
    many or fewer: CSEP's δ₁ and δ₂. Either below 0.025 rejects the forecast at 5%. `crps` is the
    continuous ranked probability score of log(1 + count), which is proper; lower is better.
    """

    observed: int
    at_least: float
    at_most: float
    crps: float


def number_test(counts: Array, observed: float) -> NumberTest:
    logs, size = np.sort(np.log1p(np.minimum(counts, _EXPLODED_COUNT))), counts.size
    # E|X − y| − E|X − X′|/2, with the second term over distinct pairs so that it has no bias.
    spread = (2 * np.arange(size) + 1 - size) @ logs / (size * max(size - 1, 1))
    crps = np.abs(logs - np.log1p(observed)).mean() - spread
    shares = float(np.mean(counts >= observed)), float(np.mean(counts <= observed))
    return NumberTest(int(observed), *shares, float(crps))


def outcome(
    observed: Record | int, history: Record, start: float, horizon: float, lowest: float
) -> tuple[Array, Array]:
    """The lags from the start at which events came within the horizon, and how many at each."""
    if not isinstance(observed, Events | Counts):
        return np.array([np.nan]), np.array([whole_number(observed, "observed", least=0)])
    if observed.unit and history.unit and observed.unit != history.unit:
        raise ValueError(
            f"the forecast is in {history.unit}s, but these data are in {observed.unit}s"
        )
    start -= offset_of(observed, history.origin)
    first, last = window_of(observed)
    slack = 1e-9 * history.duration
    end = last if horizon == np.inf else start + horizon
    if first > start + slack or last < end - slack:
        raise ValueError(
            f"the data's window [{first:g}, {last:g}] does not cover the forecast's [{start:g}, "
            f"{end:g}]; set their start and end, or give the count itself"
        )
    if isinstance(observed, Counts):
        places = (np.array([start, end]) - observed.start) / observed.width
        low, high = np.rint(places).astype(int)
        sizes = table_of(observed)[low:high].sum(axis=1)
        is_open = ~closed_bins(observed.gaps, observed.start, observed.width, len(observed))
        if np.abs(places - [low, high]).max() > 1e-6 or np.isnan(sizes[is_open[low:high]]).any():
            raise ValueError(
                "the horizon must be whole bins that were all observed; choose another"
            )
        return observed.width * np.arange(1, sizes.size + 1), np.nan_to_num(sizes)
    if (region := getattr(history, "region", None)) and observed.locations is not None:
        rows = rows_of(observed)
        observed = derived(observed, rows._replace(inside=region.contains(rows.locations)))
    times = observed.times + observed.resolution / 2
    is_counted = (times > start + 4 * np.spacing(abs(start))) & (times <= end)
    if lowest > -np.inf:
        if observed.marks is None:
            raise ValueError("the forecast counts by magnitude, so the events need theirs")
        is_counted &= observed.marks >= lowest - 1e-6
    return times[is_counted] - start, np.ones(is_counted.sum())
