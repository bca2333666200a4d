"""Matrices over θ in which the targets' own parameters meet only through the few that all share."""

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg

from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.support.arrays import Array


class Blocks(NamedTuple):
    """For each target: its `positions` in θ, its square block, and its border with the `shared`."""

    positions: list[Array]
    shared: Array
    squares: list[Array]
    borders: list[Array]
    corner: Array

    @classmethod
    def of(cls, matrix: Any, index: ParameterIndex, chosen: Array) -> Self:
        """From a sparse matrix, for the entries of θ that are True in `chosen`."""
        targets = np.full(index.size, -1)
        for grid in (*index.baseline[1:], *index.kernel[1:]):
            if grid.shape[1] == index.dimension:
                targets[grid] = np.arange(index.dimension).reshape(-1, *(1,) * (grid.ndim - 2))
        order = np.flatnonzero(chosen)
        order = order[np.argsort(targets[order], kind="stable")]
        matrix = matrix[order][:, order]
        ends = targets[order].searchsorted(np.arange(-1, index.dimension), "right")
        shared, parts = slice(ends[0]), list(map(slice, ends, ends[1:]))
        border = matrix[:, shared].toarray()
        positions = [order[part] for part in parts]
        squares = [matrix[part, part].toarray() for part in parts]
        borders = [border[part] for part in parts]
        return cls(positions, order[shared], squares, borders, border[shared])

    def scaled(self, slopes: Array) -> Self:
        """In coordinates along which θ has these slopes."""
        shared, squares, borders = slopes[self.shared], [], []
        for at, square, border in zip(self.positions, self.squares, self.borders, strict=True):
            squares.append(square * np.outer(slopes[at], slopes[at]))
            borders.append(border * np.outer(slopes[at], shared))
        corner = self.corner * np.outer(shared, shared)
        return self._replace(squares=squares, borders=borders, corner=corner)

    def add(self, target: int, positions: Array, matrix: Array) -> None:
        places = self.positions[target].searchsorted(positions)
        self.squares[target][np.ix_(places, places)] += matrix

    def add_diagonal(self, values: Array) -> None:
        squares = [self.corner, *self.squares]
        for at, square in zip([self.shared, *self.positions], squares, strict=True):
            square[np.diag_indices(at.size)] += values[at]


class Covariance:
    """The inverse of such a matrix, as R Rᵀ. R has a block for each target, and some columns."""

    def __init__(self, blocks: Blocks, size: int) -> None:
        self.roots = list(zip(blocks.positions, map(_inverse_root, blocks.squares), strict=True))
        complement = blocks.corner.copy()  # Schur's
        slopes = np.zeros((size, blocks.shared.size))  # of each best value, in the shared ones
        slopes[blocks.shared] = np.eye(blocks.shared.size)
        for (at, root), border in zip(self.roots, blocks.borders, strict=True):
            half = root.T @ border
            slopes[at] = -root @ half
            complement -= half.T @ half
        self.columns = slopes @ _inverse_root(complement)

    def scaled(self, slopes: Array) -> Self:
        other = copy.copy(self)
        other.roots = [(at, slopes[at, None] * root) for at, root in self.roots]
        other.columns = slopes[:, None] * self.columns
        return other

    def times(self, vector: Array) -> Array:
        product = self.columns @ (vector @ self.columns)
        for at, root in self.roots:
            product[at] += root @ (vector[at] @ root)
        return product

    def diagonal(self) -> Array:
        variances = np.sum(self.columns**2, axis=1)
        for at, root in self.roots:
            variances[at] += np.sum(root**2, axis=1)
        return variances

    def among(self, positions: Array, targets: Iterable[int]) -> Array:
        """The block for positions that are shared, or belong to these targets."""
        block = self.columns[positions] @ self.columns[positions].T
        for target in targets:
            at, root = self.roots[target]
            rows = (positions[:, None] == at) @ root
            block += rows @ rows.T
        return block

    def draw(self, rng: np.random.Generator) -> Array:
        step = self.columns @ rng.standard_normal(self.columns.shape[1])
        for at, root in self.roots:
            step[at] += root @ rng.standard_normal(at.size)
        return step


def _inverse_root(matrix: Array) -> Array:
    """R with R Rᵀ the inverse. A direction with no information gets a huge but finite variance."""
    if not matrix.size:
        return matrix
    sizes = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    unit = matrix / np.outer(sizes, sizes)
    try:
        factor = np.linalg.cholesky(unit + 1e-12 * np.eye(len(unit)))
        root = linalg.lapack.dtrtri(factor, lower=True)[0].T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(unit)
        root = vectors / np.sqrt(np.maximum(values, 1e-12))
    return root / sizes[:, None]
