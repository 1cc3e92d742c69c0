"""Options and output that the commands share."""

import json
import os
import sys
from collections.abc import Callable
from typing import Any, Protocol

import click

from splitplot.api.questions.comparing import COMPARE

Command = Callable[..., None]
_PLAIN_SIGNS = str.maketrans({"−": "-", "×": "x", "…": "..."})


class Result(Protocol):
    def to_dict(self) -> Any: ...


def _group(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of text.")

level_option = click.option("--level", type=float, default=0.95, help="The confidence level.  [default: 0.95]")

means_options = _group(
    click.option(
        "--means",
        multiple=True,
        metavar="TERM",
        help='Means of date, variety:date or "date|variety". Repeatable.',
    ),
    click.option("--compare", type=click.Choice(["none", *COMPARE]), help="How to compare the means."),
    click.option("--control", multiple=True, metavar="FACTOR=LEVEL", help="The level to compare the others with."),
    click.option("--contrast", multiple=True, metavar="TEXT", help='Your own contrast: "date: none=1, sep01=-1".'),
)

success_option = click.option("--success", metavar="LABEL", help="Which of an outcome's two labels is counted.")

selection_options = _group(
    click.option("--where", multiple=True, metavar="COLUMN=LEVEL", help="Use only these rows. Repeatable."),
    click.option("--by", metavar="COLUMN", help="A separate analysis for each level."),
    click.option("--fdr", is_flag=True, help="With many analyses, add Benjamini and Hochberg's p-values."),
)

worker_options = _group(
    click.option("--jobs", type=int, default=1, metavar="N", help="Processes to use; -1 for every core."),
    click.option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask cluster."),
)

design_options = _group(
    click.option(
        "-t",
        "--treatment",
        "treatments",
        multiple=True,
        metavar="NAME=LEVELS@UNIT",
        help="A treatment factor. LEVELS is a count or a list; a level listed twice is replicated twice.",
    ),
    click.option("--in-order", multiple=True, metavar="NAME", help="A factor, such as time, that keeps its order."),
    click.option("--confound", multiple=True, metavar="A:B:C", help="An interaction to confound with blocks."),
    click.option(
        "--replicate", multiple=True, metavar="NAME=2,1@UNIT=N", help="Other shares of a factor's levels in one block."
    ),
)

reading_options = _group(
    click.option("--sheet", metavar="NAME", help="The workbook's sheet."),
    click.option("--delimiter", metavar="SIGN", help="What separates the columns, if the guess is wrong."),
    click.option("--decimal", metavar="SIGN", help="The decimal mark: . or ,"),
    click.option("--encoding", metavar="NAME", help="The text's encoding, such as utf-8 or cp1252."),
    click.option("--header-row", type=int, metavar="N", help="The row that holds the columns' names."),
    click.option("--fill-down", is_flag=True, help="A blank label repeats the one above it."),
    click.option(
        "--wide",
        multiple=True,
        metavar="NAME=COL1,COL2",
        help="These columns hold the response, one for each level of a new factor. Repeat it for more factors.",
    ),
)


def check_order(data: str, formula: str | None) -> None:
    if "~" in data and "~" not in (formula or "") and not os.path.exists(os.path.expanduser(data)):
        raise click.UsageError(f'The file comes first, then the formula: {formula or "FILE"} "{data}"')


def print_result(result: Result, *, as_json: bool) -> None:
    say(json.dumps(result.to_dict(), allow_nan=False) if as_json else str(result))


def say(text: str) -> None:
    """Prints `text` even where the terminal's encoding lacks some of its signs."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_PLAIN_SIGNS).encode(encoding, "backslashreplace").decode(encoding)
    click.echo(text)


def restrictions_from(options: dict[str, Any]) -> dict[str, Any]:
    """Takes out those of `design_options` that restrict the randomization."""
    return {name: options.pop(name) for name in ("in_order", "confound", "replicate")}
