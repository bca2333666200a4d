"""Functions of the lag as sums of exponentials, the form on which every recursion runs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hawkes_infer.support.arrays import Array


class Lags(NamedTuple):
    """Where a sum must be accurate: on [shortest, longest], and at 0 too if `zero`."""

    shortest: float
    longest: float
    zero: bool = False


class ExponentialSum(NamedTuple):
    """f(t) = Re Σₖ Σₗ coefficients[..., l, k] · (scales[k] t)ˡ / l! · e^(−rates[k] t).

    The leading axes list several functions. `instant` is the part of each one's integral that
    comes from terms too fast to matter at the shortest lag, and so left out.
    """

    rates: Array
    scales: Array
    coefficients: Array
    instant: Array

    def __call__(self, lags: Array) -> Array:
        """The functions at a vector of lags, which becomes the last axis."""
        values = np.zeros((*self.instant.shape, lags.size))
        step = max(1, 2**18 // self.rates.size)
        for first in range(0, lags.size, step):
            part = lags[first : first + step]
            term = np.exp(-np.outer(self.rates, part))
            for order in range(self.coefficients.shape[-2]):
                if order:
                    term = term * np.outer(self.scales / order, part)
                values[..., first : first + step] += (self.coefficients[..., order, :] @ term).real
        return values

    def remainder(self) -> tuple[ExponentialSum, Array]:
        """The function R and the constant c for which ∫₀ᵗ f = c − R(t)."""
        tail = self.coefficients / self.rates
        for order in range(tail.shape[-2] - 2, -1, -1):
            tail[..., order, :] += tail[..., order + 1, :] * (self.scales / self.rates)
        total = tail[..., 0, :].real.sum(axis=-1) + self.instant
        return ExponentialSum(self.rates, self.scales, tail, self.instant), total

    def integral(self, lags: Array) -> Array:
        remainder, total = self.remainder()
        return np.where(lags > 0, np.expand_dims(total, -1) - remainder(lags), 0.0)

    def after(self, ages: Array, amplitudes: Array) -> ExponentialSum:
        """The function u ↦ Σⱼ amplitudes[j] × f(u + ages[j]): what a past leaves behind."""
        orders = self.coefficients.shape[-2]
        state = np.zeros((orders, self.rates.size), self.rates.dtype)
        for first in range(0, ages.size, 4096):
            part = slice(first, first + 4096)
            terms = amplitudes[part] * np.exp(-np.outer(self.rates, ages[part]))
            for order in range(orders):
                state[order] += terms.sum(axis=1)
                terms = terms * np.outer(self.scales / (order + 1), ages[part])
        carried = [
            (self.coefficients[..., order:, :] * state[: orders - order]).sum(axis=-2)
            for order in range(orders)
        ]
        return ExponentialSum(self.rates, self.scales, np.stack(carried, axis=-2), 0 * self.instant)

    def envelope(self, lags: Lags) -> ExponentialSum:
        """A sum of positive terms that lies above one function of terms that cancel.

        A step that ends at the lag s lies below e^(1 − t/s), so each drop gives one term.
        """
        grid = np.geomspace(lags.shortest, lags.longest, 8192)
        ceiling = 1.05 * np.maximum.accumulate(np.abs(self(grid))[::-1])[::-1]
        drops = -np.diff(ceiling[::128], append=0.0)
        rates = 1 / grid[127::128]
        return ExponentialSum(rates, rates, np.e * drops[None], np.zeros(()))

    def values_only(self) -> ExponentialSum:
        """Drop the derivatives, which a kernel lists after its basis on the first axis."""
        return ExponentialSum(self.rates, self.scales, self.coefficients[:1], self.instant[:1])

    def trimmed(self) -> ExponentialSum:
        """Without the highest orders, where they are zero."""
        used = self.coefficients.any(axis=-1).reshape(-1, self.coefficients.shape[-2]).any(axis=0)
        orders = np.flatnonzero(used).max(initial=0) + 1
        return self._replace(coefficients=self.coefficients[..., :orders, :])

    def combined(self, weights: Array) -> ExponentialSum:
        """The kernel Σₘ weights[m] × basis m, as one function."""
        coefficients = np.tensordot(weights, self.coefficients[0], axes=1)
        instant = np.asarray(weights @ self.instant[0])
        return ExponentialSum(self.rates, self.scales, coefficients, instant)
