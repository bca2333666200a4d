"""Parameters: a number is fixed, None is estimated, and a PyTensor variable is the user's own."""

import sys
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hawkes_infer.model.kinds import REAL, Kind
from hawkes_infer.support.arrays import Array
from hawkes_infer.support.text.plain import listing

# A float, None or a PyTensor variable; or a nested list of them.
Parameter: TypeAlias = Any


def is_symbolic(value: object) -> bool:
    # Whoever holds a PyTensor variable has imported PyTensor; nobody else should pay for that.
    graph = sys.modules.get("pytensor.graph.basic")
    return graph is not None and isinstance(value, graph.Variable)


def as_parameter(value: Any, name: str, kind: Kind = REAL) -> Parameter:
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
    bad = ~(free | kind.holds(numbers))
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        raise ValueError(f"{name}{where or ''} must be {kind.words}, got {numbers[tuple(where)]}")
    if free.any():
        return np.where(free, np.array(None), numbers)
    return float(numbers) if numbers.ndim == 0 else numbers


def type_orders(value: Any, vector_axes: int = 0) -> list[tuple[Any, ...]]:
    """The labels along a pandas parameter's axes of types, unless they merely count from 0."""
    if isinstance(value, list | tuple):
        return [order for entry in value for order in type_orders(entry, vector_axes - 1)]
    if not isinstance(value, pd.Series | pd.DataFrame):
        return []
    axes = value.axes[max(vector_axes, 0) :]
    return [tuple(axis.tolist()) for axis in axes if not axis.equals(pd.RangeIndex(len(axis)))]


def _holds_symbolic(value: object) -> bool:
    return is_symbolic(value) or (
        isinstance(value, list | tuple) and any(map(_holds_symbolic, value))
    )


def _stack(value: Parameter, name: str) -> Parameter:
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


def length_of(**given: Any) -> int:
    """The length of the longest of these arguments, or 0 if none is a list."""
    return (max(shape_of(as_parameter(value, name)) for name, value in given.items()) or (0,))[0]


def numeric(value: Parameter) -> Array:
    """The fixed entries, with NaN for the others."""
    if is_symbolic(value):
        return np.full(shape_of(value), np.nan)
    return np.asarray(value, dtype=float)


def same(first: Any, second: Any) -> bool:
    if is_symbolic(first) or is_symbolic(second):
        return first is second
    if isinstance(first, pd.DataFrame):
        return bool(first.equals(second))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(same(first[n], second[n]) for n in first)
    return bool(np.array_equal(first, second))


def shown(value: object) -> str:
    if isinstance(value, pd.DataFrame):
        return f"<{len(value):,} rows of {listing(value.columns)}>"
    if isinstance(value, pd.Timestamp):
        return repr(value.isoformat())
    if isinstance(value, dict) and value:
        return f"{{{', '.join(f'{name!r}: {shown(entry)}' for name, entry in value.items())}}}"
    if isinstance(value, np.ndarray):
        if value.size > 50:
            return f"<{' × '.join(map(str, value.shape))} values>"
        return f"[{', '.join(map(shown, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
