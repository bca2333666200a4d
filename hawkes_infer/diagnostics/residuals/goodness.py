"""Time-change residuals, and tests that they are a Poisson process of rate 1.

Their public name for the rescaled waiting times is `gaps`. It has nothing to do with outages.
"""

import zlib
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events, codes_under
from hawkes_infer.data.sequences import bin_width
from hawkes_infer.diagnostics.residuals.quantile_residuals import quantile_levels
from hawkes_infer.diagnostics.residuals.within_ticks import occupied_ticks, rescaled_times
from hawkes_infer.likelihood.observations.choice import intensity_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array, Seed
from hawkes_infer.support.numerics.series import autocorrelation
from hawkes_infer.support.runtime.memory import require_memory

KS, AD, LB = "Kolmogorov-Smirnov", "Anderson-Darling", "Ljung-Box"
PACE, SUCCESSIVE = "cumulative count", "successive gaps"
_MOST_LAGS = 20
# The verdict's 5% is split evenly between the plot's four panels and the number of events. The Q–Q
# panel's two tests share its part.
_PANEL_LEVEL = 0.01
_TOLERATED_TIES = 0.05  # as a share of the events
_NOT_EXPONENTIAL = (
    "the rescaled gaps are not exponential",
    "the counts do not spread as the model says",
)
# What the failure of each test says of events, and of counts.
_FAULTS = {
    KS: _NOT_EXPONENTIAL,
    AD: _NOT_EXPONENTIAL,
    LB: ("runs of gaps are correlated", "runs of residuals are correlated"),
    PACE: ("the cumulative count drifts from the model's", "the residuals drift over the window"),
    SUCCESSIVE: ("successive gaps are correlated", "successive residuals are correlated"),
}
_LARGEST_EXACT_KOLMOGOROV = 10_000  # a sample size


class Rescaled(NamedTuple):
    """The compensator's growth between events, and over the whole window; also for each type.

    For counts, `levels` are each bin's randomised quantile, and the gaps are made from those.
    """

    gaps: Array
    total: float
    by_type: dict[Any, Any]  # a `Rescaled` for each label
    levels: Array | None = None


class Fault(NamedTuple):
    p_value: float
    words: str
    label: Any  # the type, or None for all events
    test: str | None = None


def time_changed(model: Hawkes, sequences: Sequence[Any], seed: Seed = None) -> Rescaled:
    """Data in bins need random numbers, which without a `seed` follow from the data.

    One fixed seed would not do: where most bins are empty, its numbers alone could decide a test.
    """
    if not bin_width(sequences[0]):
        return _of_exact_times(model, sequences)
    if seed is None:
        arrays = (data.values if isinstance(data, Counts) else data.times for data in sequences)
        seed = zlib.crc32(b"".join(array.tobytes() for array in arrays))
    of_bins = _of_counts if isinstance(sequences[0], Counts) else _of_ticks
    return of_bins(model, sequences, np.random.default_rng(seed))


def _of_ticks(model: Hawkes, sequences: Sequence[Any], rng: np.random.Generator) -> Rescaled:
    def between(times: Array, total: float) -> Rescaled:
        return Rescaled(np.maximum(np.diff(np.sort(times), prepend=0.0), 1e-300), total, {})

    ticks = occupied_ticks(model, sequences)
    pooled, within_type = rescaled_times(ticks, rng)
    totals = ticks.before[-1]
    labels = enumerate(ticks.labels or ())
    by_type = {label: between(within_type[ticks.codes == k], totals[k]) for k, label in labels}
    return between(pooled, float(totals.sum()))._replace(by_type=by_type)


def _of_counts(model: Hawkes, sequences: Sequence[Any], rng: np.random.Generator) -> Rescaled:
    """A uniform level u gives the unit exponential gap −log(1 − u), so the same tests serve."""

    def of(column: Array) -> Rescaled:
        gaps = -np.log1p(-column[~np.isnan(column)])
        return Rescaled(gaps, float(gaps.sum()), {}, column)

    levels, labels = quantile_levels(model, sequences, rng)
    by_type = {label: of(levels[:, k]) for k, label in enumerate(labels or ())}
    # The types of one bin depend on each other, so for all types each bin gives one in turn.
    turns = np.arange(len(levels))
    return of(levels[turns, turns % levels.shape[1]])._replace(by_type=by_type)


def _of_exact_times(model: Hawkes, sequences: Sequence[Events]) -> Rescaled:
    queries = [np.concatenate([[events.start], events.times, [events.end]]) for events in sequences]
    types = len(model.types or "1")
    size = 60 * sum(map(len, queries)) * types
    purpose = f"the residuals of {types:,} types"
    require_memory(size, purpose, "take a shorter window, with between()")
    intensity = intensity_of(model, sequences, queries)
    line, labels = intensity.timeline, intensity.index.labels
    increments = intensity.increments(intensity.index.values)
    # Rounding may leave a tie with a trace of a gap, or a tiny true gap with none.
    is_empty = line.by_block(line.ends - line.starts) == 0
    increments = np.where(is_empty[:, None], 0.0, np.maximum(increments, 1e-300))
    codes = np.concatenate([np.append(codes_under(labels, e, False), -1) for e in sequences])

    def between(growth: Array, closes_a_gap: Array) -> Rescaled:
        gaps = np.bincount(np.cumsum(closes_a_gap) - closes_a_gap, weights=growth)[:-1]
        return Rescaled(gaps, float(growth.sum()), {})

    by_type = {label: between(increments[:, k], codes == k) for k, label in enumerate(labels or ())}
    return between(increments.sum(axis=1), codes >= 0)._replace(by_type=by_type)


