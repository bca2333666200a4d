"""The Mittag-Leffler kernel: singular at 0, with a power-law tail and a finite mass."""

import math
from typing import Any

import numpy as np
from scipy import special

from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.family import ExactFamily
from hawkes_infer.model.kernels.mixtures import fastest_rate, fold, series_beyond
from hawkes_infer.model.parameters import Parameter
from hawkes_infer.model.resolvents import TemperedMittagLeffler
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced


class MittagLefflerFamily(ExactFamily):
    formula = "K(t) = n rᵅ tᵅ⁻¹ E(−(rt)ᵅ), with the Mittag-Leffler function E of order α, α"
    meanings = {
        "branching": ("events", "n, the mean number of direct offspring"),
        "alpha": ("no unit", "α; nearer 0, the tail is heavier"),
        "rate": ("per {unit}", "r; the tail sets in at about the lag 1/r"),
    }

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum:
        # K(t) = ∫ ρ(u) s e^(−st) du with s = r eᵘ and ρ(u) = sin απ / (2π (cosh αu + cos απ)).
        # ρ has poles at ±i·width, so the nodes u = asinh(width × sinh v) crowd round its peak.
        alpha, rate = shape.tolist()
        width = math.sin(min(math.pi * (1 - alpha) / alpha, math.pi / 2))
        step = math.pi**2 / (30.0 - math.log(width))
        fastest = fastest_rate(1.0, lags.shortest)
        lowest = min(0.0, -math.log(rate * lags.longest)) - 26.0
        highest = max(math.log(fastest / rate) + 1, min(26.0 / alpha, 600.0))
        margin = -math.log(width)
        v = step * np.arange(math.floor((lowest - margin) / step), (highest + margin) / step)
        sinh_u = width * np.sinh(v)
        u = np.arcsinh(sinh_u)
        du = step * width * np.cosh(v) / np.hypot(1.0, sinh_u)

        angle = math.pi * (1 - alpha)
        denominator = 2 * (np.sinh(alpha * u / 2) ** 2 + math.sin(angle / 2) ** 2)
        masses = du * math.sin(angle) / (2 * math.pi * denominator)
        growth = np.sinh(alpha * u) / denominator
        by_alpha = math.pi * (math.sin(angle) / denominator - 1 / math.tan(angle)) - u * growth
        functions = np.array([masses, masses * by_alpha, masses * growth * (alpha / rate)])

        kept = int(u.searchsorted(math.log(fastest / rate)))
        instant = functions[:, kept:].sum(axis=1)
        instant += _beyond_last_node(alpha, rate, u[-1], step)
        rates = rate * np.exp(u[:kept])
        rates, functions = fold(rates, functions[:, :kept] * rates, lags.longest, np.inf)
        return ExponentialSum(rates, rates, functions[:, None, None], instant[:, None])

    def laplace(self, z: Any) -> Any:
        return self.part.branching / (1 + (z / self.part.rate) ** self.part.alpha)

    def resolvent(self) -> Any:
        n, alpha, rate = self.part.branching, self.part.alpha, self.part.rate
        if n >= 1:
            return TemperedMittagLeffler(n * rate**alpha, alpha, 0.0, (n - 1) * rate**alpha)
        return replaced(self.part, branching=n / (1 - n), rate=rate * (1 - n) ** (1 / alpha))


class MittagLeffler(Kernel):
    """K(t) = n rᵅ t^(α−1) E_{α,α}(−(rt)ᵅ).

    It falls as t^(α−1) at short lags and as t^(−α−1) at long ones, and tends to the exponential
    kernel as α tends to 1.

    Parameters
    ----------
    branching
        n, the mean number of an event's direct offspring.
    alpha
        Between 0 and 1.
    rate
        r, per unit of time: the two power laws meet near the lag 1/r.

    Examples
    --------
    >>> round(float(MittagLeffler(branching=1, alpha=0.5, rate=1).integral(1)), 6)
    0.572416
    """

    branching: Parameter
    alpha: Parameter
    rate: Parameter
    parameters = {"branching": "weight", "alpha": "fraction", "rate": "rate"}
    _family = MittagLefflerFamily

    def __init__(
        self, branching: Parameter = None, alpha: Parameter = None, rate: Parameter = None
    ) -> None:
        super().__init__(branching, alpha, rate)

    def basis(self, t: Array, alpha: float, rate: float) -> Array:
        return self._by_series_or_sum(t, alpha, rate, integrate=False)

    def basis_integral(self, t: Array, alpha: float, rate: float) -> Array:
        return self._by_series_or_sum(t, alpha, rate, integrate=True)

    def basis_mass(self, alpha: float, rate: float) -> float:
        return 1.0

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        return [{"alpha": alpha, "rate": scales.rates(6.0)} for alpha in (0.25, 0.55, 0.9)]

    def limits(self, scales: DataScales) -> dict[str, tuple[float, float]]:
        slowest, fastest = scales.rate_limits
        return {"alpha": (0.01, 1 - 1e-4), "rate": (1e-6 * slowest, fastest)}

    def _by_series_or_sum(self, t: Array, alpha: float, rate: float, integrate: bool) -> Array:
        x = rate * t
        values = np.empty(t.size)
        near = x**alpha < 0.5
        series = special.rgamma(alpha * np.arange(1, 60) + integrate)
        lead = x[near] ** alpha if integrate else rate * x[near] ** (alpha - 1)
        values[near] = lead * np.polynomial.polynomial.polyval(-(x[near] ** alpha), series)
        if (far := t[~near]).size:
            lags, shape = Lags(far.min(), far.max()), np.array([alpha, rate])
            terms = MittagLefflerFamily(self).exponential_sum(shape, lags).values_only()
            values[~near] = (terms.integral(far) if integrate else terms(far))[0, 0]
        return values


def _beyond_last_node(alpha: float, rate: float, last: float, step: float) -> Array:
    """The later nodes' mass and its derivatives, by ρ(u) = Σₙ (−1)ⁿ⁺¹ sin(nαπ) e^(−nαu) / π."""
    totals = np.zeros(3)
    for n in range(1, 2 + min(int(26 / (alpha * last)), 500)):
        term = (-1) ** (n + 1) * step * math.exp(-n * alpha * last) / math.pi
        total, slope = series_beyond(term, -last, n * alpha, step)
        sine, cosine = math.sin(n * alpha * math.pi), math.cos(n * alpha * math.pi)
        by_alpha = n * (sine * slope + math.pi * cosine * total)
        totals += sine * total, by_alpha, sine * total * n * alpha / rate
    return totals
