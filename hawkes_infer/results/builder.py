"""The one way from an estimator's solution to a `Fit`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hawkes_infer.data.sequences import Data, sequences_of
from hawkes_infer.diagnostics.kernel_check import hook_faults
from hawkes_infer.diagnostics.notes.common import part_notes
from hawkes_infer.model.baseline_cautions import baseline_cautions
from hawkes_infer.model.hawkes import Hawkes, title_of
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.estimates import estimate_table
from hawkes_infer.results.fit import Fit
from hawkes_infer.results.result import FitWarning
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.runtime.warn import warn


def build_fit(
    index: ParameterIndex,
    values: Array,
    covariance: Array | None,
    data: Data,
    *,
    method: str,
    stationary: bool,
    statistics: dict[str, Any],
    remedy: str | None = None,
    alarms: Sequence[str] = (),
    notes: Sequence[str] = (),
    headroom: Array | float = np.nan,
    template: Hawkes | None = None,
    stderr: Array | None = None,
) -> Fit:
    """`values` are θ and then the branching ratio, and `covariance` covers the free ones.

    `stderr` takes the place of a covariance that is too large to keep.
    A `remedy` says that the search did not converge. `alarms` are notes that also warn.
    `template` is the model as it was given, if the index's has had its marks' law filled in.
    """
    model = index.build(values[:-1])
    if remedy:
        alarms = [
            f"The fit of {title_of(model)} did not converge, so the estimates may not be the best "
            f"ones and their errors are unreliable. {remedy}, or fix some parameters.",
            *alarms,
        ]
    alarms = [*hook_faults(model, data), *baseline_cautions(model, sequences_of(data)), *alarms]
    for alarm in alarms:
        warn(alarm, FitWarning)
    if stderr is None:
        stderr = np.full(1, np.nan) if covariance is None else np.sqrt(covariance.diagonal())
    return Fit(
        model=model,
        data=data,
        method=method,
        converged=not remedy,
        _remarks=(*alarms, *notes, *part_notes(model, template or model, data)),
        _ratio_intervals={},
        _statistics=statistics,
        _template=template or index.model,
        _stationary=stationary,
        _estimates=estimate_table(index, values, stderr, headroom, stationary),
        _covariance=None if covariance is None else covariance[:-1, :-1],
    )
