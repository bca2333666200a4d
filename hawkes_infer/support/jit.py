"""Numba with the project's settings: cached on disk, free of the GIL, IEEE division.

A function that Python calls must not return an array within a tuple: if Ctrl-C comes meanwhile,
Numba raises SystemError in place of KeyboardInterrupt.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from hawkes_infer.support.progress import is_watched

Function = TypeVar("Function", bound=Callable[..., Any])


class _Notice(event.Listener):  # type: ignore[misc]
    is_due = True

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if self.is_due and module.startswith("hawkes_infer.") and is_watched():
            self.is_due = False
            print("hawkes_infer is compiling; later runs reuse the result.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Numba requires the method."""


event.register("numba:compile", _Notice())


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
