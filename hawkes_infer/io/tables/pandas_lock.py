"""Readers on several threads take turns.

pandas saves and restores the process's warning filters within calls as common as `astype`. Two
threads that overlap there each restore the other's filters, which then stay.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_lock = threading.RLock()


def _renew_lock() -> None:
    """A forked child lacks the thread that would release it."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def _release_if_held() -> bool:
    """After Ctrl-C during a wait for the lock, or after a fork, this thread does not hold it."""
    try:
        _lock.release()
    except RuntimeError:
        return False
    return True


def one_at_a_time(reader: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @wraps(reader)
    def locked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        try:
            _lock.acquire()
            return reader(*arguments, **options)
        finally:
            _release_if_held()

    return locked


@contextmanager
def unlocked() -> Iterator[None]:
    """While a reader waits for its source, which may come from a thread that is itself reading."""
    depth = 0
    while _release_if_held():
        depth += 1
    try:
        yield
    finally:
        for _ in range(depth):
            _lock.acquire()
