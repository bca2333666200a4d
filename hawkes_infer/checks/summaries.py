"""The statistics by which a predictive check compares replicates with the data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.gaps import NO_GAPS, gaps_within, without_gaps
from hawkes_infer.data.sequences import bin_width, event_count, window_of
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.order_statistics import quantiles
from hawkes_infer.support.numerics.series import autocorrelation
from hawkes_infer.support.runtime.jit import compiled
from hawkes_infer.support.text.plain import printable

LAGS = 20
WAIT_LEVELS = np.linspace(0.02, 0.98, 49)  # of the quantiles of the waiting times
_REPORTED_WAITS = (4, 24, 44)  # the 10%, 50% and 90% points
_FEWEST_BINS = 8
_CROWDED = 25  # events a bin, from which a search for each bin's end beats a pass over them


class Curves(NamedTuple):
    """Of one data set. `dispersion` and `burst` have an entry for each bin width."""

    counts: Array  # the total, then each type's
    dispersion: Array
    burst: Array
    acf: Array
    waits: Array  # the quantiles of the waiting times between events


class Summariser:
    """Bins of about 0.3, 1, 3, … observed events, the same for the data and every replicate."""

    def __init__(self, sequences: Sequence[Any], labels: tuple[Any, ...], finest: float) -> None:
        self.labels, self.finest = labels, finest
        # Events are binned on a clock that stands still in the gaps.
        self._gaps = [
            NO_GAPS if isinstance(s, Counts) else gaps_within(s, *window_of(s)) for s in sequences
        ]
        pairs = zip(sequences, self._gaps, strict=True)
        self.windows = [without_gaps(window_of(sequence), gaps) for sequence, gaps in pairs]
        durations = np.array([end - start for start, end in self.windows])
        count, are_counts = event_count(sequences), isinstance(sequences[0], Counts)
        widths = durations.sum() / count * np.sqrt(10.0) ** np.arange(-1, 8)
        self.tick = bin_width(sequences[0])
        if are_counts:  # which can be added only over whole numbers of their bins
            widths = self.tick * np.array([1, 2, 3, 5, 10, 20, 50, 100, 300])
        elif self.tick:
            widths = self.tick * np.unique(np.maximum(np.rint(widths / self.tick), 1))
        bins = (durations[:, None] * (1 + 1e-12) // widths).sum(axis=0)
        if are_counts:
            series = [table_of(counts).sum(axis=1) for counts in sequences]
            bins = np.array([np.isfinite(self._added(series, width)).sum() for width in widths])
        self.widths = widths[(bins >= _FEWEST_BINS) & (widths >= finest)]
        if not self.widths.size:
            raise ValueError(f"{count} events, or so few steps, are too few for a predictive check")
        # The positions among the widths of those in the table, and of the autocorrelation's.
        last = self.widths.size - 1
        self._shown = np.unique(np.minimum([0 if are_counts else 1, 3, 5], last))
        self._acf = min(0 if are_counts else 2, last)
        self._bins = (durations * (1 + 1e-12) // self.widths[:, None]).astype(np.int64)
        # An event is binned by its tick's centre.
        self._starts = np.array([start for start, _ in self.windows]) - self.tick / 2

    @property
    def acf_width(self) -> float:
        return float(self.widths[self._acf])

    def on_its_clock(self, sequence: int, times: Array) -> Array:
        return without_gaps(times, self._gaps[sequence])

    def of_times(self, times: Array, spans: Array, by_type: Array) -> Curves:
        """Sequence k has the entries spans[k, 0] to spans[k, 1] of `times`, each `on_its_clock`."""
        bins = self._bins
        sums, series = np.zeros((3, self.widths.size)), np.zeros(bins[self._acf].sum())
        waits = _binned(times, spans, self._starts, self.widths, bins, self._acf, sums, series)
        waits = self.tick * np.rint(waits / self.tick) if self.tick else waits
        totals, squares, bursts = sums
        points = quantiles(waits, WAIT_LEVELS) if waits.size else np.full(WAIT_LEVELS.size, np.nan)
        with np.errstate(all="ignore"):
            dispersion = squares / totals - totals / bins.sum(axis=1)
        counts = np.append(np.diff(spans).sum(), by_type)
        return Curves(counts, dispersion, bursts, _autocorrelation(series), points)

    def of_tables(self, tables: Sequence[Array]) -> Curves:
        """From each sequence's counts, as (bins, types)."""
        by_type = np.sum([np.nansum(table, axis=0) for table in tables], axis=0)
        series = [table.sum(axis=1) for table in tables]
        binned = [self._added(series, width) for width in self.widths]
        observed = [counts[~np.isnan(counts)] for counts in binned]
        with np.errstate(all="ignore"):
            return Curves(
                np.append(by_type.sum(), by_type[: len(self.labels)]),
                np.array([counts.var() / counts.mean() for counts in observed]),
                np.array([counts.max() for counts in observed], dtype=float),
                _autocorrelation(np.nan_to_num(binned[self._acf], nan=observed[self._acf].mean())),
                np.full(WAIT_LEVELS.size, np.nan),
            )

    def _added(self, series: Sequence[Array], width: float) -> Array:
        """The counts in wider bins; NaN where a part of one was not observed."""
        n = round(width / self.tick)
        return np.concatenate([s[: s.size - s.size % n].reshape(-1, n).sum(axis=1) for s in series])

    def exploded(self) -> Curves:
        """More events and a larger burst than anything observed; the rest is unknown."""
        sizes = 1 + len(self.labels), self.widths.size, self.widths.size, LAGS, WAIT_LEVELS.size
        return Curves(*map(np.full, sizes, (np.inf, np.nan, np.inf, np.nan, np.nan)))

    def statistics(self, curves: Curves, observed: Curves) -> dict[str, Any]:
        """The entries that the table reports; the curves may have a first axis of replicates."""
        names = ["total count", *(f"count of {printable(label)}" for label in self.labels)]
        rows = {name: curves.counts[..., k] for k, name in enumerate(names)}
        for k in self._shown:
            rows[f"dispersion in bins of {self.widths[k]:.3g}"] = curves.dispersion[..., k]
        for lag in (1, 5):
            rows[f"autocorrelation at {lag} × {self.acf_width:.3g}"] = curves.acf[..., lag - 1]
        for k in _REPORTED_WAITS:
            if observed.waits[k] >= self.finest:
                rows[f"{WAIT_LEVELS[k]:.0%} point of the gaps"] = curves.waits[..., k]
        k = self._shown[0]
        return rows | {f"largest burst in {self.widths[k]:.3g}": curves.burst[..., k]}


