"""Whatever a message names exists, and each command says where a flag that it lacks belongs.

The messages are the string literals of the package, so a new one is covered as it is written.
"""

import ast
import functools
import importlib
import inspect
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
import typer
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.cli.advice import Invocation, directions, flags_of
from hawkes_infer.cli.app import app
from hawkes_infer.cli.output import say

PACKAGE = Path(hi.__file__).parent
PROGRAM = typer.main.get_command(app)
COMMANDS = {
    name: {
        flag: option for option in command.params for flag in option.opts + option.secondary_opts
    }
    for name, command in PROGRAM.commands.items()
}
FLAG = r"(?<![\w-])--[a-z]+(?:-[a-z]+)*"
KEYWORD = r"(?<![\w-])([a-z][a-z_]+)=(?:'([a-z][a-z-]*)')?"
CALL = r"\b([A-Za-z]\w{2,})\(((?:[^()]|\([^()]*\))*)\)"


class Message(NamedTuple):
    module: str
    line: int
    text: str


def is_call_of_re(node):
    match node:
        case ast.Call(func=ast.Attribute(value=ast.Name(id="re"))):
            return True
    return False


def literals(node):
    """With {} for each field of an f-string, and without docstrings and regular expressions."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    elif isinstance(node, ast.JoinedStr):
        parts = [part.value if isinstance(part, ast.Constant) else "{}" for part in node.values]
        yield node.lineno, "".join(parts)
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                yield from literals(part.value)
    elif not is_call_of_re(node):
        for child in ast.iter_child_nodes(node):
            yield from literals(child)


@functools.cache
def trees():
    return {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(
            path.read_text(encoding="utf-8")
        )
        for path in sorted(PACKAGE.rglob("*.py"))
    }


@functools.cache
def messages():
    """Phrases, but no formulas, HTML, style sheets or patterns."""
    return [
        Message(module, line, text)
        for module, tree in trees().items()
        for line, text in literals(tree)
        if " " in text and not re.search(r"\([tm]\) =|^An offspring falls|−|<\w|;\n|\\|\(\?", text)
    ]


@functools.cache
def imported_by(module):
    """The modules whose code a call into this one may run."""
    reached, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name in trees() and name not in reached:
            reached.add(name)
            waiting += direct_imports(name)
    return reached


@functools.cache
def direct_imports(module):
    nodes = [node for node in ast.walk(trees()[module]) if isinstance(node, ast.ImportFrom)]
    names = [node.module for node in nodes]
    names += [f"{node.module}.{alias.name}" for node in nodes for alias in node.names]
    if module == "hawkes_infer.results.result":  # whose methods are those of its subclasses
        names += [hi.Fit.__module__, hi.Posterior.__module__]
    return [*names, *(f"{name}.__init__" for name in names)]


@functools.cache
def public():
    """Pairs of a name and what a user can call by it: functions, classes and their methods."""
    pairs = [(name, getattr(hi, name)) for name in hi.__all__]
    for _, module in [pair for pair in pairs if inspect.ismodule(pair[1])]:
        names = getattr(module, "__all__", vars(module))
        pairs += [(name, getattr(module, name)) for name in names if not name.startswith("_")]
    for _, kind in [pair for pair in pairs if inspect.isclass(pair[1])]:
        pairs += [pair for pair in inspect.getmembers(kind) if not pair[0].startswith("_")]
    return [
        (name, target)
        for name, target in pairs
        if callable(target) and getattr(target, "__module__", "").startswith("hawkes_infer")
    ]


@functools.cache
def arguments(target):
    is_error = inspect.isclass(target) and issubclass(target, Exception)
    return set() if is_error else set(inspect.signature(target).parameters)


def within_reach(target, message):
    """The call may have printed the message, or made its input, or the message names it."""
    is_input = target.__module__.split(".")[1] in ("data", "model", "io")
    is_named = re.search(rf"\b{target.__name__}\b", message.text)
    return is_input or is_named or message.module in imported_by(target.__module__)


def takes(target, value):
    """Whether the value is documented there, or is one that the code behind it compares with."""
    return f'"{value}"' in (inspect.getdoc(target) or "") or any(
        value in constants(module) for module in imported_by(target.__module__)
    )


@functools.cache
def constants(module):
    return {text for _, text in literals(trees()[module])}


def faults_of(message):
    text = re.sub(rf"{FLAG} \S+=\S*|as in \w+=\S+", "", message.text)  # a flag's own NAME=VALUE
    for function, inside in re.findall(CALL, text):
        if (
            re.fullmatch(r"[\d,]+|[A-Z,]+|\{\}", inside) or function == "super"
        ):  # such as carma(2,1)
            continue
        targets = [target for name, target in public() if name == function]
        if not targets:
            if not is_foreign(function):
                yield f"there is no {function}()"
            text = text.replace(f"{function}({inside})", "")
            continue
        for keyword, _ in re.findall(KEYWORD, re.sub(CALL, "", inside)):
            if not any(keyword in arguments(target) for target in targets):
                yield f"{function}() takes no {keyword}="
    for keyword, value in re.findall(KEYWORD, text):
        targets = [target for _, target in public() if keyword in arguments(target)]
        targets = [target for target in targets if within_reach(target, message)]
        if not targets:
            yield f"nothing that leads here takes {keyword}="
        elif value and not any(takes(target, value) for target in targets):
            yield f"{keyword}= takes no '{value}'"
    for name in re.findall(r"\b(?:[Rr]aise|[Ll]ower|[Uu]se|with|[Ss]et) ([a-z]+_[a-z_]+)\b", text):
        is_public = any(name == known or name in arguments(target) for known, target in public())
        if not (is_public or is_foreign(name)):
            yield f"there is no {name}"
    for flag in re.findall(FLAG, message.text):
        if flag != "--version" and not any(flag in flags for flags in COMMANDS.values()):
            yield f"no command has {flag}"
    for flag, value in re.findall(rf"\(({FLAG}) ([^\s,()]+)\)", message.text):
        options = [flags[flag] for flags in COMMANDS.values() if flag in flags]
        if options and all(option.is_flag for option in options):
            yield f"{flag} takes no value"
        elif options and re.fullmatch("[a-z-]+", value) and not is_offered(value, options):
            yield f"the help of {flag} does not offer {value}"


def is_offered(value, options):
    return any(re.search(rf"\b{value}\b", option.help) for option in options)


def is_foreign(name):
    """Messages also name the libraries that users bring their data and priors from."""
    homes = [pd, pd.DataFrame, pd.Timedelta, stats]
    if any(hasattr(home, name) for home in homes):
        return True
    pymc = importlib.import_module("pymc")
    return any(hasattr(home, name) for home in (pymc, pymc.Normal, pymc.math))


@pytest.mark.long
def test_every_argument_value_function_and_flag_in_a_message_exists():
    assert len(messages()) > 1000
    faults = [
        f"{message.module}:{message.line}: {fault}"
        for message in messages()
        for fault in faults_of(message)
    ]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("set time_zone= first", "nothing that leads here takes time_zone="),
        ("set lipschitz= first", "nothing that leads here takes lipschitz="),
        ("set absent='nought' first", "absent= takes no 'nought'"),
        ("try events.unmerge() first", "there is no unmerge()"),
        ("try events.jitter(sigma=1)", "jitter() takes no sigma="),
        ("so raise most_draws", "there is no most_draws"),
        ("name it (--zone)", "no command has --zone"),
        ("set it (--method ogatta)", "the help of --method does not offer ogatta"),
        ("set it (--jitter 2)", "--jitter takes no value"),
    ],
)
def test_wrong_advice_would_be_found(text, fault):
    assert fault in faults_of(Message("hawkes_infer.io.event_reader", 1, text))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_names_only_its_flags_or_says_whose_they_are(command):
    """Any message may reach any command, as a saved result carries its notes."""
    invocation = Invocation(command, flags_of(PROGRAM))
    for message in messages():
        added = directions(message.text, invocation)
        elsewhere = set()
        for flags, other in re.findall(r"For (--.*?), use hawkes-infer (\w+)\.", added):
            assert set(re.findall(FLAG, flags)) <= COMMANDS[other].keys()
            elsewhere |= set(re.findall(FLAG, flags))
        named = set(re.findall(FLAG, f"{message.text} {added}")) - {"--version"}
        assert named - COMMANDS[command].keys() == elsewhere, message
        if not named:  # then each argument is given a flag, or is said to be Python's
            for keyword, _ in re.findall(
                KEYWORD, re.sub(rf"{CALL}|'.*?'| \(\S+\)", "", message.text)
            ):
                assert re.search(keyword.replace("_", "[_-]"), added), message


@pytest.mark.parametrize(
    ("command", "text", "added"),
    [
        ("fit", "Raise draws and tune.", "In this command, draws is --draws and tune is --tune."),
        ("forecast", "Raise draws and tune.", "For --draws and --tune, use hawkes-infer fit."),
        (
            "forecast",
            "use uncertainty=False",
            "In this command, uncertainty=False is --no-uncertainty.",
        ),
        (
            "forecast",
            "with events.merge_ties() (--merge-\n  ties)",
            "For --merge-ties, use hawkes-infer fit.",
        ),
        ("fit", "pass jitter(width=...)", "In this command, jitter(width=...) is --jitter-width."),
        (
            "fit",
            "Raise max_events, or fit each with fit_many",
            "For max_events and fit_many, use Python.",
        ),
        ("fit", "Drawn by NUTS (sampler='nuts'); none diverged", ""),
        ("fit", "Use sampler='nuts'.", "In this command, sampler='nuts' is --sampler nuts."),
        ("fit", "name it with time= (--time)", ""),
        ("fit", "--keep takes COLUMN=VALUE, as in type=earthquake; got 'a'", ""),
        ("simulate", "--param decay=a: expected decay=NUMBER, or a list as decay=6,9", ""),
        (
            "fit",
            "in/year=2020/a.csv has depth(km), 'kind=x' and event_id; it may raise the ratio",
            "",
        ),
        ("fit", "PowerLaw(p=0.5) and sumexp(3) did not converge", ""),
    ],
)
def test_directions(command, text, added):
    assert directions(text, Invocation(command, flags_of(PROGRAM))) == added


def test_a_flag_is_printed_on_one_line(capsys):
    say("- Keep one event (--merge-\n  ties).")
    assert capsys.readouterr().out == "- Keep one event\n  (--merge-ties).\n"
