"""Entry lists, rosters and settings: tables in which a name alone makes a row, so that none may pass for a remark."""

from collections.abc import Sequence

import numpy as np

from splitplot.data import Dataset, ReadOptions, read
from splitplot.data.cells import quoted, spell
from splitplot.data.columns import encode
from splitplot.errors import SplitplotError

_FEWEST_WORDS = 4  # of a sentence


def read_list(
    source: object, headings: Sequence[str], *, is_header_optional: bool = False, na: tuple[str, ...] = ()
) -> Dataset:
    """`headings` are names that its header may have."""
    options = ReadOptions(
        headings=tuple(name.lower() for name in headings), is_header_optional=is_header_optional, na=na
    )
    data = read(source, options)
    if data.source.row_numbers is not None:
        _check_last_row(data)
    return data


def _check_last_row(data: Dataset) -> None:
    first, *others = (texts_of(data, name) for name in data.names)
    *words, last = (len(label.split()) for label in first)
    if words and last >= max(_FEWEST_WORDS, max(words) + 2) and not any(column[-1] for column in others):
        row = data.describe_rows(np.array([data.n_rows - 1]))
        raise SplitplotError(
            f"The list ends with {quoted(first[-1])} in {row}, which may be "
            "a remark. If it is, delete it, or begin it with 'Note:'. If it belongs to the list, move it up."
        )


def texts_of(data: Dataset, name: str) -> list[str]:
    """A column's cells as they are spelled, with an empty text for a blank."""
    column = encode(data.cells(name))
    texts = [*map(spell, column.values), ""]
    return [texts[code] for code in column.codes.tolist()]
