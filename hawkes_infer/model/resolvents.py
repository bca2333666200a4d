"""Resolvents R = K + K ∗ R: the mean rate of all an event's descendants, of every generation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from hawkes_infer.model.rational import rational_terms, roots_of, shifted
from hawkes_infer.support.arrays import Array, finite_vector
from hawkes_infer.support.numerics.volterra import meshes

_MOST_TERMS = 200_000


class Resolvent:
    """A function of the lag with an integral, like a kernel; unlike one, it may grow."""

    def __call__(self, t: ArrayLike) -> Any:
        return self._at(t, integrate=False)

    def integral(self, t: ArrayLike) -> Any:
        return self._at(t, integrate=True)

    def resolvent(self) -> Resolvent:
        raise NotImplementedError

    def _at(self, t: ArrayLike, integrate: bool) -> Any:
        lags = finite_vector(np.ravel(t), "t")
        values = np.zeros(lags.size)
        reached = lags > 0 if integrate else lags >= 0
        if reached.any():
            with np.errstate(divide="ignore", over="ignore"):
                values[reached] = self._evaluate(lags[reached], integrate)
        return values.reshape(np.shape(t))[()]

    def _evaluate(self, lags: Array, integrate: bool) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class TemperedMittagLeffler(Resolvent):
    """scale × e^(−rate t) t^(α−1) E_{α,α}(growth × tᵅ).

    Every kernel and resolvent in Appendix A of Abi Jaber, Attal and Sotnikov has this form, and
    taking the resolvent adds the scale to the growth.
    """

    scale: float
    alpha: float
    rate: float
    growth: float

    def resolvent(self) -> Resolvent:
        return TemperedMittagLeffler(self.scale, self.alpha, self.rate, self.growth + self.scale)

    def _evaluate(self, lags: Array, integrate: bool) -> Array:
        if self.alpha == 1 or self.scale == 0:
            exponent = (self.growth - self.rate) * lags
            return self.scale * (lags * special.exprel(exponent) if integrate else np.exp(exponent))
        total, active = np.zeros(lags.size), np.arange(lags.size)
        for first in range(0, _MOST_TERMS, 32):
            n = np.arange(first, first + 32)[:, None]
            powers = (n + 1) * self.alpha
            logs = special.xlogy(n, self.growth) + self._log_terms(powers, lags[active], integrate)
            terms = np.exp(math.log(self.scale) + logs)
            total[active] += terms.sum(axis=0)
            # The terms rise to one peak and then fall for good.
            active = active[(logs[-1] > logs[-2]) | (terms[-1] > 1e-18 * total[active])]
            if not active.size:
                return total
        raise OverflowError("the resolvent's series does not settle at so long a lag")

    def _log_terms(self, powers: Array, lags: Array, integrate: bool) -> Array:
        if not integrate:
            return special.xlogy(powers - 1, lags) - self.rate * lags - special.gammaln(powers)
        if self.rate == 0:
            return powers * np.log(lags) - special.gammaln(powers + 1)
        return np.log(special.gammainc(powers, self.rate * lags)) - powers * math.log(self.rate)


@dataclass(frozen=True)
class Rational(Resolvent):
    """The inverse Laplace transform of b(z)/a(z), with coefficients as in `CARMA`."""

    a: tuple[float, ...]
    b: tuple[float, ...]

    def resolvent(self) -> Resolvent:
        feedback = np.pad(self.b, (0, len(self.a) - len(self.b)))[::-1]
        return Rational(tuple((self.a - feedback).tolist()), self.b)

    def _evaluate(self, lags: Array, integrate: bool) -> Array:
        a = np.array([*self.a, 0.0] if integrate else self.a)
        # ExponentialSum must decay, so take out the growth and a little more.
        growth = max(0.0, *(root.real for root in roots_of(np.array(self.a))))
        shift = growth + 1 / (lags.max() or 1.0)
        a, b = shifted(a, np.array(self.b), shift)
        return np.exp(shift * lags) * rational_terms(a, b.size).combined(b)(lags)


@dataclass(frozen=True)
class Numerical(Resolvent):
    """From the Volterra equation: the integral to about 1e-6, and the value to about 1e-4."""

    value: Callable[[Array], Array]
    cumulative: Callable[[Array], Array]
    strength: float = 1.0  # of the feedback: R = K + strength × K ∗ R

    def resolvent(self) -> Resolvent:
        return Numerical(self.value, self.cumulative, self.strength + 1)

    def _evaluate(self, lags: Array, integrate: bool) -> Array:
        end = lags.max() or 1.0
        solutions = []
        for mesh in meshes(lambda t: self.strength * self.cumulative(t), end):
            solutions.append((mesh.solve(1.0) - 1) / self.strength)
            if mesh.times.size > 1000:
                break
        coarse, fine, times = solutions[-2], solutions[-1][::2], mesh.times[::2]
        # The later generations, by Richardson's extrapolation from the last two meshes.
        later = fine + (fine - coarse) / 3 - self.cumulative(times)
        if not np.isfinite(later).all():
            raise OverflowError(f"the resolvent grows too fast to follow up to t = {end:g}")
        # The first generation is known exactly; only the smoother rest is interpolated.
        spline = interpolate.CubicSpline(np.cbrt(times / end), later)
        x = np.cbrt(lags / end)
        if integrate:
            return self.cumulative(lags) + spline(x)
        x = np.maximum(x, 2 / times.size)
        return self.value(lags) + spline(x, 1) / (3 * end * x**2)
