"""Omori's law."""

from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.family import ExactFamily
from hawkes_infer.model.kernels.mixtures import fastest_rate, fold, power_nodes
from hawkes_infer.model.parameters import Parameter
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array


class PowerLawFamily(ExactFamily):
    formula = "K(t) = A / (t + c)ᵖ"
    meanings = {
        "scale": ("events × {unit}s to the power p − 1", "A, the strength of the excitation"),
        "c": ("{unit}s", "c, the lag up to which the rate stays level"),
        "p": ("no unit", "p, how fast the rate falls after that"),
    }
    is_omori_law = True

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum:
        c, p = shape.tolist()
        rates, functions, instant = omori_terms(c, p, 0.0, lags)
        return ExponentialSum(rates, rates, functions[:, None, None], instant[:3, None])

    def laplace(self, z: Array) -> Array:
        terms = self.as_one_sum(Lags(self.part.c, 1e2 / np.abs(z).min(), zero=True))
        assert terms is not None
        weights = terms.coefficients[0]
        inverses = 1 / (terms.rates**2 + z.imag[..., None] ** 2)
        return inverses @ (weights * terms.rates) - z * (inverses @ weights) + terms.instant


class PowerLaw(Kernel):
    """K(t) = scale × (t + c)^(−p), the modified Omori law of aftershocks.

    Parameters
    ----------
    scale
        Omori's K, in units of time^(p−1).
    c
        The lag, in units of time, below which the kernel levels off.
    p
        The exponent. The branching ratio is infinite unless p > 1.

    Examples
    --------
    >>> PowerLaw(scale=0.5, c=1, p=2).branching_ratio
    0.5
    """

    scale: Parameter
    c: Parameter
    p: Parameter
    parameters = {"scale": "amplitude", "c": "time", "p": "positive"}
    _family = PowerLawFamily

    def __init__(self, scale: Parameter = None, c: Parameter = None, p: Parameter = None) -> None:
        super().__init__(scale, c, p)

    def basis(self, t: Array, c: float, p: float) -> Array:
        return (t + c) ** -p

    def basis_integral(self, t: Array, c: float, p: float) -> Array:
        growth = np.log1p(t / c)
        return c ** (1 - p) * growth * special.exprel((1 - p) * growth)

    def basis_mass(self, c: float, p: float) -> float:
        return c ** (1 - p) / (p - 1) if p > 1 else np.inf

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        return [{"c": 1 / scales.rates(6.0), "p": p} for p in (0.8, 1.25, 2.5)]

    def limits(self, scales: DataScales) -> dict[str, tuple[float, float]]:
        lowest = 1.001 if scales.horizon == np.inf else 0.01  # stationary moments need p > 1
        return {"c": (1e-6 * scales.shortest, 1e2 * scales.longest), "p": (lowest, 12.0)}


def omori_terms(c: float, p: float, taper: float, lags: Lags) -> tuple[Array, Array, Array]:
    """(t + c)^(−p) as rates (K,) and weights (3, K): its own, then those of ∂/∂c and ∂/∂p.

    The last result is the integral of the terms left out, times e^(−taper × t): for each of the
    three, and then for ∂/∂taper.
    """
    rates, log_weights, slopes, _ = power_nodes(p, lags.longest + c, fastest_rate(p, c))
    weights = np.exp(log_weights - c * rates)
    functions = np.array([weights, -rates * weights, slopes * weights])
    fastest = fastest_rate(p, c + (0.0 if lags.zero else lags.shortest))
    dropped = slice(rates.searchsorted(fastest, side="right"), None)
    lifetimes = 1 / (rates[dropped] + taper)
    instant = np.append(functions[:, dropped] @ lifetimes, -weights[dropped] @ lifetimes**2)
    return *fold(rates, functions, lags.longest, fastest), instant
