"""Kernels as the command line names them."""

import inspect
import re
import runpy
from pathlib import Path
from typing import Any

import hawkes_infer as hi
from hawkes_infer.io.storage.registry import known_parts

_ALIASES = {"exp": "exponential", "sumexp": "sumexponential", "omori": "powerlaw"}
_plugins: list[dict[str, Any]] = []  # a class is known only while something refers to it


def load_plugins(paths: list[Path] | None) -> None:
    _plugins.extend(runpy.run_path(str(path), run_name=path.stem) for path in paths or ())


def parse_kernel(text: str) -> hi.Kernel:
    """'gamma', 'carma(2,1)' or, to spare a shell's quotes, 'carma:2,1'."""
    kinds = known_parts(False, hi.Kernel) | known_parts(True, hi.Kernel)
    kinds = {name.lower(): kind for name, kind in kinds.items() if kind.parameters}
    plain = re.sub("[ _-]", "", text.lower())
    match = re.fullmatch(r"([a-z]+)(?:[(:]?(\d+(?:,\d+)*)\)?)?", plain)
    name, orders = (plain, None) if plain in kinds or not match else match.groups()
    kind = kinds.get(_ALIASES.get(name, name))
    orders = orders.split(",") if orders else []
    arguments = inspect.signature(kind).parameters.values() if kind else ()
    settings = [a for a in arguments if a.kind == a.POSITIONAL_OR_KEYWORD]
    if kind is None or len(orders) != sum(a.name not in kind.parameters for a in settings):
        raise ValueError(
            f"there is no kernel '{text}'; choose from {', '.join(sorted(kinds))}, with any orders "
            "as in sumexp(3) or carma(2,1)"
        )
    return kind(*map(int, orders))
