"""The user's own kernel, from a PyTensor function of the lag."""

import inspect
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from hawkes_infer.model.kernels import numerical
from hawkes_infer.model.kernels.base import Kernel
from hawkes_infer.model.kernels.family import KernelFamily, PairTerms
from hawkes_infer.model.kinds import KINDS, POSITIVE, REAL
from hawkes_infer.model.parameters import Parameter, as_parameter
from hawkes_infer.model.part import Guess
from hawkes_infer.model.scales import DataScales
from hawkes_infer.support.arrays import Array, one_of, positive_number
from hawkes_infer.support.immutable import replaced
from hawkes_infer.support.text.plain import listing

_RANGES = {
    "positive": replace(POSITIVE, limits=lambda _: (1e-30, 1e30)),
    "fraction": replace(KINDS["fraction"], limits=lambda _: (1e-6, 1 - 1e-6)),
    "real": REAL,
}
_SETTINGS = ("function", "cutoff", "guess", "ranges")
_RESERVED = (*_SETTINGS, "scale", "baseline", "branching_ratio", "integral", "resolvent")


class CustomFamily(KernelFamily):
    """Direct sums, with PyTensor's derivatives."""

    may_approximate = False

    def __init__(self, part: "CustomKernel") -> None:
        super().__init__(part)
        names = _names(part.function)
        self.kinds = {"scale": KINDS["amplitude"]}
        self.kinds |= {name: _RANGES[part.ranges.get(name, "positive")] for name in names}
        # A parameter may have a hook's name, so the hooks are called on a copy without the values.
        settings = {name: getattr(part, name) for name in _SETTINGS}
        self.hooks = replaced(object.__new__(type(part)), **settings)

    @property
    def title(self) -> str:
        name = getattr(self.part.function, "__name__", "")
        return f"CustomKernel({name})" if name.isidentifier() else "CustomKernel"

    def arguments(self) -> dict[str, Any]:
        given = vars(self.hooks) | {name: getattr(self.part, name) for name in self.kinds}
        empty = [name for name in ("guess", "ranges") if not given[name]]
        return {name: v for name, v in given.items() if v is not None and name not in empty}

    def pair_terms(self, shape: Array, longest: float, derivatives: bool) -> PairTerms:
        def values(lags: Array) -> Array:
            rows = _compiled(self.part.function, derivatives)(shape, lags)
            rows[1:, rows[0] == 0] = 0.0  # where K has underflowed, 0 × ∞ is 0
            return self.checked(shape, lags, rows)

        reach = min(longest, self.part.cutoff or np.inf)
        return PairTerms(values, numerical.running_integral(values, reach, self.title), reach)

    def guesses(self, scales: DataScales) -> list[list[Guess]]:
        """Without the rows that vary only a fixed parameter."""
        free = [getattr(self.part, name) is None for name in self.shape_names]
        centre, *rows = super().guesses(scales)
        return [centre, *(row for row in rows if (row[0].shape != row[-1].shape)[free].any())]

    def is_bounded(self, shape: Array) -> bool:
        return bool(np.isnan(shape).any()) or super().is_bounded(shape)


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
    guess: dict[str, float]
    ranges: dict[str, str]
    scale: Parameter
    _family = CustomFamily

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
        names, guess, ranges = _names(function), dict(guess or {}), dict(ranges or {})
        if taken := [n for n in names if n in _RESERVED or n.startswith("_")]:
            raise ValueError(f"rename the function's parameter {listing(taken)}: the name is taken")
        if unknown := [name for name in (*parameters, *guess, *ranges) if name not in names]:
            raise ValueError(f"the function has no parameter {listing(unknown)} after the lag")
        for name, kind in ranges.items():
            one_of(kind, f"the range of {name}", _RANGES)
        for name, value in guess.items():
            as_parameter(value, f"the guess for {name}", _RANGES[ranges.get(name, "positive")])
        self.function, self.guess, self.ranges = function, guess, ranges
        self.cutoff = None if cutoff is None else positive_number(cutoff, "cutoff")
        super().__init__(scale, **parameters)

    def basis(self, t: Array, /, **shape: Any) -> Array:
        return _compiled(self.function, False)([shape[name] for name in _names(self.function)], t)

    def starts(self, scales: DataScales) -> list[dict[str, Any]]:
        ranges = {name: self.ranges.get(name, "positive") for name in _names(self.function)}
        typical = {"positive": 1.0, "fraction": 0.5, "real": 0.0}
        centre = {name: self.guess.get(name, typical[kind]) for name, kind in ranges.items()}
        rows, rates = [centre], scales.rates(4.0)
        for name in (name for name, kind in ranges.items() if kind == "positive"):
            trials: list[Any] = [centre[name] * np.geomspace(1 / 16, 16, 5)]
            if name not in self.guess:  # it may be a pure number, a lag or a rate
                trials += [rates, 1 / rates]
            rows += [centre | {name: values} for values in trials]
        return rows


@lru_cache(maxsize=64)
def _names(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)[1:]


@lru_cache(maxsize=64)
def _compiled(function: Callable[..., Any], derivatives: bool) -> Callable[[Any, Array], Array]:
    import pytensor
    import pytensor.tensor as pt

    names = _names(function)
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
