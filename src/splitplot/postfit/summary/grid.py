"""Cells under two sets of headings, either of which can run down the page."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from splitplot.display.columns import UNKNOWN, Column, Row, RowStyle
from splitplot.display.digits import Format, clear_of


@dataclass(frozen=True)
class GridLine:
    """A row or a column. Neighbours of one `group` stand beneath it."""

    key: tuple[object, ...]
    group: str = field(compare=False)
    label: str = field(compare=False)
    section: tuple[int, ...] = field(default=(), compare=False)  # which puts the lines in order
    is_ruled: bool = field(default=False, compare=False)


class GridCell(NamedTuple):
    text: str = ""
    value: float | None = None
    mark: str = ""


NO_FIGURE, _BLANK = GridCell(UNKNOWN), GridCell()


def cell_of(value: float | None, form: Format, mark: str | None = "") -> GridCell:
    if value is None or not math.isfinite(value):
        return NO_FIGURE
    return GridCell(form(value), float(value), mark or "")


def p_cell(p: float, level: float) -> GridCell:
    """To three decimals, as journals have it, and more where that would hide on which side of its level it lies."""
    form = clear_of("{:.3f}".format, round(1 - level, 12))
    return cell_of(p, lambda p: "<0.001" if p < 0.001 else form(p))


def interval_of(lower: float, upper: float, form: Format) -> str:
    """Blank if it is unknown."""
    if math.isnan(lower) or math.isnan(upper):
        return ""
    return " to ".join(form(limit) if math.isfinite(limit) else "open" for limit in (lower, upper))


def merged(orders: Iterable[Sequence[GridLine]]) -> list[GridLine]:
    """All the lines by their sections. One that the longest list lacks follows its predecessor in its own."""
    lines: list[GridLine] = []
    for order in sorted(dict.fromkeys(map(tuple, orders)), key=len, reverse=True):
        places, added, before = {line: at for at, line in enumerate(lines)}, dict[int, list[GridLine]](), -1
        for line in order:
            if line in places:
                before = places[line]
            else:
                added.setdefault(before, []).append(line)
        lines = added.get(-1, []) + [each for at, line in enumerate(lines) for each in (line, *added.get(at, ()))]
    return sorted(lines, key=lambda line: line.section)


def grid_columns(
    corner: str,
    down: Sequence[GridLine],
    across: Sequence[GridLine],
    cells: Mapping[tuple[GridLine, GridLine], GridCell],
) -> list[Column]:
    """A cell may be keyed by its two lines in either order. One that is not given is blank."""
    rows: list[tuple[str, RowStyle, GridLine | None]] = []
    for at, line in enumerate(down):
        if line.group and (at == 0 or line.group != down[at - 1].group):
            rows.append((line.group, "heading", None))
        rows.append((line.label, "indented" if line.group else "ruled" if line.is_ruled else "plain", line))
    columns = [Column(corner, [label for label, _, _ in rows], left=True, row_styles=[style for _, style, _ in rows])]
    for top in across:
        found = [cells.get((side, top), cells.get((top, side), _BLANK)) if side else _BLANK for _, _, side in rows]
        texts, values, marks = zip(*found, strict=True)
        columns.append(Column(top.label, texts, spanner=top.group, superscripts=marks * any(marks), values=values))
    return columns


def fixed_view(columns: Sequence[Column]) -> Callable[[Sequence[Row]], Sequence[Column]]:
    """For a table whose printed lines are not its rows."""
    return partial(_drawn, columns)


def _drawn(columns: Sequence[Column], _: Sequence[Row]) -> Sequence[Column]:
    return columns
