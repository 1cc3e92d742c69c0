"""`splitplot analyze`."""

from contextlib import suppress

import click

from splitplot.cli.command import StrictCommand, check_order, specified
from splitplot.cli.output import Output, output_options, print_result, say
from splitplot.deferring import deferred
from splitplot.display.wrapping import wrapped
from splitplot.errors import SplitplotError
from splitplot.saving.spreadsheets import WRITERS
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.suggest import SuggestSpec

with deferred():
    from splitplot.data.dataset import Dataset
    from splitplot.saving.writing import check_writable, ending_of, is_same_file
    from splitplot.workflows.analyze.run import AnalyzeRun
    from splitplot.workflows.inputs.edits.table import table_of


@click.command("analyze", cls=StrictCommand, short_help="Analyse an experiment: tests, means and comparisons.")
@click.argument("data")
@click.argument("formula", required=False)
@specified("options", AnalyzeSpec)
@click.option(
    "--out", metavar="FILE", help="With --by and --means, the means and weights for a second stage: .csv or .xlsx."
)
@output_options
def analyze_command(data: str, formula: str | None, options: AnalyzeSpec, out: str | None, output: Output) -> None:
    """Analyse the experiment in DATA, a CSV file (- reads standard input), a workbook, Parquet, SPSS, Stata or SAS.

    FORMULA is "response ~ treatments + Error(units)". Every name is a factor, and num(x) is a
    number. a*b crosses two factors, and block/a names the plots that a's levels went to within
    each block. An xlsx field book from `splitplot plan` needs no formula. For any other file,
    leave the formula out to see those that the data allow.

    \b
    Example:
      splitplot example alfalfa --out alfalfa.csv
      splitplot analyze alfalfa.csv "yield ~ variety*date + Error(field/variety)" \\
          --means date --compare dunnett --control date=none
    """
    check_order(data, formula)
    if out is not None:
        ending_of(out, list(WRITERS))
        if is_same_file(out, data):
            raise SplitplotError(f"'{out}' is the file of the data. Give the means another name.")
        check_writable(out, force=output.force)
    source: object = data
    if formula is None:
        source = table = table_of(data, options)  # once only, since it may be standard input
        if table.plan is None:
            _show_layouts(table, data, options, as_json=output.as_json)
    run = AnalyzeRun(formula, source, options)
    if out is None:
        output.show(run.as_asked())
        return
    stage = run.first_stage()
    told = "\n".join(map(wrapped, stage.save(out, force=output.force)))
    output.show(stage.analyses)
    say(f"\n{told}", err=output.as_json)


def _show_layouts(table: Dataset, path: str, options: AnalyzeSpec, *, as_json: bool) -> None:
    """The analysis is still refused afterwards, so that no program takes these for its results."""
    from splitplot.workflows.suggest.run import run_suggest

    reading = SuggestSpec.among(vars(options))
    with suppress(SplitplotError):
        print_result(run_suggest(table, reading, path=path), as_json=as_json)
