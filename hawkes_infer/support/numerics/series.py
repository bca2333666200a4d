"""Statistics of a series."""

import numpy as np

from hawkes_infer.support.arrays import Array


def autocorrelation(values: Array, lags: int) -> Array:
    """At lags 1 to `lags`, in linear time; statsmodels' Ljung–Box test takes quadratic time."""
    centred = values - values.mean()
    products = [centred[:-lag] @ centred[lag:] for lag in range(1, lags + 1)]
    return np.array(products) / (centred @ centred)
