"""Whittle's spectral likelihood: periodogram values are nearly independent exponentials."""

import numpy as np

from hawkes_infer.data.counts import Counts
from hawkes_infer.estimators.moments.estimate import Estimate, second_step, sensitivity
from hawkes_infer.estimators.moments.long_run import long_run
from hawkes_infer.estimators.moments.matching import Correlogram
from hawkes_infer.estimators.moments.problem import LeastSquares
from hawkes_infer.model.hawkes import Hawkes
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.theory.spectrum import binned_spectrum

# Frequencies are pooled in bands this wide, relative to the frequency.
_BAND_WIDTH = 0.01


def whittle(model: Hawkes, counts: Counts, sample: Correlogram, max_iterations: int) -> Estimate:
    """The rate is the sample's own, so the periodogram's level informs the branching ratio."""
    n, mean = len(counts), counts.values.mean()
    centred = counts.values - mean
    waves = np.fft.rfft(centred)
    powers = np.abs(waves[1:]) ** 2 / (n * mean)
    firsts = np.unique(np.exp(np.arange(0, np.log(powers.size), _BAND_WIDTH)).astype(int)) - 1
    sizes = np.diff(firsts, append=powers.size)
    angles = 2 * np.pi * (firsts + (sizes + 1) / 2) / n
    pooled = np.maximum(np.add.reduceat(powers, firsts) / sizes, 1e-12)

    def deviances(kernel: Kernel) -> Array:
        """Their squares add up to −2 × the Whittle log-likelihood, plus a constant."""
        excess = pooled / binned_spectrum(kernel, counts.width, angles) - 1
        return np.sign(excess) * np.sqrt(2 * sizes * np.maximum(excess - np.log1p(excess), 0.0))

    scales = DataScales(counts.width / 4, n * counts.width / 4, horizon=np.inf)
    optimum = LeastSquares(model.kernel, scales, deviances, sizes.size, max_iterations).solved()
    problem, x = optimum.problem, optimum.x

    def log_spectrum(point: Array) -> Array:
        return np.log(binned_spectrum(problem.kernel_at(point), counts.width, angles))

    # Counts are not Gaussian, so the errors come from each bin's own influence on the estimate.
    by_band = sensitivity(problem.slopes(log_spectrum, x), np.diag(sizes / powers.size))
    filters = by_band * powers.size / (sizes * mean * np.exp(log_spectrum(x)))
    influences = [
        centred * (np.fft.irfft(waves * np.append(0.0, np.repeat(gains, sizes)), n) - total / mean)
        for gains, total in zip(filters, by_band.sum(axis=1), strict=True)
    ]
    covariance = long_run([*influences, centred], n, sample.acf).covariance
    fitted = sample.for_plot(sample.of(problem.kernel_at(x)))
    return second_step(optimum, model.baseline, counts, covariance, **fitted)
