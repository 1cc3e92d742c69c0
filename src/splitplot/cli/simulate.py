"""`splitplot simulate`."""

import os
from typing import Any

import click

from splitplot.api.design import Design
from splitplot.api.simulate import simulate
from splitplot.api.simulating.result import Simulation
from splitplot.cli.common import (
    check_order,
    design_options,
    json_option,
    print_result,
    reading_options,
    restrictions_from,
    worker_options,
)
from splitplot.cli.reporting import Output, report_options
from splitplot.data import check_writable
from splitplot.data.writing import is_same_file
from splitplot.reports.files import ending_of


@click.command("simulate", short_help="See by simulation how the tests and intervals behave.")
@click.argument("data", metavar="STUDY")
@click.argument("formula", required=False)
@click.option("--seed", type=int, default=1, show_default=True, help="The same seed gives the same result.")
@click.option("--runs", type=int, metavar="N", help="Runs of each setting.")
@click.option("--full", is_flag=True, help="The paper's sizes, in place of a quick version.")
@design_options
@click.option("--variance", multiple=True, metavar="UNIT=V", help="A unit's variance component.")
@click.option("--difference", type=float, metavar="D", help="The effect of each factor's first level.")
@click.option("--means", multiple=True, metavar="TERM=M1,M2", help="True means. Those of several terms add up.")
@click.option("--lost", multiple=True, metavar="[UNIT=]SHARE", help="The share of rows, or of these units, lost.")
@click.option("--method", metavar="NAME", help="As in analyze.")
@click.option("--ddf", metavar="NAME", help="As in analyze.")
@click.option("--alpha", type=float, help="The tests' level.  [default: 0.05]")
@worker_options
@click.option("--checkpoint", metavar="FILE", help="Where finished work is kept.  [default: in this folder]")
@click.option("--resume", is_flag=True, help="Carry on an interrupted run.")
@click.option("--out", metavar="FILE.csv", help="Also write the figures as CSV.")
@report_options
@json_option
@reading_options
def simulate_command(
    data: str,
    formula: str | None,
    treatments: tuple[str, ...],
    checkpoint: str | None,
    out: str | None,
    output: Output,
    as_json: bool,
    **options: Any,
) -> None:
    """Run a STUDY: split-plot-coverage, covariate-adjustment or unbalanced-size-power.

    For a layout of your own, STUDY is its units with -t, as in `splitplot plan`, or a data file with a FORMULA.

    \b
    Examples:
      splitplot simulate split-plot-coverage --seed 1 --jobs 2
      splitplot simulate "pen(8)/calf(10)" -t hay=2@pen --variance pen=0.3 --variance calf=0.7 \\
          --difference 1 --lost 0.1
    """
    check_order(data, formula)
    restrictions = restrictions_from(options)
    is_declared = bool(treatments) or any(restrictions.values())
    if is_declared and formula is not None:
        raise click.UsageError("Give either units with -t, or a data file with a formula, but not both.")
    if out is not None:
        ending_of(out, ["csv"])
        if is_same_file(out, data):
            raise click.UsageError(f"'{out}' is the file for the data. Give --out another name.")
        check_writable(out, force=output.force)
    study = Design(data, treatments, **restrictions) if is_declared else formula or data
    checkpoint = checkpoint or ("." if _is_writable_here() else None)
    try:
        result = simulate(study, data if formula else None, checkpoint=checkpoint, **options)
    except KeyboardInterrupt:
        click.echo(
            "\nInterrupted." + " To carry on from any finished work, repeat it with --resume." * bool(checkpoint),
            err=True,
        )
        raise
    try:
        print_result(result, as_json=as_json)
    except (click.ClickException, BrokenPipeError):  # hours of work should reach the files all the same
        _save(result, out, output)
        raise
    _save(result, out, output)


def _save(result: Simulation, out: str | None, output: Output) -> None:
    if out is not None:
        result.save(out, force=output.force)
    output.write(result, seed=result.seed)


def _is_writable_here() -> bool:
    """By trying, since on Windows `os.access` says yes of every folder."""
    try:
        with open(name := f".splitplot-{os.urandom(8).hex()}.tmp", "xb"):
            pass
        os.unlink(name)
    except OSError:
        return False
    return True
