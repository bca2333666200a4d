"""Readers on several threads take turns.

pandas saves and restores the process's warning filters within calls as common as `astype`. Two
threads that overlap there each restore the other's filters, which then stay.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_lock = threading.Lock()
_is_held = ContextVar("is_held", default=False)


def _renew_lock() -> None:
    """A forked child lacks the thread that would release it."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def one_at_a_time(reader: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @wraps(reader)
    def locked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        if _is_held.get():
            return reader(*arguments, **options)
        with _lock:
            token = _is_held.set(True)
            try:
                return reader(*arguments, **options)
            finally:
                _is_held.reset(token)

    return locked


@contextmanager
def unlocked() -> Iterator[None]:
    """While a reader waits for bytes, which may come from a thread that is itself reading."""
    if not _is_held.get():
        yield
        return
    token = _is_held.set(False)
    _lock.release()
    try:
        yield
    finally:
        _lock.acquire()
        _is_held.reset(token)
