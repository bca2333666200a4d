"""The fractional kernel of rough volatility."""

import math
from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.model.kernels.base import Guess, Kernel, guesses
from hawkes_infer.model.kernels.mixtures import fastest_rate, fold, power_nodes, series_beyond
from hawkes_infer.model.modes import Lags, Modes
from hawkes_infer.model.parameters import NON_NEGATIVE, UNIT_INTERVAL, Parameter
from hawkes_infer.model.resolvents import TemperedMittagLeffler
from hawkes_infer.model.scales import Scales
from hawkes_infer.support.arrays import Array


class Fractional(Kernel):
    """K(t) = scale × t^(α−1) / Γ(α). It is infinite at 0, and so is its branching ratio.

    Parameters
    ----------
    scale
        In units of time^(−α).
    alpha
        Between 0 and 1. The Hurst index of rough volatility is α − 1/2.

    Examples
    --------
    >>> round(float(Fractional(scale=0.1, alpha=0.6).integral(30)), 4)
    0.8613
    """

    scale: Parameter
    alpha: Parameter
    _domains = {"scale": NON_NEGATIVE, "alpha": UNIT_INTERVAL}
    _weight_name = "scale"

    def __init__(self, scale: Parameter = None, alpha: Parameter = None) -> None:
        self._assign(scale=scale, alpha=alpha)

    def _basis(self, shape: Array, lags: Array) -> Array:
        (alpha,) = shape
        with np.errstate(divide="ignore"):
            return np.array([lags ** (alpha - 1) / math.gamma(alpha)])

    def _basis_integral(self, shape: Array, lags: Array) -> Array:
        (alpha,) = shape
        return np.array([lags**alpha / math.gamma(alpha + 1)])

    def _basis_mass(self, shape: Array) -> Array:
        return np.array([np.inf])

    def _is_bounded(self, shape: Array) -> bool:
        return False

    def _modes(self, shape: Array, lags: Lags) -> Modes:
        (alpha,) = shape.tolist()
        fastest = fastest_rate(1 - alpha, lags.shortest)
        rates, log_weights, slopes, step = power_nodes(1 - alpha, lags.longest, fastest)
        weights = np.exp(log_weights - math.lgamma(alpha))
        slopes = -slopes - special.digamma(alpha)
        instant = series_beyond(weights[-1] / rates[-1], slopes[-1], alpha, step)
        rates, functions = fold(rates, np.array([weights, slopes * weights]), lags.longest, np.inf)
        return Modes(rates, rates, functions[:, None, None], np.array(instant)[:, None])

    def _scan(self, scales: Scales) -> list[list[Guess]]:
        return [guesses([0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9])]

    def _limits(self, scales: Scales) -> dict[str, tuple[float, float]]:
        return {"alpha": (1e-3, 1 - 1e-4)}

    def _resolvent(self) -> Any:
        return TemperedMittagLeffler(self.scale, self.alpha, 0.0, 0.0).resolvent()