def threshold(test: str, types: int) -> float:
    """The p-value below which a test fails. With types, all events and each type share it."""
    return _PANEL_LEVEL * (0.5 if test in (KS, AD) else 1.0) / (1 + types)


def faults(rescaled: Rescaled, p_values: Array | None = None) -> list[Fault]:
    """What fails, the strongest evidence first.

    Any `p_values` replace those of `gap_tests`, for all events and then for each type in turn.
    """
    parts = {None: rescaled, **rescaled.by_type}
    if p_values is None:
        tests = [_test_rows(part.gaps, part.total) for part in parts.values()]
        p_values = np.concatenate(tests)[:, 1]
    is_of_counts = rescaled.levels is not None
    failures = [
        Fault(p_value, _FAULTS[test][is_of_counts], label, test)
        for (label, test), p_value in zip(product(parts, _FAULTS), p_values.tolist(), strict=True)
        if p_value < threshold(test, len(rescaled.by_type))
    ]
    count = rescaled.gaps.size
    above = special.gammainc(count, rescaled.total) if count else 1.0
    if (p_value := 2 * min(special.pdtr(count, rescaled.total), above)) < _PANEL_LEVEL:
        words = f"it expects {rescaled.total:,.0f} events where there are {count:,}"
        if is_of_counts:
            words = f"too {'many' if rescaled.total > count else 'few'} counts are high for it"
        failures.append(Fault(p_value, words, None))
    if np.sum(rescaled.gaps == 0) > max(_TOLERATED_TIES * count, 2):
        failures.append(Fault(0.0, "it cannot produce so many ties", None))
    return sorted(failures, key=lambda fault: fault.p_value)


def gap_tests(gaps: Array, total: float | None = None) -> pd.DataFrame:
    """A statistic and a p-value for each test; NaN where there are too few gaps.

    `total` is the compensator over the window, which by default ends with the last gap.
    """
    rows = _test_rows(gaps, gaps.sum() if total is None else total)
    return pd.DataFrame(rows, pd.Index(list(_FAULTS), name="test"), ["statistic", "p_value"])


def _test_rows(gaps: Array, total: float) -> Array:
    # A tie has a gap of exactly 0 under every model, which says nothing about this one.
    gaps = gaps[gaps > 0]
    n = gaps.size
    rows = dict.fromkeys(_FAULTS, (np.nan, np.nan))
    if n:
        rows[KS] = _kolmogorov(np.sort(-np.expm1(-gaps)))
        rows[AD] = _anderson_darling(gaps)
        # Given their number, the rescaled times are uniform.
        rows[PACE] = _kolmogorov(gaps.cumsum() / total)
    if lags := lag_count(gaps):
        squares = autocorrelation(gaps, lags) ** 2
        statistic = n * (n + 2) * np.sum(squares / (n - np.arange(1, lags + 1)))
        rows[LB] = statistic, special.chdtrc(lags, statistic)
    if lags > 1:
        correlation = autocorrelation(-np.expm1(-gaps), 1)[0]
        rows[SUCCESSIVE] = correlation, 2 * special.ndtr(-abs(correlation + 1 / n) * np.sqrt(n))
    return np.array(list(rows.values()))


def _kolmogorov(ordered: Array) -> tuple[float, float]:
    """For sorted values that should be uniform."""
    n = ordered.size
    ahead = np.arange(1, n + 1) / n - ordered
    distance = max(ahead.max(), 1 / n - ahead.min())
    # SciPy's exact tail takes seconds far out in a large sample, where the limit is as good.
    if n > _LARGEST_EXACT_KOLMOGOROV:
        return distance, special.kolmogorov(distance * np.sqrt(n) + 1 / (6 * np.sqrt(n)))
    from scipy import stats  # which takes longer to import than a small fit takes

    return distance, stats.kstwo.sf(distance, n)


def lag_count(gaps: Array) -> int:
    return min(_MOST_LAGS, gaps.size // 5) if gaps.size and np.ptp(gaps) else 0


def _anderson_darling(gaps: Array) -> tuple[float, float]:
    ordered, n = np.sort(gaps), gaps.size
    logs = np.log(-np.expm1(-ordered)) - ordered[::-1]
    statistic = float(-n - (2 * np.arange(1, n + 1) - 1) @ logs / n)
    return statistic, anderson_darling_tail(statistic)


def anderson_darling_tail(statistic: float) -> float:
    """P(A² > x) in the limit of many gaps, which is within 0.01 from five gaps on.

    The limit is Σ χ²₁/(j(j + 1)), whose tail is Smirnov's alternating sum of integrals between
    the points y = j(j + 1). The substitution below removes their square-root singularities.
    """
    if statistic < 0.03:
        return 1.0
    k = np.arange(1, 30)[:, None]
    angles = np.pi * (np.arange(200) + 0.5) / 200
    w = 2 * k - np.cos(angles) / 2  # y = w² − 1/4
    y = w**2 - 0.25
    determinant = np.abs(np.cos(np.pi * w)) / (np.pi * y)
    terms = np.exp(-statistic * y / 2) / (y * np.sqrt(determinant)) * w * np.sin(angles)
    return float(np.clip((-1.0) ** (k[:, 0] + 1) @ terms.mean(axis=1), 0.0, 1.0))
