"""`example`."""

from typing import Any

from splitplot.display.keywords import public
from splitplot.workflows.examples import example_columns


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
    return example_columns(name)
