"""The columns of a table, as they are shown."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from splitplot.display import digits
from splitplot.labelled import as_labelled

Row = Mapping[str, Any]
UNKNOWN = "-"
# A row may head the indented rows beneath it, and a rule may set it off from the row above.
RowStyle = Literal["plain", "heading", "indented", "ruled"]


@dataclass(frozen=True)
class Column:
    """A column as it is shown. Text stands to the left and numbers to the right."""

    heading: str
    cells: Sequence[str]
    left: bool = False
    spanner: str = ""  # a heading above this column and the neighbours that have the same
    superscripts: Sequence[str] = ()  # letters after each cell, if any has them
    values: Sequence[float | None] = ()  # each cell's unrounded number, for a spreadsheet, where no row holds it
    row_styles: Sequence[RowStyle] = ()  # the first column's say how each row is set
    in_words: Sequence[str] = ()  # for a client's report, where the cells are formulas

    def __post_init__(self) -> None:
        vars(self).update(heading=as_labelled(self.heading), spanner=as_labelled(self.spanner))
        if self.left:
            object.__setattr__(self, "cells", [as_labelled(cell) for cell in self.cells])


def text_column(heading: str, values: Sequence[object], *, ditto: bool = False) -> Column:
    """With `ditto`, a label is shown only where it changes."""
    cells = ["" if value is None else format(value) for value in values]
    if ditto:
        cells = [cell if at == 0 or cell != cells[at - 1] else "" for at, cell in enumerate(cells)]
    return Column(heading, cells, left=True)


def number_column(
    heading: str, rows: Sequence[Row], key: str, form: digits.Format | None = None, absent: str = UNKNOWN
) -> Column:
    values = [row.get(key) for row in rows]
    form = form or digits.fixed(values)
    return Column(heading, [absent if v is None or math.isnan(v) else form(v) for v in values])


def df_column(rows: Sequence[Row], key: str = "df", heading: str = "df") -> Column:
    return number_column(heading, rows, key, digits.degrees)


def p_column(rows: Sequence[Row], key: str = "p", heading: str = "p") -> Column:
    return number_column(heading, rows, key, digits.p_value)
