"""Who is asking, the command, Python or the page, so that a message names an option as its reader would write it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from splitplot.display.cures import Cure, marked
from splitplot.display.words import shell_word
from splitplot.labelled import as_named

Caller = Literal["python", "command", "page"]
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
    """`--ss-type 2` or `ss_type=2`. With no value it is only named, and with a list it is repeated.

    The page makes it a button that sets the value, so one that is only an illustration needs `example`.
    """
    value = _named(value)
    if caller() == "python":
        typed = json.dumps(value, ensure_ascii=False) if isinstance(value, str | list) else value
        return f"{name.replace('-', '_')}={'' if value is None else typed}"
    if caller() == "page":
        name = name.replace("-", "_")
        return str(
            Cure("", opens=name, is_inline=True) if value is None else Cure("", added={name: value}, is_inline=True)
        )
    word = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return word
    # An ellipsis stands for what the reader is to fill in.
    values = map(str, value if isinstance(value, list) else [value])
    return " ".join(f"{word} {text if text.endswith('…') else shell_word(text)}" for text in values)


def example(name: str, value: object) -> str:
    """An option with a pattern or a made-up value. The page opens its control."""
    return flag(name, None if caller() == "page" else value)


def unwanted(name: str, value: object = None) -> str:
    """An option that the reader is told to leave out. The page has a button that does so."""
    cure = Cure("", options={name: None}) if value is None else Cure("", removed={name: value})
    return flag(name, value) + advice("", "", cure)


def advice(typed: str, on_page: str = "", *cures: Cure | None) -> str:
    """The part of a message that says what to type. The page has other words, if it needs any, and the cures."""
    return on_page + "".join(str(cure) for cure in cures if cure) if caller() == "page" else typed


def formula_offer(lead: str, formula: str, words: str) -> str:
    """`lead`, and then a formula on a line of its own. The page has only a button, with these `words`."""
    return advice(f"{lead}\n{formula}", "", Cure(words, formula=formula))


def as_message(cell: str) -> str:
    """For a table's cell that holds a message, and no datum, so that the page words it as one."""
    return cell + advice("", marked({}))


def flags(**values: object) -> str:
    return either(" ", ", ").join(flag(name, value) for name, value in values.items())


def command(name: str, **values: object) -> str:
    """`splitplot effects --fisher` or `sp.effects(…, fisher=True)`, in backticks."""
    if caller() == "page":
        is_task = name in ("analyze", "effects")
        place = Cure("", opens="design" if name == "suggest" else "plan", is_inline=True)
        return str(Cure("", options=values, task=name, is_inline=True) if is_task else place)
    if not values:
        return either(f"`splitplot {name}`", f"`sp.{name}`")
    return either(f"`splitplot {name} {flags(**values)}`", f"`sp.{name}(…, {flags(**values)})`")


def for_name(option: str, name: str) -> str:
    """One NAME of an option that takes NAME=VALUE."""
    name = as_named(name)
    return either(f"{flag(option)} {name}", f"{name} in {flag(option)}")


def as_json() -> str:
    return "the JSON" if caller() == "page" else either("--json", "to_dict()")


def _named(value: object) -> object:
    if isinstance(value, list):
        return [_named(item) for item in value]
    return as_named(value) if isinstance(value, str) else value
