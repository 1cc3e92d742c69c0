"""Describes a public call's options in its docstring, in the words of their specification."""

import inspect
import re
import textwrap
from collections.abc import Callable

from splitplot.display.keywords import Public
from splitplot.specifications.option import Option, Specification, options_of


def with_options(kind: type[Specification]) -> Callable[[Public], Public]:
    """Adds to the Args each option that the call takes and that is not described there."""

    def decorate(call: Public) -> Public:
        if call.__doc__:  # python -OO drops them
            doc, takes = inspect.cleandoc(call.__doc__), inspect.signature(call).parameters
            is_open = any(each.kind is each.VAR_KEYWORD for each in takes.values())
            lines = [
                textwrap.fill(f"{name}: {_described(option)}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
                for name, option in options_of(kind).items()
                if (is_open or name in takes) and f"\n    {name}:" not in doc
            ]
            call.__doc__ = re.sub(r"(?m)^Args:(\n .*)*", lambda args: "\n".join([args[0], *lines]), doc)
        return call

    return decorate


def _described(option: Option) -> str:
    if not option.repeats:
        return option.described
    if "=" not in option.form:
        return f"{option.described} One, or a list."
    return f'{option.described} Text of the form "{option.form}", or a list of such texts.'
