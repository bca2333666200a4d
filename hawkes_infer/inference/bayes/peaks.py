"""The posterior's modes, each with its normal approximation."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from hawkes_infer.inference.bayes.density import Density
from hawkes_infer.inference.climbing import differences
from hawkes_infer.inference.fitting import MAX_ITERATIONS
from hawkes_infer.inference.maximum_likelihood import in_standard_order
from hawkes_infer.inference.search import Search
from hawkes_infer.inference.starts import Starts
from hawkes_infer.support.arrays import Array

_MOST_CANDIDATES = 6
_WIDEST = 3.0  # a standard deviation on the unconstrained scale


class Peak(NamedTuple):
    """y = centre + root @ z is about the posterior near this mode, for a standard normal z."""

    centre: Array
    root: Array
    log_mass: float

    def holds(self, y: Array) -> Array:
        """Which rows of y lie within the 99% ellipsoid."""
        squares = (np.linalg.solve(self.root, (y - self.centre).T) ** 2).sum(axis=0)
        return squares < special.chdtri(self.centre.size, 0.01)


def posterior_peaks(density: Density) -> list[Peak]:
    """Distinct modes, the heaviest first, climbed to from the likelihood's own."""
    engine, kernel = density.engine, density.layout.model.kernel
    summits = Search(engine, MAX_ITERATIONS, stationary=False).summits(
        kernel, density.layout.model.per_pair
    )
    heights: list[float] = []
    starts = []
    for summit in summits:
        is_new = all(abs(summit.llf - height) > 1e-3 for height in heights)
        if is_new and summit.llf > summits[0].llf - 25 and len(heights) < _MOST_CANDIDATES:
            heights.append(summit.llf)
            starts.append(in_standard_order(summit, kernel).theta)
    # Where the data say little, the likelihood's maximum may lie far out in the prior's tail.
    scanned = Starts(engine, density.exposure, stationary=False)
    row = kernel._scan(density.exposure.scales)[0]
    starts.append(scanned.scored(scanned.guessed(row[len(row) // 2])).theta)

    peaks: list[Peak] = []
    with np.errstate(all="ignore"):
        for theta in starts:
            centre = _climb(density, theta)
            if centre is not None and not any(peak.holds(centre[None])[0] for peak in peaks):
                peaks.append(_peak(density, centre))
    if not peaks:
        raise ValueError(
            "no parameters within the priors give every event a positive intensity; widen the "
            "priors, or free some parameters (a baseline of 0 needs history)"
        )
    return sorted(peaks, key=lambda peak: -peak.log_mass)


def _climb(density: Density, theta: Array) -> Array | None:
    try:
        start = density.coordinates(theta)
    except (ArithmeticError, np.linalg.LinAlgError):
        return None
    first = density(start)[0]
    if not np.isfinite(first):
        return None

    def loss(y: Array) -> tuple[float, Array]:
        value, gradient = density(y)
        return min(first - value, 1e3), -gradient

    options = {"ftol": 1e-12, "gtol": 1e-3, "maxcor": 20, "maxiter": 300}
    return optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x


def _peak(density: Density, centre: Array) -> Peak:
    value, gradient = density(centre)
    hessian = -differences(density, centre, gradient, np.arange(centre.size))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    widths = np.maximum(np.abs(curvatures), _WIDEST**-2) ** -0.5
    # The symmetric root leaves each z closest to its own y, which suits a diagonal mass matrix.
    return Peak(centre, directions * widths @ directions.T, value + np.log(widths).sum())
