"""`example`."""

import csv
from typing import Any

from splitplot.display.keywords import public
from splitplot.workflows.examples import find_example


@public
def example(name: str) -> dict[str, list[Any]]:
    """Gives a bundled data set.

    Args:
        name: One of those that `splitplot example` lists, such as alfalfa or depression.

    Returns:
        A dict of columns.

    Example:
        >>> import splitplot as sp
        >>> list(sp.example("alfalfa"))
        ['field', 'variety', 'date', 'yield']
    """
    with find_example(name).path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return {column: _typed(cells) for column, cells in zip(header, zip(*rows, strict=True), strict=True)}


def _typed(cells: tuple[str, ...]) -> list[Any]:
    for kind in (int, float):
        try:
            return [kind(cell) if cell else None for cell in cells]
        except ValueError:
            continue
    return list(cells)
