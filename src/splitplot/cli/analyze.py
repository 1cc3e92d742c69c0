"""`splitplot analyze`."""

from typing import Any

import click

from splitplot.api.analyze import run
from splitplot.api.fitting.fit import SHOW
from splitplot.cli.common import (
    check_order,
    json_option,
    level_option,
    means_options,
    print_result,
    reading_options,
    selection_options,
    success_option,
    worker_options,
)
from splitplot.cli.reporting import Output, report_options
from splitplot.models.choice import DDF, ESTIMATORS, METHODS
from splitplot.models.counts.families import FAMILIES


@click.command("analyze", short_help="Analyse an experiment: tests, means and comparisons.")
@click.argument("data")
@click.argument("formula", required=False)
@means_options
@selection_options
@worker_options
@click.option("--family", type=click.Choice(FAMILIES), metavar="NAME", help="gaussian; binomial or poisson for counts.")
@success_option
@click.option("--at", multiple=True, metavar="NAME=V1,V2", help="Means at these values of a num() term.")
@click.option("--method", type=click.Choice(METHODS), default="auto", metavar="NAME", help=", ".join(METHODS))
@click.option("--estimator", type=click.Choice(ESTIMATORS), default="gls", metavar="NAME", help=", ".join(ESTIMATORS))
@click.option("--ddf", type=click.Choice(DDF), metavar="NAME", help=f"Denominator df: {', '.join(DDF)}")
@click.option("--ss-type", type=click.Choice([3, 2, 1]), help="The type of tests.  [default: 3]")
@click.option(
    "--variance-ratio", multiple=True, metavar="UNIT=R", help="A known ratio of a unit's variance to the residual's."
)
@click.option("--show", multiple=True, type=click.Choice(SHOW), metavar="TABLE", help=f"Also: {', '.join(SHOW)}")
@click.option("--known-design", is_flag=True, help="You vouch for the formula's units, so no other is looked for.")
@level_option
@json_option
@report_options
@reading_options
def analyze_command(data: str, formula: str | None, as_json: bool, output: Output, **options: Any) -> None:
    """Analyse the experiment in DATA, a CSV file, a workbook or Parquet (- reads standard input).

    FORMULA is "response ~ treatments + Error(units)". Every name is a factor, and num(x) is a
    number. a*b crosses two factors, and block/a names the plots that a's levels went to within
    each block. An xlsx field book from `splitplot plan` needs no formula.

    \b
    Example:
      splitplot example alfalfa --out alfalfa.csv
      splitplot analyze alfalfa.csv "yield ~ variety*date + Error(field/variety)" \\
          --means date --compare dunnett --control date=none
    """
    check_order(data, formula)
    result = run(formula, data, each=None, **options)
    output.write(result)
    print_result(result, as_json=as_json)
