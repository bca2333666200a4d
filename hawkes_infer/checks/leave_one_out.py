"""The leave-one-block-out score of a posterior, by Pareto-smoothed importance sampling.

These are the numbers of `arviz.loo`. That function also warns of each large Pareto k, which
`compare` reports in a column, and only the whole process's filters could silence it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.versions import datasets_of, smoothed_log_weights


class LeaveOneOut(NamedTuple):
    elpd: float
    stderr: float
    effective_parameters: float
    by_block: Array
    pareto_k: Array


def leave_one_out(idata: Any) -> LeaveOneOut:
    import arviz

    groups = datasets_of(idata)
    (variable,) = groups["log_likelihood"].data_vars.values()
    chains, draws, blocks = variable.shape
    log_likelihood = variable.to_numpy().reshape(-1, blocks).T.copy()  # (blocks, all the draws)
    with np.errstate(all="ignore"):
        efficiency = 1.0
        if chains > 1:
            sizes = arviz.ess(groups["posterior"], method="mean").data_vars.values()
            efficiency = np.hstack([np.ravel(size) for size in sizes]).mean() / (chains * draws)
        log_weights, pareto_k = smoothed_log_weights(log_likelihood, efficiency)
    by_block = special.logsumexp(log_weights + log_likelihood, axis=1)
    in_sample = special.logsumexp(log_likelihood, axis=1) - np.log(chains * draws)
    return LeaveOneOut(
        elpd=by_block.sum(),
        stderr=by_block.std() * np.sqrt(blocks),
        effective_parameters=np.sum(in_sample - by_block),
        by_block=by_block,
        pareto_k=pareto_k,
    )
