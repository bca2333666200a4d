"""From an estimator's solution to a `Fit`, with notes on what counts can hide."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.inference.binned.space import LARGEST_RATIO, Solution, Space, jacobian
from hawkes_infer.inference.estimates import estimate_table
from hawkes_infer.inference.notes import ratio_notes
from hawkes_infer.inference.results import Fit, FitWarning
from hawkes_infer.model.baselines import Constant
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.layout import Layout
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text import listing

_NEIGHBOURS = 40


class Estimate(NamedTuple):
    """`covariance` covers θ and then the branching ratio. `held` marks entries at a bound."""

    layout: Layout
    theta: Array
    covariance: Array
    held: Array
    converged: bool
    statistics: dict[str, Any]


def second_step(
    solution: Solution, counts: Counts, covariance: Array, **statistics: Any
) -> Estimate:
    """Add the baseline, mean × (1 − ratio)/width. `covariance` covers x and then the mean count.

    This is (65) of the CARMA paper, whose denominator lacks the width.
    """
    space, x, mean = solution.space, solution.x, counts.values.mean()
    level = space.layout.levels[0, 0]

    def natural(point: Array) -> Array:
        theta = space.theta(point)
        ratio = theta[space.weights] @ space.kernel._basis_mass(theta[space.shapes])
        if space.layout.free[level]:
            theta[level] = mean * (1 - ratio) / counts.width
        return np.append(theta, ratio)

    values = natural(x)
    by_mean = np.where(np.arange(values.size) == level, values / mean, 0.0)
    slopes = np.column_stack([jacobian(natural, space, x), by_mean])
    held = held_entries(space, x)
    return Estimate(
        space.layout,
        values[:-1],
        slopes @ covariance @ slopes.T,
        held,
        solution.converged,
        statistics,
    )


def held_entries(space: Space, x: Array) -> Array:
    held = np.zeros(space.layout.size, dtype=bool)
    held[space.free] = space.at_bounds(x)
    return held


def sensitivity(slopes: Array, weights: Array) -> Array:
    """(GᵀWG)⁻¹GᵀW: how x moves with the moments. A direction that they miss gets a huge value."""
    information = slopes.T @ weights @ slopes
    return np.linalg.solve(
        information + 1e-14 * np.diag(np.diag(information) + 1e-200), slopes.T @ weights
    )


def as_fit(estimate: Estimate, counts: Counts, method: str) -> Fit:
    layout, theta = estimate.layout, estimate.theta
    model = layout.build(theta)
    if model.kernel._canonical() is not model.kernel and layout.model.kernel._is_open:
        order = np.arange(layout.size + 1)
        ranks = np.argsort(theta[layout.shapes.ravel()])
        for index in (layout.weights.ravel(), layout.shapes.ravel()):
            order[index] = index[ranks]
        estimate = estimate._replace(
            covariance=estimate.covariance[np.ix_(order, order)], held=estimate.held[order[:-1]]
        )
        theta = theta[order[:-1]]
        model = layout.build(theta)
    free, names = np.append(layout.free, True), np.array([*layout.names, "the branching ratio"])
    values, stderr = (
        np.append(theta, model.branching_ratio),
        np.sqrt(np.abs(np.diag(estimate.covariance))),
    )
    held = np.append(estimate.held, False)
    positive = np.append(
        [slot.domain.low == 0 for slot in layout.slots.values() for _ in slot.index.flat], True
    )
    vague = free & ~held & np.isfinite(values) & ~(stderr < np.where(positive, 4 * values, np.inf))
    known = free & ~held & ~vague & (stderr > 0) & np.isfinite(values)
    covariance = np.where(np.outer(known, known), estimate.covariance, np.nan)[np.ix_(free, free)]

    alarms = [*_too_wide(model, counts), *_trend_or_cycle(model, counts)]
    if not estimate.converged:
        alarms.insert(
            0,
            f"The fit of {model._title} did not converge, so its estimates and errors are "
            "unreliable. Try a smaller model, or fix some parameters.",
        )
    for alarm in alarms:
        warnings.warn(alarm, FitWarning, stacklevel=4)
    notes = [*alarms, *ratio_notes(model), *counts._notes]
    if held.any():
        notes.append(f"On the boundary of the search: {listing(names[held])}.")
    if vague.any():
        notes.append(f"Not identified by these counts: {listing(names[vague])}.")
    if estimate.statistics.get("many_weights"):
        notes.append(
            "With so many lags the over-identification test rejects a true model too often: about "
            "12% of the time at the 5% level with 43 lags. The default number avoids that."
        )
    is_stationary = method != "simulated"
    if is_stationary and model.branching_ratio > 1 - 10 * (1 - LARGEST_RATIO):
        notes.append(
            "The branching ratio is as near 1 as this method allows: the counts may not be "
            "stationary."
        )
    table = estimate_table(
        layout, theta, np.sqrt(np.diag(covariance)), np.full(free.sum(), np.nan), is_stationary
    )
    return Fit(
        model=model,
        data=counts,
        method=method,
        converged=bool(estimate.converged),
        notes=tuple(notes),
        _statistics=estimate.statistics,
        _template=layout.model,
        _stationary=is_stationary,
        _estimates=table,
        _covariance=covariance[:-1, :-1],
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


def _trend_or_cycle(model: Hawkes, counts: Counts) -> list[str]:
    """A line in the periodogram that stands far above its neighbours."""
    powers = np.abs(np.fft.rfft(counts.values)[1:]) ** 2
    groups = powers[: powers.size - powers.size % _NEIGHBOURS].reshape(-1, _NEIGHBOURS)
    if not groups.size or not isinstance(model._background, Constant):
        return []
    heights = (groups / (np.median(groups, axis=1, keepdims=True) / np.log(2) + 1e-300)).ravel()
    # The largest of n unit exponentials is near log n; the rest allows for the medians' own noise.
    lines = np.flatnonzero(heights > 2 * (np.log(heights.size) + 5))
    if not lines.size:
        return []
    turns = 1 + lines[np.argmax(powers[lines])]
    period = (counts.end - counts.start) / turns
    found = (
        "a trend or slow drift" if turns <= 3 else f"a cycle with a period of about {period:.3g}"
    )
    return [
        f"The counts show {found}, which a constant baseline mistakes for excitation, so the "
        "branching ratio may be too high. Fit a varying baseline with method='simulated'."
    ]
