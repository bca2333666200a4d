"""Say where the advice in a message can be followed.

The library's messages name Python's arguments and the flags of any command, and a saved result
carries them from one command to another. So a command adds to each message which of its flags are
meant, which belong to another command, and what only Python can do. The message itself is never
changed, as it may hold the user's text.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import typer

import hawkes_infer as hi
from hawkes_infer.support.text.plain import listing

_REFITS = "fit"  # the command whose flags stand for the arguments that a saved result names

_FLAG = r"(?<![\w-])--[a-z]+(?:-[a-z]+)*"
_KEYWORD = r"(?<![\w/-])(?P<keyword>[a-z][a-z_]+)=(?P<value>'[^']*'|\w+(?:\.\d+)?)?"
# The first four match no advice: a quotation, a flag with its value, an order, a stated setting.
_MENTION = re.compile(
    r"(?<!\w)'[^']*'"
    rf"|{_FLAG}(?: \S+=\S*)?"
    r"|\w+\([\d,]+\)"
    r"|(?<= )\(\w+=[^ )]+\)"
    r"|\b(?P<function>[A-Za-z]\w{2,})\((?P<arguments>(?:[^()]|\([^()]*\))*)\)"
    rf"|{_KEYWORD}"
    r"|\b(?:[Rr]aise|[Ll]ower) (?P<raised>[a-z_]+)(?: (?:and|or) (?P<also>[a-z_]+))?"
    r"|(?<![\w/.])(?P<name>[a-z]+(?:_[a-z]+)+)\b"
)


class Flag(NamedTuple):
    """`opposite` is a switch's flag for False."""

    is_switch: bool
    opposite: str | None


class Invocation(NamedTuple):
    """The running command, the flags of every command, and the values that this one was given."""

    command: str
    flags: Mapping[str, Mapping[str, Flag]]
    given: frozenset[str] = frozenset()


class Mention(NamedTuple):
    """Something of Python's that a message names, and the names that its flag might have."""

    words: str
    names: tuple[str, ...]
    value: str | None = None
    is_certain: bool = True  # otherwise it may be an ordinary word, or a column's name


_invocation: ContextVar[Invocation | None] = ContextVar("invocation", default=None)


@contextmanager
def advising(context: typer.Context) -> Iterator[None]:
    """Meanwhile the command's errors, warnings and notes get their directions."""
    given = frozenset(value for value in context.params.values() if isinstance(value, str))
    flags = flags_of(context.find_root().command)
    token = _invocation.set(Invocation(str(context.command.name), flags, given))
    show = warnings.showwarning

    def show_with_directions(message: Warning | str, *details: Any, **more: Any) -> None:
        show(with_directions(str(message)), *details, **more)

    warnings.showwarning = show_with_directions
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise ValueError(with_directions(str(error))) from error
    finally:
        warnings.showwarning = show
        _invocation.reset(token)


def flags_of(program: Any) -> dict[str, dict[str, Flag]]:
    """By command, from the group of commands that Typer builds."""
    return {
        name: {
            flag: Flag(getattr(option, "is_flag", False), next(iter(option.secondary_opts), None))
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
        }
        for name, command in program.commands.items()
    }


def with_directions(message: str) -> str:
    added = directions(message)
    return f"{message.removesuffix('.')}. {added}" if added else message


def directions(message: str, invocation: Invocation | None = None) -> str:
    """Sentences to follow the message; none if the running command can take it as it stands."""
    invocation = invocation or _invocation.get()
    if invocation is None:
        return ""
    text = " ".join(re.sub(r"(?<=[a-z]-)\n\s*", "", message).split())  # it may have been wrapped
    flags, named = invocation.flags[invocation.command], re.findall(_FLAG, text)
    foreign = [flag for flag in named if flag not in flags]
    here, in_python = {}, []
    for mention in _mentions(text, invocation.given):
        spellings = ["--" + name.replace("_", "-") for name in mention.names]
        if set(spellings) & set(named):
            continue
        if flag := next((flag for flag in spellings if flag in flags), None):
            here[mention.words] = _as_typed(flag, flags[flag], mention.value)
        elif flag := next((flag for flag in spellings if flag in invocation.flags[_REFITS]), None):
            foreign.append(flag)
        elif mention.is_certain:
            in_python.append(mention.words)
    sentences = []
    if here:
        pairs = [f"{words} is {flag}" for words, flag in here.items()]
        sentences.append(f"In this command, {_all_of(pairs)}.")
    for command, offered in invocation.flags.items():
        if covered := [flag for flag in foreign if flag in offered]:
            sentences.append(f"For {_all_of(covered)}, use hawkes-infer {command}.")
            foreign = [flag for flag in foreign if flag not in offered]
    if in_python:
        sentences.append(f"For {_all_of(in_python)}, use Python.")
    return " ".join(sentences)


def _all_of(items: list[str]) -> str:
    return listing(dict.fromkeys(items), len(items))


def _mentions(text: str, given: frozenset[str]) -> Iterator[Mention]:
    """Those for which the message gives no flag, as it does in "min_mark= (--min-mark)"."""
    for match in _MENTION.finditer(text):
        if re.match(r"(?:(?!, or |[;.] ).)*?\(--", text[match.end() :]):
            continue
        if match["function"]:
            is_method = text[: match.start()].endswith(".")
            yield from _call(match["function"], match["arguments"], is_method)
        elif match["keyword"]:
            # A value that the user chose is the cause of the complaint, and not its remedy.
            # A complaint that opens with a flag shows what that flag takes, as in --keep A=B.
            if (match["value"] or "").strip("'") not in given and not text.startswith("--"):
                words = f"{match['keyword']}={match['value'] or ''}"
                yield Mention(words, (match["keyword"],), match["value"])
        elif match["raised"]:
            for word in filter(None, match.group("raised", "also")):
                yield Mention(word, (word,), is_certain="_" in word)
        elif match["name"]:
            yield Mention(match["name"], (match["name"],), is_certain=match["name"] in dir(hi))


def _call(function: str, arguments: str, is_method: bool) -> Iterator[Mention]:
    if function[0].isupper() and "..." not in arguments:  # this describes a part of the model
        return
    keywords = dict(re.findall(_KEYWORD, arguments))
    if not (is_method or keywords or not arguments or function in dir(hi)):
        return  # a formula, or a heading such as depth(km)
    names = (*(f"{function}_{keyword}" for keyword in keywords), *keywords, function)
    value = next(iter(keywords.values()), None) or None
    yield Mention(f"{function}({arguments})", names, value)


def _as_typed(name: str, flag: Flag, value: str | None) -> str:
    if value == "False":
        return flag.opposite or f"no {name}"
    if flag.is_switch or value in (None, "True"):
        return name
    return f"{name} {value}".replace("'", "")
