"""What every subcommand has: flags that are made from its specification, and checks of its arguments."""

import os
from collections import Counter
from collections.abc import Callable, Container
from functools import wraps
from typing import Any

import click

from splitplot.cli.process import spare_numpys_tools
from splitplot.specifications.option import Option, Specification, options_of

Command = Callable[..., None]


class StrictCommand(click.Command):
    """Refuses an option that takes one value when it is given twice. click would keep the last, and say nothing."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter([] if ctx.resilient_parsing else given).items():  # as while a shell completes
            if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                times = "twice" if count == 2 else f"{count} times"
                raise click.UsageError(f"{option.opts[-1]} takes one value, and is given {times}. Give it once.", ctx)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        spare_numpys_tools()
        return super().invoke(ctx)


def specified(parameter: str, kind: type[Specification], without: Container[str] = ()) -> Callable[[Command], Command]:
    """Gives the command a flag for each option, and hands it their values as one record."""
    options = {name: option for name, option in options_of(kind).items() if name not in without}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_record(**values: Any) -> None:
            record = kind(**{name: values.pop(name) for name in options})
            command(**values, **{parameter: record})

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


def check_order(data: str, formula: str | None) -> None:
    if "~" in data and "~" not in (formula or "") and not os.path.exists(os.path.expanduser(data)):
        raise click.UsageError(f'The file comes first, then the formula: {formula or "FILE"} "{data}"')
