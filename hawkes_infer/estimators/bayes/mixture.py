"""A mixture of Student's t laws, which proposes points all over a posterior."""

import numpy as np

from hawkes_infer.support.arrays import Array

_DEGREES_OF_FREEDOM = 5.0
_EVEN_SHARE = 0.2  # of the proposals, which go to all components alike so that none is starved


class Mixture:
    """Component k is `centres[k] + roots[k] @ z`, for a standard multivariate t variable z."""

    def __init__(self, centres: Array, roots: Array, masses: Array) -> None:
        self.centres = centres  # (components, size)
        self.roots = roots  # (components, size, size)
        self.shares = (1 - _EVEN_SHARE) * masses / masses.sum() + _EVEN_SHARE / masses.size
        self.inverse_roots = np.linalg.inv(roots)
        self._log_peaks = np.log(self.shares) - np.linalg.slogdet(roots)[1]
        self._power = (_DEGREES_OF_FREEDOM + centres.shape[1]) / 2

    def _whitened(self, y: Array) -> Array:
        """(points, components, size), for the rows of y."""
        return (self.inverse_roots @ (y[:, None] - self.centres)[..., None])[..., 0]

    def log_densities(self, y: Array) -> tuple[Array, Array]:
        """At the rows of y, the log density up to a constant, and each component's log part in it.

        Those parts, the responsibilities, are (points, components) and add up to 1 in each row.
        """
        squares = (self._whitened(y) ** 2).sum(axis=2)
        terms = self._log_peaks - self._power * np.log1p(squares / _DEGREES_OF_FREEDOM)
        totals = np.logaddexp.reduce(terms, axis=1)
        return totals, terms - totals[:, None]

    def responsibilities(self, y: Array) -> Array:
        return np.exp(self.log_densities(y)[1])

    def first_responsibility(self, y: Array) -> tuple[float, Array]:
        """At one point, the log of the first component's responsibility, and its gradient."""
        z = self._whitened(y[None])[0]
        logs = self.log_densities(y[None])[1][0]
        pulls = -2 * self._power * z / (_DEGREES_OF_FREEDOM + (z**2).sum(axis=1, keepdims=True))
        gradients = (pulls[:, None] @ self.inverse_roots)[:, 0]
        return float(logs[0]), gradients[0] - np.exp(logs) @ gradients

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = self.shares.cumsum()[:-1].searchsorted(rng.random(count))
        z = student_t((count, self.centres.shape[1]), _DEGREES_OF_FREEDOM, rng)
        return self.centres[chosen] + (self.roots[chosen] @ z[..., None])[..., 0]

    def refitted(self, y: Array, weights: Array) -> "Mixture":
        """A step of EM on weighted points (Cappé and others 2008), the heaviest component first.

        A component's present shape counts for a few points, so that sparse ones keep theirs.
        """
        parts = weights[:, None] * self.responsibilities(y)
        masses = parts.sum(axis=0)
        centres = self.centres.copy()
        roots = self.roots.copy()
        for k in np.flatnonzero(masses):
            shares = parts[:, k] / masses[k]
            effective_points = 1 / (shares @ shares)
            trust = effective_points / (effective_points + 2 * y.shape[1] + 4)
            centres[k] += trust * (shares @ y - centres[k])
            offsets = y - centres[k]
            spread = trust * (offsets.T * shares) @ offsets + (1 - trust) * roots[k] @ roots[k].T
            roots[k] = np.linalg.cholesky(spread)
        order = np.argsort(-masses)
        return Mixture(centres[order], roots[order], masses[order])


def student_t(shape: tuple[int, int], degrees: float, rng: np.random.Generator) -> Array:
    """Rows from the standard multivariate t law."""
    return rng.standard_normal(shape) / np.sqrt(rng.chisquare(degrees, (shape[0], 1)) / degrees)
