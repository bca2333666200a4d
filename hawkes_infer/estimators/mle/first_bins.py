"""Counts are taken to start from an empty past. With large counts, that alone can decide a fit.

A process that was already running has a first count far above the baseline's, and the fit then
raises the baseline to meet it. The residuals show nothing, so the test is to fit without that
count.
"""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.sequences import are_counts
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from hawkes_infer.optimise.problem import IMPOSSIBLE
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import counted

_FEW_EVENTS = 5  # in a first bin, which then cannot be far off


def first_bin_notes(
    index: ParameterIndex, theta: Array, sequences: Sequence[Any], stderr: float
) -> list[str]:
    """For the estimates θ, whose branching ratio has this standard error."""
    if not are_counts(sequences) or not index.free[index.kernel.weights].any():
        return []
    skipped = [0 if len(s.history) else min(len(s) // 10, 3 + len(s) // 30, 50) for s in sequences]
    skips = list(zip(sequences, skipped, strict=True))
    if sum(np.nansum(s.values[0]) for s, bins in skips if bins) < _FEW_EVENTS:
        return []
    later = [s.between(s.start + bins * s.width, s.end) for s, bins in skips]
    with contextlib.suppress(*IMPOSSIBLE):
        problem = LikelihoodProblem(likelihood_of(index.model, later), max_iterations=100)
        optimum = problem.optimised(theta)
        before, after = map(index.branching_ratio, (theta, optimum.theta))
        if after - before > (stderr if stderr > 0 else 0.1):
            return [
                f"With the first {counted(max(skipped), 'bin')} as history the branching ratio is "
                f"{after:.3g}. The fit assumes an empty past, which biases it if the process was "
                "already running; if so, fit counts.between(start, end) with a later start "
                "(--start)."
            ]
    return []
