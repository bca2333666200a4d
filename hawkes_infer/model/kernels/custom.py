"""The user's own kernel, from a PyTensor function of the lag."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from hawkes_infer.model.kernels.base import Direct, Guess, Kernel, guesses
from hawkes_infer.model.parameters import NON_NEGATIVE, POSITIVE, REAL, UNIT_INTERVAL, Parameter
from hawkes_infer.model.scales import Scales
from hawkes_infer.support.arrays import Array, finite_number, one_of, positive_number
from hawkes_infer.support.quadrature import Antiderivative, BadFunctionError
from hawkes_infer.support.text import listing

_RANGES = {"positive": POSITIVE, "fraction": UNIT_INTERVAL, "real": REAL}
_RESERVED = ("scale", "cutoff", "guess", "ranges", "function", "baseline", "branching_ratio")
# Panels of the integral, as shares of the longest lag: coarse near 0, where only powers matter.
_EDGES = np.concatenate([np.geomspace(1e-60, 1e-12, 81)[:-1], np.geomspace(1e-12, 1, 300)])
_FAR = 1e25


class CustomKernel(Kernel):
    """K(t) = scale × function(t, **parameters) up to the lag `cutoff`, and 0 beyond.

    The likelihood is a direct sum over all pairs of events within `cutoff` of each other, at about
    100 ns a pair. Without a cutoff its cost is quadratic in the events.

    Parameters
    ----------
    function
        Takes the lags, then named parameters, as PyTensor vectors, and works entry by entry. It
        must be smooth in the parameters, and nowhere negative.
    scale
        The weight: a matrix for typed events. Fix it at 1 if the function has its own.
    guess
        Starting values, by name. A fit scans round them; without them, round 1.
    ranges
        "positive" (the default), "fraction" or "real", by name.
    **parameters
        Fixed values or PyTensor variables. The function's other parameters are estimated.

    Examples
    --------
    >>> import pytensor.tensor as pt
    >>> def stretched(t, tau, k):
    ...     return pt.exp(-((t / tau) ** k))
    >>> round(CustomKernel(stretched, scale=0.25, tau=1, k=0.5).branching_ratio, 9)
    0.5
    """

    function: Callable[..., Any]
    cutoff: float | None
    guess: dict[str, float]
    ranges: dict[str, str]
    scale: Parameter
    _weight_name = "scale"
    _has_modes = False

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        scale: Parameter = None,
        cutoff: float | None = None,
        guess: Mapping[str, float] | None = None,
        ranges: Mapping[str, str] | None = None,
        **parameters: Parameter,
    ) -> None:
        names = list(inspect.signature(function).parameters)[1:]
        guess, ranges = dict(guess or {}), dict(ranges or {})
        if taken := [n for n in names if n in _RESERVED or n.startswith("_") or hasattr(Kernel, n)]:
            raise ValueError(f"rename the function's parameter {listing(taken)}: the name is taken")
        if unknown := [name for name in (*parameters, *guess, *ranges) if name not in names]:
            raise ValueError(f"the function has no parameter {listing(unknown)} after the lag")
        for name, kind in ranges.items():
            one_of(kind, f"the range of {name}", _RANGES)
        domains = {name: _RANGES[ranges.get(name, "positive")] for name in names}
        for name, value in guess.items():
            if not domains[name].holds(np.array(finite_number(value, f"the guess for {name}"))):
                raise ValueError(f"the guess for {name} must be {domains[name].words}")
        self._set(function=function, guess=guess, ranges=ranges)
        self._set(cutoff=None if cutoff is None else positive_number(cutoff, "cutoff"))
        self._set(_domains={"scale": NON_NEGATIVE, **domains})
        self._assign(scale=scale, **{name: parameters.get(name) for name in names})

    def _settings(self) -> dict[str, Any]:
        extras = {"guess": self.guess or None, "ranges": self.ranges or None}
        return {"function": self.function, "cutoff": self.cutoff, **extras}

    @property
    def _title(self) -> str:
        name = getattr(self.function, "__name__", "")
        return f"CustomKernel({name})" if name.isidentifier() else "CustomKernel"

    def _functions(self, shape: Array, lags: Array, derivatives: bool) -> Array:
        """(1 or 1 + P, lags), checked, and with no regard to the cutoff."""
        values = _compiled(self.function, tuple(self._shape_names), derivatives)(shape, lags)
        values[1:, values[0] == 0] = 0.0  # where K has underflowed, 0 × ∞ is 0
        bad = ~(np.isfinite(values).all(axis=0) & (values[0] >= 0))
        bad &= (lags > 0) | (values[0] != np.inf)
        if bad.any():
            where = dict(zip(self._shape_names, shape.tolist(), strict=True))
            raise BadFunctionError(
                f"{self._title} is {values[0, bad][0]} at the lag {lags[bad][0]:g} with {where}; "
                "it must be finite and not negative, with finite derivatives"
            )
        return values

    def _direct(self, shape: Array, longest: float, derivatives: bool) -> Direct:
        reach = min(longest, self.cutoff or np.inf)

        def values(lags: Array) -> Array:
            return self._functions(shape, lags, derivatives)

        edges = reach * _EDGES
        antiderivative = Antiderivative(values, edges)
        if values(edges[:1])[0, 0] * edges[0] > 1e-10 * antiderivative(edges[-1:])[0, 0]:
            raise BadFunctionError(f"{self._title} is too singular at lag 0 to integrate")
        return Direct(values, lambda lags: antiderivative(np.clip(lags, edges[0], reach)), reach)

    def _basis(self, shape: Array, lags: Array) -> Array:
        values, within = np.zeros((1, lags.size)), lags <= (self.cutoff or np.inf)
        at_zero = _compiled(self.function, tuple(self._shape_names), False)
        values[:, lags == 0] = np.nan_to_num(at_zero(shape, np.zeros(1)), posinf=np.inf)
        values[:, within & (lags > 0)] = self._functions(shape, lags[within & (lags > 0)], False)
        return values

    def _basis_integral(self, shape: Array, lags: Array) -> Array:
        return self._direct(shape, lags.max() or 1.0, False).integral(lags)

    def _basis_mass(self, shape: Array) -> Array:
        if self.cutoff is not None:
            return self._basis_integral(shape, np.array([self.cutoff]))[:, 0]
        # With no time scale to go by, integrate as far as the function can be evaluated, and take
        # what lies beyond as a power law.
        lags = np.geomspace(1 / _FAR, _FAR, 501)
        values = _compiled(self.function, tuple(self._shape_names), False)(shape, lags)[0]
        last = int(np.flatnonzero(values > 0).max(initial=1))
        if last + 1 < lags.size:
            return self._basis_integral(shape, lags[[last + np.isfinite(values[last + 1])]])[:, 0]
        exponent = np.log(values[-2] / values[-1]) / np.log(lags[-1] / lags[-2])
        beyond = values[-1] * _FAR / (exponent - 1) if exponent > 1 + 1e-9 else np.inf
        return self._basis_integral(shape, lags[-1:])[:, 0] + beyond

    def _transform(self, z: Any) -> Any:
        """To about 1e-5: each of many cells is taken as flat, and then integrates exactly."""
        edges = np.append(0.0, np.geomspace(1e-14, 1, 4000) * self._extent(1e3 / np.abs(z).min()))
        masses, halves = np.diff(self.integral(edges)), np.diff(edges) / 2
        kept = masses > 1e-14 * masses.sum()
        masses, halves, middles = masses[kept], halves[kept], (edges[1:] - halves)[kept]
        angles = z.imag.ravel()
        values = [
            (np.sinc(w * halves / np.pi) * masses) @ np.exp(-1j * w * middles) for w in angles
        ]
        return np.reshape(values, z.shape)

    def _extent(self, longest: float) -> float:
        """A lag within `longest` by which nearly all the mass up to there has come."""
        lags = longest * np.geomspace(1e-25, 1, 51)
        masses = self.integral(lags)
        return float(lags[np.argmax(masses >= (1 - 1e-8) * masses[-1])])

    def _scan(self, scales: Scales) -> list[list[Guess]]:
        names, rates = self._shape_names, scales.rates(4.0)
        typical = {POSITIVE: 1.0, UNIT_INTERVAL: 0.5, REAL: 0.0}
        centre = [self.guess.get(name, typical[self._domains[name]]) for name in names]
        rows = [[Guess(np.array(centre, dtype=float))]]
        for k, name in enumerate(names):
            trials: list[Any] = [centre[k] * np.geomspace(1 / 16, 16, 5)]
            if name not in self.guess:  # it may be a pure number, a lag or a rate
                trials += [rates, 1 / rates]
            if self._domains[name] is POSITIVE and getattr(self, name) is None:
                rows += [guesses(*centre[:k], values, *centre[k + 1 :]) for values in trials]
        return rows

    def _limits(self, scales: Scales) -> dict[str, tuple[float, float]]:
        limits = {POSITIVE: (1e-30, 1e30), UNIT_INTERVAL: (1e-6, 1 - 1e-6), REAL: (-1e30, 1e30)}
        return {name: limits[self._domains[name]] for name in self._shape_names}


@lru_cache(maxsize=64)
def _compiled(
    function: Callable[..., Any], names: tuple[str, ...], derivatives: bool
) -> Callable[[Array, Array], Array]:
    import pytensor
    import pytensor.tensor as pt

    # With a copy of each parameter for every lag, one gradient gives every lag's derivative.
    lags, copies = pt.dvector("t"), [pt.dvector(name) for name in names]
    outputs = [pt.as_tensor(function(lags, **dict(zip(names, copies, strict=True)))) + 0 * lags]
    if derivatives and copies:
        outputs += pytensor.grad(outputs[0].sum(), copies, disconnected_inputs="ignore")
    run = pytensor.function([lags, *copies], outputs, mode="NUMBA", on_unused_input="ignore")
    lock = threading.Lock()

    def evaluate(shape: Array, at: Array) -> Array:
        with lock, np.errstate(all="ignore"):
            return np.array(run(at, *(np.full(at.size, value) for value in shape)), dtype=float)

    return evaluate
