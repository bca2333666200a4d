"""What every kernel offers, and the hooks that a subclass fills in."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hawkes_infer import plotting
from hawkes_infer.model.kernels import numerical
from hawkes_infer.model.kernels.family import KernelFamily, weighted
from hawkes_infer.model.part import Part, family
from hawkes_infer.support.arrays import Array


class Kernel(Part[KernelFamily]):
    """K(t) = weight × basis(t; shape), the intensity that an event adds after a lag t.

    With several types of event the weight gains two last axes, [target, source]. A shape
    parameter gains them too if it differs from pair to pair.

    Subclass it to write a kernel of your own: declare `parameters`, with one weight, and define
    `basis`. `check_kernel` tests the result. See "Your own parts" in the manual.

    Attributes
    ----------
    parameters
        Each parameter's kind: "weight", "amplitude", "time", "rate", "positive", "fraction" or
        "real". The kind sets its constraint, starting values, limits, prior and interval.
    cutoff
        A fixed lag beyond which K is 0, or None.

    Examples
    --------
    >>> class Weibull(Kernel):
    ...     parameters = {"branching": "weight", "tau": "time", "k": "positive"}
    ...
    ...     def basis(self, t, tau, k):
    ...         return k / tau * (t / tau) ** (k - 1) * np.exp(-((t / tau) ** k))
    >>> round(Weibull(0.5, tau=2, k=0.7).branching_ratio, 9)
    0.5
    """

    cutoff: float | None = None
    _family: type[KernelFamily] = KernelFamily

    def basis(self, t: Array, /, *_: Any, **shape: Any) -> Array:
        """Required hook: K for a weight of 1, at a vector of lags; a row for each weight."""
        raise NotImplementedError

    def basis_integral(self, t: Array, /, *_: Any, **shape: Any) -> Array:
        """Hook: the integral of `basis` from 0 to each lag. By default numerical, to 1e-10."""
        kernel = family(self)
        flat = kernel.flattened(shape)
        reach = kernel.reach(flat, t.max() or 1.0)
        return numerical.running_integral(partial(kernel.checked, flat), reach, kernel.title)(t)

    def basis_mass(self, *_: Any, **shape: Any) -> Any:
        """Hook: the whole integral of `basis`, which may be infinite. By default numerical."""
        return family(self).numerical_mass(family(self).flattened(shape))

    def __call__(self, t: ArrayLike) -> Any:
        """K(t), which is 0 for t < 0."""
        return self._evaluate(t, integrate=False)

    def integral(self, t: ArrayLike) -> Any:
        """∫₀ᵗ K: the mean number of an event's direct offspring within the lag t."""
        return self._evaluate(t, integrate=True)

    @property
    def branching_ratio(self) -> float:
        """∫₀^∞ K, or the spectral radius of those integrals. It may exceed 1 or be infinite."""
        return spectral_radius(np.atleast_2d(self.integral(np.inf)))

    def plot(self, lags: ArrayLike | None = None, *, ax: Any = None) -> Any:
        """Draw K against the lag, on the Matplotlib axes `ax` if given, and return the figure.

        The axes are logarithmic unless the `lags` start at 0. By default they cover the lags at
        which most offspring come.
        """
        return plotting.plot_kernel(self, lags, ax)

    def resolvent(self) -> Any:
        """R = K + K ∗ R, the mean rate of an event's descendants of all generations.

        The result has a value R(t), an `integral` and a `resolvent` of its own. Where the family
        has no closed form for it, as with `PowerLaw`, its integral is good to about 1e-6.
        """
        kernel = family(self)
        if (kernel.dimension or 1) > 1:
            raise ValueError("resolvent() does not support several types")
        return family(kernel.with_flat(*kernel.flat())).resolvent()

    def _evaluate(self, t: ArrayLike, integrate: bool) -> Any:
        kernel = family(self)
        lags = np.asarray(t, dtype=float).ravel()
        kernel.require_numbers()
        if np.isnan(lags).any():
            raise ValueError(f"t[{np.argmax(np.isnan(lags))}] is NaN; lags must be numbers")
        finite = (lags >= 0) & (lags < np.inf)
        weights, shapes = kernel.arrays()
        basis = np.zeros((len(weights), *shapes.shape[1:], lags.size))
        for i, j in itertools.product(range(shapes.shape[1]), repeat=2):
            if finite.any():
                function = kernel.integral if integrate else kernel.basis
                basis[:, i, j, finite] = function(shapes[:, i, j], lags[finite])
            if integrate and (lags == np.inf).any():
                basis[:, i, j, lags == np.inf] = kernel.mass(shapes[:, i, j])[:, None]
        pairs = () if kernel.dimension is None else weights.shape[1:]
        return weighted(weights[..., None], basis).reshape((*pairs, *np.shape(t)))[()]


def spectral_radius(matrix: Array) -> float:
    if np.isinf(matrix).any():
        return np.inf
    if matrix.size == 1 and matrix.item() >= 0:
        return float(matrix.item())
    return float(np.abs(np.linalg.eigvals(matrix)).max())
