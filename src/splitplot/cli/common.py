"""The output that the commands share."""

import json
import os
import sys

import click

from splitplot.display.pages import Record, as_text

_PLAIN_SIGNS = str.maketrans({"−": "-", "×": "x", "…": "..."})

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of text.")


def check_order(data: str, formula: str | None) -> None:
    if "~" in data and "~" not in (formula or "") and not os.path.exists(os.path.expanduser(data)):
        raise click.UsageError(f'The file comes first, then the formula: {formula or "FILE"} "{data}"')


def print_result(result: Record, *, as_json: bool) -> None:
    say(json.dumps(result.to_dict(), allow_nan=False) if as_json else as_text(result.pages()))


def say(text: str) -> None:
    """Prints `text` even where the terminal's encoding lacks some of its signs."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_PLAIN_SIGNS).encode(encoding, "backslashreplace").decode(encoding)
    click.echo(text)
