"""From an estimator's solution to a `Fit`, with notes on what counts can hide."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts, table_of
from hawkes_infer.estimators.moments.long_run import long_run
from hawkes_infer.estimators.moments.problem import LARGEST_RATIO
from hawkes_infer.model.hawkes import Hawkes, is_homogeneous
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.results.fit import Fit, build_fit
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing
from hawkes_infer.theory.stationary import moments

_LARGEST_RELATIVE_ERROR = 4  # beyond which a positive estimate says nothing
_BY_LIKELIHOOD = "Use method='likelihood' (--method likelihood)"
_NEIGHBOURS = 40  # frequencies, whose median sets the level of the noise


class Estimate(NamedTuple):
    """`values` and `covariance` cover θ and then the branching ratio."""

    optimum: Optimum
    values: Array
    covariance: Array
    statistics: dict[str, Any]


def second_step(
    optimum: Optimum, baseline: float | None, counts: Counts, covariance: Array, **statistics: Any
) -> Estimate:
    """Add the baseline, mean × (1 − ratio)/width. `covariance` covers x and then the mean count.

    This is (65) of the CARMA paper, whose denominator lacks the width.
    """
    problem, mean = optimum.problem, counts.values.mean()

    def natural(x: Array) -> Array:
        theta = problem.natural(x)[0]
        ratio = problem.index.branching_ratio(theta)
        theta[0] = mean * (1 - ratio) / counts.width if baseline is None else baseline
        return np.append(theta, ratio)

    values = natural(optimum.x)
    by_mean = np.eye(values.size)[0] * values / mean
    slopes = np.column_stack([problem.slopes(natural, optimum.x), by_mean])
    statistics["objective"] = -2 * optimum.log_likelihood
    return Estimate(optimum, values, slopes @ covariance @ slopes.T, statistics)


def sensitivity(slopes: Array, weights: Array) -> Array:
    """(GᵀWG)⁻¹GᵀW: how x moves with the moments. A direction that they miss gets a huge value."""
    information = slopes.T @ weights @ slopes
    floor = 1e-14 * np.diag(np.diag(information) + 1e-200)
    return np.linalg.solve(information + floor, slopes.T @ weights)


def as_fit(index: ParameterIndex, estimate: Estimate, counts: Counts, method: str) -> Fit:
    (problem, x, _, exhausted), values, covariance, statistics = estimate
    held = np.zeros(values.size, dtype=bool)
    held[problem.free] = problem.at_bounds(x)
    positive = np.ones(values.size, dtype=bool)
    for entry in index.entries.values():
        positive[entry.positions] = entry.kind.low == 0
    order = np.append(index.standard_order(values[:-1]), index.size)
    values, covariance, held = values[order], covariance[np.ix_(order, order)], held[order]
    free = np.append(index.free, True)
    names = np.array([*index.names, "the branching ratio"])
    stderr = np.sqrt(np.abs(covariance.diagonal()))
    usable = free & ~held & np.isfinite(values)
    vague = usable & ~(stderr < np.where(positive, _LARGEST_RELATIVE_ERROR * values, np.inf))
    known = usable & ~vague & (stderr > 0)
    model = index.build(values[:-1])
    notes = []
    if held.any():
        notes.append(f"On the boundary of the search: {listing(names[held])}.")
    if vague.any():
        notes.append(f"Not identified by these counts: {listing(names[vague])}.")
    if statistics.get("many_weights"):
        notes.append(
            "With so many lags the over-identification test rejects a true model too often: about "
            "12% of the time at the 5% level with 43 lags. The default number avoids that."
        )
    ratio = values[-1]
    is_at_limit = problem.stationary and ratio > 1 - 10 * (1 - LARGEST_RATIO)
    if is_at_limit:
        notes.append(
            "The branching ratio is as near 1 as this method allows: the counts may not be "
            "stationary."
        )
    # The baseline is mean × (1 − ratio), so it is vague where the ratio cannot be told from 1.
    is_near_one = problem.stationary and not stderr[-1] < _LARGEST_RELATIVE_ERROR * (1 - ratio)
    is_estimated = index.free[index.kernel.weights].any()
    remedy = f"{_BY_LIKELIHOOD}, raise max_iterations" if exhausted else None
    if is_estimated and 0.5 < ratio < np.inf and (is_at_limit or is_near_one or not known[-1]):
        remedy = (
            f"The search ended at a branching ratio of {ratio:.4g}, which these moments cannot "
            f"tell from 1. {_BY_LIKELIHOOD}"
        )
    return build_fit(
        index,
        values,
        np.where(np.outer(known, known), covariance, np.nan)[np.ix_(free, free)],
        counts,
        method=method,
        stationary=problem.stationary,
        statistics=statistics,
        remedy=remedy,
        alarms=[
            *_too_wide(model, counts),
            *_trend_or_cycle(model, counts),
            *_missed_variance(model, counts, statistics, method == "moments" and not remedy),
        ],
        notes=notes,
    )


def _too_wide(model: Hawkes, counts: Counts) -> list[str]:
    within, whole = model.kernel.integral([counts.width, counts.end - counts.start])
    centred = counts.values - counts.values.mean()
    noise = 1 / np.sqrt(len(counts))
    uncorrelated = centred[1:] @ centred[:-1] < 2 * noise * centred @ centred
    overdispersed = counts.values.var() > (1 + 6 * noise) * counts.values.mean()
    if within < 0.995 * whole + 1e-12 and not (uncorrelated and overdispersed):
        return []
    return [
        "The bins are too wide to identify the kernel: nearly all its offspring fall within one "
        "bin, so its shape is a guess. Use narrower bins, or the event times."
    ]


def _missed_variance(
    model: Hawkes, counts: Counts, statistics: dict[str, Any], offers_whittle: bool
) -> list[str]:
    """The autocorrelation says nothing of the variance, so that is an independent check."""
    squares = (counts.values - counts.values.mean()) ** 2
    fitted = statistics.get("variance") or moments(model, counts.width).variance
    spread = long_run([squares], squares.size, statistics["acf"])
    error = np.sqrt(spread.covariance.item()) / squares.mean()
    # The fitted variance has its own error, which is larger; a factor below 1.5 changes little.
    if abs(np.log(squares.mean() / fitted)) < max(np.log(1.5), 3 * error):
        return []
    whittle = "method='whittle' (--method whittle), " if offers_whittle else ""
    return [
        f"The model gives the counts a variance of {fitted:.3g}, but theirs is "
        f"{squares.mean():.3g}, so its branching ratio and intervals do not hold. Try "
        f"method='likelihood' (--method likelihood), which fits the variance too; or {whittle}a "
        "kernel with another time scale, or narrower bins."
    ]


def _trend_or_cycle(model: Hawkes, counts: Counts) -> list[str]:
    """From the lines in the periodogram that stand far above their neighbours."""
    # The square root keeps one large wave of events from hiding the cycle in the rest.
    series = np.sqrt(table_of(counts).sum(axis=1))
    powers = np.abs(np.fft.rfft(np.nan_to_num(series - np.nanmean(series)))[1:]) ** 2
    groups = powers[: powers.size - powers.size % _NEIGHBOURS].reshape(-1, _NEIGHBOURS)
    if not groups.size or not is_homogeneous(model):
        return []
    excesses = (groups / (np.median(groups, axis=1, keepdims=True) / np.log(2) + 1e-300)).ravel()
    # The largest of n unit exponentials is near log n; the rest allows for the medians' own noise.
    lines = np.flatnonzero(excesses > 2 * (np.log(excesses.size) + 5))
    if not lines.size:
        return []
    patterns = ["a trend or slow drift"] * bool(lines[0] < 3)
    if (lines := lines[lines >= (_NEIGHBOURS if patterns else 3)]).size:
        turns = 1 + lines[np.argmax(excesses[lines])]
        # The highest line may be a harmonic, so the period is the longest that also shows.
        for harmonic in range(min(turns // 4, 8), 1, -1):
            near = excesses[round(turns / harmonic) - 2 : round(turns / harmonic) + 1]
            if near.max() > 12:
                turns /= harmonic
                break
        # A period of whole bins is likelier, and one of 7/3 bins repeats only after 7.
        for harmonic in (1, 2, 3) if len(counts) < 4 * turns else (1,):
            whole = round(harmonic * len(counts) / turns)
            if abs(harmonic * len(counts) / whole - turns) < 1:
                turns = len(counts) / whole
                break
        unit = f" {counts.unit}s" if counts.unit else ""
        patterns.insert(0, f"a cycle with a period of about {counts.duration / turns:.3g}{unit}")
    return [
        f"The counts show {' and '.join(patterns)}, which a constant baseline mistakes for "
        "excitation, so the branching ratio may be too high. Fit a varying baseline, such as "
        "Periodic or Piecewise (--baseline), with method='likelihood' (--method likelihood)."
    ]
