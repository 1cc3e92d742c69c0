"""`splitplot effects`."""

import click

from splitplot.cli.command import StrictCommand, check_order, specified
from splitplot.cli.output import Output, output_options
from splitplot.specifications.effects import EffectsSpec


@click.command("effects", cls=StrictCommand, short_help="Estimate effects from the randomization alone, with no model.")
@click.argument("data")
@click.argument("formula", required=False)
@specified("options", EffectsSpec)
@output_options
def effects_command(data: str, formula: str | None, options: EffectsSpec, output: Output) -> None:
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

    output.show(run_effects(formula, data, options))
