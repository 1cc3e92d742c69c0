"""Makes a command's flags from its specification."""

from collections.abc import Callable, Container
from functools import wraps
from typing import Any

import click

from splitplot.specifications.option import Option, Specification, options_of

Command = Callable[..., None]


def specified(parameter: str, kind: type[Specification], without: Container[str] = ()) -> Callable[[Command], Command]:
    """Gives the command a flag for each option, and hands it their values as one record."""
    options = {name: option for name, option in options_of(kind).items() if name not in without}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_record(**values: Any) -> None:
            own = {name: values.pop(name) for name in options}
            command(**values, **{parameter: kind(**own)})

        flagged: Command = with_record
        for name, option in reversed(options.items()):
            flagged = _flag(name, option)(flagged)
        return flagged

    return decorate


def _flag(name: str, option: Option) -> Callable[[Command], Command]:
    spellings = option.spellings or (f"--{name.replace('_', '-')}",)
    if option.kind is bool:
        return click.option(*spellings, name, is_flag=True, help=option.meaning)
    return click.option(
        *spellings,
        name,
        type=click.Choice(option.choices) if option.choices else option.kind,
        multiple=option.repeats,
        default=() if option.repeats else option.default,
        show_default=option.default is not None,
        metavar=option.form or "NAME",
        help=option.described + " Repeatable." * option.repeats,
    )
