"""`splitplot`, and how it ends when something is refused or interrupted."""

import os
import sys
from collections import UserDict
from importlib import import_module
from typing import Any

import click

from splitplot.cli import process
from splitplot.cli.interrupts import INTERRUPTED, ignore_from_now_on, while_working
from splitplot.cli.streams import checked_output
from splitplot.display.caller import called_from
from splitplot.display.wrapping import wrapped
from splitplot.errors import SplitplotError


def _fitted(message: str) -> str:
    """Wrapped for a person at a terminal, and left on one line for a log or a program."""
    prose, *rest = message.split("\n")
    return "\n".join([wrapped(prose, "Error: ")[7:], *rest]) if sys.stderr.isatty() else message


class _Commands(UserDict[str, Any]):
    """Each is loaded from the module of its name when it is asked for, since its options take time to build."""

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(name) or getattr(import_module(f"splitplot.cli.{name}"), f"{name}_command")


class _Program(click.Group):
    def __call__(self, *args: Any, **options: Any) -> Any:
        is_whole_process = not args and not options
        if is_whole_process:
            process.prepare()
        try:
            try:
                with checked_output():
                    # On Windows click would take `n*p` for a pattern of file names, and `%a%` for a variable.
                    return self.main(*args, **{"windows_expand_args": False, **options})
            finally:
                if is_whole_process:
                    ignore_from_now_on()
                    process.finish()
        except KeyboardInterrupt:
            raise SystemExit(INTERRUPTED) from None

    def make_context(self, *args: Any, **options: Any) -> click.Context:
        try:
            return super().make_context(*args, **options)
        except KeyboardInterrupt:
            raise click.exceptions.Exit(INTERRUPTED) from None

    def invoke(self, ctx: click.Context) -> Any:
        os.environ.pop("MPLBACKEND", None)  # a notebook passes on its own, which may not be installed here
        try:
            with while_working(), called_from("command"):
                return super().invoke(ctx)
        except KeyboardInterrupt:
            raise click.exceptions.Exit(INTERRUPTED) from None
        except SplitplotError as error:
            raise click.ClickException(_fitted(str(error))) from None
        except MemoryError:
            raise click.ClickException(
                "This analysis needs more memory than is free. Leave out high interactions, or move factors "
                "with many levels into Error()."
            ) from None


@click.group(
    cls=_Program,
    commands=_Commands(dict.fromkeys(["app", "analyze", "suggest", "effects", "plan", "power", "simulate", "example"])),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="splitplot", message="%(package)s %(version)s")
def main() -> None:
    """Plan and analyse experiments that have units inside units.

    \b
    Examples:
      splitplot example alfalfa
      splitplot example alfalfa --out alfalfa.csv
      splitplot analyze alfalfa.csv "yield ~ variety*date + Error(field/variety)" --means date
    """
