"""The shape of a table, worked out once for every format: its headings, its rows, its digits and its panels."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Literal, NamedTuple

from splitplot.display.columns import Column, RowStyle

_WHOLE_PART = re.compile(r"[(<>]?[-−+]?\d+(?:,\d{3})*")
_LETTER = 0.8  # the width of a superscript, in digits


class Span(NamedTuple):
    """A cell of the upper row of headings. It has no text above a column that stands alone."""

    text: str
    columns: range


def spans(columns: Sequence[Column]) -> list[Span]:
    """The upper row of headings, or nothing if no column has a spanner."""
    return _runs(columns) if any(column.spanner for column in columns) else []


def _runs(columns: Sequence[Column]) -> list[Span]:
    runs = (list(run) for _, run in groupby(range(len(columns)), lambda at: columns[at].spanner or at))
    return [Span(columns[run[0]].spanner, range(run[0], run[-1] + 1)) for run in runs]


# A banner is a heading with nothing beside it, and so may run across the table.
RowKind = RowStyle | Literal["banner"]


def row_kinds(columns: Sequence[Column]) -> list[RowKind]:
    if not columns:
        return []
    first, *others = columns
    styles: Sequence[RowStyle] = first.row_styles[: len(first.cells)] or ["plain"] * len(first.cells)
    return [
        "banner" if style == "heading" and not any(column.cells[row] for column in others) else style
        for row, style in enumerate(styles)
    ]


def superscripts_of(column: Column) -> Sequence[str]:
    """One for each cell."""
    return column.superscripts[: len(column.cells)] or [""] * len(column.cells)


def is_aligned_on_point(column: Column) -> bool:
    """A column with letters, or with figures of several kinds, would be ragged if it were set to the right."""
    return not column.left and bool(column.values or any(column.superscripts))


def fractions(column: Column) -> list[str]:
    """What stands to the right of the line on which the column is aligned: in each cell, all after its units."""
    if not is_aligned_on_point(column):
        return [""] * len(column.cells)
    after = []
    for row, cell in enumerate(column.cells):
        is_text = bool(column.values) and column.values[row] is None  # such as NS or a range, which straddles the line
        whole = None if is_text else _WHOLE_PART.match(cell)
        after.append(cell[whole.end() if whole else len(cell) // 2 + 1 :])
    return after


def margins(column: Column) -> list[float]:
    """The room after each cell, in digits, that holds its letters and brings its point into line with the others."""
    if not is_aligned_on_point(column):
        return [0.0] * len(column.cells)
    sizes = [sum(0.5 if sign in " .,()" else 1 for sign in fraction) for fraction in fractions(column)]
    reaches = (size + _LETTER * len(letters) for size, letters in zip(sizes, superscripts_of(column), strict=True))
    reach = max(reaches, default=0)
    return [round(reach - size, 1) for size in sizes]


def panels(columns: Sequence[Column], sizes: Sequence[float], labels: int, room: float) -> list[list[int]]:
    """Groups of columns that fit the room, each starting with the first `labels`.

    Columns under one spanner stay together if a panel can hold them.
    """
    room -= sum(sizes[:labels])
    groups: list[list[int]] = [[]]
    for span in _runs(columns):
        run = [at for at in span.columns if at >= labels]
        for unit in [run] if sum(sizes[at] for at in run) <= room else [[at] for at in run]:
            if groups[-1] and sum(sizes[at] for at in (*groups[-1], *unit)) > room:
                groups.append([])
            groups[-1] += unit
    return [[*range(labels), *group] for group in groups]
