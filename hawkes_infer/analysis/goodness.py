"""Tests that a sequence of gaps is independent and unit exponential."""

import numpy as np
import pandas as pd
from scipy import special, stats

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.series import autocorrelation

KS, AD, LB = "Kolmogorov-Smirnov", "Anderson-Darling", "Ljung-Box"
_MOST_LAGS = 20


def gap_tests(gaps: Array) -> pd.DataFrame:
    """A statistic and a p-value for each test; NaN where there are too few gaps."""
    table = pd.DataFrame(np.nan, pd.Index([KS, AD, LB], name="test"), ["statistic", "p_value"])
    if gaps.size:
        table.loc[KS] = stats.ks_1samp(-np.expm1(-gaps), lambda u: u)[:2]
        table.loc[AD] = _anderson_darling(gaps)
    if lags := lag_count(gaps):
        n = gaps.size
        squares = autocorrelation(gaps, lags) ** 2
        statistic = n * (n + 2) * np.sum(squares / (n - np.arange(1, lags + 1)))
        table.loc[LB] = statistic, special.chdtrc(lags, statistic)
    return table


def lag_count(gaps: Array) -> int:
    return min(_MOST_LAGS, gaps.size // 5) if gaps.size and np.ptp(gaps) else 0


def _anderson_darling(gaps: Array) -> tuple[float, float]:
    ordered, n = np.sort(gaps), gaps.size
    logs = np.log(-np.expm1(-ordered)) - ordered[::-1]
    statistic = float(-n - (2 * np.arange(1, n + 1) - 1) @ logs / n)
    return statistic, anderson_darling_tail(statistic)


def anderson_darling_tail(statistic: float) -> float:
    """P(A² > x) in the limit of many gaps, which is within 0.01 from five gaps on.

    The limit is Σ χ²₁/(j(j + 1)), whose tail is Smirnov's alternating sum of integrals between
    the points y = j(j + 1). The substitution below removes their square-root singularities.
    """
    if statistic < 0.03:
        return 1.0
    k = np.arange(1, 30)[:, None]
    angles = np.pi * (np.arange(200) + 0.5) / 200
    w = 2 * k - np.cos(angles) / 2  # y = w² − 1/4
    y = w**2 - 0.25
    determinant = np.abs(np.cos(np.pi * w)) / (np.pi * y)
    terms = np.exp(-statistic * y / 2) / (y * np.sqrt(determinant)) * w * np.sin(angles)
    return float(np.clip((-1.0) ** (k[:, 0] + 1) @ terms.mean(axis=1), 0.0, 1.0))
