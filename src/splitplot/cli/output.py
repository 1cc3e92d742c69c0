"""What a command prints and writes: --json, --report, --plots and --force."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from itertools import zip_longest
from typing import Any

import click
from click.core import ParameterSource

from splitplot.deferring import deferred
from splitplot.display.words import shell_word
from splitplot.display.wrapping import printable
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.display.pages import Record, as_text
    from splitplot.saving.writing import check_writable, ending_of, is_same_file
    from splitplot.workflows.printing import printed_pages

Paths = tuple[str, ...]
_PLAIN_SIGNS = str.maketrans({"−": "-", "×": "x", "…": "..."})

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of text.")


def print_result(result: Record, *, as_json: bool) -> None:
    say(json.dumps(result.to_dict(), allow_nan=False) if as_json else as_text(printed_pages(result)))


def say(text: str, *, err: bool = False) -> None:
    """Prints `text` even where the terminal's encoding lacks some of its signs."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_PLAIN_SIGNS).encode(encoding, "backslashreplace").decode(encoding)
    click.echo(text, err=err)


@dataclass(frozen=True)
class Output:
    as_json: bool
    report: Paths
    plots: Paths
    force: bool

    def show(self, result: Record) -> None:
        self.write(result)
        print_result(result, as_json=self.as_json)

    def write(self, result: Record, **settled: object) -> None:
        """`settled` holds what the run chose for itself and a repeat must be told, such as `seed=7`."""
        if self.report or self.plots:
            from splitplot.reports.files import write_report
            from splitplot.workflows.reporting import report_of

            report = replace(report_of(result), command=_command(settled))
            for path, plots in zip_longest(self.report, self.plots):
                for name in write_report(report, path, plots=plots, force=self.force):
                    click.echo(f"Wrote {printable(name)}.", err=True)


def output_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command an `output: Output`, whose files are checked before any work is done."""

    @json_option
    @click.option(
        "--report", metavar="FILE", multiple=True, help="Also write a report: .html, .docx, .xlsx, .md or .tex."
    )
    @click.option(
        "--plots",
        metavar="FILE",
        multiple=True,
        help="Also write each plot as .png, .svg, .pdf or .tiff: trial.png gives trial-units.png, and so on.",
    )
    @click.option("--force", is_flag=True, help="Replace files that exist.")
    @wraps(command)
    def with_output(as_json: bool, report: Paths, plots: Paths, force: bool, **options: Any) -> None:
        for path in plots:
            from splitplot.reports.plots.canvas import FORMATS

            ending_of(path, FORMATS)
            check_writable(path, force=True)
        for path in report:
            from splitplot.reports.files import WRITERS

            ending_of(path, list(WRITERS))
            if any(is_same_file(path, options[key]) for key in ("data", "out") if options.get(key)):
                raise SplitplotError(f"'{path}' is the file for the data. Give the report another name.")
            check_writable(path, force=force)
        command(output=Output(as_json, _distinct(report), _distinct(plots), force), **options)

    return with_output


def _distinct(paths: Paths) -> Paths:
    """A file that is named twice would be refused the second time, as one that exists."""
    return tuple(path for at, path in enumerate(paths) if not any(is_same_file(path, other) for other in paths[:at]))


def _command(settled: dict[str, object]) -> str:
    """The running command, without --force, which would destroy files, or --resume, whose checkpoint is gone."""
    context = click.get_current_context()
    words = ["splitplot", context.command.name or ""]
    for parameter in context.command.params:
        name = parameter.name or ""
        if name in ("force", "resume") or not (
            name in settled or context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        ):
            continue
        value = settled.get(name, context.params[name])
        for each in value if isinstance(value, tuple) else [value]:
            words += parameter.opts[:1] if isinstance(parameter, click.Option) else []
            words += [] if isinstance(each, bool) or each is None else [str(each)]
    return " ".join(map(shell_word, words))
