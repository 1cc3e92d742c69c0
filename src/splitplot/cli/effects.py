"""`splitplot effects`."""

from typing import Any

import click

from splitplot.api.effects import ESTIMATORS, effects
from splitplot.api.estimating.result import SHOW
from splitplot.cli.common import (
    check_order,
    json_option,
    level_option,
    means_options,
    print_result,
    reading_options,
    selection_options,
    success_option,
)
from splitplot.cli.reporting import Output, report_options
from splitplot.randomization.adjustment import ADJUSTMENTS


@click.command("effects", short_help="Estimate effects from the randomization alone, with no model.")
@click.argument("data")
@click.argument("formula", required=False)
@click.option(
    "--adjustment",
    type=click.Choice(ADJUSTMENTS),
    default="auto",
    metavar="NAME",
    help="For covariates: auto, none, by-arm, common, joint, by-block.",
)
@click.option(
    "--estimator",
    type=click.Choice(ESTIMATORS),
    default="hajek",
    metavar="NAME",
    help="For whole plots of unequal size: hajek, horvitz-thompson.",
)
@click.option("--large-sample", is_flag=True, help="Normal and chi-square quantiles, with no corrections.")
@means_options
@click.option("--joint", multiple=True, metavar="TERMS", help='A joint test and confidence region: "a + b".')
@click.option("--fisher", is_flag=True, help="Add randomization tests.")
@click.option("--draws", type=int, metavar="N", help="Their number of draws, if not all can be listed.")
@click.option("--seed", type=int, metavar="N", help="Their seed.  [default: 0]")
@click.option("--in-order", multiple=True, metavar="FACTOR", help="A factor, such as time, that was not randomized.")
@success_option
@selection_options
@click.option("--show", multiple=True, type=click.Choice(SHOW), metavar="TABLE", help="side-by-side: all adjustments.")
@click.option("--known-design", is_flag=True, help="You vouch for the formula's units, so no other is looked for.")
@level_option
@json_option
@report_options
@reading_options
def effects_command(data: str, formula: str | None, as_json: bool, output: Output, **options: Any) -> None:
    """Estimate the effects in DATA from how the treatments were assigned.

    In FORMULA, num(x) and cat(x) are covariates, Error() names the blocks, clusters or whole plots,
    and all else is a treatment.

    \b
    Example:
      splitplot example clinical --out clinical.csv
      splitplot effects clinical.csv "response ~ drug_a*drug_b + num(age) + Error(stage)" --fisher
    """
    check_order(data, formula)
    result = effects(formula, data, **options)
    output.write(result)
    print_result(result, as_json=as_json)
