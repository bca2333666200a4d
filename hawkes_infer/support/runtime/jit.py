"""Numba with the project's settings: cached on disk, free of the GIL, IEEE division.

A function that Python calls must not return an array within a tuple: if Ctrl-C comes meanwhile,
Numba raises SystemError in place of KeyboardInterrupt.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.types import unliteral

from hawkes_infer.support.runtime.progress import is_watched

Function = TypeVar("Function", bound=Callable[..., Any])

if numba.config.DISABLE_JIT:
    raise ImportError(
        "hawkes_infer cannot run under NUMBA_DISABLE_JIT, as its vector instructions have no form "
        "in plain Python; unset that environment variable, or set it to 0"
    )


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


_PACKAGE = Path(__file__).parents[2]
_COMPILES = re.compile(rb"runtime\.jit import|from numba\b")
_IMPORT = re.compile(rb"from hawkes_infer\.([\w.]+) import (\([^)]*\)|.*)")
_CONSTANT = re.compile(rb"\b[A-Z][A-Z0-9_]+\b")


def _compiled_sources(root: Path = _PACKAGE) -> dict[Path, bytes]:
    """The text of the files that compile, and of those from which they import a constant."""
    texts = {path: path.read_bytes() for path in sorted(root.rglob("[!.]*.py"))}
    compiling = {path for path, text in texts.items() if _COMPILES.search(text)}
    imported = {
        root.joinpath(*module.decode().split(".")).with_suffix(".py")
        for path in compiling
        for module, names in _IMPORT.findall(texts[path])
        if _CONSTANT.search(names)
    }
    return {path: text for path, text in texts.items() if path in compiling or path in imported}


def _is_unedited() -> bool:
    return all(path.exists() and path.read_bytes() == text for path, text in _SOURCES.items())


_SOURCES = _compiled_sources()
_DIGEST = hashlib.sha256(b"\0".join(_SOURCES.values())).hexdigest()[:16]


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba watches only a function's own file, though it builds in code from others."""

    class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc]
        def get_filename_base(self, *parts: str) -> str:
            # In the name, as an old index may fail to load if one of its classes has moved.
            return f"{_DIGEST}-{super().get_filename_base(*parts)}"

    def save_overload(self, *entry: Any) -> None:
        # After an edit, this process may have imported parts of two versions.
        if _is_unedited():
            super().save_overload(*entry)
            for path in Path(self.cache_path).glob("*.nb[ic]"):
                if not path.name.startswith(_DIGEST):
                    with suppress(OSError):
                        path.unlink()


def _jit(function: Function, flags: set[str], **options: Any) -> Function:
    jitted = numba.njit(
        nogil=True, error_model="numpy", fastmath=flags, no_cfunc_wrapper=True, **options
    )(function)
    # Numba would compile a function again for each constant that another one passes to it.
    typed = jitted.get_call_template
    jitted.get_call_template = lambda given, named: typed(tuple(map(unliteral, given)), named)
    with suppress(RuntimeError):  # no folder can be written: compile in every process instead
        jitted._cache = _Cache(function)
    return cast(Function, jitted)


def compiled(function: Function) -> Function:
    """Keeps the order of floating-point operations."""
    return _jit(function, {"contract"})


def inlined(function: Function) -> Function:
    """For scalar functions that must not stop their caller's loop from vectorising."""
    return _jit(function, {"contract"}, forceinline=True)


def reduction(function: Function) -> Function:
    """May reorder sums and products, which lets them vectorise."""
    return _jit(function, {"contract", "reassoc", "nsz"})
