"""`splitplot power`."""

from typing import Any

import click

from splitplot.api.design import Design
from splitplot.cli.common import design_options, json_option, print_result, restrictions_from
from splitplot.cli.reporting import Output, report_options


@click.command("power", short_help="Size an experiment: precision, power and replication.")
@click.argument("units")
@design_options
@click.option("--variance", multiple=True, metavar="UNIT=V", help="A unit's variance component.")
@click.option("--variances-from", metavar="FILE.json", help="Take them from `splitplot analyze --json`.")
@click.option("--correlation", multiple=True, metavar="UNIT=R", help="Or the correlation within each larger unit,")
@click.option("--total-variance", type=float, metavar="V", help="with the variance of one smallest unit.")
@click.option("--difference", type=float, metavar="D", help="The smallest difference that matters.")
@click.option("--alpha", type=float, default=0.05, show_default=True, help="The tests' level.")
@click.option("--target", type=float, default=0.8, show_default=True, help="The power wanted.")
@click.option("--term", multiple=True, metavar="TERM", help="Only the comparisons of this term.")
@click.option("--means", multiple=True, metavar="TERM=M1,M2", help="True means, for the power of the F test.")
@click.option("--vary", multiple=True, metavar="UNIT", help="Find the least number of these units.")
@click.option("--cost", multiple=True, metavar="UNIT=C", help="The cost of one such unit.")
@click.option("--budget", type=float, metavar="B", help="Find the best numbers of units for this total cost.")
@click.option("--versus", metavar="UNITS", help="A second layout's units, to show beside the first.")
@click.option("--versus-treatment", multiple=True, metavar="NAME=LEVELS@UNIT", help="A treatment that differs there.")
@json_option
@report_options
def power_command(
    units: str,
    treatments: tuple[str, ...],
    versus: str | None,
    versus_treatment: tuple[str, ...],
    as_json: bool,
    output: Output,
    **options: Any,
) -> None:
    """Show what an experiment on UNITS can detect.

    \b
    Example:
      splitplot power "pen(8)/calf(10)" -t hay=2@pen -t cake=2@calf \\
          --variance pen=0.3 --variance calf=0.7 --difference 1 --vary pen
    """
    restrictions = restrictions_from(options)
    design, other = Design(units, treatments, **restrictions), None
    if versus or versus_treatment:
        changed = {text.partition("=")[0].strip(): text for text in (*treatments, *versus_treatment)}
        other = Design(versus or units, list(changed.values()), **restrictions)
    result = design.power(versus=other, **options)
    output.write(result)
    print_result(result, as_json=as_json)
