"""The manual's examples run, and the package keeps the layout that it describes."""

import ast
import re
import shlex

import pytest

from hawkes_infer.cli.app import main
from tests.shared import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), flags=re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hawkes-infer")
    ]


@pytest.mark.long
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("ignore:.* paths exploded")  # as an unseeded forecast may rightly say
def test_examples_run(page, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    for arguments in commands(page):
        assert main(arguments) == 0


def test_imports_point_down_the_documented_layout():
    layout = (ROOT / "docs" / "architecture.md").read_text().split("## Layout")[1].split("##")[0]
    layers = re.findall(r"^\| `(\w+)`", layout, flags=re.MULTILINE)
    for path in (ROOT / "hawkes_infer").glob("*/**/*.py"):
        own = layers.index(path.relative_to(ROOT).parts[1])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hawkes_infer."):
                assert layers.index(node.module.split(".")[1]) >= own, (path, node.module)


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([\w./-]+)[#)]", page.read_text()):
        assert (page.parent / target).exists(), target


def test_no_test_file_imports_another():
    for path in [*(ROOT / "tests").rglob("*.py"), *(ROOT / "benchmarks").glob("*.py")]:
        assert not re.search(r"^\s*from tests\S*\.(test_|conftest)", path.read_text(), re.M), path
