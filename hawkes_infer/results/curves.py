"""The kernel with its band, and the links between types, under any uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hawkes_infer.data.sequences import Data, bin_width, sequences_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.uncertainty.base import Quantity, Tangent, Uncertainty
from hawkes_infer.support.arrays import Array, finite_vector
from hawkes_infer.support.text.plain import printable


@dataclass
class KernelCurve(Quantity):
    """One link's kernel at some lags."""

    index: ParameterIndex
    target: int
    source: int
    lags: Array

    is_curve = True

    def at(self, thetas: Array) -> Array:
        weights, shapes = _positions(self.index, self.target, self.source)
        basis = self.index.kernel.family.basis
        if not shapes.size:  # so one basis serves every draw
            return thetas[:, weights] @ basis(np.empty(0), self.lags)
        return np.array([theta[weights] @ basis(theta[shapes], self.lags) for theta in thetas])

    def tangents(self, theta: Array) -> Iterator[Tangent]:
        weights, shapes = _positions(self.index, self.target, self.source)
        rows = self.index.kernel.family.basis_rows(theta[shapes], True, self.lags)
        rows = rows.reshape(-1, weights.size, self.lags.size)  # the basis, then its derivatives
        values = np.maximum(theta[weights] @ rows[0], 0.0)
        slopes = np.vstack([rows[0], theta[weights] @ rows[1:]])
        yield Tangent(values, slopes.T, np.append(weights, shapes), [self.target])


@dataclass
class LinkOffspring(Quantity):
    """Each link's mean offspring: the kernel's mass times the marks' mean productivity."""

    index: ParameterIndex

    def at(self, thetas: Array) -> Array:
        return np.array([self.index.offspring(theta)[self.index.links] for theta in thetas])

    def tangents(self, theta: Array) -> Iterator[Tangent]:
        kernel, (marks, _, mark_shapes) = self.index.kernel.family, self.index.marks
        productivity = np.ones(1)  # and then its derivatives
        if marks is not None:
            productivity = marks.differentiated(
                lambda shape: np.array(marks.mean_productivity(shape)), theta[mark_shapes]
            )
        masses = None  # for weights of 1; a user's kernel may need quadrature for them
        for target, source in np.argwhere(self.index.links).tolist():
            weights, shapes = _positions(self.index, target, source)
            if masses is None or self.index.per_pair:
                masses = kernel.differentiated(kernel.mass, theta[shapes])
            mass, *by_shape = masses @ theta[weights]
            by_kernel = productivity[0] * np.append(masses[0], by_shape)
            slopes = np.append(by_kernel, mass * productivity[1:])
            positions = np.concatenate([weights, shapes, mark_shapes])
            yield Tangent(mass * productivity[:1], slopes[None], positions, [target])


def _positions(index: ParameterIndex, target: int, source: int) -> tuple[Array, Array]:
    """Those in θ of a link's weights, and of its shape."""
    _, weights, shapes = index.kernel
    return weights[:, target, source], shapes[:, target * index.per_pair, source * index.per_pair]


def band_table(
    index: ParameterIndex, uncertainty: Uncertainty, lags: Array, alpha: float
) -> pd.DataFrame:
    links, tables = np.argwhere(index.links).tolist(), []
    if not links:
        raise ValueError("the model has no excitation, so there is no kernel to show")
    rows = pd.Index(lags, name="lag")
    for target, source in links:
        band = uncertainty.intervals(KernelCurve(index, target, source, lags), alpha)
        cells = np.column_stack([band.estimate, band.lower, band.upper])
        tables.append(pd.DataFrame(cells, rows, ["estimate", "lower", "upper"]))
    if index.labels is None:
        return tables[0]
    keys = [(index.labels[source], index.labels[target]) for target, source in links]
    table = pd.concat(tables, keys=keys, names=["source", "target"])
    return table.sort_index(level=[0, 1], sort_remaining=False)


def link_table(index: ParameterIndex, uncertainty: Uncertainty, alpha: float) -> pd.DataFrame:
    labels = index.labels or ("all",)
    targets, sources = ([labels[k] for k in types] for types in np.nonzero(index.links))
    names = [f"{printable(a)} → {printable(b)}" for a, b in zip(sources, targets, strict=True)]
    offspring = uncertainty.intervals(LinkOffspring(index), alpha)
    columns = {"source": sources, "target": targets, **offspring._asdict()}
    table = pd.DataFrame(columns, pd.Index(names, name="link", dtype="str"))
    table = table[offspring.estimate > 0].rename(columns={"estimate": "offspring"})
    return table.sort_values("offspring", ascending=False, kind="stable")


def checked_lags(lags: ArrayLike | None, data: Data) -> Array:
    """By default 200, evenly in their logarithm from the shortest waiting times to the window."""
    if lags is not None:
        if (lags := finite_vector(np.atleast_1d(lags), "lags")).min(initial=1) < 0:
            raise ValueError("lags must not be negative")
        return lags
    sequences = sequences_of(data)
    span, shortest = max(sequence.duration for sequence in sequences), bin_width(sequences[0]) / 10
    if not shortest:
        waits = np.concatenate([np.diff(sequence.times) for sequence in sequences])
        shortest = np.quantile(waits[waits > 0], 0.002) if waits.any() else span / 1e4
    return np.geomspace(min(shortest, span / 100), span, 200)
