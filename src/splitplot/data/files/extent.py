"""Which rows of a grid are the header, the data, and the remarks around them."""

import re
from collections import Counter

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import ERROR_CELLS, MISSING
from splitplot.data.files.cell_grid import CellGrid
from splitplot.data.numerals import is_number

SAMPLE_ROWS = 100

_REMARK = re.compile(r"[#*†]+ |(notes?|sources?|remarks?) ?:", re.IGNORECASE)
UNIT = re.compile(r"[(\[].*[)\]]|[^\W\d]+ ?/ ?[^\W\d]\S*|[%°$€£].?|[kmc]?[gmlt]|days")
_RULE = re.compile(r":?[-=_]{2,}:?")


def find_header(grid: CellGrid, rows: Ints, headings: tuple[str, ...]) -> int:
    """The header's position in the grid. `rows` are those that are not blank."""
    top = rows[:SAMPLE_ROWS].tolist()
    cells = {i: grid.row(i) for i in top}
    if named := [i for i in top if any(cell.lower() in headings for cell in cells[i])]:
        return named[0]
    counts = dict(zip(top, grid.filled[top].sum(axis=1).tolist(), strict=True))
    # One long row, such as a title full of commas, does not set the width of the table.
    width = sorted(counts.values())[-2 if len(top) > 3 else -1]
    best, *others = [i for i in top if 2 * counts[i] > width]
    for i in [] if headings else (i for i in others if i < top[-1]):
        if not could_be_names(cells[i], [cells[below] for below in top if below > i]):
            if is_preamble(cells[i]):
                continue
            break
        is_set_apart = is_preamble(cells[best]) or not grid.filled[best:i].any(axis=1).all()
        if counts[i] > counts[best] or (is_set_apart and counts[i] >= min(counts[best], width)):
            best = i
    return int(best)


def is_preamble(cells: list[str]) -> bool:
    return cells[0].startswith("#") or any(cell.endswith(":") for cell in cells)


def could_be_names(cells: list[str], below: list[list[str]]) -> bool:
    named = [(j, cell) for j, cell in enumerate(cells) if cell]
    if any(_is_value(cell) or cell.lower() in MISSING or _RULE.fullmatch(cell) for _, cell in named):
        return False
    return not any(row[j] == cell for row in below for j, cell in named)


def _is_value(cell: str) -> bool:
    """A formula that failed stands for a number, so that its row is refused and not skipped."""
    return is_number(cell) or (cell in ERROR_CELLS and cell.lower() not in MISSING)


class Body:
    """What the rows under the header usually hold, judged from both ends of the table."""

    def __init__(self, grid: CellGrid, rows: Ints, columns: list[int]) -> None:
        self._grid, self._rows, self._columns = grid, rows, columns
        ends = rows if len(rows) <= 2 * SAMPLE_ROWS else np.r_[rows[:SAMPLE_ROWS], rows[-SAMPLE_ROWS:]]
        sample = [self._cells(i) for i in ends.tolist()]
        self._seen = [Counter(column) for column in zip(*sample, strict=True)]
        self._numeric = [
            2 * sum(count for cell, count in seen.items() if _is_value(cell))
            > sum(count for cell, count in seen.items() if cell.lower() not in MISSING)
            for seen in self._seen
        ]

    def sample(self) -> list[str]:
        return [cell for seen in self._seen for cell in seen]

    def starts_with_units(self, is_list: bool) -> bool:
        """Whether the first row only gives units, such as t/ha, or underlines the header."""
        cells = self._cells(int(self._rows[0]))
        if all(cell == "-" or _RULE.fullmatch(cell) for cell in cells if cell):
            return True
        words = {j: cell for j, cell in enumerate(cells) if cell.lower() not in MISSING}
        over_numbers = [cell for j, cell in words.items() if self._numeric[j]]
        is_entry = is_list and 0 in words and not self._numeric[0]  # in a list, a name alone makes a row
        if is_entry or not over_numbers or any(_is_value(cell) or self._seen[j][cell] > 1 for j, cell in words.items()):
            return False
        # A label beside words such as 'dead' is an observation.
        is_labelled = any(not UNIT.fullmatch(cell) for j, cell in words.items() if j == 0 or not self._numeric[j])
        if is_labelled:
            return sum(bool(UNIT.fullmatch(cell)) for cell in over_numbers) > (len(over_numbers) == 1)
        return not any(cell.lstrip("<>≤≥ ")[:1].isdigit() for cell in over_numbers)

    def remarks(self, is_list: bool) -> int:
        """How many of the last rows are remarks. In a list a name is a whole row, so a remark must be marked."""
        if _REMARK.match("".join(self._cells(int(self._rows[0])))):  # as in a list of `# 101`, `# 102`
            return 0
        rows = self._rows[-SAMPLE_ROWS:].tolist()
        gap = np.flatnonzero(np.diff(rows) > 1).max(initial=-1) + 1 or len(rows)
        for k in range(len(rows) - 1, 0, -1):
            cells = self._cells(rows[k])
            if not (_REMARK.match("".join(cells)) if is_list else self._is_remark(cells, k >= gap)):
                return len(rows) - 1 - k
        return len(rows) - 1

    def _is_remark(self, cells: list[str], is_below_gap: bool) -> bool:
        """Words that hold no measurement, and no label that another row has."""
        words = {j: cell for j, cell in enumerate(cells) if cell.lower() not in MISSING}
        if any(_is_value(cell) if self._numeric[j] else self._seen[j][cell] > 1 for j, cell in words.items()):
            return False
        is_prose = " " in cells[0] and len(cells) > 1 and 2 * len(words) <= len(cells)
        is_prose &= not any(self._numeric[j] for j in words if j)  # such as <0.5, which must be refused
        is_apart = is_below_gap and any(self._numeric) and (len(words) == 1 or self._numeric[0])
        return is_prose or is_apart or bool(_REMARK.match("".join(cells)))

    def _cells(self, i: int) -> list[str]:
        row = self._grid.row(i)
        return [row[j] for j in self._columns]
