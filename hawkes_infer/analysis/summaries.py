"""The statistics by which a predictive check compares replicates with the data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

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

    def __init__(
        self,
        windows: Sequence[tuple[float, float]],
        count: int,
        labels: tuple[Any, ...],
        finest: float,
        bin_width: float | None,
    ) -> None:
        self.windows, self.labels, self.finest = windows, labels, finest
        durations = np.array([end - start for start, end in windows])
        widths = durations.sum() / count * np.sqrt(10.0) ** np.arange(-1, 8)
        self.has_gaps = bin_width is None
        if bin_width is not None:  # only whole numbers of the data's own bins are known
            widths = bin_width * np.array([1, 2, 3, 5, 10, 20, 50, 100, 300])
        bins = (durations[:, None] * (1 + 1e-12) // widths).sum(axis=0)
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

    def __call__(self, times: Sequence[Array], codes: Array) -> Curves:
        total = sum(map(len, times))
        binned = [np.concatenate(list(self._binned(times, width))) for width in self.widths]
        gaps = np.concatenate([np.diff(own) for own in times])
        acf, lags = np.full(LAGS, np.nan), min(LAGS, binned[self._acf].size // 4)
        with np.errstate(all="ignore"):
            acf[:lags] = autocorrelation(binned[self._acf], lags)
            dispersion = np.array([counts.var() / counts.mean() for counts in binned])
        return Curves(
            np.append(total, np.bincount(codes, minlength=len(self.labels)) if self.labels else []),
            dispersion,
            np.array([counts.max() for counts in binned], dtype=float),
            acf,
            np.quantile(gaps, GAP_LEVELS)
            if gaps.size and self.has_gaps
            else np.full(GAP_LEVELS.size, np.nan),
        )

    def _binned(self, times: Sequence[Array], width: float) -> Any:
        for own, (start, end) in zip(times, self.windows, strict=True):
            bins = int((end - start) * (1 + 1e-12) // width)
            yield np.bincount(((own - start) / width).astype(np.int64), minlength=bins)[:bins]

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
