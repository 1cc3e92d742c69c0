"""The command, and the Python, that repeat what the page did."""

import json
from collections.abc import Mapping
from typing import Any

from splitplot.display.words import shell_word
from splitplot.specifications.option import Specification, options_of

FileNames = Mapping[str, str | tuple[str, ...]]


def _given(options: Specification, names: FileNames) -> dict[str, Any]:
    """`names` are those of the files that were uploaded, by option."""
    values = {name: names.get(name, getattr(options, name)) for name in options_of(type(options))}
    return {name: value for name, value in values.items() if value not in (options_of(type(options))[name].default, ())}


def as_command(command: str, arguments: list[str], specs: list[Specification], names: FileNames) -> str:
    words = ["splitplot", command, *(f"./{text}" if text.startswith("-") else text for text in arguments)]
    for options in specs:
        for name, value in _given(options, names).items():
            spelling = (options_of(type(options))[name].spellings or [_spelling(name)])[0]
            for each in value if isinstance(value, tuple) else [value]:
                words += [spelling] if each is True else [spelling, str(each)]
    return " ".join(map(shell_word, words))


def with_output(command: str, file: str) -> str:
    return " ".join([command, _spelling("out"), shell_word(file)])


def _spelling(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def as_call(call: str, arguments: list[str], options: Specification, names: FileNames) -> str:
    keywords = (f"{name}={_literal(value)}" for name, value in _given(options, names).items())
    return f"{call}({', '.join([*map(_literal, arguments), *keywords])})"


def as_python(*lines: str) -> str:
    return "\n".join(["import splitplot as sp", "", *lines])


def _literal(value: Any) -> str:
    if isinstance(value, tuple):
        return _literal(value[0]) if len(value) == 1 else f"[{', '.join(map(_literal, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
