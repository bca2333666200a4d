"""The statistics by which a predictive check compares replicates with the data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.data.gaps import NO_GAPS, gaps_within, without_gaps
from hawkes_infer.data.sequences import bin_width, event_count, window_of
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.series import autocorrelation
from hawkes_infer.support.text import printable

LAGS = 20
GAP_LEVELS = np.linspace(0.02, 0.98, 49)
_REPORTED_GAPS = (4, 24, 44)  # the 10%, 50% and 90% points
_FEWEST_BINS = 8


class Curves(NamedTuple):
    """Of one data set. `dispersion` and `burst` have an entry for each bin width."""

    counts: Array  # the total, then each type's
    dispersion: Array
    burst: Array
    acf: Array
    gaps: Array


class Summariser:
    """Bins of about 0.3, 1, 3, … observed events, the same for the data and every replicate."""

    def __init__(self, sequences: Sequence[Any], labels: tuple[Any, ...], finest: float) -> None:
        self.labels, self.finest = labels, finest
        # Events are binned on a clock that stands still in the gaps.
        self._gaps = [
            NO_GAPS if isinstance(s, Counts) else gaps_within(s, *window_of(s)) for s in sequences
        ]
        pairs = zip(sequences, self._gaps, strict=True)
        self.windows = [without_gaps(window_of(own), gaps) for own, gaps in pairs]
        durations, count = np.array([b - a for a, b in self.windows]), event_count(sequences)
        widths = durations.sum() / count * np.sqrt(10.0) ** np.arange(-1, 8)
        self.has_gaps, self.tick = not isinstance(sequences[0], Counts), bin_width(sequences[0])
        if not self.has_gaps:  # only whole numbers of the data's own bins are known
            widths = self.tick * np.array([1, 2, 3, 5, 10, 20, 50, 100, 300])
        elif self.tick:
            widths = self.tick * np.unique(np.maximum(np.rint(widths / self.tick), 1))
        bins = (durations[:, None] * (1 + 1e-12) // widths).sum(axis=0)
        if not self.has_gaps:
            series = [table_of(own).sum(axis=1) for own in sequences]
            bins = np.array([np.isfinite(self._added(series, width)).sum() for width in widths])
        self.widths = widths[(bins >= _FEWEST_BINS) & (widths >= finest)]
        if not self.widths.size:
            raise ValueError(f"{count} events, or so few steps, are too few for a predictive check")
        self._shown = np.unique(
            np.minimum([1, 3, 5] if self.has_gaps else [0, 3, 5], self.widths.size - 1)
        )
        self._acf = min(2 * self.has_gaps, self.widths.size - 1)

    @property
    def acf_width(self) -> float:
        return float(self.widths[self._acf])

    def of_times(self, times: Sequence[Array], codes: Array) -> Curves:
        times = list(map(without_gaps, times, self._gaps))
        by_type = np.bincount(codes, minlength=len(self.labels))[: len(self.labels)]
        binned = [np.concatenate(list(self._binned(times, width))) for width in self.widths]
        gaps = np.concatenate([np.diff(own) for own in times])
        gaps = self.tick * np.rint(gaps / self.tick) if self.tick else gaps
        return self._curves(np.append(sum(map(len, times)), by_type), binned, gaps)

    def of_tables(self, tables: Sequence[Array]) -> Curves:
        """From each sequence's counts, as (bins, types)."""
        by_type = np.sum([np.nansum(table, axis=0) for table in tables], axis=0)
        series = [table.sum(axis=1) for table in tables]
        binned = [self._added(series, width) for width in self.widths]
        return self._curves(
            np.append(by_type.sum(), by_type[: len(self.labels)]), binned, np.empty(0)
        )

    def _added(self, series: Sequence[Array], width: float) -> Array:
        """The counts in wider bins; NaN where a part of one was not observed."""
        n = round(width / self.tick)
        return np.concatenate([s[: s.size - s.size % n].reshape(-1, n).sum(axis=1) for s in series])

    def _curves(self, counts: Array, binned: list[Array], gaps: Array) -> Curves:
        series, binned = binned[self._acf], [own[~np.isnan(own)] for own in binned]
        acf, lags = np.full(LAGS, np.nan), min(LAGS, series.size // 4)
        with np.errstate(all="ignore"):
            acf[:lags] = autocorrelation(np.nan_to_num(series, nan=binned[self._acf].mean()), lags)
            dispersion = np.array([own.var() / own.mean() for own in binned])
        bursts = np.array([own.max() for own in binned], dtype=float)
        points = np.quantile(gaps, GAP_LEVELS) if gaps.size else np.full(GAP_LEVELS.size, np.nan)
        return Curves(counts, dispersion, bursts, acf, points)

    def _binned(self, times: Sequence[Array], width: float) -> Any:
        for own, (start, end) in zip(times, self.windows, strict=True):
            bins = int((end - start) * (1 + 1e-12) // width)
            places = (own - (start - self.tick / 2)) / width  # of each tick's centre
            yield np.bincount(places.astype(np.int64), minlength=bins)[:bins]

    def exploded(self) -> Curves:
        """More events and a larger burst than anything observed; the rest is unknown."""
        sizes = 1 + len(self.labels), self.widths.size, self.widths.size, LAGS, GAP_LEVELS.size
        return Curves(*map(np.full, sizes, (np.inf, np.nan, np.inf, np.nan, np.nan)))

    def statistics(self, curves: Curves, observed: Curves) -> dict[str, Any]:
        """The entries that the table reports; the curves may have a first axis of replicates."""
        names = ["total count", *(f"count of {printable(label)}" for label in self.labels)]
        rows = {name: curves.counts[..., k] for k, name in enumerate(names)}
        for k in self._shown:
            rows[f"dispersion in bins of {self.widths[k]:.3g}"] = curves.dispersion[..., k]
        for lag in (1, 5):
            rows[f"autocorrelation at {lag} × {self.acf_width:.3g}"] = curves.acf[..., lag - 1]
        for k in _REPORTED_GAPS:
            if observed.gaps[k] >= self.finest:
                rows[f"{GAP_LEVELS[k]:.0%} point of the gaps"] = curves.gaps[..., k]
        k = self._shown[0]
        return rows | {f"largest burst in {self.widths[k]:.3g}": curves.burst[..., k]}
