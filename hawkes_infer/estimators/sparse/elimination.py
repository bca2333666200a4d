"""One target's links, taken out one by one, the least needed first.

With the kernel's shape held, the log-likelihood is concave in the weights. The first cause is the
baseline, which always stays.
"""

import numpy as np

from hawkes_infer.optimise.concave import maximise
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.jit import compiled


def eliminated(causes: Array, counts: Array, totals: Array) -> Array:
    """For each link: the likelihood ratio 2Δ log L that a threshold must pass to remove it."""
    evidence = np.zeros(totals.size)
    if counts.size:
        is_used = totals > 1e-12 * totals.max()
        # In these units a weight is the number of events that it explains.
        scaled = np.ascontiguousarray(causes[is_used] / totals[is_used, None])
        evidence[is_used] = _evidence(scaled, counts)
    return evidence[1:]


@compiled
def _evidence(causes: Array, counts: Array) -> Array:
    m, count = len(causes), counts.sum()
    totals, is_kept, evidence = np.ones(m), np.ones(m, np.bool_), np.zeros(m)
    weights = np.full(m, count / (2 * m))
    weights[0] = count / 2
    llf = maximise(causes, counts, totals, weights, is_kept)
    while True:
        weakest, best_llf, best_weights = 0, -np.inf, weights
        for j in range(1, m):
            is_kept[j] &= weights[j] > 0
        for j in range(1, m):
            if is_kept[j]:
                trial = weights.copy()
                trial[0] += trial[j]
                trial[j] = 0.0
                is_kept[j] = False
                without = maximise(causes, counts, totals, trial, is_kept)
                is_kept[j] = True
                if without > best_llf:
                    weakest, best_llf, best_weights = j, without, trial
        if not weakest:
            return evidence
        # A link goes only after all the weaker ones, so its threshold is no lower than theirs.
        evidence[weakest] = max(evidence.max(), 2 * (llf - best_llf))
        is_kept[weakest] = False
        llf, weights = best_llf, best_weights
