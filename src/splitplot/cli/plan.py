"""`splitplot plan`."""

import click

from splitplot.cli.command import StrictCommand, specified
from splitplot.cli.output import Output, output_options, print_result, say
from splitplot.deferring import deferred
from splitplot.display.words import shell_word
from splitplot.specifications.plan import DesignSpec, PlanSpec

with deferred():
    from splitplot.saving.writing import check_writable


@click.command("plan", cls=StrictCommand, short_help="Randomize an experiment, and write its field book.")
@click.argument("units")
@specified("design", DesignSpec)
@specified("options", PlanSpec)
@click.option("--out", metavar="FILE", help="The field book, as .xlsx or .csv.")
@click.option("--map", "map_", metavar="FILE", help="A drawing of the field, as .png, .svg or .pdf.")
@output_options
def plan_command(
    units: str, design: DesignSpec, options: PlanSpec, out: str | None, map_: str | None, output: Output
) -> None:
    """Randomize an experiment on UNITS, and show the analysis of variance that it will have.

    UNITS nests with / and crosses with *, as in "block(4)/(row(3)*col(4))".

    \b
    Example:
      splitplot plan "field(6)/plot(3)/subplot(4)" -t variety=ladak,cossack,ranger@plot \\
          -t date=4@subplot --seed 1 --out book.xlsx --map field.png
    """
    from splitplot.workflows.plan.declared import Declared
    from splitplot.workflows.plan.planned import Planned

    plan = Planned.of(Declared.of(units, design), options)
    for report in output.report:
        check_writable(report, force=output.force, sources=plan.book.sources)
    plan = plan.save(out, map_, force=output.force)
    output.write(plan, seed=plan.seed)
    if output.as_json or not out:
        print_result(plan, as_json=output.as_json)
    else:
        words = [out] if out.lower().endswith("xlsx") else [out, plan.book.recipe.formula]
        command = " ".join(["splitplot analyze", *map(shell_word, words)])
        say(plan.without_book(f"Wrote {out}. Once it is filled in:\n{command}").text())
    if map_ and not output.as_json:
        say(f"Drew the field in {map_}.")
