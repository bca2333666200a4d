"""Write api.md from the docstrings: python docs/build_api.py."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import hawkes_infer as hi

PAGE = Path(__file__).with_name("api.md")


def _call(name: str, function: Any) -> str:
    """Without annotations, which each Python prints in its own way."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "_cls")]
    return f"{name}{inspect.Signature(bare)}"


def _members(kind: type) -> Iterator[str]:
    # A base class that is not exported has no entry, so its members are listed here.
    hidden = [base for base in kind.__mro__[1:] if base.__name__ in ("Part", "Result")]
    inherited = vars(hidden[0]) if hidden and hidden[0] in kind.__bases__ else {}
    for name, member in {**vars(kind), **inherited}.items():
        is_attribute = isinstance(member, property | cached_property)
        if not name.startswith("_") and (is_attribute or inspect.isfunction(member)):
            words = " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split())
            yield f"- `.{name if is_attribute else _call(name, member)}` {words}".rstrip()


def _entries(module: ModuleType, prefix: str) -> Iterator[str]:
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    for name in sorted(getattr(module, "__all__", own), key=str.lower):
        value = getattr(module, name)
        if name.startswith("_"):
            continue
        if isinstance(value, ModuleType):
            yield from _entries(value, f"{name}.")
            continue
        heading = [f"## {prefix}{name}"]
        makers = [vars(value).get(key) for key in ("__init__", "__new__")]
        maker = next(filter(None, makers), None) if inspect.isclass(value) else value
        if maker and "**parts" not in (call := _call(name, maker)):
            heading.append(f"`{call}`")
        members = "\n".join(_members(value)) if inspect.isclass(value) else ""
        text = f"```text\n{inspect.cleandoc(value.__doc__)}\n```" if value.__doc__ else ""
        yield "\n\n".join(filter(None, [*heading, text, members]))


def reference() -> str:
    opening = "# API reference\n\n`python docs/build_api.py` writes this page from the docstrings."
    return "\n\n".join([opening, *_entries(hi, "")]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
