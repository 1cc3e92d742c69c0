"""The class of every subcommand."""

from collections import Counter

import click


class StrictCommand(click.Command):
    """Refuses an option that takes one value when it is given twice. click would keep the last, and say nothing."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter([] if ctx.resilient_parsing else given).items():  # as while a shell completes
            if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                times = "twice" if count == 2 else f"{count} times"
                raise click.UsageError(f"{option.opts[-1]} takes one value, and is given {times}. Give it once.", ctx)
        return super().parse_args(ctx, args)
