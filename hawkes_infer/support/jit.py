"""Numba with the project's settings: cached on disk, free of the GIL, IEEE division."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _jit(function: Function, flags: set[str], **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy", fastmath=flags)
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written: compile in every process instead
        return cast(Function, numba.njit(**options)(function))


def compiled(function: Function) -> Function:
    """Keeps the order of floating-point operations."""
    return _jit(function, {"contract"})


def inlined(function: Function) -> Function:
    """For scalar functions that must not stop their caller's loop from vectorising."""
    return _jit(function, {"contract"}, forceinline=True)


def reduction(function: Function) -> Function:
    """May reorder sums and products, which lets them vectorise."""
    return _jit(function, {"contract", "reassoc", "nsz"})
