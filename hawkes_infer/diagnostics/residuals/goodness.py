"""Time-change residuals, and tests that they are a Poisson process of rate 1."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hawkes_infer.data.counts import Counts
from hawkes_infer.data.events import Events, codes_under
from hawkes_infer.data.sequences import bin_width
from hawkes_infer.diagnostics.residuals.quantile_residuals import quantile_levels
from hawkes_infer.diagnostics.residuals.within_ticks import occupied_ticks, rescaled_times
from hawkes_infer.likelihood.functions import intensity_of
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.support.arrays import Array, Seed
from hawkes_infer.support.numerics.series import autocorrelation
from hawkes_infer.support.runtime.memory import require_memory

KS, AD, LB = "Kolmogorov-Smirnov", "Anderson-Darling", "Ljung-Box"
PACE, SUCCESSIVE = "cumulative count", "successive gaps"
_MOST_LAGS = 20
# The verdict's 5% is split evenly between the plot's four panels and the number of events. The Q–Q
# panel's two tests share its part.
PANEL_LEVEL = 0.01
_SHARES = {KS: 0.5, AD: 0.5, LB: 1.0, PACE: 1.0, SUCCESSIVE: 1.0}
_TOLERATED_TIES = 0.05
_FAULTS = {
    KS: "the rescaled gaps are not exponential",
    AD: "the rescaled gaps are not exponential",
    LB: "runs of gaps are correlated",
    PACE: "the cumulative count drifts from the model's",
    SUCCESSIVE: "successive gaps are correlated",
}
_FAULTS_OF_COUNTS = {
    KS: "the counts do not spread as the model says",
    AD: "the counts do not spread as the model says",
    LB: "runs of residuals are correlated",
    PACE: "the residuals drift over the window",
    SUCCESSIVE: "successive residuals are correlated",
}


class Rescaled(NamedTuple):
    """The compensator's growth between events, and over the whole window; also for each type.

    For counts, `levels` are each bin's randomised quantile, and the gaps are made from those.
    """

    gaps: Array
    total: float
    by_type: dict[Any, Any]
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
    values = (own.values if isinstance(own, Counts) else own.times for own in sequences)
    rng = np.random.default_rng(
        zlib.crc32(b"".join(v.tobytes() for v in values)) if seed is None else seed
    )
    if isinstance(sequences[0], Counts):
        return _of_levels(*quantile_levels(model, sequences, rng))
    ticks = occupied_ticks(model, sequences)
    (pooled, own), totals = rescaled_times(ticks, rng), ticks.before[-1]

    def between(times: Array, total: float, by_type: Any) -> Rescaled:
        return Rescaled(np.maximum(np.diff(np.sort(times), prepend=0.0), 1e-300), total, by_type)

    labels = enumerate(ticks.labels or ())
    by_type = {label: between(own[ticks.codes == k], totals[k], {}) for k, label in labels}
    return between(pooled, float(totals.sum()), by_type)


def _of_levels(levels: Array, labels: tuple[Any, ...] | None) -> Rescaled:
    """A uniform level u gives the unit exponential gap −log(1 − u), so the same tests serve."""

    def of(own: Array, by_type: Any) -> Rescaled:
        gaps = -np.log1p(-own[~np.isnan(own)])
        return Rescaled(gaps, float(gaps.sum()), by_type, own)

    by_type = {label: of(levels[:, k], {}) for k, label in enumerate(labels or ())}
    # The types of one bin depend on each other, so for all types each bin gives one in turn.
    turns = np.arange(len(levels))
    return of(levels[turns, turns % levels.shape[1]], by_type)


def _of_exact_times(model: Hawkes, sequences: Sequence[Events]) -> Rescaled:
    queries = [np.concatenate([[events.start], events.times, [events.end]]) for events in sequences]
    cells = sum(map(len, queries)) * len(model.types or "1")
    require_memory(
        60 * cells,
        f"the residuals of {len(model.types or '1'):,} types",
        "take a shorter window, with between()",
    )
    intensity = intensity_of(model, sequences, queries)
    line, labels = intensity.timeline, intensity.index.labels
    increments = intensity.increments(intensity.index.values)
    # Rounding may leave a tie with a trace of a gap, or a tiny true gap with none.
    is_empty = line.by_block(line.ends - line.starts) == 0
    increments = np.where(is_empty[:, None], 0.0, np.maximum(increments, 1e-300))
    codes = np.concatenate([np.append(codes_under(labels, e, False), -1) for e in sequences])

    def between(growth: Array, closes_a_gap: Array, by_type: Any) -> Rescaled:
        gaps = np.bincount(np.cumsum(closes_a_gap) - closes_a_gap, weights=growth)[:-1]
        return Rescaled(gaps, float(growth.sum()), by_type)

    by_type = {
        label: between(increments[:, k], codes == k, {}) for k, label in enumerate(labels or ())
    }
    return between(increments.sum(axis=1), codes >= 0, by_type)


def threshold(test: str, types: int) -> float:
    """The p-value below which a test fails. With types, all events and each type share it."""
    return PANEL_LEVEL * _SHARES[test] / (1 + types)


def faults(rescaled: Any, p_values: Mapping[Any, pd.Series] | None = None) -> list[Fault]:
    """What fails, the strongest evidence first. Any `p_values`, by label, are used as given."""
    parts, count = {None: rescaled, **rescaled.by_type}, rescaled.gaps.size
    words = _FAULTS if rescaled.levels is None else _FAULTS_OF_COUNTS
    found = [
        Fault(p_value, words[test], label, test)
        for label, part in parts.items()
        for test, p_value in (p_values[label] if p_values else all_tests(part)["p_value"]).items()
        if p_value < threshold(test, len(rescaled.by_type))
    ]
    above = special.gammainc(count, rescaled.total) if count else 1.0
    if (p_value := 2 * min(special.pdtr(count, rescaled.total), above)) < PANEL_LEVEL:
        size = f"it expects {rescaled.total:,.0f} events where there are {count:,}"
        if rescaled.levels is not None:
            size = f"too {'many' if rescaled.total > count else 'few'} counts are high for it"
        found.append(Fault(p_value, size, None))
    if np.sum(rescaled.gaps == 0) > max(_TOLERATED_TIES * count, 2):
        found.append(Fault(0.0, "it cannot produce so many ties", None))
    return sorted(found, key=lambda fault: fault.p_value)


def all_tests(rescaled: Any) -> pd.DataFrame:
    """A statistic and a p-value for each test; NaN where there are too few gaps."""
    # A tie has a gap of exactly 0 under every model, which says nothing about this one.
    gaps, rows = rescaled.gaps[rescaled.gaps > 0], np.full((2, 2), np.nan)
    if gaps.size:  # given their number, the rescaled times are uniform
        rows[0] = _kolmogorov(gaps.cumsum() / rescaled.total)
    if lag_count(gaps) > 1:
        correlation = autocorrelation(-np.expm1(-gaps), 1)[0]
        rows[1] = (
            correlation,
            2 * special.ndtr(-abs(correlation + 1 / gaps.size) * np.sqrt(gaps.size)),
        )
    table = gap_tests(gaps)
    return pd.DataFrame(
        np.vstack([table, rows]), pd.Index(list(_SHARES), name="test"), table.columns
    )


def _kolmogorov(ordered: Array) -> tuple[float, float]:
    """For sorted values that should be uniform."""
    ahead = np.arange(1, ordered.size + 1) / ordered.size - ordered
    distance = max(ahead.max(), 1 / ordered.size - ahead.min())
    # SciPy's exact tail takes seconds far out in a large sample, where the limit is as good.
    if ordered.size > 10_000:
        return distance, special.kolmogorov(
            distance * np.sqrt(ordered.size) + 1 / (6 * np.sqrt(ordered.size))
        )
    return distance, kolmogorov_law().sf(distance, ordered.size)


def kolmogorov_law() -> Any:
    from scipy import stats  # which takes longer to import than a small fit takes

    return stats.kstwo


def gap_tests(gaps: Array) -> pd.DataFrame:
    """The tests that gaps are unit exponential and uncorrelated."""
    rows = np.full((3, 2), np.nan)
    if gaps.size:
        rows[:2] = _kolmogorov(np.sort(-np.expm1(-gaps))), _anderson_darling(gaps)
    if lags := lag_count(gaps):
        n = gaps.size
        squares = autocorrelation(gaps, lags) ** 2
        statistic = n * (n + 2) * np.sum(squares / (n - np.arange(1, lags + 1)))
        rows[2] = statistic, special.chdtrc(lags, statistic)
    return pd.DataFrame(rows, pd.Index([KS, AD, LB], name="test"), ["statistic", "p_value"])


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
