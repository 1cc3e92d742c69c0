"""`splitplot analyze`."""

from typing import Any

import click

from splitplot.api.analyze import analyze
from splitplot.cli.common import json_option, level_option, means_options, reading_options, show
from splitplot.models.choice import DDF, ESTIMATORS, METHODS


@click.command("analyze", short_help="Analyse an experiment: tests, means and comparisons.")
@click.argument("data")
@click.argument("formula")
@means_options
@click.option("--at", multiple=True, metavar="NAME=V1,V2", help="Means at these values of a num() term.")
@click.option("--method", type=click.Choice(METHODS), default="auto", metavar="NAME", help=", ".join(METHODS))
@click.option("--estimator", type=click.Choice(ESTIMATORS), default="gls", metavar="NAME", help=", ".join(ESTIMATORS))
@click.option("--ddf", type=click.Choice(DDF), metavar="NAME", help=f"Denominator df: {', '.join(DDF)}")
@click.option("--ss-type", type=click.Choice([3, 2, 1]), help="The type of tests.  [default: 3]")
@level_option
@json_option
@reading_options
def analyze_command(data: str, formula: str, as_json: bool, **options: Any) -> None:
    """Analyse the experiment in DATA, a CSV file or a workbook (- reads standard input).

    FORMULA is "response ~ treatments + Error(units)". Every name is a factor, and num(x) is a
    number. a*b crosses two factors, and block/a names the plots that a's levels went to within
    each block.

    \b
    Example:
      splitplot analyze alfalfa.csv "yield ~ variety*date + Error(field/variety)" \\
          --means date --compare dunnett --control date=none
    """
    if "~" in data and "~" not in formula:
        raise click.UsageError(f'The file comes first: splitplot analyze {formula} "{data}"')
    show(analyze(formula, data, **options), as_json=as_json)
