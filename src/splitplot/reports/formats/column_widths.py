"""Fits a table to paper: labels fold, and columns that do not fit follow in another table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from splitplot.display.columns import Column

# In points. The line is that of A4, which is narrower than letter paper.
LINE, GAP = 480.0, 8.0
_NARROWEST = 60.0


@dataclass(frozen=True)
class Fitter:
    points: Callable[[str], float]  # no less than a text's width

    def tables(self, title: str, columns: Sequence[Column]) -> Iterator[tuple[str, list[Column], list[float]]]:
        """The title, columns and widths of each. A width leaves out the gap between columns."""
        for at, panel in enumerate(self._panels(columns)):
            yield title + " (continued)" * bool(at), panel, self._widths(panel)

    def natural(self, column: Column) -> float:
        return max(map(self.points, (column.heading, *column.cells))) + 1

    def _least(self, column: Column) -> float:
        """Labels and headings may fold, but no number that a page could hold."""
        figures = 0.0 if column.left else min(max(map(self.points, column.cells), default=0) + 1, LINE / 3)
        return max(figures, min(self.natural(column), _NARROWEST))

    def _panels(self, columns: Sequence[Column]) -> list[list[Column]]:
        """Groups of columns that fit the line, each starting with the labels of the rows."""
        labels = list(takewhile(lambda column: column.left, columns))[:4] or [columns[0]]
        panels = [list(labels)]
        for column in columns[len(labels) :]:
            if sum(self._least(each) + GAP for each in (*panels[-1], column)) > LINE:
                panels.append(list(labels))
            panels[-1].append(column)
        return panels

    def _widths(self, columns: Sequence[Column]) -> list[float]:
        """Spare room is shared equally, and what one column does not need goes to the others."""
        widths = [self._least(column) for column in columns]
        wants = sorted((self.natural(column) - widths[at], at) for at, column in enumerate(columns))
        spare = LINE - sum(widths) - GAP * len(columns)
        for done, (want, at) in enumerate(wants):
            share = min(want, spare / (len(columns) - done))
            widths[at] += share
            spare -= share
        return widths
