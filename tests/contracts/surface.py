"""What a release promises, as plain data, and the ways in which a later version breaks it.

At a release, keep its promises with

    python -m tests.contracts.surface tests/promises/VERSION.json
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import typer

import hawkes_infer as hi
from tests.shared import ROOT, SAVED

# Each promise has a name, such as "Events.bin", and the facts about it that must stay true.
Surface = dict[str, dict[str, Any]]
PROTOCOLS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__", "__float__"}


def parameters(function: Any) -> Surface:
    """Each with the ways to pass it. A caller cannot tell what *args and **kwargs are named."""
    found: Surface = {}
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            found["*" if p.kind == p.VAR_POSITIONAL else "**"] = {}
            continue
        facts = found[f"#{place}" if p.kind == p.POSITIONAL_ONLY else p.name] = {}
        if p.kind != p.KEYWORD_ONLY:
            facts["position"] = place
        if p.default is p.empty:
            facts["required"] = True
        else:
            facts["default"] = re.sub(" at 0x[0-9a-f]+", "", repr(p.default))
    return found


def describe(name: str, value: Any, example: Any = None) -> Surface:
    """An example shows the attributes that only instances have, however they come by them."""
    if inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__[1:-1] if _is_public(base)]
        found = {name: {"bases": bases}} | members(name, value, example)
        if not issubclass(value, BaseException):
            found |= _call(name, value)
        return found
    return {name: {}} | (_call(name, value) if callable(value) else {})


def _is_public(cls: type) -> bool:
    exported = (*hi.__all__, *hi.networks.__all__)
    return cls.__module__ == "builtins" or cls.__name__ in exported


def _call(name: str, function: Any) -> Surface:
    return {f"{name}()": {}} | {f"{name}({p})": f for p, f in parameters(function).items()}


def members(name: str, cls: type, example: Any) -> Surface:
    found: Surface = {}
    for member in dir(cls if example is None else example):
        if member.startswith("_") and member not in PROTOCOLS:
            continue
        path, value = f"{name}.{member}", inspect.getattr_static(cls, member, None)
        if inspect.isfunction(value):
            found |= {path: {}} | _call(path, value.__get__(object()))
        elif isinstance(value, classmethod | staticmethod) and inspect.isfunction(value.__func__):
            found |= {path: {"on the class": True}} | _call(path, getattr(cls, member))
        elif member in getattr(cls, "_fields", ()):
            found[path] = {"attribute": True, "position": cls._fields.index(member)}
        else:
            found[path] = {} if callable(value) else {"attribute": True}
    return found


def examples() -> list[Any]:
    """One of each class that can be built, and of each named tuple that is only returned."""
    kernel, networks = hi.Exponential(0.5, 2), hi.networks
    model = hi.Hawkes(kernel, 0.5)
    events = hi.simulate(model, 300, seed=1)
    fit = hi.fit(hi.Exponential(), events)
    lattice = networks.power_law_lattice(exponent=6, refractory=0.025)
    saved = SAVED
    return [
        *(kernel, model, events, fit, events.bin(1), hi.Events([1], end=2)),
        *(hi.SumExponential(2), hi.CARMA(2, 1), hi.Gamma(), hi.Fractional(), hi.PowerLaw()),
        *(hi.MittagLeffler(), hi.CustomKernel(lambda t, tau: 1 / (1 + t / tau) ** 3, tau=1)),
        *(hi.Periodic(24, 1), hi.Piecewise([1]), hi.Profile(np.ones_like), hi.Magnitudes(3)),
        hi.load(saved / "v1_posterior.json"),
        hi.load(saved / "v1_binned_fit.json").overidentification,
        hi.forecast(fit, horizon=1, paths=10, seed=1),
        hi.predictive_check(fit, replicates=5, seed=1),
        hi.residuals(fit),
        hi.select_order(events, max_p=2),
        hi.tail_probability(model, 1, 5, trials=100, seed=1),
        hi.moments(model, 1),
        hi.theory.conditional_means(hi.Hawkes(hi.CARMA(a=[2], b=[1]), 0.5), 1),
        *(lattice, lattice.cost(), networks.perfect(lattice, [0], 1, seed=1), networks.Past()),
        networks.AnalyticHawkes(hi.Exponential(0.05, 1)),
        networks.LinearHawkes(kernel, 0.5),
        networks.GalvesLocherbach([[0, 0.1], [0.1, 0]], 1),
        networks.Lattice(kernel, lambda distance: 0.5**distance, 3),
    ]


def library() -> Surface:
    instances = {type(example): example for example in examples()}
    found: Surface = {}

    def add(module: ModuleType, prefix: str) -> None:
        for name in module.__all__:
            value = getattr(module, name)
            example = instances.get(value) if inspect.isclass(value) else None
            found.update(describe(prefix + name, value, example))
            if isinstance(value, ModuleType):
                add(value, f"{prefix}{name}.")

    add(hi, "")
    for cls, example in instances.items():
        if isinstance(example, tuple):
            found |= members(f"returned {cls.__name__}", cls, example)
    return found


def entry_point() -> tuple[typer.Typer, Any]:
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["scripts"]
    module, function = scripts["hawkes-infer"].split(":")
    names = vars(importlib.import_module(module))
    return names["app"], names[function]


def flags(app: typer.Typer) -> Surface:
    top: Any = typer.main.get_command(app)
    found: Surface = {}
    for name, command in {"": top, **top.commands}.items():
        title = f"hawkes-infer {name}".strip()
        found[f"{title}()"] = {}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for p in command.params:
            facts = {"required": True} if p.required else {"default": repr(p.default)}
            if p.multiple:
                facts["repeats"] = True
            if p in arguments:
                found[f"{title}(#{arguments.index(p)})"] = facts
                continue
            for flag in (*p.opts, *p.secondary_opts):
                sets = flag in p.opts if p.is_flag else "a value"
                found[f"{title}({flag})"] = facts | {"sets": sets}
    return found


def keys(path: str, value: Any) -> Surface:
    found: Surface = {}
    if isinstance(value, dict):
        for key, entry in value.items():
            found |= {f"{path}.{key}": {}} | keys(f"{path}.{key}", entry)
    elif isinstance(value, list):
        for entry in value:
            found |= keys(f"{path}[]", entry)
    return found


def printed_keys(main: Any, folder: Path) -> Surface:
    model = hi.Hawkes(hi.Exponential(0.5, 2), 0.5)
    events = hi.simulate(model, 300, seed=1)
    rng = np.random.default_rng(1)
    table = events.to_frame()[["time"]].assign(
        mag=3 + rng.exponential(0.4, len(events)), side=rng.choice(["a", "b"], len(events))
    )
    table.to_csv(times := folder / "times.csv", index=False)
    events.bin(1).to_frame().to_csv(counts := folder / "counts.csv", index=False)
    saved, plain = folder / "fit.json", ["--kernel", "exponential", "--seed", "1"]
    runs = {
        "fit": ["fit", times, *plain],
        "fit etas": ["fit", times, "--kernel", "etas", "--save", saved],
        "fit --types": ["fit", times, *plain, "--types", "side"],
        "fit --bayes": ["fit", times, *plain, "--bayes"],
        "fit --bin": ["fit", times, *plain, "--bin", "1", "--method", "moments"],
        "fit --counts": ["fit", counts, *plain, "--counts"],
        "forecast": ["forecast", saved, "--horizon", "1", "--paths", "20", "--above", "4"],
    }
    found: Surface = {}
    for name, arguments in runs.items():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main([*map(str, arguments), "--json"]) == 0, name
        found |= keys(f"JSON of {name}: ", json.loads(printed.getvalue()))
    return found


def surface() -> Surface:
    app, main = entry_point()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return library() | flags(app) | printed_keys(main, Path(folder))


def breaks(old: Surface, new: Surface) -> Iterator[str]:
    """The changes that would stop a program written against `old`."""
    for name, promised in old.items():
        if name not in new:
            is_keyword = promised == {"required": True} and "(#" not in name
            if not (is_keyword and f"{name.partition('(')[0]}(**)" in new):
                yield f"{name} is gone"
            continue
        for fact, value in promised.items():
            now = new[name].get(fact)
            if fact != "required" and not (
                set(value) <= set(now or ()) if fact == "bases" else value == now
            ):
                yield f"{name}: {fact} was {value}, and is {now}"
    for name, facts in new.items():
        if "required" in facts and name not in old and f"{name.partition('(')[0]}()" in old:
            yield f"{name} is new and required"


if __name__ == "__main__":
    lines = (
        f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in sorted(surface().items())
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
