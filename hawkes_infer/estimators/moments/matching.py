"""Moment matching on the autocorrelation: section 4.3 of Mercuri, Perchiazzo and Rroji."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, special

from hawkes_infer.data.counts import Counts
from hawkes_infer.estimators.moments.estimate import Estimate, second_step, sensitivity
from hawkes_infer.estimators.moments.long_run import LongRun, long_run
from hawkes_infer.estimators.moments.problem import LeastSquares
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.series import autocorrelation
from hawkes_infer.theory.stationary import relative_covariances

# Products of counts are skewed, so weights estimated for many lags make the test reject too often.
OPTIMAL_LAGS = 10


class Correlogram:
    """The sample autocorrelation, and the covariance of it and then the mean."""

    def __init__(self, counts: Counts, lags: int) -> None:
        self.width, self.lags = counts.width, lags
        self._centred = counts.values - counts.values.mean()
        self.acf = autocorrelation(self._centred, lags)
        self.spread: LongRun = long_run(self._influences(), len(counts), self.acf)

    def _influences(self) -> Iterator[Array]:
        x = self._centred
        squares = x * x
        variance = squares.mean()
        for lag, correlation in enumerate(self.acf, start=1):
            series = -correlation * squares
            series[lag // 2 : lag // 2 - lag] += x[lag:] * x[:-lag]  # at the midpoint
            yield series / variance
        yield x

    def of(self, kernel: Kernel) -> Array:
        covariances = relative_covariances(kernel, self.width, self.lags)
        return covariances[1:] / covariances[0]

    def misfit(self, kernel: Kernel) -> Array:
        return self.of(kernel) - self.acf

    def for_plot(self, fitted: Array) -> dict[str, Array]:
        stderr = np.sqrt(np.diag(self.spread.covariance)[:-1])
        return {"acf": self.acf, "fitted_acf": fitted, "acf_stderr": stderr}


def match_moments(
    model: Hawkes, counts: Counts, sample: Correlogram, optimal: bool, max_iterations: int
) -> Estimate:
    lags = sample.lags
    covariance, freedom = sample.spread
    scales = DataScales(counts.width / 4, counts.width * lags * 10, horizon=np.inf)
    optimum = LeastSquares(model.kernel, scales, sample.misfit, lags, max_iterations).solved()
    problem = optimum.problem
    weights, inflation = np.eye(lags), 1.0
    extra = lags - optimum.x.size  # the over-identifying moments
    statistics: dict[str, Any] = {"weighting": "optimal" if optimal else "identity"}
    if optimal:
        if freedom < 2 * lags + 2:
            raise ValueError(
                f"{len(counts):,} bins are too few to weight {lags} lags optimally; use at most "
                f"lags={max(int(freedom / 2) - 1, 1)}, or the default weighting"
            )
        root = linalg.inv(linalg.cholesky(covariance[:-1, :-1], lower=True))
        problem.residuals = lambda kernel: root @ sample.misfit(kernel)
        optimum = problem.refined(optimum.x)
        weights = root.T @ root
        # The weights are estimates themselves: Hotelling's corrections allow for that.
        inflation = freedom * (freedom - 1) / ((freedom - extra) * (freedom - extra - 1))
        statistics["many_weights"] = lags > OPTIMAL_LAGS
        if extra:
            cost, rest = -2 * optimum.log_likelihood, freedom - extra + 1
            p_value = special.fdtrc(extra, rest, cost * rest / (freedom * extra))
            statistics["overidentification"] = cost, extra, p_value
    slopes = problem.slopes(lambda x: sample.of(problem.kernel_at(x)), optimum.x)
    by_acf = sensitivity(slopes, weights)
    moves = linalg.block_diag(np.sqrt(inflation) * by_acf, 1.0)
    # By how much a fit's misfit is below what it would have on new counts, as in Takeuchi's AIC.
    statistics["optimism"] = 2 * np.trace(weights @ slopes @ by_acf @ covariance[:-1, :-1])
    statistics |= sample.for_plot(sample.of(problem.kernel_at(optimum.x)))
    return second_step(optimum, model.baseline, counts, moves @ covariance @ moves.T, **statistics)
