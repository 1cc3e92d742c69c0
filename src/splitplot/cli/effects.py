"""`splitplot effects`."""

import click

from splitplot.cli.command import StrictCommand
from splitplot.cli.common import check_order, json_option, print_result
from splitplot.cli.flags import specified
from splitplot.cli.reporting import Output, report_options
from splitplot.specifications.effects import EffectsSpec


@click.command("effects", cls=StrictCommand, short_help="Estimate effects from the randomization alone, with no model.")
@click.argument("data")
@click.argument("formula", required=False)
@specified("options", EffectsSpec)
@json_option
@report_options
def effects_command(data: str, formula: str | None, options: EffectsSpec, as_json: bool, output: Output) -> None:
    """Estimate the effects in DATA from how the treatments were assigned.

    In FORMULA, num(x) and cat(x) are covariates, Error() names the blocks, clusters or whole plots,
    and all else is a treatment.

    \b
    Example:
      splitplot example clinical --out clinical.csv
      splitplot effects clinical.csv "response ~ drug_a*drug_b + num(age) + Error(stage)" --fisher
    """
    check_order(data, formula)
    from splitplot.workflows.effects.run import run_effects

    result = run_effects(formula, data, options)
    output.write(result)
    print_result(result, as_json=as_json)
