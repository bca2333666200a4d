"""Parameters: a number is fixed, None is estimated, and a PyTensor variable is the user's own."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from hawkes_infer.support.arrays import Array
from hawkes_infer.support.immutable import Immutable
from hawkes_infer.support.text import listing

# A float, None or a PyTensor variable; or a nested list of them.
Parameter: TypeAlias = Any


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take."""

    words: str
    low: float = -np.inf
    high: float = np.inf
    includes_low: bool = False

    def holds(self, values: Array) -> Array:
        above = values >= self.low if self.includes_low else values > self.low
        return above & (values < self.high)


REAL = Domain("finite")
POSITIVE = Domain("positive and finite", 0.0)
NON_NEGATIVE = Domain("finite and not negative", 0.0, includes_low=True)
UNIT_INTERVAL = Domain("strictly between 0 and 1", 0.0, 1.0)


def is_symbolic(value: Any) -> bool:
    # Whoever holds a PyTensor variable has imported PyTensor; nobody else should pay for that.
    graph = sys.modules.get("pytensor.graph.basic")
    return graph is not None and isinstance(value, graph.Variable)


def as_parameter(value: Any, name: str, domain: Domain) -> Parameter:
    """Check a constructor's argument. Lists become arrays, of objects if they hold a None."""
    if value is None or is_symbolic(value):
        return value
    if _holds_symbolic(value):
        return _stack(value, name)
    try:
        given = np.array(value)
        if given.dtype.kind not in "iufO":
            raise TypeError
        numbers = given.astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number, a list of numbers, or None to estimate it; got {value!r}"
        ) from None
    free = np.asarray(np.frompyfunc(lambda entry: entry is None, 1, 1)(given), dtype=bool)
    bad = ~(free | domain.holds(numbers))
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        raise ValueError(f"{name}{where or ''} must be {domain.words}, got {numbers[tuple(where)]}")
    if free.any():
        return np.where(free, np.array(None), numbers)
    return float(numbers) if numbers.ndim == 0 else numbers


def type_orders(value: Any, own_axes: int = 0) -> list[tuple[Any, ...]]:
    """The labels along a pandas parameter's axes of types, unless they merely count from 0."""
    if isinstance(value, list | tuple):
        return [order for entry in value for order in type_orders(entry, own_axes - 1)]
    axes = value.axes[max(own_axes, 0) :] if isinstance(value, pd.Series | pd.DataFrame) else []
    return [tuple(axis.tolist()) for axis in axes if not axis.equals(pd.RangeIndex(len(axis)))]


def _holds_symbolic(value: Any) -> bool:
    return is_symbolic(value) or (
        isinstance(value, list | tuple) and any(map(_holds_symbolic, value))
    )


def _stack(value: Any, name: str) -> Any:
    import pytensor.tensor as pt

    if value is None:
        raise ValueError(f"{name} mixes None with PyTensor variables; give every entry a value")
    if isinstance(value, list | tuple):
        return pt.stack([_stack(entry, name) for entry in value])
    return pt.as_tensor(value).astype("float64")


def shape_of(value: Parameter) -> tuple[int, ...]:
    if value is None or isinstance(value, float):
        return ()
    if not is_symbolic(value):
        return np.shape(value)
    if None in value.type.shape:
        return tuple(int(length) for length in value.shape.eval(mode="FAST_COMPILE"))
    return tuple(value.type.shape)


def numeric(value: Parameter) -> Array:
    """The fixed entries, with NaN for the others."""
    if is_symbolic(value):
        return np.full(shape_of(value), np.nan)
    return np.asarray(value, dtype=float)


class Component(Immutable):
    """A part of a model, whose parameters are attributes under the constructor's names."""

    _domains: Mapping[str, Domain]
    # The orders of types that labelled pandas parameters came with.
    _type_orders: tuple[tuple[Any, ...], ...] = ()

    def _assign(self, **values: Any) -> None:
        orders = [order for n, v in values.items() for order in type_orders(v, len(self._axes(n)))]
        self._set(_type_orders=tuple(orders))
        self._set(**{n: as_parameter(v, n, self._domains[n]) for n, v in values.items()})
        self._check()

    def _check(self) -> None:
        """Raise if the parameters, each valid alone, do not fit together."""

    def _axes(self, name: str) -> tuple[int, ...]:
        """A parameter's shape when there is one type of event."""
        return ()

    def _entry_name(self, name: str, position: int) -> str:
        return f"{name}[{position}]"

    def _with_values(self, **values: Any) -> Self:
        changed = self._with()
        changed._assign(**values)
        return changed

    @property
    def _unknown(self) -> list[str]:
        return [n for n in self._domains if np.isnan(numeric(getattr(self, n))).any()]

    def _require_numbers(self) -> None:
        if self._unknown:
            raise ValueError(
                f"{self!r} needs numbers for {listing(self._unknown)}; "
                "give them, or use the model of a fit"
            )

    def _settings(self) -> dict[str, Any]:
        """The constructor's arguments other than the parameters."""
        return {}

    def _arguments(self) -> dict[str, Any]:
        return {**self._settings(), **{name: getattr(self, name) for name in self._domains}}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Component) or type(other) is not type(self):
            return NotImplemented
        mine, theirs = self._arguments(), other._arguments()
        return mine.keys() == theirs.keys() and all(same(mine[n], theirs[n]) for n in mine)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        given = [f"{n}={shown(v)}" for n, v in self._arguments().items() if v is not None]
        return f"{type(self).__name__}({', '.join(given)})"


def same(first: Any, second: Any) -> bool:
    if is_symbolic(first) or is_symbolic(second):
        return first is second
    return bool(np.array_equal(first, second))


def shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        if value.size > 50:
            return f"<{' × '.join(map(str, value.shape))} values>"
        return f"[{', '.join(map(shown, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
