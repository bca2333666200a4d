"""The uncertainty of any fit: the delta method, on the covariance that its estimator gave."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hawkes_infer.data.sequences import Record
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.results.estimates import Estimates, normal_quantile, wald_intervals
from hawkes_infer.results.uncertainty.base import Intervals, Quantity, Uncertainty, WindowOffspring
from hawkes_infer.support.arrays import Array


@dataclass(eq=False)
class Normal(Uncertainty):
    """This is all that a fit by moments has. A likelihood adds to it; see `NearMaximum`."""

    template: Hawkes
    stationary: bool
    sequences: Sequence[Record]
    fitted: Hawkes
    estimates: Estimates
    free_covariance: Array | None  # None if there are too many parameters
    method_title: str
    reports_window: bool

    @cached_property
    def theta(self) -> Array:
        return ParameterIndex(self.fitted, self.fitted.types).values

    @cached_property
    def _rows(self) -> Array:
        """Each entry's row in `free_covariance`; −1 if it is fixed."""
        free = ParameterIndex(self.template, self.fitted.types).free
        return np.where(free, free.cumsum() - 1, -1)

    def covariance(self, positions: Array, targets: Sequence[int]) -> Array:
        """That of a `Tangent`'s entries of θ; 0 for what is fixed or has no standard error."""
        if self.free_covariance is None:
            return np.full((positions.size, positions.size), np.nan)
        rows, block = self._rows[positions], np.zeros((positions.size, positions.size))
        is_free = rows >= 0
        block[np.ix_(is_free, is_free)] = self.free_covariance[np.ix_(rows[is_free], rows[is_free])]
        return np.nan_to_num(block)

    def intervals(self, quantity: Quantity, alpha: float) -> Intervals:
        """The ends are symmetric in the square root, but the upper one stays finite near 0."""
        pieces: list[Array] = [np.empty((2, 0))]
        with np.errstate(all="ignore"):
            for values, slopes, positions, targets in quantity.tangents(self.theta):
                variances = np.vecdot(slopes @ self.covariance(positions, targets), slopes)
                pieces.append(np.array([values, np.sqrt(np.maximum(variances, 0.0))]))
            values, errors = np.hstack(pieces)
            if not quantity.is_curve:
                errors[errors == 0] = np.nan
            # (√v ± reach/(2√v))² = v ± reach (1 ± skew)
            reach = normal_quantile(alpha) * errors
            skew = np.minimum(np.nan_to_num(reach / (4 * values), posinf=0.5), 0.5)
            lower = np.where(skew < 0.5, values - reach * (1 - skew), 0.0)
            return Intervals(values, errors, lower, values + reach * (1 + skew))

    def ratio_interval(self, alpha: float) -> tuple[float, float]:
        lower, upper = wald_intervals(self.estimates.rows(np.array([-1])), alpha)[0]
        return lower, upper

    def profile_interval(self, name: str, alpha: float) -> tuple[float, float]:
        raise self._no_likelihood()

    def offspring_in_window(self, alpha: float) -> WindowOffspring:
        raise self._no_likelihood()

    def _no_likelihood(self) -> ValueError:
        return ValueError(f"a fit by {self.method_title} has no likelihood; use estimates()")

    def draw(self, count: int, rng: np.random.Generator) -> tuple[list[Hawkes], list[str]]:
        note = f"A fit by {self.method_title} takes the parameters as known"
        return [self.fitted], [f"{note}; method='likelihood' allows for their uncertainty."]
