"""A sequence as a short sum of geometric ones, which makes a convolution Markovian."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hawkes_infer.support.arrays import Array

_TOLERANCE = 1e-8
# A factor costs about as much in each step as this many terms of the plain convolution.
_TERMS_PER_FACTOR = 6


class Factors(NamedTuple):
    """sequence[j] = Re Σ weights × ratiosʲ."""

    ratios: Array
    weights: Array


def factorise(sequence: Array) -> Factors | None:
    """Factors whose running error stays under 1e-8 of the running sum, if few enough do.

    The columns of the sequence's Hankel matrix span the factors, and a shift by one row
    multiplies each by its ratio. A sum of m exponentials gives exactly its m.
    """
    n = sequence.size
    if n < 4 * _TERMS_PER_FACTOR or not sequence.any():
        return None
    # Steep growth is divided out first, so that the early terms keep their digits.
    steps = np.arange(n)
    growth = max(abs(sequence[-1]) / np.abs(sequence[: n // 2]).max(initial=1e-300), 1.0) ** (2 / n)
    flattened = sequence / growth**steps
    shifts = np.unique(np.append(np.geomspace(1, n // 2, 80).astype(int), steps[: min(20, n // 2)]))
    hankel = flattened[steps[: n - n // 2, None] + shifts]
    basis, singular_values, _ = np.linalg.svd(hankel, full_matrices=False)
    allowed = _TOLERANCE * np.maximum(np.abs(sequence).cumsum(), 1e-3 * np.abs(flattened).sum())
    for ratios in _candidates(basis, singular_values):
        with np.errstate(all="ignore"):
            powers = ratios ** steps[:, None]
        if ratios.size * _TERMS_PER_FACTOR > n / 2 or not np.isfinite(powers).all():
            continue
        weights = np.linalg.lstsq(powers, flattened)[0]
        errors = np.abs((powers @ weights).real - flattened) * growth**steps
        if np.all(errors.cumsum() <= allowed):
            return Factors(ratios * growth, weights)
    return None


def _candidates(basis: Array, singular_values: Array) -> Iterator[Array]:
    for threshold in (1e-10, 1e-12, 1e-14):
        kept = basis[:, singular_values > threshold * singular_values[0]]
        ratios = np.linalg.eigvals(np.linalg.lstsq(kept[:-1], kept[1:])[0]).astype(complex)
        yield ratios
        # The powers of a repeated ratio are not independent: spread its copies round a circle.
        radius = 1e-3 * np.abs(1 - ratios)
        near = np.abs(ratios[:, None] - ratios) <= radius[:, None]
        copies, turn = near.sum(axis=1), np.tril(near, -1).sum(axis=1)
        if copies.max() > 1:
            centres = near @ ratios / copies
            turns = turn + copies * np.arange(3)[:, None]
            ring = 20 * radius * np.exp(2j * np.pi * turns / (3 * copies))
            yield np.append(ratios[copies == 1], (centres + ring)[:, copies > 1])
