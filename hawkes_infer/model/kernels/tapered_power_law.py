"""Omori's law with an exponential taper."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.family import ExactFamily
from hawkes_infer.model.kernels.power_law import PowerLaw, PowerLawFamily, omori_terms
from hawkes_infer.model.parameters import Parameter
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.numerics.quadrature import Antiderivative
from hawkes_infer.support.numerics.vector_math import UNDERFLOW


class TaperedFamily(ExactFamily):
    formula = "K(t) = A exp(−t/τ) / (t + c)ᵖ"
    meanings = {
        **PowerLawFamily.meanings,
        "tau": ("{unit}s", "τ, the lag at which the tail is cut off"),
    }

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum:
        # The taper adds 1/τ to each of Omori's rates, and ∂K/∂τ = (t/τ) K/τ is a term of order 1.
        c, p, tau = shape.tolist()
        longest = max(min(lags.longest, UNDERFLOW * tau), lags.shortest)
        rates, weights, instant = omori_terms(c, p, 1 / tau, lags._replace(longest=longest))
        coefficients = np.zeros((4, 1, 2, rates.size))
        coefficients[:3, 0, 0], coefficients[3, 0, 1] = weights, weights[0] / tau
        instant[3] /= -(tau**2)
        scales = np.full(rates.size, 1 / tau)
        return ExponentialSum(rates + 1 / tau, scales, coefficients, instant[:, None])

    def laplace(self, z: Any) -> Any:
        # Below the taper's rate a real z makes the tail longer, and the sum must reach further.
        rate = 1 / self.part.tau
        lags = Lags(0.0, 50 / (rate + min(np.min(np.real(z)), 0.0)), True)
        rates, weights, instant = omori_terms(self.part.c, self.part.p, 0.0, lags)
        return self.part.scale * (1 / np.add.outer(z, rates + rate) @ weights[0] + instant[0])

    def tail_rate(self) -> float:
        return 1 / self.part.tau

    def tilted(self, eta: float) -> Kernel:
        return replaced(self.part, tau=1 / (1 / self.part.tau - eta))


class TaperedPowerLaw(Kernel):
    """K(t) = scale × (t + c)^(−p) e^(−t/τ), whose branching ratio is finite for every p.

    `scale`, `c` and `p` are as in `PowerLaw`, and `tau` is the lag at which the taper sets in.

    Examples
    --------
    >>> round(TaperedPowerLaw(scale=1, c=1, p=1, tau=1).branching_ratio, 6)
    0.596347
    """

    scale: Parameter
    c: Parameter
    p: Parameter
    tau: Parameter
    parameters = {"scale": "amplitude", "c": "time", "p": "positive", "tau": "time"}
    _family = TaperedFamily

    def __init__(
        self,
        scale: Parameter = None,
        c: Parameter = None,
        p: Parameter = None,
        tau: Parameter = None,
    ) -> None:
        super().__init__(scale, c, p, tau)

    def basis(self, t: Array, c: float, p: float, tau: float) -> Array:
        return (t + c) ** -p * np.exp(-t / tau)

    def basis_integral(self, t: Array, c: float, p: float, tau: float) -> Array:
        # In u = log(1 + t/c) the integrand is smooth, so a few panels reach rounding error.
        u = np.log1p(np.minimum(t, 100 * tau) / c)
        edges = np.linspace(0, u.max() or 1.0, 65)
        running = Antiderivative(lambda v: np.exp((1 - p) * v - c / tau * np.expm1(v)), edges)
        return c ** (1 - p) * running(u)

    def basis_mass(self, c: float, p: float, tau: float) -> Array:
        return self.basis_integral(np.array([np.inf]), c, p, tau)

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        lags = 1 / scales.rates(6.0)
        tapers = [30 * lags, 10 * scales.longest]
        return [{"c": lags, "p": p, "tau": tau} for p in (0.7, 1.3) for tau in tapers]

    def limits(self, scales: DataScales) -> dict[str, tuple[float, float]]:
        return PowerLaw().limits(replace(scales, horizon=None))
