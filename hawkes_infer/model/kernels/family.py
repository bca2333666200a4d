"""A kernel as the library uses it: flat parameters in, and sums of exponentials out."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hawkes_infer.model.coordinates import Coordinates
from hawkes_infer.model.exponential_sum import ExponentialSum, Lags
from hawkes_infer.model.kernels import numerical
from hawkes_infer.model.parameters import Parameter, numeric
from hawkes_infer.model.part import Family, Guess
from hawkes_infer.model.resolvents import Numerical, Resolvent
from hawkes_infer.model.roughness import Knots
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.numerics.quadrature import BadFunctionError

_Formula = Callable[[Array, Array], Array]  # of the shape and the lags


class PairTerms(NamedTuple):
    """For direct sums: the basis and its derivatives as rows, their integrals, and the last lag."""

    values: Callable[[Array], Array]
    integral: Callable[[Array], Array]
    reach: float


class KernelFamily(Family):
    """Serves any kernel, by numerical forms. M counts the basis functions, and P the shape."""

    required_hook = "basis"
    type_axes = 2
    has_null_version = False  # see `nested`, and `without_excitation`
    is_one_exponential = False  # whether K is n β e^(−βt), with the weight n and the shape β
    is_omori_law = False  # whether K is scale × (t + c)^(−p), with parameters of those names
    is_exact = False  # whether `exponential_sum` holds to a relative error, for any shape
    has_joint_constraint = False  # whether `violation` can refuse parameters that are valid alone
    simulator = "cluster"  # the fastest exact method
    ordered_by: str | None = None  # if the M terms are exchangeable, the parameter that sorts them
    # a and b as they were given, if they are the parameters and K's transform is b(z)/a(z).
    polynomials: tuple[Parameter, Parameter] | None = None

    def varies_by_type(self, name: str, per_pair: bool) -> bool:
        is_left_out = getattr(self.part, name) is None
        return (per_pair and is_left_out) or super().varies_by_type(name, per_pair)

    @property
    def cutoff(self) -> float:
        """The fixed lag beyond which K is 0, which is usually infinite."""
        return self.hooks.cutoff or np.inf

    @property
    def knots(self) -> Knots | None:
        """Those of the weights, if a fit is to keep them smooth."""
        return None

    @property
    def may_approximate(self) -> bool:
        return self.hooks.cutoff is None

    def basis(self, shape: Array, lags: Array) -> Array:
        """(M, lags), at finite lags that are not negative."""
        values = np.zeros((self.weight_count, lags.size))
        within = (lags > 0) & (lags <= self.cutoff)
        values[:, within] = self.checked(shape, lags[within])
        if (lags == 0).any():  # a formula may give 0/0 there, and then its limit is meant
            at_zero, near = self.unchecked(shape, np.array([0.0, 1e-200])).T
            limits = np.where(np.isnan(at_zero), np.nan_to_num(near), at_zero)
            values[:, lags == 0] = limits[:, None]
        return values

    def unchecked(self, shape: Array, lags: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.atleast_2d(self.call("basis", shape, lags)) + np.zeros(lags.size)

    def checked(self, shape: Array, lags: Array, values: Array | None = None) -> Array:
        """The basis at positive lags, or else these rows: it and then its derivatives."""
        values = self.unchecked(shape, lags) if values is None else values
        if (bad := ~(np.isfinite(values).all(axis=0) & (values[0] >= 0))).any():
            where = {name: value.tolist() for name, value in self.named(shape).items()}
            raise BadFunctionError(
                f"{self.title} is {values[0, bad][0]} at the lag {lags[bad][0]:g} with {where}; "
                "it must be finite and not negative, with finite derivatives"
            )
        return values

    def integral(self, shape: Array, lags: Array) -> Array:
        lags = np.minimum(lags, self.cutoff)
        with np.errstate(all="ignore"):
            return np.atleast_2d(self.call("basis_integral", shape, lags))

    def mass(self, shape: Array) -> Array:
        if self.hooks.cutoff is not None:
            return self.integral(shape, np.array([self.hooks.cutoff]))[:, 0]
        return np.atleast_1d(self.hooks.basis_mass(**self.named(shape)))

    def numerical_mass(self, shape: Array) -> Array:
        """The whole integral, from the basis and its running integral alone."""
        basis = partial(self.unchecked, shape)
        last = numerical.extent(basis)
        return self.integral(shape, np.array([last]))[:, 0] + numerical.mass_beyond(basis, last)

    def reach(self, shape: Array, longest: float) -> float:
        """A lag up to `longest`, beyond which the basis is 0."""
        return numerical.extent(partial(self.unchecked, shape), min(longest, self.cutoff))

    def _rows(self, function: _Formula, shape: Array, derivatives: bool, lags: Array) -> Array:
        return self.differentiated(lambda at: function(at, lags), shape, derivatives)

    def basis_rows(self, shape: Array, derivatives: bool, lags: Array) -> Array:
        """((1 + P) × M, lags): the basis, and then any derivatives."""
        return np.concatenate(self._rows(self.basis, shape, derivatives, lags))

    def integral_rows(self, shape: Array, derivatives: bool, lags: Array) -> Array:
        return np.concatenate(self._rows(self.integral, shape, derivatives, lags))

    def pair_terms(self, shape: Array, longest: float, derivatives: bool) -> PairTerms:
        return PairTerms(
            partial(self.basis_rows, shape, derivatives),
            partial(self.integral_rows, shape, derivatives),
            self.reach(shape, longest),
        )

    def exponential_sum(self, shape: Array, lags: Lags) -> ExponentialSum | None:
        """Functions (1 + P, M): the basis, then its derivatives; None if no sum is accurate."""
        if not self.may_approximate:
            return None
        integrals = self._rows(self.integral, shape, True, np.array([lags.shortest]))[..., 0]
        return numerical.fitted_sum(partial(self._rows, self.basis, shape, True), integrals, lags)

    def is_bounded(self, shape: Array) -> bool:
        """Whether K(0) is finite. Entries that are NaN, and so unknown, try the starting values."""
        guesses = [row[0].shape for row in self.guesses(DataScales(1.0, 10.0))]
        shapes = np.unique(np.where(np.isnan(shape), guesses, shape), axis=0)
        return all(np.isfinite(self.basis(trial, np.zeros(1))).all() for trial in shapes)

    def violation(self, weights: Array, shape: Array) -> str | None:
        """Why parameters that are each valid give no valid kernel."""
        return None

    def coordinates(self, weights: Array, shapes: Array, movable: Array) -> Coordinates:
        """For the positions in θ of the linked pairs' weights (pairs, M) and shapes (pairs, P)."""
        return Coordinates()

    def nested(self) -> list[Any]:
        """Smaller kernels that this one contains, to be fitted first."""
        return []

    def extended(
        self, smaller: Any, weights: Array, shape: Array, scales: DataScales
    ) -> tuple[Guess, list[list[Guess]]]:
        """A fitted kernel from `nested` as one of this family, and rows of guesses near it."""
        raise NotImplementedError

    def arrays(self) -> tuple[Array, Array]:
        """Weights (M, d, d) and shapes (P, d, d), or (P, 1, 1) if shared; NaN where unknown."""
        d = self.dimension or 1
        side = d if any(map(self.by_type, self.shape_names)) else 1

        def by_pair(name: str, size: int) -> Array:
            given_side = d if self.by_type(name) else 1
            values = numeric(getattr(self.part, name)).reshape(-1, given_side, given_side)
            shape = math.prod(self.axes(name)), size, size
            return values if values.shape == shape else np.broadcast_to(values, shape)

        shapes = [np.empty((0, side, side)), *(by_pair(name, side) for name in self.shape_names)]
        return by_pair(self.weight, d), np.concatenate(shapes)

    def masses(self, weights: Array, shapes: Array, lag: float = np.inf) -> Array:
        """The integral of K up to the lag for each pair, from arrays as `arrays` gives them."""
        basis = np.empty((len(weights), *shapes.shape[1:]))
        for i, j in itertools.product(range(shapes.shape[1]), repeat=2):
            shape = shapes[:, i, j]
            basis[:, i, j] = (
                self.mass(shape) if lag == np.inf else self.integral(shape, np.array([lag]))[:, 0]
            )
        return weighted(weights, basis)

    def with_flat(self, weights: Array, shape: Array) -> Any:
        """The kernel of this family, for one type, with these valid flat parameters."""
        values = {self.weight: weights.reshape(self.axes(self.weight)), **self.named(shape)}
        copies = {name: v.copy() if v.ndim else float(v) for name, v in values.items()}
        return replaced(self.part, **copies)

    # The rest is for a kernel of one type, with numbers throughout.

    def flat(self) -> tuple[Array, Array]:
        """The weights (M,) and the shape (P,)."""
        self.require_numbers()
        weights, shapes = self.arrays()
        return weights[:, 0, 0], shapes[:, 0, 0]

    def as_one_sum(self, lags: Lags) -> ExponentialSum | None:
        """The kernel itself as one function, without derivatives."""
        weights, shape = self.flat()
        terms = self.exponential_sum(shape, lags)
        return terms and terms.combined(weights).trimmed()

    def laplace(self, z: Any) -> Any:
        """∫ K(t) e^(−zt) dt. Without a `tail_rate`, z must be an array of imaginary numbers."""
        weights, shape = self.flat()
        integral = partial(self.integral, shape)
        angles, values = z.imag.ravel(), None
        if self.hooks.cutoff is None:
            values = numerical.fitted_transform(partial(self.unchecked, shape), integral, angles)
        if values is None:
            values = numerical.fourier_transform(integral, angles)
        return (weights @ values).reshape(z.shape)

    def resolvent(self) -> Resolvent:
        return Numerical(self.part, self.part.integral)

    def tail_rate(self) -> float | None:
        """The rate at which the tail falls, if it is known to fall exponentially."""
        return None

    def tilted(self, eta: float) -> Any:
        """The kernel K(t) e^(ηt), for η below the `tail_rate`."""
        raise NotImplementedError

    def state_space(self) -> tuple[Array, Array, Array] | None:
        """(A, e, b) with K(t) = bᵀe^(At)e, if the kernel has such a form."""
        return None


class ExactFamily(KernelFamily):
    """A built-in kernel: its formulas need no checking, and it defines `exponential_sum`."""

    is_exact = True

    def basis(self, shape: Array, lags: Array) -> Array:
        return self.unchecked(shape, lags)


def weighted(weights: Array, basis: Array) -> Array:
    """Σₘ weightₘ × basisₘ, in which a weight of 0 switches off even an infinite basis function."""
    return np.maximum((np.where(weights == 0, 0.0, basis) * weights).sum(axis=0), 0.0)
