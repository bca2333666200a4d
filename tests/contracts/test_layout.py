"""The package keeps the layout that the architecture page describes."""

import ast
import graphlib
import re

from tests.shared import ROOT

PACKAGE = ROOT / "hawkes_infer"
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.glob("*/**/*.py")
}


def imported_modules(tree):
    """Those of the package, wherever in the file the import stands."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("hawkes_infer."):
            source = node.module.removeprefix("hawkes_infer.")
            for alias in node.names:
                yield f"{source}.{alias.name}" if f"{source}.{alias.name}" in TREES else source


def test_imports_point_down_the_documented_layout():
    layout = (ROOT / "docs" / "architecture.md").read_text().split("## Layout")[1].split("##")[0]
    layers = re.findall(r"^\| `(\w+)`", layout, flags=re.MULTILINE)
    for module, tree in TREES.items():
        layer = layers.index(module.split(".")[0])
        for imported in imported_modules(tree):
            assert layers.index(imported.split(".")[0]) >= layer, (module, imported)


def test_no_folders_import_each_other():
    """A folder's own files may serve its subfolders and be served by them, so they stay out."""
    graph = {}
    for module, tree in TREES.items():
        folder = module.split(".")[:-1]
        for imported in imported_modules(tree):
            other = imported.split(".")[:-1]
            if len(folder) > 1 and len(other) > 1 and folder[:2] != other[:2]:
                graph.setdefault(tuple(folder[:2]), set()).add(tuple(other[:2]))
    assert ("likelihood", "timeline") in graph["likelihood", "features"]
    graphlib.TopologicalSorter(graph).prepare()  # which raises if there is a cycle


def test_only_plotting_draws():
    drawing = {
        module.split(".")[0]
        for module, tree in TREES.items()
        for node in tree.body
        if isinstance(node, ast.Import | ast.ImportFrom) and "matplotlib" in ast.unparse(node)
    }
    assert drawing == {"plotting"}


def test_few_private_members_are_used_from_outside():
    uses = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (ROOT / "hawkes_infer").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute)
        and re.match("_[a-z]", node.attr)
        and node.attr not in ("_replace", "_asdict")  # which are public in a named tuple
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(uses) < 36, uses


def test_no_test_file_imports_another():
    for path in [*(ROOT / "tests").rglob("*.py"), *(ROOT / "benchmarks").glob("*.py")]:
        assert not re.search(r"^\s*from tests\S*\.(test_|conftest)", path.read_text(), re.M), path
