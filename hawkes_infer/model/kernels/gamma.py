"""The gamma kernel: a power of the lag with an exponential cut-off."""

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
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.numerics.vector_math import UNDERFLOW

# e^(−rate t) underflows at rate t = 708, so the peak at rate t = shape must come well before.
_LARGEST_SHAPE = 400.0


class GammaFamily(ExactFamily):
    formula = "K(t) = n rᵅ tᵅ⁻¹ exp(−rt) / Γ(α)"
    meanings = {
        "branching": ("events", "n, the mean number of direct offspring"),
        "shape": ("no unit", "α; above 1, the excitation peaks after a delay"),
        "rate": ("per {unit}", "r; the mean lag is α/r"),
    }

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum:
        # With x = rate × t, write x^(α−1) = xᵏ x^(−γ) for a whole k, and mix only x^(−γ).
        alpha, rate = shape.tolist()
        if alpha > _LARGEST_SHAPE:
            raise OverflowError(
                f"Gamma's shape is {alpha:g}, and the recursion stops at {_LARGEST_SHAPE:g}; "
                "write so narrow a kernel as a CustomKernel with a cutoff"
            )
        k = max(0, math.ceil(alpha - 0.45))
        if lags.zero and alpha == 1:
            k = 0  # only then is K(0) neither 0 nor infinite; γ = 0 is reached as a limit
        gamma = max(k + 1 - alpha, 1e-30)
        longest = min(rate * lags.longest, UNDERFLOW)
        shortest = min(max(rate * lags.shortest, _negligible_below(alpha)), longest)
        fastest = fastest_rate(gamma, shortest)
        nodes, log_weights, slopes, step = power_nodes(gamma, longest, 1e11 * max(fastest, 1.0))
        log_weights += math.lgamma(k + 1) - math.lgamma(alpha)
        slopes = -slopes - special.digamma(alpha)

        dropped = slice(nodes.searchsorted(fastest, side="right"), None)
        masses = np.exp(log_weights[dropped] - (k + 1) * np.log1p(nodes[dropped]))
        beyond, beyond_slope = series_beyond(masses[-1], slopes[-1], alpha, step)
        mass = masses.sum() + beyond
        mass_by_rate = (alpha * mass - (k + 1) * masses @ (1 / (1 + nodes[dropped]))) / rate
        instant = np.array([[mass], [masses @ slopes[dropped] + beyond_slope], [mass_by_rate]])

        weights = np.exp(log_weights)
        nodes, folded = fold(nodes, np.array([weights, slopes * weights]), longest, fastest)
        coefficients = np.zeros((3, 1, k + 2, nodes.size))
        coefficients[:2, 0, k] = rate * folded
        coefficients[2, 0, k] = alpha * folded[0]  # ∂K/∂r = (α/r − t) K
        coefficients[2, 0, k + 1] = -(k + 1) * folded[0]
        return ExponentialSum(rate * (1 + nodes), np.full(nodes.size, rate), coefficients, instant)

    def as_one_sum(self, lags: Lags) -> ExponentialSum | None:
        shape, rate = self.part.shape, self.part.rate
        if not (shape.is_integer() and shape <= _LARGEST_SHAPE):
            return super().as_one_sum(lags)
        coefficients = np.zeros((int(shape), 1))  # Erlang's kernel is a single term
        coefficients[-1] = self.part.branching * rate
        return ExponentialSum(np.array([rate]), np.array([rate]), coefficients, np.zeros(()))

    def resolvent(self) -> Any:
        n, alpha, rate = self.part.branching, self.part.shape, self.part.rate
        return TemperedMittagLeffler(n * rate**alpha, alpha, rate, 0.0).resolvent()

    def tail_rate(self) -> float:
        return self.part.rate

    def laplace(self, z: Any) -> Any:
        return self.part.branching * np.power(1 + z / self.part.rate, -self.part.shape)

    def tilted(self, eta: float) -> Kernel:
        return replaced(self.part, branching=float(self.laplace(-eta)), rate=self.part.rate - eta)


class Gamma(Kernel):
    """K(t) = n rᵅ t^(α−1) e^(−rt) / Γ(α).

    Parameters
    ----------
    branching
        n, the mean number of an event's direct offspring.
    shape
        α. Below 1 the kernel is infinite at 0; above 1 it rises to a peak at (α − 1)/r.
    rate
        r, per unit of time.

    Examples
    --------
    >>> round(float(Gamma(branching=0.9, shape=2, rate=3)(1)), 4)
    0.4033
    """

    branching: Parameter
    shape: Parameter
    rate: Parameter
    parameters = {"branching": "weight", "shape": "positive", "rate": "rate"}
    _family = GammaFamily

    def __init__(
        self, branching: Parameter = None, shape: Parameter = None, rate: Parameter = None
    ) -> None:
        super().__init__(branching, shape, rate)

    def basis(self, t: Array, shape: float, rate: float) -> Array:
        return rate * np.exp(special.xlogy(shape - 1, rate * t) - rate * t - math.lgamma(shape))

    def basis_integral(self, t: Array, shape: float, rate: float) -> Array:
        return special.gammainc(shape, rate * t)

    def basis_mass(self, shape: float, rate: float) -> float:
        return 1.0

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        return [{"shape": a, "rate": max(a, 1) * scales.rates(4.0)} for a in (0.3, 0.9, 4.0)]

    def limits(self, scales: DataScales) -> dict[str, tuple[float, float]]:
        # Without a limit on the shape, a spike on one observed lag has unbounded likelihood.
        return {"shape": (1e-3, 50.0)}


def _negligible_below(alpha: float) -> float:
    """The x under which x^(α−1)/Γ(α) < 1e-30."""
    return math.exp((math.lgamma(alpha) - 69.0) / (alpha - 1)) if alpha > 1 else 0.0
