"""The generalised Poisson law, slowly and obviously. It shares no code with the library."""

import math
from functools import cache

import numpy as np
from scipy import integrate

from tests.references import direct as reference


def masses(kernel, width, count):
    """k₀ … k_(count−1) of a kernel of one type, by quadrature of its integral."""

    @cache
    def mean_integral(j):
        def integrand(x):  # s = x⁴, as the integral may start steeply
            return 4 * x**3 * float(reference.integral(kernel, np.array(width * (j + x**4))))

        return integrate.quad(integrand, 0, 1, epsabs=1e-13, epsrel=1e-12, limit=200)[0]

    return np.diff([0.0, *map(mean_integral, range(count))])


def log_probability(a, within, n, amplitudes=None):
    """Of one bin's counts n, each a vector over the types."""
    amplitudes = n if amplitudes is None else amplitudes
    rates, present = a + within @ amplitudes, n > 0
    jacobian = np.eye(len(n)) - within * amplitudes / rates[:, None]
    total = math.log(np.linalg.det(jacobian[np.ix_(present, present)])) - rates.sum()
    return total + sum(
        k * math.log(r) - math.lgamma(k + 1) for k, r in zip(n, rates, strict=True) if k
    )


def terms(table, baseline, counts, amplitudes=None):
    """Each bin's log-probability, from `table` (lags, d, d) and the others as (bins, d)."""
    counts = np.array(counts, dtype=float)
    excited, found = counts.copy() if amplitudes is None else amplitudes, []
    for i, n in enumerate(counts):
        a = baseline[i] + sum(table[i - j] @ excited[j] for j in range(i))
        missing = np.isnan(n)
        if missing.any():
            known = (a + table[0] @ np.nan_to_num(n))[missing]
            inner = table[0][np.ix_(missing, missing)]
            excited[i, missing] = np.linalg.solve(np.eye(missing.sum()) - inner, known)
        found.append(0.0 if missing.any() else log_probability(a, table[0], n, excited[i]))
    return np.array(found)
