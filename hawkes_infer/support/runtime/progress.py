"""Tell someone who is watching what long work is doing, on one line of standard error."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from hawkes_infer.support.text.plain import printable

Item = TypeVar("Item")

_QUIET_SECONDS = 2.0


def is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class _Line:
    """The words of each piece of work under way in the main thread, the outermost first."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self.shown = ""
        self.due = 0.0  # the time before which the line is not written again

    def show(self, at_once: bool) -> None:
        if (at_once or time.monotonic() >= self.due) and any(self.words) and is_watched():
            self.due = time.monotonic() + 0.2
            text = ", ".join(filter(None, self.words))
            self.write(text[: shutil.get_terminal_size().columns - 1])

    def write(self, text: str) -> None:
        if text or self.shown:
            padded = text.ljust(len(self.shown))
            print(f"\r{padded}", end="" if text else "\r", file=sys.stderr, flush=True)
        self.shown = text


_LINE = _Line()


@contextmanager
def working_on(words: str = "", at_once: bool = False) -> Iterator[Callable[[str], None]]:
    """Gives a function that changes the words. Unless `at_once`, short work shows nothing."""
    if threading.current_thread() is not threading.main_thread():
        yield lambda _: None
        return
    if not (depth := len(_LINE.words)):
        _LINE.due = time.monotonic() + _QUIET_SECONDS

    def say(text: str) -> None:
        _LINE.words[depth:] = [printable(text)]
        _LINE.show(at_once)

    try:
        say(words)
        yield say
    finally:
        del _LINE.words[depth:]
        if not depth:
            _LINE.write("")


def with_progress(items: Iterable[Item], total: int) -> Iterator[Item]:
    with working_on() as say:
        for done, item in enumerate(items, start=1):
            say(f"{done / total:.0%} done")
            yield item
