"""Tell someone who is watching that long work goes on."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
_QUIET_SECONDS = 2.0


def is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def with_progress(items: Iterable[Item], total: int) -> Iterator[Item]:
    due, line = time.monotonic() + _QUIET_SECONDS, ""
    try:
        for done, item in enumerate(items, start=1):
            if time.monotonic() >= due and is_watched():
                due, line = time.monotonic() + 0.2, f"{done / total:.0%} done"
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
            yield item
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
