"""`splitplot power`."""

from collections.abc import Sequence
from dataclasses import replace

import click

from splitplot.cli.command import StrictCommand, specified
from splitplot.cli.output import Output, output_options
from splitplot.deferring import deferred
from splitplot.errors import SplitplotError
from splitplot.specifications.plan import DesignSpec, PowerSpec
from splitplot.specifications.values import texts

with deferred():
    from splitplot.design.formula.arithmetic import names_in


@click.command("power", cls=StrictCommand, short_help="Size an experiment: precision, power and replication.")
@click.argument("units")
@specified("design", DesignSpec)
@specified("options", PowerSpec)
@click.option("--versus", metavar="UNITS", help="A second layout's units, to show beside the first.")
@click.option("--versus-treatment", multiple=True, metavar="NAME=LEVELS@UNIT", help="A treatment that differs there.")
@output_options
def power_command(
    units: str,
    design: DesignSpec,
    options: PowerSpec,
    versus: str | None,
    versus_treatment: tuple[str, ...],
    output: Output,
) -> None:
    """Show what an experiment on UNITS can detect.

    \b
    Example:
      splitplot power "pen(8)/calf(10)" -t hay=2@pen -t cake=2@calf \\
          --variance pen=0.3 --variance calf=0.7 --difference 1 --vary pen
    """
    from splitplot.planning.units import PlannedUnits
    from splitplot.workflows.plan.declared import Declared
    from splitplot.workflows.plan.power_options import power_of

    layouts = [Declared.of(units, design)]
    if versus or versus_treatment:
        changed = _by_name(texts(design.treatments, "treatments")) | _by_name(versus_treatment)
        names = set(PlannedUnits.of(versus or units).factors) if design.series else set()
        series = [text for text in texts(design.series, "series") if set(names_in(text)) <= names]
        layouts.append(Declared.of(versus or units, replace(design, treatments=list(changed.values()), series=series)))
    result = power_of([layout.outline for layout in layouts], options)
    output.show(result)


def _by_name(treatments: Sequence[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in treatments:
        if (name := names_in(text, "=")[0]) in named:
            raise SplitplotError(f"The treatment {name} is given twice for one layout. Give it once.")
        named[name] = text
    return named
