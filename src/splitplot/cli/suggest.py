"""`splitplot suggest`."""

import click

from splitplot.cli.command import StrictCommand, specified
from splitplot.cli.output import json_option, print_result
from splitplot.specifications.suggest import SuggestSpec


@click.command("suggest", cls=StrictCommand, short_help="List the layouts that a table allows, each with its formula.")
@click.argument("data")
@specified("options", SuggestSpec)
@json_option
def suggest_command(data: str, options: SuggestSpec, as_json: bool) -> None:
    """Find the likely role of each column in DATA, and list the layouts that the data allow.

    Data cannot prove how the treatments were randomized, so each layout comes with a question.
    Take the first to which your answer is yes, and give its formula to `splitplot analyze`.

    \b
    Example:
      splitplot example alfalfa --out alfalfa.csv
      splitplot suggest alfalfa.csv --response yield --treatment variety --treatment date
    """
    from splitplot.workflows.suggest.run import run_suggest

    print_result(run_suggest(data, options), as_json=as_json)
