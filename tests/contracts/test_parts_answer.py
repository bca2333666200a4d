"""A part answers for itself: only its family calls its hooks, and no code asks for its class."""

import ast

import pytest

from hawkes_infer.io.storage.registry import known_parts
from hawkes_infer.model.part import Family, Part
from hawkes_infer.model.roles import ROLES
from tests.shared import ROOT

PACKAGE = ROOT / "hawkes_infer"
TREES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
ROLE_CLASSES = {cls.__name__ for cls in Part.__subclasses__()}
# A family has no member with one of the first names, but shares each of the others with its part.
HOOKS_ONLY = {"basis_integral", "basis_mass", "profile", "profile_integral", "productivity"}
SHARED_HOOKS = {"basis", "cutoff", "starts", "limits", "priors", "axes"}
# These turn what a user or a file gives into parts, and so may ask for a role or for the maker.
CONVERTERS = {
    "model/roles.py",
    "model/hawkes.py",
    "io/storage/registry.py",
    "io/storage/encoding.py",
}


def subclass_names(base):
    return {name for cls in base.__subclasses__() for name in (cls.__name__, *subclass_names(cls))}


PART_CLASSES = ROLE_CLASSES | known_parts(built_in=True).keys()
CLASSES = PART_CLASSES | subclass_names(Family)


def last_name(node):
    return getattr(node, "attr", None) or getattr(node, "id", None)


def classes_asked_for(node):
    match node:
        case ast.Call(func=ast.Name(id="isinstance" | "issubclass"), args=[_, classes]):
            asked = classes
        case ast.Compare() if "type(" in ast.unparse(node) or "__class__" in ast.unparse(node):
            asked = node
        case ast.MatchClass(cls=cls):
            asked = cls
        case _:
            return set()
    return CLASSES & set(map(last_name, ast.walk(asked)))


def class_questions(file, tree):
    """A file may ask for the classes that it defines, and refuse an argument of the wrong role."""
    defined = {node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef)}
    argument_checks = {
        inner
        for node in ast.walk(tree)
        if isinstance(node, ast.If) and ast.unparse(node.body[0]).startswith("raise TypeError")
        for inner in ast.walk(node.test)
    }
    for node in ast.walk(tree):
        roles = ROLE_CLASSES if file in CONVERTERS or node in argument_checks else set()
        asks_maker = isinstance(node, ast.Call) and last_name(node.func) == "is_built_in"
        may_ask_maker = file in CONVERTERS or "Family" in defined
        if classes_asked_for(node) - defined - roles or (asks_maker and not may_ask_maker):
            yield f"{file}:{node.lineno}: {ast.unparse(node)}"


def is_part(node):
    """As far as syntax tells: `family.part`, `model.kernel` and the like, or a part's class."""
    match node:
        case ast.Attribute(value=owner, attr=role) if role in ROLES:
            return last_name(owner) in ("model", "template")
    return last_name(node) in PART_CLASSES or getattr(node, "attr", None) == "part"


def hook_uses(file, tree):
    """Those outside the classes of families, other than a part's use of its hooks."""
    for statement in tree.body:
        name = statement.name if isinstance(statement, ast.ClassDef) else None
        if name in CLASSES - PART_CLASSES or name == "Family":
            continue
        for node in ast.walk(statement):
            match node:
                case ast.Attribute(attr="hooks"):
                    is_use = True
                case ast.Call(func=ast.Attribute(attr=hook)) if hook in HOOKS_ONLY:
                    is_use = name not in PART_CLASSES
                case ast.Attribute(value=owner, attr=hook) if hook in SHARED_HOOKS:
                    is_use = is_part(owner)
                case _:
                    is_use = False
            if is_use:
                yield f"{file}:{node.lineno}: {ast.unparse(node)}"


@pytest.mark.parametrize("faults", [class_questions, hook_uses])
def test_the_package_has_none(faults):
    assert [fault for file, tree in TREES.items() for fault in faults(file, tree)] == []


@pytest.mark.parametrize(
    ("faults", "code"),
    [
        (class_questions, "isinstance(model.marks, Magnitudes)"),
        (class_questions, "isinstance(part, hi.Periodic | None)"),
        (class_questions, "isinstance(factor, Baseline)"),
        (class_questions, "isinstance(family(kernel), CarmaFamily)"),
        (class_questions, "type(kernel) in (Gamma, PowerLaw)"),
        (class_questions, "if not isinstance(kernel, CARMA): raise TypeError"),
        (class_questions, "match kernel:\n  case Exponential(): pass"),
        (class_questions, "is_built_in(type(kernel))"),
        (hook_uses, "family(kernel).hooks"),
        (hook_uses, "marks.productivity(m, alpha=1)"),
        (hook_uses, "index.model.kernel.cutoff"),
        (hook_uses, "entry.family.part.limits(scales)"),
        (hook_uses, "Kernel.basis(kernel, lags)"),
    ],
)
def test_a_planted_fault_is_found(faults, code):
    assert len(list(faults("checks/new.py", ast.parse(code)))) == 1
