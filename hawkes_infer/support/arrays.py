"""Array types, and checks that name the position of a bad entry."""

import numbers
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Seed: TypeAlias = int | np.random.Generator | None


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def finite_vector(values: Any, name: str) -> Array:
    """Copy `values` into a one-dimensional float array, or say which entry is not a number."""
    given = np.asarray(values)
    if given.dtype.kind == "m":
        raise ValueError(
            f"{name} must be numbers, not durations; convert them with total_seconds()"
        )
    if given.dtype.kind in "Mc":
        raise ValueError(
            f"{name} must be real numbers, not {given.dtype}; read_events converts date-times"
        )
    if given.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {given.shape}")
    try:
        vector = np.array(given, dtype=float)
    except (TypeError, ValueError):
        vector = np.array([float_or_nan(entry) for entry in given])
    if np.ma.is_masked(values):
        vector[np.ma.getmaskarray(values)] = np.nan
    if not np.isfinite(vector).all():
        position = int(np.argmin(np.isfinite(vector)))
        entry = given[position : position + 1].tolist()[0]
        raise ValueError(
            f"{name}[{position}] is {entry!r}, not a finite number; remove or correct that entry"
        )
    return vector


def float_or_nan(entry: Any) -> float:
    if getattr(getattr(entry, "dtype", None), "kind", "f") in "mM":  # float() would count its ticks
        return np.nan
    try:
        return float(entry)
    except (TypeError, ValueError):
        return np.nan


def finite_number(value: object, name: str) -> float:
    number = float_or_nan(value)
    if not np.isfinite(number):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    return number


def positive_number(value: object, name: str) -> float:
    number = finite_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {value!r}")
    return number


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """Accept 3, or 1e6, as a count of at least `least`."""
    is_whole = isinstance(value, numbers.Real) and float(value).is_integer()
    if not is_whole or isinstance(value, bool) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def probability(value: object, name: str) -> float:
    number = finite_number(value, name)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie between 0 and 1, got {value!r}")
    return number


def one_of(value: object, name: str, options: Collection[object]) -> None:
    if value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")


def distinct_floats(given: Any, floats: Array) -> Array:
    """`floats`, unless making them from large integers has merged some times."""
    if np.abs(floats).max(initial=0) > 2**53 and np.unique(given).size > np.unique(floats).size:
        raise ValueError(
            "the times have too many digits for floating point, which would tie some; subtract "
            "the first time from all, or read them with read_events(..., epoch='ns')"
        )
    return floats


def ranks_within(counts: Array) -> Array:
    """0, 1, … up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
