"""The stationary moments of counts in bins."""

from typing import Any, NamedTuple

from hawkes_infer.data.units import Span, as_duration
from hawkes_infer.model.arguments import fitted_data
from hawkes_infer.model.capabilities import HOMOGENEOUS
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.setup import Setup
from hawkes_infer.support.arrays import Array, whole_number
from hawkes_infer.support.runtime.memory import require_memory
from hawkes_infer.theory.carma import rational_covariances, state_space
from hawkes_infer.theory.spectrum import spectral_covariances


class Moments(NamedTuple):
    """Of the count in one bin; `acf` runs over the lags from 1."""

    mean: float
    variance: float
    acf: Array


def moments(model: Any, width: Span, lags: int = 0) -> Moments:
    """The stationary mean, variance and autocorrelation of counts in bins of `width`.

    They are in closed form for exponential and CARMA kernels. Any other goes through Bartlett's
    spectrum, to about 1e-7, or 1e-4 for a `CustomKernel`.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> stationary = hi.moments(hi.Hawkes(hi.Exponential(0.5, 2), baseline=1), width=1, lags=2)
    >>> stationary.mean, round(stationary.variance, 4)
    (2.0, 4.2073)
    """
    unit = next((sequence.unit for sequence in fitted_data(model)), None)
    width, lags = as_duration(width, "width", unit), whole_number(lags, "lags", least=0)
    require_memory(100 * lags, f"{lags:,} lags", "lower lags")
    setup = Setup.of(model, width)
    kernel = setup.single_kernel("moments")
    ratio = kernel.branching_ratio
    if ratio >= 1 or not HOMOGENEOUS.cover(setup.features):
        cause = f"its branching ratio is {ratio:.4g}" if ratio >= 1 else "its baseline varies"
        raise ValueError(f"the model has no stationary moments, as {cause}; see hi.theory.mean")
    mean = float(setup.levels[0, 0] * width / (1 - ratio))
    relative = relative_covariances(kernel, width, lags)
    return Moments(mean, float(mean * relative[0]), relative[1:] / relative[0])


def relative_covariances(kernel: Kernel, width: float, lags: int) -> Array:
    """The autocovariances at lags 0 to `lags`, over the mean count."""
    if system := state_space(kernel):
        return rational_covariances(system, width, lags)
    return spectral_covariances(kernel, width, lags)
