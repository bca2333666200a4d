"""Issue the library's warnings, and hold some back without touching the process's filters.

`warnings.catch_warnings` swaps state that all threads share: it hides other threads' warnings, and
two overlapping uses leave the filters changed for good. A context variable does neither.
"""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_Collector = tuple[tuple[type[Warning], ...], list[Warning]]
# The innermost comes first.
_collectors: ContextVar[tuple[_Collector, ...]] = ContextVar("collectors", default=())


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line that called the library, unless the warning is being collected."""
    for categories, collected in _collectors.get():
        if issubclass(category, categories):
            collected.append(category(message))
            return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("hawkes_infer."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collecting_warnings(*categories: type[Warning]) -> Iterator[list[Warning]]:
    """Meanwhile `warn` puts warnings of these categories in the list, and does not show them.

    That holds in this thread and in the jobs that it gives to `runtime.workers`, and nowhere else.
    """
    collected: list[Warning] = []
    token = _collectors.set(((categories, collected), *_collectors.get()))
    try:
        yield collected
    finally:
        _collectors.reset(token)
