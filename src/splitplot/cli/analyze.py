"""`splitplot analyze`."""

import click

from splitplot.cli.common import check_order, json_option, print_result
from splitplot.cli.flags import specified
from splitplot.cli.reporting import Output, report_options
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.workflows.analyze.run import AnalyzeRun


@click.command("analyze", short_help="Analyse an experiment: tests, means and comparisons.")
@click.argument("data")
@click.argument("formula", required=False)
@specified("options", AnalyzeSpec)
@json_option
@report_options
def analyze_command(data: str, formula: str | None, options: AnalyzeSpec, as_json: bool, output: Output) -> None:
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
    result = AnalyzeRun(formula, data, options).as_asked()
    output.write(result)
    print_result(result, as_json=as_json)
