"""Fits a table to paper: labels and headings fold, and columns that do not fit follow in another table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from splitplot.display import grid
from splitplot.display.columns import Column

# In points. The line is that of A4, which is narrower than letter paper.
LINE, GAP, INDENT = 480.0, 8.0, 9.0
SUPERSCRIPT = 0.75  # of the size of its line's type, at most
_NARROWEST, _LONGEST_WORD, _ALL_LABELS = 60.0, 80.0, 110.0


class TablePanel(NamedTuple):
    columns: list[Column]
    widths: list[float]  # without the gap between columns


@dataclass(frozen=True)
class Fitter:
    points: Callable[[str], float]  # no less than a text's width
    line: float = LINE

    def panels(self, columns: Sequence[Column]) -> list[TablePanel]:
        """As few as fit the line, and equal unless they part between spanners. Each starts with the rows' labels."""
        least, natural = self._bounds(columns)
        labels = min(len(list(takewhile(lambda column: column.left, columns))), 4) or 1
        sizes = [size + GAP for size in least]
        groups = grid.panels(columns, sizes, labels, self.line)
        is_by_spanners = 0 < _parted(columns, groups) == len({column.spanner for column in columns} - {""})
        for room in range(int(self.line), 0, -10) if len(groups) > 1 and not is_by_spanners else ():
            narrower = grid.panels(columns, sizes, labels, room)
            if len(narrower) > len(groups) or _parted(columns, narrower) > _parted(columns, groups):
                break
            groups = narrower
        return [
            TablePanel([columns[at] for at in group], self._widths([(least[at], natural[at]) for at in group]))
            for group in groups
        ]

    def about_point(self, column: Column) -> tuple[float, float]:
        """How far its cells reach to the left and to the right of the line on which they are aligned."""
        before = after = 0.0
        for cell, fraction, letters in zip(
            column.cells, grid.fractions(column), grid.superscripts_of(column), strict=True
        ):
            before = max(before, self.points(cell.removesuffix(fraction)))
            after = max(after, self.points(fraction) + SUPERSCRIPT * self.points(letters))
        return before, after

    def _bounds(self, columns: Sequence[Column]) -> tuple[list[float], list[float]]:
        """Each column's least width, and that at which nothing folds. No number folds that a page could hold."""
        least, natural = [], []
        kinds, share = grid.row_kinds(columns), _ALL_LABELS / max(sum(column.left for column in columns), 1)
        for at, column in enumerate(columns):
            if column.left:
                rows = zip(column.cells, grid.superscripts_of(column), kinds, strict=True)
                sizes = (
                    self.points(cell + letters) + INDENT * (kind == "indented" and at == 0)
                    for cell, letters, kind in rows
                    if kind != "banner"
                )
                body = max(sizes, default=0)
                folded = min(body, max(share, _NARROWEST))
            else:
                body = sum(self.about_point(column))
                folded = min(body, LINE / 3)
            least.append(max(folded, self._folded(column.heading)) + 2)
            natural.append(max(body, self.points(column.heading)) + 2)
        for span in grid.spans(columns):
            for widths, need in ((least, self._folded(span.text)), (natural, self.points(span.text))):
                lack = need + 2 + GAP - sum(widths[at] + GAP for at in span.columns)
                for at in span.columns:
                    widths[at] += max(lack, 0) / len(span.columns)
        return least, list(map(max, least, natural))

    def _folded(self, heading: str) -> float:
        """The width at which it takes about three lines, and no word is broken."""
        return min(max(self.points(heading) / 3, *map(self.points, heading.split(" "))), _LONGEST_WORD)

    def _widths(self, bounds: Sequence[tuple[float, float]]) -> list[float]:
        """Spare room is shared equally, and what one column does not need goes to the others."""
        widths = [least for least, _ in bounds]
        wants = sorted((natural - least, at) for at, (least, natural) in enumerate(bounds))
        spare = self.line - sum(widths) - GAP * len(widths)
        for done, (want, at) in enumerate(wants):
            share = min(want, spare / (len(widths) - done))
            widths[at] += share
            spare -= share
        return widths


def _parted(columns: Sequence[Column], groups: Sequence[Sequence[int]]) -> int:
    """Grows with each spanner that is split between panels."""
    return sum(len({columns[at].spanner for at in group} - {""}) for group in groups)
