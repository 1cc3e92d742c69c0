"""`splitplot example`."""

import json
from typing import Any

import click

from splitplot.cli.command import StrictCommand, specified
from splitplot.cli.output import Output, output_options, print_result, say
from splitplot.deferring import deferred
from splitplot.display.words import is_windows, shell_word
from splitplot.display.wrapping import PAGE_WIDTH, folded, wrapped
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.shared import LevelSpec
from splitplot.workflows.examples import EXAMPLES, Example, find_example

with deferred():
    from splitplot.display.pages import Record
    from splitplot.saving.writing import write_file
    from splitplot.workflows.analyze.run import AnalyzeRun


@click.command("example", cls=StrictCommand, short_help="List the bundled data sets, or analyse one.")
@click.argument("name", required=False)
@click.option("--out", metavar="FILE.csv", help="Write the data to a file, and analyse nothing.")
@specified("asked", LevelSpec)
@output_options
def example_command(name: str | None, out: str | None, asked: LevelSpec, output: Output) -> None:
    """Analyse the bundled data set NAME. With no NAME, list them.

    \b
    Examples:
      splitplot example alfalfa
      splitplot example alfalfa --out alfalfa.csv
    """
    if (output.report or output.plots) and (out or name is None):
        raise click.UsageError("A report is of one example, with no --out: splitplot example alfalfa --report a.html")
    if name is None:
        if out:
            raise click.UsageError(f"Say which example to write: splitplot example alfalfa --out {out}")
        _list(output.as_json)
        return
    example = find_example(name)
    if out:
        if out.lower().endswith((".xlsx", ".xls", ".ods")):
            raise click.UsageError(f"The data are written as CSV, which any spreadsheet opens: --out {name}.csv")
        write_file(out, example.path.read_bytes(), force=output.force)
        written = {"file": out, "formula": example.formula}
        say(json.dumps(written) if output.as_json else f"Wrote {out}. To analyse it:\n{_command(example, out)}")
        return
    options: dict[str, Any] = {**example.options, "level": asked.level}
    fit: Record
    if example.command == "analyze":
        fit = AnalyzeRun(example.formula, example.path, AnalyzeSpec(**options)).one()
    else:
        from splitplot.workflows.effects.run import run_effects

        fit = run_effects(example.formula, example.path, EffectsSpec(**options))
    output.write(fit)
    if not output.as_json:
        say(wrapped(f"{example.about}. Source: {example.source}."))
        say(f"To repeat this:\n  splitplot example {name} --out {name}.csv\n{_command(example, f'{name}.csv')}\n")
    print_result(fit, as_json=output.as_json)


def _list(as_json: bool) -> None:
    if as_json:
        keys = ("name", "about", "source", "command", "formula")
        say(json.dumps({"examples": [{key: getattr(example, key) for key in keys} for example in EXAMPLES]}))
        return
    size = max(len(example.name) for example in EXAMPLES) + 2
    for example in EXAMPLES:
        say(wrapped(f"{example.about} ({example.source}).", example.name.ljust(size)))
    say("\nTo analyse one: splitplot example alfalfa")


def _command(example: Example, path: str) -> str:
    start = f"  splitplot {example.command} {shell_word(path)} {shell_word(example.formula)}"
    options = " ".join(f"--{key} {shell_word(value)}" for key, value in example.options.items())
    if is_windows():  # cmd and PowerShell have no way in common to continue a line
        return f"{start} {options}"
    # Only a formula may break within its quotes.
    formula_at = len(start) - len(shell_word(example.formula))
    start = "\n".join(folded(start, max(PAGE_WIDTH - 2, formula_at + 20), "      "))
    return f"{start} {options}" if len(start + options) < PAGE_WIDTH else f"{start} \\\n      {options}"
