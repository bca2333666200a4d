"""A program written against any release keeps working."""

import json
from typing import Any

import pytest
import typer

from tests.contracts.surface import Surface, breaks, describe, flags, keys, surface
from tests.shared import ROOT


def test_every_release_is_still_served() -> None:
    releases = sorted((ROOT / "tests" / "promises").glob("*.json"))
    assert releases
    today = surface()
    broken = [
        f"{path.stem}: {change}"
        for path in releases
        for change in breaks(json.loads(path.read_text()), today)
    ]
    assert not broken, "\n".join(broken)


def function(signature: str) -> Surface:
    return describe("f", eval(f"lambda {signature}: None"))


@pytest.mark.parametrize(
    ("signature", "broken"),
    [
        ("a, b=1, *, c, d=2", None),
        ("a=0, b=1, e=3, *, d=2, c=4, f=5", None),
        ("a, b=1, c=0, d=2", None),
        ("a, b=1, *, d=2, **rest", None),
        ("x, b=1, *, c, d=2", "f(a) is gone"),
        ("a, /, b=1, *, c, d=2", "f(a) is gone"),
        ("a, b=1, *, c, **rest", "f(d) is gone"),
        ("a, e=0, b=1, *, c, d=2", "f(b): position was 1, and is 2"),
        ("a, *, b=1, c, d=2", "f(b): position was 1, and is None"),
        ("a, b=2, *, c, d=2", "f(b): default was 1, and is 2"),
        ("a, b=1, *, c, d", "f(d): default was 2, and is None"),
        ("a, b=1, *, c, d=2, e", "f(e) is new and required"),
    ],
)
def test_changes_to_a_signature(signature: str, broken: str | None) -> None:
    found = breaks(function("a, b=1, *, c, d=2"), function(signature))
    assert next(found, None) == broken


class Old(dict):
    def __init__(self, size: int = 1) -> None:
        self.size = size

    def plot(self, ax: Any = None) -> None: ...

    @classmethod
    def of(cls) -> None: ...


class Base:
    def __init__(self, size: int = 1) -> None: ...

    def plot(self, ax: Any = None) -> None: ...

    @classmethod
    def of(cls) -> None: ...


@pytest.mark.parametrize(
    ("bases", "body", "broken"),
    [
        ((Base, dict), {"size": property(len), "more": 1}, None),
        ((Base, dict), {}, "C.size is gone"),
        ((Base, dict), {"size": lambda self: 1}, "C.size: attribute was True, and is None"),
        ((Base, dict), {"size": 1, "plot": property(len)}, "C.plot() is gone"),
        ((Base, dict), {"size": 1, "plot": lambda self: 1}, "C.plot(ax) is gone"),
        ((Base, dict), {"size": 1, "__init__": lambda self: None}, "C(size) is gone"),
        ((Base, dict), {"size": 1, "of": lambda self: 1}, "C.of: on the class was True"),
        ((Base,), {"size": 1}, "C: bases was ['dict'], and is []"),
    ],
)
def test_changes_to_a_class(bases: tuple[type, ...], body: Any, broken: str | None) -> None:
    new = type("New", bases, body)
    found = list(breaks(describe("C", Old, Old()), describe("C", new, new())))
    assert found[0].startswith(broken) if broken else not found


def command(run: Any) -> Surface:
    app = typer.Typer(add_completion=False)
    app.command("fit")(run)
    app.command("other")(lambda: None)
    return flags(app)


def test_changes_to_the_command() -> None:
    def old(file: str, paths: int = 10, plot: bool = False, seed: int = 1) -> None: ...
    def wider(
        path: str, seed: int = 1, plot: bool = False, paths: int = 10, x: int = 0
    ) -> None: ...
    def broken(file: str, more: str, paths: int = 20, plot: bool = False) -> None: ...

    assert not list(breaks(command(old), command(wider)))
    assert list(breaks(command(old), command(broken))) == [
        "hawkes-infer fit(--paths): default was 10, and is 20",
        "hawkes-infer fit(--seed) is gone",
        "hawkes-infer fit(#1) is new and required",
    ]


def test_changes_to_json() -> None:
    old = keys("", {"rows": [{"aic": 1}]})
    assert not list(breaks(old, keys("", {"rows": [{"aic": 2, "bic": 3}], "more": 1})))
    assert list(breaks(old, keys("", {"rows": [{"AIC": 1}]}))) == [".rows[].aic is gone"]
