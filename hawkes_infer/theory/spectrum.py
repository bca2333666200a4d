"""The spectrum of a stationary process's counts in bins.

Bartlett's spectrum is rate/|1 − K̂(iω)|². Bins of width τ weight it by sinc², and fold every
frequency ω = (λ + 2πj)/τ onto λ. Relative to the mean count,

    f(λ) = 1 + 4 sin²(λ/2) Σⱼ g(λ + 2πj),   where g(x) = (|1 − K̂(ix/τ)|⁻² − 1)/x².
"""

import numpy as np
from scipy import fft

from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.part import family
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.numerics.volterra import gauss

_ALIASES = 32
_EDGE = 2 * np.pi * (_ALIASES + 0.5)
_NODES, _WEIGHTS = gauss(8)
# Beyond the last alias the sum is an integral, taken in log x.
_TAIL = _EDGE * np.exp(np.arange(30)[:, None] + _NODES).ravel()
_TAIL_WEIGHTS = np.tile(_WEIGHTS, 30) * _TAIL


def binned_spectrum(kernel: Kernel, width: float, angles: Array) -> Array:
    """f at `angles` in (0, π]. Its mean over them all is the counts' variance over their mean."""

    def g(x: Array) -> Array:
        transform = family(kernel).laplace(1j * x / width)
        return (2 * transform.real - np.abs(transform) ** 2) / np.abs((1 - transform) * x) ** 2

    # The aliases are smooth in λ, so a Chebyshev series stands for them.
    for count in (16, 64, 256):
        points = np.pi / 2 * (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count))
        shifts = 2 * np.pi * np.arange(1, _ALIASES + 1)[:, None]
        grid = np.vstack([shifts + points, shifts - points])
        values = g(np.concatenate([angles, [_EDGE - 1, _EDGE + 1], _TAIL, grid.ravel()]))
        unfolded, sides, tail, near = np.split(values, np.cumsum([angles.size, 2, _TAIL.size]))
        # Euler and Maclaurin's correction to the integral.
        correction = np.diff(sides) / 2 * (np.pi / 6 - points**2 / (2 * np.pi))
        far = tail @ _TAIL_WEIGHTS / np.pi + correction
        series = fft.dct(near.reshape(grid.shape).sum(axis=0) + far) / count
        if np.abs(series[-2:]).max() <= 1e-9 * max(abs(series[0]), 1e-3):
            break
    aliases = np.polynomial.chebyshev.chebval(2 * angles / np.pi - 1, series) - series[0] / 2
    return 1 + 4 * np.sin(angles / 2) ** 2 * (unfolded + aliases)


def spectral_covariances(kernel: Kernel, width: float, lags: int) -> Array:
    """The autocovariances at lags 0 to `lags`, over the mean count."""
    even = np.linspace(0, np.pi, max(lags, 24) + 1)[1:]
    # Long memory and near-critical kernels make a peak at 0, so the panels shrink towards it.
    edges = np.concatenate([even[0] * 0.4 ** np.arange(32, 0, -1), even])
    angles = (edges[:-1, None] + np.outer(np.diff(edges), _NODES)).ravel()
    weights = np.outer(np.diff(edges), _WEIGHTS).ravel()
    weighted = weights * (binned_spectrum(kernel, width, angles) - 1)
    covariances = np.array([weighted @ np.cos(lag * angles) for lag in range(lags + 1)]) / np.pi
    covariances[0] += 1
    return covariances
