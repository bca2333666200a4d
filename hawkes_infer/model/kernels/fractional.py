"""The fractional kernel of rough volatility."""

import math
from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.family import ExactFamily
from hawkes_infer.model.kernels.mixtures import fastest_rate, fold, power_nodes, series_beyond
from hawkes_infer.model.parameters import Parameter
from hawkes_infer.model.resolvents import TemperedMittagLeffler
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array


class FractionalFamily(ExactFamily):
    formula = "K(t) = A tᵅ⁻¹ / Γ(α)"
    meanings = {
        "scale": ("events per {unit} to the power α", "A, the strength of the excitation"),
        "alpha": ("no unit", "α; nearer 1, the memory is longer"),
    }

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum:
        (alpha,) = shape.tolist()
        fastest = fastest_rate(1 - alpha, lags.shortest)
        rates, log_weights, slopes, step = power_nodes(1 - alpha, lags.longest, fastest)
        weights = np.exp(log_weights - math.lgamma(alpha))
        slopes = -slopes - special.digamma(alpha)
        instant = series_beyond(weights[-1] / rates[-1], slopes[-1], alpha, step)
        rates, functions = fold(rates, np.array([weights, slopes * weights]), lags.longest, np.inf)
        return ExponentialSum(rates, rates, functions[:, None, None], np.array(instant)[:, None])

    def resolvent(self) -> Any:
        return TemperedMittagLeffler(self.part.scale, self.part.alpha, 0.0, 0.0).resolvent()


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
    parameters = {"scale": "amplitude", "alpha": "fraction"}
    _family = FractionalFamily

    def __init__(self, scale: Parameter = None, alpha: Parameter = None) -> None:
        super().__init__(scale, alpha)

    def basis(self, t: Array, alpha: float) -> Array:
        return t ** (alpha - 1) / math.gamma(alpha)

    def basis_integral(self, t: Array, alpha: float) -> Array:
        return t**alpha / math.gamma(alpha + 1)

    def basis_mass(self, alpha: float) -> float:
        return np.inf

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        return [{"alpha": [0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9]}]
