"""What every kernel offers, and the hooks that a family fills in."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from hawkes_infer.model.modes import Lags, Modes
from hawkes_infer.model.parameters import Component, numeric, shape_of
from hawkes_infer.model.resolvents import Numerical
from hawkes_infer.model.scales import Scales
from hawkes_infer.support.arrays import Array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Guess(NamedTuple):
    """A starting point: a shape, with the weights if the family can suggest them."""

    shape: Array
    weights: Array | None = None


class Direct(NamedTuple):
    """A basis with no modes: it and its derivatives, their integrals, and the longest lag."""

    values: Callable[[Array], Array]
    integral: Callable[[Array], Array]
    reach: float


class Kernel(Component):
    """K(t) = Σₘ weightₘ × basisₘ(t; shape), the intensity that an event adds after a lag t.

    With several types of event the weight gains two last axes, [target, source]. A shape
    parameter gains them too if it differs from pair to pair.

    The hooks take the shape parameters as one flat vector, so that they serve numbers, fits and
    PyTensor variables alike.
    """

    _weight_name: ClassVar[str] = "branching"
    _can_fault: ClassVar[bool] = False
    _has_modes: ClassVar[bool] = True

    def __call__(self, t: ArrayLike) -> Any:
        """K(t), which is 0 for t < 0."""
        return self._evaluate(t, integrate=False)

    def integral(self, t: ArrayLike) -> Any:
        """∫₀ᵗ K: the mean number of an event's direct offspring within the lag t."""
        return self._evaluate(t, integrate=True)

    @property
    def branching_ratio(self) -> float:
        """∫₀^∞ K, or the spectral radius of those integrals. It may exceed 1 or be infinite."""
        return spectral_radius(self._own_masses())

    def resolvent(self) -> Any:
        """R = K + K ∗ R, the mean rate of an event's descendants of all generations.

        The result has a value R(t), an `integral` and a `resolvent` of its own. It is in closed
        form except for `PowerLaw` and `CustomKernel`, where its integral is good to about 1e-6.
        """
        if (self._dimension or 1) > 1:
            raise ValueError("resolvent() does not support several types")
        return self._from_arrays(*self._single())._resolvent()

    # Hooks that every family defines. M counts the basis functions, P the shape parameters.

    def _basis(self, shape: Array, lags: Array) -> Array:
        """(M, lags) values, at finite lags ≥ 0."""
        raise NotImplementedError

    def _basis_integral(self, shape: Array, lags: Array) -> Array:
        raise NotImplementedError

    def _modes(self, shape: Array, lags: Lags) -> Modes:
        """Functions (1 + P, M): the basis, then its derivative in each shape parameter."""
        raise NotImplementedError

    def _scan(self, scales: Scales) -> list[list[Guess]]:
        """Rows of guesses. Neighbours in a row should be alike: a fit polishes the peaks."""
        raise NotImplementedError

    def _limits(self, scales: Scales) -> dict[str, tuple[float, float]]:
        """Where a fit stops looking, for each shape parameter."""
        raise NotImplementedError

    # Hooks with a default.

    def _basis_mass(self, shape: Array) -> Array:
        return np.ones(self._weight_count)

    def _fault(self, weights: Array, shape: Array) -> str | None:
        """Why parameters that each lie in their domain give no valid kernel, if `_can_fault`."""
        return None

    def _is_bounded(self, shape: Array) -> bool:
        """Whether K(0) is finite. An unknown shape parameter is NaN."""
        return True

    def _nested(self) -> list[Kernel]:
        """Smaller kernels that this one contains, to be fitted first."""
        return []

    def _grown(
        self, smaller: Kernel, weights: Array, shape: Array, scales: Scales
    ) -> tuple[Guess, list[list[Guess]]]:
        """A fitted kernel from `_nested` as one of this family, and rows of guesses near it."""
        raise NotImplementedError

    def _direct(self, shape: Array, longest: float, derivatives: bool) -> Direct:
        """In place of `_modes`, unless `_has_modes`."""
        raise NotImplementedError

    def _resolvent(self) -> Any:
        return Numerical(self, self.integral)

    def _own_modes(self, lags: Lags) -> Modes:
        """The kernel itself as one function, without derivatives."""
        weights, shape = self._single()
        return self._modes(shape, lags).combined(weights).trimmed()

    def _tail_rate(self) -> float:
        """The rate at which the tail falls; 0 if it is heavy. If not, `_tilted` is defined."""
        return 0.0

    def _transform(self, z: Any) -> Any:
        """∫ K(t) e^(−zt) dt. A heavy or unknown tail allows only an array of imaginary z."""
        raise NotImplementedError

    def _tilted(self, eta: float) -> Self:
        """K(t) e^(ηt), for η below the tail's rate."""
        raise NotImplementedError

    def _canonical(self) -> Self:
        """The same kernel with interchangeable parts in their standard order."""
        return self

    @property
    def _title(self) -> str:
        return type(self).__name__

    # Shared machinery.

    @property
    def _is_open(self) -> bool:
        """Whether every parameter is left out."""
        return all(getattr(self, name) is None for name in self._domains)

    @property
    def _shape_names(self) -> list[str]:
        return [name for name in self._domains if name != self._weight_name]

    @property
    def _weight_count(self) -> int:
        return int(np.prod(self._axes(self._weight_name)))

    def _pair_axes(self, name: str) -> tuple[int, ...]:
        return shape_of(getattr(self, name))[len(self._axes(name)) :]

    @property
    def _dimension(self) -> int | None:
        """The number of types that the parameters are written for, if they say."""
        return max((n for name in self._domains for n in self._pair_axes(name)), default=None)

    def _check(self) -> None:
        dimension = self._dimension
        for name in self._domains:
            value, own = getattr(self, name), self._axes(name)
            if value is not None and shape_of(value) not in (own, (*own, dimension, dimension)):
                one = f"{own[0]} values" if own else "a number"
                many = f"{own[0]} square matrices" if own else "a square matrix"
                raise ValueError(
                    f"{name} of {self._title} must be {one}, or for several types {many} "
                    f"of one size throughout; got shape {shape_of(value)}"
                )
        if self._can_fault and not self._unknown:
            weights, shapes = self._arrays()
            for target, source in np.ndindex(weights.shape[1:]):
                fault = self._fault(weights[:, target, source], shapes[:, target, source])
                if fault:
                    raise ValueError(f"{self!r} {fault}")

    def _arrays(self) -> tuple[Array, Array]:
        """Weights (M, d, d) and shapes (P, d, d), with NaN where unknown."""
        d = self._dimension or 1

        def by_pair(name: str) -> Array:
            count = int(np.prod(self._axes(name)))
            values = numeric(getattr(self, name))
            side = d if self._pair_axes(name) else 1
            return np.broadcast_to(values.reshape(-1, side, side), (count, d, d))

        shapes = [by_pair(name) for name in self._shape_names]
        return by_pair(self._weight_name), np.concatenate([np.empty((0, d, d)), *shapes])

    def _single(self) -> tuple[Array, Array]:
        """The weights (M,) and shape (P,) of a kernel with numbers throughout and one type."""
        self._require_numbers()
        weights, shapes = self._arrays()
        return weights[:, 0, 0], shapes[:, 0, 0]

    def _from_arrays(self, weights: Array, shape: Array) -> Self:
        """The kernel of this family, for one type, with these valid flat parameters."""
        values = {self._weight_name: weights.reshape(self._axes(self._weight_name))}
        for name in self._shape_names:
            count = int(np.prod(self._axes(name)))
            values[name], shape = shape[:count].reshape(self._axes(name)), shape[count:]
        return self._with(**{n: v.copy() if v.ndim else float(v) for n, v in values.items()})

    def _masses(self, weights: Array, shapes: Array) -> Array:
        """∫₀^∞ K for each pair, from weights (M, d, d) and shapes (P, 1, 1) or (P, d, d)."""
        side = shapes.shape[1]
        basis = np.empty((len(weights), side, side))
        for i, j in itertools.product(range(side), repeat=2):
            basis[:, i, j] = self._basis_mass(shapes[:, i, j])
        # A weight of 0 switches off even an infinite basis function.
        return np.maximum((np.where(weights == 0, 0.0, basis) * weights).sum(axis=0), 0.0)

    def _own_masses(self) -> Array:
        self._require_numbers()
        weights, shapes = self._arrays()
        per_pair = any(self._pair_axes(name) for name in self._shape_names)
        return self._masses(weights, shapes if per_pair else shapes[:, :1, :1])

    def _evaluate(self, t: ArrayLike, integrate: bool) -> Any:
        function = self._basis_integral if integrate else self._basis
        self._require_numbers()
        lags = np.asarray(t, dtype=float).ravel()
        if np.isnan(lags).any():
            raise ValueError(f"t[{np.argmax(np.isnan(lags))}] is NaN; lags must be numbers")
        finite = (lags >= 0) & (lags < np.inf)
        weights, shapes = self._arrays()
        d = weights.shape[1]
        result = np.zeros((d, d, lags.size))
        per_pair = any(self._pair_axes(name) for name in self._shape_names)
        everything = (slice(None), slice(None))
        for pair in np.ndindex(d, d) if per_pair else [everything]:
            shape = shapes[:, *pair] if per_pair else shapes[:, 0, 0]
            basis = np.zeros((len(weights), lags.size))
            if finite.any():
                basis[:, finite] = function(shape, lags[finite])
            for weight, values in zip(weights[:, *pair], basis, strict=True):
                # A weight of 0 switches off even an infinite basis function.
                result[pair] += np.where(weight[..., None] == 0, 0.0, values) * weight[..., None]
        if integrate and (lags == np.inf).any():
            result[..., lags == np.inf] = self._own_masses()[..., None]
        pairs = () if self._dimension is None else (d, d)
        return np.maximum(result, 0.0).reshape((*pairs, *np.shape(t)))[()]


def spectral_radius(matrix: Array) -> float:
    if np.isinf(matrix).any():
        return np.inf
    if matrix.size == 1 and matrix.item() >= 0:
        return float(matrix.item())
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def guesses(*columns: Any) -> list[Guess]:
    """A row of guesses from one value or vector for each shape parameter."""
    return [Guess(shape) for shape in np.column_stack(np.broadcast_arrays(*columns))]
