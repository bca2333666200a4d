"""The information Σ ∇log λ ∇log λᵀ over every event, added up chunk by chunk."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from hawkes_infer.likelihood.features.feature_index import FeatureIndex
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.memory import require_memory


def outer_products(
    design: FeatureIndex, theta: Array, weights: Array, events: Iterable[tuple[Array, Array, Array]]
) -> Any:
    """A sparse (θ, θ), from batches of (rows, events), the events' types and their counts."""
    d, size = weights.shape
    require_memory(8 * d * size**2, f"the errors of a model of {d:,} types", "use fewer types")
    grams = np.zeros((d, size, size))
    for rows, codes, counts in events:
        for code in np.unique(codes).tolist():
            own, repeats = (
                (rows, counts) if d == 1 else (rows[:, codes == code], counts[codes == code])
            )
            scaled = own * (np.sqrt(repeats) / (weights[code] @ own))
            scaled[np.abs(scaled) < 1e-140] = 0.0  # their products would be slow subnormal numbers
            grams[code] += scaled @ scaled.T
    total = sparse.csr_array((theta.size, theta.size))
    for code, gram in enumerate(grams):
        units = np.zeros((size, d, size))
        units[:, code] = np.eye(size)
        chain = design.chain(theta, units)
        used = np.flatnonzero(chain.any(axis=0) & design.index.free)
        places = np.repeat(used, used.size), np.tile(used, used.size)
        total += sparse.csr_array(
            ((chain[:, used].T @ gram @ chain[:, used]).ravel(), places), total.shape
        )
    return total
