"""Matrices over θ in which the targets' own parameters meet only through the few that all share."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array


class Blocks(NamedTuple):
    """For each target: its `own` positions, its square block, and its border with the `shared`."""

    own: list[Array]
    shared: Array
    squares: list[Array]
    borders: list[Array]
    corner: Array

    @classmethod
    def of(cls, matrix: Any, index: ParameterIndex, chosen: Array) -> Blocks:
        """From a sparse matrix, for the entries of θ that are True in `chosen`."""
        targets = np.full(index.size, -1)
        for grid in (*index.baseline[1:], *index.kernel[1:]):
            if grid.shape[1] == index.dimension:
                targets[grid] = np.arange(index.dimension).reshape(-1, *(1,) * (grid.ndim - 2))
        order = np.flatnonzero(chosen)
        order = order[np.argsort(targets[order], kind="stable")]
        ends, matrix = (
            targets[order].searchsorted(np.arange(-1, index.dimension), "right"),
            matrix[order][:, order],
        )
        border, parts = matrix[:, : ends[0]].toarray(), list(map(slice, ends, ends[1:]))
        squares = [matrix[part, part].toarray() for part in parts]
        return cls(
            [order[p] for p in parts],
            order[: ends[0]],
            squares,
            [border[p] for p in parts],
            border[: ends[0]],
        )

    def scaled(self, slopes: Array) -> Blocks:
        """In coordinates along which θ has these slopes."""
        shared = slopes[self.shared]
        return self._replace(
            squares=[
                square * np.outer(slopes[own], slopes[own])
                for own, square in zip(self.own, self.squares, strict=True)
            ],
            borders=[
                border * np.outer(slopes[own], shared)
                for own, border in zip(self.own, self.borders, strict=True)
            ],
            corner=self.corner * np.outer(shared, shared),
        )

    def add(self, target: int, positions: Array, matrix: Array) -> None:
        places = self.own[target].searchsorted(positions)
        self.squares[target][np.ix_(places, places)] += matrix

    def add_diagonal(self, values: Array) -> None:
        for own, square in zip([self.shared, *self.own], [self.corner, *self.squares], strict=True):
            square[np.diag_indices(own.size)] += values[own]


class Covariance:
    """The inverse of such a matrix, as R Rᵀ. R has a block for each target, and some columns."""

    def __init__(self, blocks: Blocks, size: int) -> None:
        self.own, self.roots, corner = (
            blocks.own,
            list(map(_inverse_root, blocks.squares)),
            blocks.corner.copy(),
        )
        pulls = np.zeros((size, blocks.shared.size))
        pulls[blocks.shared] = np.eye(blocks.shared.size)
        for own, root, border in zip(self.own, self.roots, blocks.borders, strict=True):
            half = root.T @ border
            pulls[own], corner = -root @ half, corner - half.T @ half
        self.columns = pulls @ _inverse_root(corner)

    def scaled(self, slopes: Array) -> Covariance:
        other = copy.copy(self)
        other.roots = [
            slopes[own, None] * root for own, root in zip(self.own, self.roots, strict=True)
        ]
        other.columns = slopes[:, None] * self.columns
        return other

    def times(self, vector: Array) -> Array:
        product = self.columns @ (vector @ self.columns)
        for own, root in zip(self.own, self.roots, strict=True):
            product[own] += root @ (vector[own] @ root)
        return product

    def diagonal(self) -> Array:
        variances = np.sum(self.columns**2, axis=1)
        for own, root in zip(self.own, self.roots, strict=True):
            variances[own] += np.sum(root**2, axis=1)
        return variances

    def among(self, positions: Array, targets: Iterable[int]) -> Array:
        """The block for positions that are shared, or belong to these targets."""
        block = self.columns[positions] @ self.columns[positions].T
        for target in targets:
            root = (positions[:, None] == self.own[target]) @ self.roots[target]
            block += root @ root.T
        return block

    def draw(self, rng: np.random.Generator) -> Array:
        step = self.columns @ rng.standard_normal(self.columns.shape[1])
        for own, root in zip(self.own, self.roots, strict=True):
            step[own] += root @ rng.standard_normal(own.size)
        return step


def _inverse_root(matrix: Array) -> Array:
    """R with R Rᵀ the inverse. A direction with no information gets a huge but finite variance."""
    if not matrix.size:
        return matrix
    sizes = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    unit = matrix / np.outer(sizes, sizes)
    try:
        root = linalg.lapack.dtrtri(
            np.linalg.cholesky(unit + 1e-12 * np.eye(len(unit))), lower=True
        )[0].T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(unit)
        root = vectors / np.sqrt(np.maximum(values, 1e-12))
    return root / sizes[:, None]
