"""`splitplot simulate`."""

import os
from dataclasses import replace

import click

from splitplot.cli.command import StrictCommand, check_order, specified
from splitplot.cli.output import Output, output_options, print_result
from splitplot.deferring import deferred
from splitplot.specifications.plan import DesignSpec
from splitplot.specifications.simulate import SimulateSpec

with deferred():
    from splitplot.saving.writing import check_writable, ending_of, is_same_file


@click.command("simulate", cls=StrictCommand, short_help="See by simulation how the tests and intervals behave.")
@click.argument("data", metavar="STUDY")
@click.argument("formula", required=False)
@specified("design", DesignSpec, without=("na", "where"))  # which the options for a data file have too
@specified("options", SimulateSpec)
@click.option("--out", metavar="FILE.csv", help="Also write the figures as CSV.")
@output_options
def simulate_command(
    data: str, formula: str | None, design: DesignSpec, options: SimulateSpec, out: str | None, output: Output
) -> None:
    """Run a STUDY: split-plot-coverage, covariate-adjustment or unbalanced-size-power.

    For a layout of your own, STUDY is its units with -t, as in `splitplot plan`, or a data file with a FORMULA.
    The checkpoint is kept in this folder, unless --checkpoint says where.

    \b
    Examples:
      splitplot simulate split-plot-coverage --seed 1 --jobs 2
      splitplot simulate "pen(8)/calf(10)" -t hay=2@pen --variance pen=0.3 --variance calf=0.7 \\
          --difference 1 --lost 0.1
    """
    from splitplot.workflows.plan.declared import Declared
    from splitplot.workflows.simulate.run import run_simulation

    check_order(data, formula)
    is_declared = any(vars(design).values())
    if is_declared and formula is not None:
        raise click.UsageError("Give either units with -t, or a data file with a formula, but not both.")
    if out is not None:
        ending_of(out, ["csv"])
        if is_same_file(out, data):
            raise click.UsageError(f"'{out}' is the file for the data. Give --out another name.")
        check_writable(out, force=output.force)
    if is_declared:
        design, options = replace(design, na=options.na, where=options.where), replace(options, na=None, where=None)
    study = Declared.of(data, design) if is_declared else formula or data
    checkpoint = options.checkpoint or ("." if _is_writable_here() else None)
    try:
        result = run_simulation(study, data if formula else None, replace(options, checkpoint=checkpoint))
    except KeyboardInterrupt:
        cure = " To carry on from any finished work, repeat it with --resume." if checkpoint else ""
        click.echo(f"\nInterrupted.{cure}", err=True)
        raise
    try:
        print_result(result, as_json=output.as_json)
    finally:  # hours of work should reach the files even if they cannot be printed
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
