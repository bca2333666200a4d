"""Compiled code is reused while its sources stand, and never after they change."""

import ast
import importlib
import json
import os
import shutil
import subprocess
import sys
import typing
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import pytest

import hawkes_infer as hi
from hawkes_infer.support.runtime import jit

PACKAGE = Path(hi.__file__).parent
CALLER = """
from hawkes_infer.support.runtime.jit import compiled
from hawkes_infer.support.numerics.vector_math import planted

@compiled
def caller():
    return planted()
"""
PROGRAM = """
import numba
from hawkes_infer.caller import caller

@numba.njit(cache=True)
def users_function():
    return 0

{meanwhile}
users_function()
print([caller(), len(caller.stats.cache_hits), len(users_function.stats.cache_hits)])
"""


@pytest.fixture
def package(tmp_path: Path) -> Path:
    copy = tmp_path / "hawkes_infer"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "caller.py").write_text(CALLER)
    with (copy / "support" / "numerics" / "vector_math.py").open("a") as file:
        file.write("@inlined\ndef planted():\n    return 1001\n")
    return copy


def run(package: Path, meanwhile: str = "", **settings: Path) -> list[int]:
    """The result, and whether our function and the user's own came from the cache."""
    program, text = package.parent / "program.py", PROGRAM.format(meanwhile=meanwhile)
    if not program.exists() or program.read_text() != text:
        program.write_text(text)
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    # Without -B, Python's own cache would miss an edit that keeps the size and the time.
    command = [sys.executable, "-B", program]
    return json.loads(subprocess.check_output(command, env=inherited | settings))


def edit_unseen(package: Path) -> None:
    path = package / "support" / "numerics" / "vector_math.py"
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"return 1001", b"return 2002"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def block_writing(package: Path) -> None:
    """A file in the folder's place stops even root, whom permissions would not."""
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()


@pytest.mark.long
@pytest.mark.parametrize("place", ["in the package", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
def test_an_edit_to_a_called_function_is_seen(place: str, package: Path, tmp_path: Path) -> None:
    folder, settings = package, {}
    if place != "in the package":
        folder = settings[place] = tmp_path / "cache"
    if place == "XDG_CACHE_HOME":
        if sys.platform != "linux":
            pytest.skip("the user's cache folder cannot be moved")
        block_writing(package)
    assert run(package, **settings) == [1001, 0, 0]
    files = list(folder.rglob("*caller*.nb?"))
    assert len(files) == 2
    with (package / "cli" / "app.py").open("a") as file:
        file.write("# Nothing here is compiled.\n")
    assert run(package, **settings) == [1001, 1, 1]
    edit_unseen(package)
    assert run(package, **settings) == [2002, 0, 1]
    assert len(list(folder.rglob("*caller*.nb?"))) == 2
    assert not any(file.exists() for file in files)


def test_with_nowhere_to_write_each_process_compiles(package: Path) -> None:
    block_writing(package)
    assert run(package, XDG_CACHE_HOME=package / "__pycache__") == [1001, 0, 0]


@pytest.mark.long
def test_a_process_that_outlives_its_sources_saves_nothing(package: Path) -> None:
    upgrade = f"open({str(package / 'caller.py')!r}, 'a').write('# Newer.')"
    assert run(package, upgrade) == [1001, 0, 0]
    assert not list(package.rglob("*.nb?"))


def file_of(module: str) -> Path:
    return Path(str(importlib.import_module(module).__file__))


@cache
def statements(module: str) -> dict[str, list[ast.stmt]]:
    """The statements that give each of a module's names its value."""
    by_name: dict[str, list[ast.stmt]] = {}
    for statement in ast.parse(file_of(module).read_bytes()).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names = [statement.name]
        elif isinstance(statement, ast.Import | ast.ImportFrom):
            names = [alias.asname or alias.name for alias in statement.names]
        else:
            nodes = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
            names = [node.id for node in nodes if isinstance(node.ctx, ast.Store)]
        for name in names:
            by_name.setdefault(name, []).append(statement)
    return by_name


def names_in(node: ast.AST) -> Iterator[str]:
    """Dotted, if an attribute is taken. Annotations do not reach the compiled code."""
    if isinstance(node, ast.Name):
        yield node.id
    elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        yield f"{node.value.id}.{node.attr}"
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                yield from names_in(child)


def trace(module: str, dotted: str, seen: set[tuple[str, str]]) -> None:
    """Add every name in the package that this one's value depends on."""
    if not module.startswith("hawkes_infer") or (module, dotted) in seen:
        return
    name, _, attribute = dotted.partition(".")
    loaded: Any = importlib.import_module(module)
    for statement in statements(module).get(name, []):
        seen.add((module, dotted))
        if isinstance(value := getattr(loaded, name, None), type(sys)):
            trace(value.__name__, attribute, seen)
        elif isinstance(statement, ast.ImportFrom):
            source = "." * statement.level + (statement.module or "")
            source = importlib.util.resolve_name(source, loaded.__package__)
            trace(
                source, next(a.name for a in statement.names if name == (a.asname or a.name)), seen
            )
        elif module != jit.__name__:
            for used in names_in(statement):
                trace(module, used, seen)


@pytest.mark.long
def test_every_file_that_compiled_code_draws_on_is_watched() -> None:
    """If this fails, move what the compiled code needs into a file that `jit` watches."""
    seen: set[tuple[str, str]] = set()
    for path in PACKAGE.rglob("*.py"):
        if "jit" in path.read_text():
            module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            module = module.removesuffix(".__init__")
            for name, value in vars(importlib.import_module(module)).items():
                if numba.extending.is_jitted(value) and value.__module__ == module:
                    assert isinstance(value._cache, jit._Cache), f"{module}.{name} bypasses jit"
                    trace(module, name, seen)
                    # A named tuple's fields are compiled in by their positions.
                    for kind in typing.get_type_hints(value.py_func).values():
                        if hasattr(kind, "_fields"):
                            seen.add((kind.__module__, kind.__name__))
    files = {file_of(module).relative_to(PACKAGE) for module, _ in seen}
    assert Path("support/numerics/lanes.py") in files
    watched = {path.relative_to(PACKAGE) for path in jit._compiled_sources()}
    assert files <= watched
    assert not [file for file in watched if file.parts[0] in ("plotting", "cli", "io", "reporting")]
    assert Path("support/runtime/workers.py") not in watched


def test_a_constant_is_watched_only_where_it_is_imported_from(package: Path) -> None:
    (package / "caller.py").write_text(f"{CALLER}from hawkes_infer.source import (\n    SIZE,\n)\n")
    for name in ("source.py", "namesake.py"):
        (package / name).write_text("\nSIZE = 1\n")
    watched = jit._compiled_sources(package)
    assert package / "source.py" in watched
    assert package / "namesake.py" not in watched


@pytest.mark.long
def test_without_the_compiler_the_command_says_why_it_cannot_run(tmp_path: Path) -> None:
    (table := tmp_path / "events.csv").write_text("time\n1\n2\n4\n")
    program = "import sys, hawkes_infer.cli.app as app; sys.exit(app.main())"
    ended = subprocess.run(
        [sys.executable, "-c", program, "fit", table],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 1
    assert ended.stderr.startswith("error: hawkes_infer cannot run under NUMBA_DISABLE_JIT")
    assert ended.stderr.count("\n") == 1
