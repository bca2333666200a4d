"""The standard errors at a maximum of the likelihood, and the notes on them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from hawkes_infer.model.marks.base import EstimatedLaw
from hawkes_infer.optimise.local_search import Curvature
from hawkes_infer.optimise.problem import Optimum
from hawkes_infer.results.uncertainty.curvature import curvature_errors
from hawkes_infer.results.uncertainty.maximum import block_covariance, block_stderr
from hawkes_infer.results.uncertainty.surface import law_slope
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

_LARGEST_COVARIANCE = 700  # parameters, for which a fit keeps the matrix
_EVENTS_A_CURVE = 1000  # for each link, below which a kernel of bumps gets a note
_AT_ZERO = "On the boundary at 0: {}. The data do not need this; its interval is one-sided."
_AT_LIMIT = (
    "On the boundary of the search: {}. The data favour a limit of this kernel family, so "
    "another kernel may suit them better."
)
_UNIDENTIFIED = (
    "Not identified: {}. The likelihood hardly changes with it, so the value is arbitrary; "
    "a smaller model should do as well."
)
_ON_EDGE = (
    "The kernel is on a boundary of its family: a coefficient or a mode has vanished, two "
    "roots decay alike, or it touches 0. The errors take it as staying there."
)
_HELD_BELOW_1 = (
    "The branching ratio is on its boundary: stationary=True holds it just below 1, and "
    "the data ask for more. The other errors take it as fixed."
)


class Errors(NamedTuple):
    """For `build_fit`. Each array covers the free parameters and then the branching ratio."""

    covariance: Array | None
    notes: list[str]
    headroom: Array | float = np.nan
    stderr: Array | None = None
    statistics: Mapping[str, Any] = {}  # from which the fit can rebuild its uncertainty

    @property
    def of_ratio(self) -> float:
        return np.nan if self.covariance is None else np.sqrt(self.covariance[-1, -1])


def errors_by_curvature(
    optimum: Optimum, curvature: Curvature | None, law: EstimatedLaw | None
) -> Errors:
    if curvature is None:
        return Errors(None, [f"{optimum.x.size:,} parameters are too many for standard errors."])
    errors, index = curvature_errors(optimum, curvature), optimum.problem.index
    is_held = curvature.normal is not None
    known = (np.diag(errors.covariance) > 0) & ~errors.unidentified & ~errors.at_limit
    known[-1] &= not is_held
    covariance = np.where(np.outer(known, known), errors.covariance, np.nan)
    if law and not optimum.problem.stationary:
        if not (known[-1] or index.free[np.append(index.kernel.weights, index.marks.shapes)].any()):
            covariance[-1, -1] = 0.0  # the law's is the ratio's only error
        covariance[-1, -1] += _error_from_law(optimum, law) ** 2

    names = np.array([*index.names_of(index.free, arrows=True), "the branching ratio"])
    affected = {
        _AT_ZERO: ~np.isnan(errors.headroom),
        _AT_LIMIT: errors.at_limit,
        _UNIDENTIFIED: errors.unidentified & ~errors.at_limit,
    }
    notes = [note.format(listing(names[rows])) for note, rows in affected.items() if rows.any()]
    notes += [_ON_EDGE] if errors.on_edge else []
    notes += [_HELD_BELOW_1] if is_held else []
    return Errors(covariance, notes, errors.headroom)


def errors_by_blocks(
    optimum: Optimum, strengths: Array | None, law: EstimatedLaw | None, events: int
) -> Errors:
    """From the information, with the `strengths` of any penalty on the kernel's roughness."""
    index, theta = optimum.problem.index, optimum.theta
    blocks, parameters = block_covariance(optimum.problem.likelihood, theta, strengths)
    of_ratio = _error_from_law(optimum, law)
    if not np.isnan(of_ratio):
        of_ratio = math.hypot(of_ratio, block_stderr(blocks, index.branching_gradient(theta)))
    stderr = np.append(np.sqrt(blocks.diagonal()[index.free]), of_ratio)
    covariance, listed = None, np.flatnonzero(index.free & index.listed)
    if listed.size <= _LARGEST_COVARIANCE:
        covariance = linalg.block_diag(blocks.among(listed, range(index.dimension)), of_ratio**2)
    notes, kernel = [], index.model.kernel
    if index.kernel.family.knots is not None:
        notes.append(
            f"The kernel has {parameters - listed.size:.1f} effective parameters, over "
            f"lags from {kernel.shortest:.2g} to {kernel.longest:.2g}; the branching ratio counts "
            "no later offspring. The errors take its smoothness as known."
        )
        if index.dimension > 1 and events < _EVENTS_A_CURVE * index.links.sum():
            notes.append(
                "Each link's curve rests on few events, so its tail is mostly extrapolated, and "
                "the branching ratio is likely too high. Compare a parametric kernel."
            )
    statistics = {"strengths": strengths, "parameters": parameters}
    return Errors(covariance, notes, np.nan, np.where(stderr > 0, stderr, np.nan), statistics)


def _error_from_law(optimum: Optimum, law: EstimatedLaw | None) -> float:
    """The ratio's error from the marks' law, which is independent of the rest; NaN if infinite."""
    index, theta = optimum.problem.index, optimum.theta
    ratio = index.branching_ratio(theta)
    return ratio * law_slope(law, theta[index.marks.shapes]) if np.isfinite(ratio) else np.nan
