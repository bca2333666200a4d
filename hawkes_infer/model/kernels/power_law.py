"""Omori's law."""

from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.model.kernels.base import Guess, Kernel, guesses
from hawkes_infer.model.kernels.mixtures import fastest_rate, fold, power_nodes
from hawkes_infer.model.modes import Lags, Modes
from hawkes_infer.model.parameters import NON_NEGATIVE, POSITIVE, Parameter
from hawkes_infer.model.scales import Scales
from hawkes_infer.support.arrays import Array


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
    _domains = {"scale": NON_NEGATIVE, "c": POSITIVE, "p": POSITIVE}
    _weight_name = "scale"

    def __init__(self, scale: Parameter = None, c: Parameter = None, p: Parameter = None) -> None:
        self._assign(scale=scale, c=c, p=p)

    def _basis(self, shape: Array, lags: Array) -> Array:
        c, p = shape
        return np.array([(lags + c) ** -p])

    def _basis_integral(self, shape: Array, lags: Array) -> Array:
        c, p = shape
        growth = np.log1p(lags / c)
        return np.array([c ** (1 - p) * growth * special.exprel((1 - p) * growth)])

    def _basis_mass(self, shape: Array) -> Array:
        c, p = shape
        return np.array([c ** (1 - p) / (p - 1) if p > 1 else np.inf])

    def _modes(self, shape: Array, lags: Lags) -> Modes:
        c, p = shape.tolist()
        rates, log_weights, slopes, _ = power_nodes(p, lags.longest + c, fastest_rate(p, c))
        weights = np.exp(log_weights - c * rates)
        functions = np.array([weights, -rates * weights, slopes * weights])
        fastest = fastest_rate(p, c + (0.0 if lags.zero else lags.shortest))
        dropped = rates.searchsorted(fastest, side="right")
        instant = functions[:, dropped:] @ (1 / rates[dropped:])
        rates, functions = fold(rates, functions, lags.longest, fastest)
        return Modes(rates, rates, functions[:, None, None], instant[:, None])

    def _scan(self, scales: Scales) -> list[list[Guess]]:
        return [guesses(1 / scales.rates(6.0), p) for p in (0.8, 1.25, 2.5)]

    def _limits(self, scales: Scales) -> dict[str, tuple[float, float]]:
        return {"c": (1e-6 * scales.shortest, 1e2 * scales.longest), "p": (0.01, 12.0)}

    def _transform(self, z: Any) -> Any:
        modes = self._own_modes(Lags(self.c, 1e2 / np.abs(z).min(), zero=True))
        weights, angles = modes.coefficients[0], z.imag
        inverses = 1 / (modes.rates**2 + angles[..., None] ** 2)
        return inverses @ (weights * modes.rates) - z * (inverses @ weights) + modes.instant
