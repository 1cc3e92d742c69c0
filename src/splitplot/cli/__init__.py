"""The command: one thin module for each subcommand."""

from splitplot.cli.program import main

__all__ = ["main"]
