"""Who is asking, the command, Python or the page, so that a message names an option as its reader would write it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from splitplot.display.words import shell_word
from splitplot.labelled import as_named

Caller = Literal["python", "command", "page"]
MARK_START, MARK_END = "\ue000", "\ue001"
_caller: ContextVar[Caller] = ContextVar("caller", default="python")


def caller() -> Caller:
    return _caller.get()


@contextmanager
def called_from(who: Caller) -> Iterator[None]:
    token = _caller.set(who)
    try:
        yield
    finally:
        _caller.reset(token)


def either(in_command: str, in_python: str) -> str:
    """For what is an option of the command, but no keyword in Python."""
    return in_command if caller() != "python" else in_python


def flag(name: str, value: object = None) -> str:
    """`--ss-type 2` or `ss_type=2`. With no value it is only named, and with a list it is repeated."""
    value = _named(value)
    if caller() == "python":
        typed = json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else value
        return f"{name.replace('-', '_')}={'' if value is None else typed}"
    if caller() == "page":
        return _marked(name.replace("-", "_"), value)
    word = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return word
    # An ellipsis stands for what the reader is to fill in.
    values = map(str, value if isinstance(value, list) else [value])
    return " ".join(f"{word} {text if text.endswith('…') else shell_word(text)}" for text in values)


def flags(**values: object) -> str:
    return either(" ", ", ").join(flag(name, value) for name, value in values.items())


def command(name: str, **values: object) -> str:
    """`splitplot effects --fisher` or `sp.effects(…, fisher=True)`, in backticks."""
    if caller() == "page":
        return " with ".join(filter(None, [_marked("command", name), flags(**values)]))
    if not values:
        return either(f"`splitplot {name}`", f"`sp.{name}`")
    return either(f"`splitplot {name} {flags(**values)}`", f"`sp.{name}(…, {flags(**values)})`")


def for_name(option: str, name: str) -> str:
    """One NAME of an option that takes NAME=VALUE."""
    name = as_named(name)
    return either(f"{flag(option)} {name}", f"{name} in {flag(option)}")


def as_json() -> str:
    return "the JSON" if caller() == "page" else either("--json", "to_dict()")


def _marked(name: str, value: object) -> str:
    """The page draws this as a button, which goes to the option's control or sets it."""
    return f"{MARK_START}{json.dumps([name, value], default=str, separators=(',', ':'))}{MARK_END}"


def _named(value: object) -> object:
    if isinstance(value, list):
        return [_named(item) for item in value]
    return as_named(value) if isinstance(value, str) else value