def _autocorrelation(series: Array) -> Array:
    acf, lags = np.full(LAGS, np.nan), min(LAGS, series.size // 4)
    with np.errstate(all="ignore"):
        acf[:lags] = autocorrelation(series, lags)
    return acf


@compiled
def _binned(
    times: Array,
    spans: Array,
    starts: Array,
    widths: Array,
    bins: Array,
    kept: int,
    sums: Array,
    series: Array,
) -> Array:
    """Returns the waiting times between events. `bins` is (widths, sequences).

    `sums` gets each width's total, sum of squares and maximum, and `series` the `kept` one's
    counts.
    """
    waits = np.empty((spans[:, 1] - spans[:, 0]).sum())
    filled = offset = 0
    for s in range(len(spans)):
        events, start = times[spans[s, 0] : spans[s, 1]], starts[s]
        later = waits[filled:]
        for i in range(events.size - 1):
            later[i] = events[i + 1] - events[i]
        filled += max(events.size - 1, 0)
        for k in range(widths.size):
            scale = 1 / widths[k]
            stop = events.size if bins[k, s] else 0  # after the last event in a whole bin
            while stop and int((events[stop - 1] - start) * scale) >= bins[k, s]:
                stop -= 1
            if k != kept and stop > _CROWDED * bins[k, s]:
                squares, longest = _by_search(events[:stop], start, scale)
            else:
                counts = series[offset:] if k == kept else series[:0]
                squares, longest = _by_event(events[:stop], start, scale, counts)
            sums[0, k] += stop
            sums[1, k] += squares
            sums[2, k] = max(sums[2, k], longest)
        offset += bins[kept, s]
    return waits[:filled]


@compiled
def _by_event(times: Array, start: float, scale: float, counts: Array) -> tuple[int, int]:
    """The counts' sum of squares, to which a bin's n-th event adds 2n − 1, and their maximum."""
    latest, run, runs, longest = -1, 0, 0, 0
    for i in range(times.size):
        place = int((times[i] - start) * scale)
        run = (run & -int(place == latest)) + 1  # it starts again in a new bin, with no branch
        latest = place
        runs += run
        longest = max(longest, run)
        if counts.size:
            counts[place] = run
    return 2 * runs - times.size, longest


@compiled
def _by_search(times: Array, start: float, scale: float) -> tuple[int, int]:
    """The same, with each bin's end found in steps of 16 events and then of one."""
    first, squares, longest = 0, 0, 0
    while first < times.size:
        edge, last = int((times[first] - start) * scale) + 1.0, first
        for step in (16, 1):
            while last + step < times.size and (times[last + step] - start) * scale < edge:
                last += step
        count = last + 1 - first
        first += count
        squares += count * count
        longest = max(longest, count)
    return squares, longest
