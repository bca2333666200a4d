"""The kernel with its band, and the links between types, from errors or from draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from hawkes_infer.data.sequences import bin_width, sequences_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.estimates import normal_quantile
from hawkes_infer.support.arrays import Array, finite_vector
from hawkes_infer.support.text.plain import printable

# The covariance of these positions in θ, which belong to this target or to all.
Among = Callable[[Array, int], Array]


def band_by_errors(index: ParameterIndex, among: Among, lags: Array, alpha: float) -> pd.DataFrame:
    own, theta, rows = index.kernel.family, index.values, []
    for target, source, weights, shapes in _links(index):
        basis = own.basis_rows(theta[shapes], True, lags).reshape(-1, weights.size, lags.size)
        slopes = np.vstack([basis[0], theta[weights] @ basis[1:]])
        variances = np.vecdot(slopes.T @ among(np.append(weights, shapes), target), slopes.T)
        rows.append(
            (
                target,
                source,
                _with_ends(np.maximum(theta[weights] @ basis[0], 0.0), variances, alpha),
            )
        )
    return _band(index, rows, lags)


def band_by_draws(index: ParameterIndex, thetas: Array, lags: Array, alpha: float) -> pd.DataFrame:
    own, rows = index.kernel.family, []
    for target, source, weights, shapes in _links(index):
        if shapes.size:
            curves = np.array([theta[weights] @ own.basis(theta[shapes], lags) for theta in thetas])
        else:
            curves = thetas[:, weights] @ own.basis(np.empty(0), lags)
        rows.append(
            (target, source, np.quantile(curves, [0.5, alpha / 2, 1 - alpha / 2], axis=0).T)
        )
    return _band(index, rows, lags)


def links_by_errors(index: ParameterIndex, among: Among, alpha: float) -> pd.DataFrame:
    own, marks, theta, rows = index.kernel.family, index.marks, index.values, []
    productivity = np.ones(1)
    if marks.family is not None:
        productivity = marks.family.differentiated(
            lambda at: np.array(marks.family.mean_productivity(at)), theta[marks.shapes]
        )
    masses: dict[bytes, Array] = {}
    for target, source, weights, shapes in _links(index):
        if (key := shapes.tobytes()) not in masses:
            with np.errstate(invalid="ignore"):
                masses[key] = own.differentiated(own.mass, theta[shapes])
        with np.errstate(invalid="ignore"):
            mass, *by_shape = masses[key] @ theta[weights]
            slopes = np.r_[
                productivity[0] * np.append(masses[key][0], by_shape), mass * productivity[1:]
            ]
            variance = slopes @ among(np.r_[weights, shapes, marks.shapes], target) @ slopes
            rows.append(
                (target, source, mass * productivity[0] if theta[weights].any() else 0.0, variance)
            )
    targets, sources, values, variances = np.array(rows).reshape(-1, 4).T
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
    return _edges(
        index, targets, sources, values, errors, _with_ends(values, errors**2, alpha)[:, 1:].T
    )


def links_by_draws(index: ParameterIndex, thetas: Array, alpha: float) -> pd.DataFrame:
    offspring = np.array([index.offspring(theta)[index.links] for theta in thetas])
    median, *ends = np.quantile(
        offspring, [0.5, alpha / 2, 1 - alpha / 2], axis=0, method="nearest"
    )
    with np.errstate(invalid="ignore"):
        targets, sources = np.nonzero(index.links)
        return _edges(index, targets, sources, median, offspring.std(axis=0), ends)


def _links(index: ParameterIndex) -> Iterator[tuple[int, int, Array, Array]]:
    _, weights, shapes = index.kernel
    for i, j in np.argwhere(index.links).tolist():
        yield i, j, weights[:, i, j], shapes[:, i * index.per_pair, j * index.per_pair]


def _with_ends(values: Array, variances: Array, alpha: float) -> Array:
    """(n, 3): with ends that are symmetric in the square root, and stay finite near 0."""
    with np.errstate(all="ignore"):
        reach = normal_quantile(alpha) * np.sqrt(np.maximum(variances, 0.0))
        skew = np.minimum(np.nan_to_num(reach / (4 * values), posinf=0.5), 0.5)
        return np.column_stack(
            [
                values,
                np.where(skew < 0.5, values - reach * (1 - skew), 0.0),
                values + reach * (1 + skew),
            ]
        )


def _band(index: ParameterIndex, rows: list[tuple[int, int, Array]], lags: Array) -> pd.DataFrame:
    tables = [
        pd.DataFrame(own, pd.Index(lags, name="lag"), ["estimate", "lower", "upper"])
        for *_, own in rows
    ]
    if not rows:
        raise ValueError("the model has no excitation, so there is no kernel to show")
    if index.labels is None:
        return tables[0]
    keys = [(index.labels[j], index.labels[i]) for i, j, _ in rows]
    return pd.concat(tables, keys=keys, names=["source", "target"]).sort_index(
        level=[0, 1], sort_remaining=False
    )


def _edges(
    index: ParameterIndex, targets: Array, sources: Array, values: Array, errors: Array, ends: Any
) -> pd.DataFrame:
    labels = index.labels or ("all",)
    source, target = ([labels[int(k)] for k in own] for own in (sources, targets))
    names = pd.Index(
        [f"{printable(a)} → {printable(b)}" for a, b in zip(source, target, strict=True)],
        name="link",
        dtype="str",
    )
    columns = {
        "source": source,
        "target": target,
        "offspring": values,
        "stderr": errors,
        "lower": ends[0],
        "upper": ends[1],
    }
    table = pd.DataFrame(columns, names)
    return table[values > 0].sort_values("offspring", ascending=False, kind="stable")


def checked_lags(lags: Any, data: Any) -> Array:
    """By default 200, evenly in their logarithm from the shortest gaps to the window."""
    if lags is not None:
        if (lags := finite_vector(np.atleast_1d(lags), "lags")).min(initial=1) < 0:
            raise ValueError("lags must not be negative")
        return lags
    sequences = sequences_of(data)
    span, shortest = max(own.duration for own in sequences), bin_width(sequences[0]) / 10
    if not shortest:
        gaps = np.concatenate([np.diff(own.times) for own in sequences])
        shortest = np.quantile(gaps[gaps > 0], 0.002) if gaps.any() else span / 1e4
    return np.geomspace(min(shortest, span / 100), span, 200)
