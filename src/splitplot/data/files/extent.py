"""Which rows of a grid are the header, the data, and the remarks around them."""

import re
from collections import Counter

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import ERROR_CELLS, MISSING, TOTAL
from splitplot.data.files.cell_grid import CellGrid
from splitplot.data.numerals import is_number

SAMPLE_ROWS = 100

_SUMMARY = re.compile(
    rf"({TOTAL}|median|sd|st\.? ?dev|sem?|sed|lsd|cv)\b"
    r"\W*([\d.]+ ?%?\W*)?",
    re.IGNORECASE,
)
_REMARK = re.compile(r"[#*†]|(notes?|sources?)\b", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?([^\W\d]|[%°$€£#])")
_RULE = re.compile(r":?[-=_]{2,}:?")


def find_header(grid: CellGrid, rows: Ints) -> int:
    """The header's position in the grid. `rows` are those that are not blank."""
    top = rows[:SAMPLE_ROWS]
    counts = grid.filled[top].sum(axis=1)
    # One long row, such as a title full of commas, does not set the width of the table.
    width = np.sort(counts)[-2 if len(top) > 3 else -1]
    first = int(np.argmax(2 * counts > width))
    cells = [grid.row(i) for i in top.tolist()]
    best = first
    for k in range(first + 1, len(top) - 1):
        if 2 * counts[k] <= width:
            continue
        if not _could_be_names(cells[k], cells[k + 1 :]):
            if is_preamble(cells[k]):
                continue
            break
        set_apart = top[k] - top[best] > k - best or is_preamble(cells[best])
        if counts[k] > counts[best] or (set_apart and counts[k] >= min(counts[best], width)):
            best = k
    return int(top[best])


def is_preamble(cells: list[str]) -> bool:
    return cells[0].startswith("#") or any(cell.endswith(":") for cell in cells)


def _could_be_names(cells: list[str], below: list[list[str]]) -> bool:
    named = [(j, cell) for j, cell in enumerate(cells) if cell]
    if any(is_number(cell) or cell.lower() in MISSING or _RULE.fullmatch(cell) for _, cell in named):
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

    def starts_with_units(self) -> bool:
        """Whether the first row only gives units, such as t/ha, or underlines the header."""
        cells = self._cells(int(self._rows[0]))
        if all(cell == "-" or _RULE.fullmatch(cell) for cell in cells if cell):
            return True
        words = [(j, cell) for j, cell in enumerate(cells) if cell.lower() not in MISSING]
        if any(self._seen[j][cell] > 1 or cell in ERROR_CELLS for j, cell in words):
            return False
        over_numbers = [cell for j, cell in words if self._numeric[j]]
        over_labels = [cell for j, cell in words if not self._numeric[j]]
        # With a single numeric column, a label beside a word such as 'dead' is more likely an observation.
        return (
            len(over_numbers) > 0
            and all(_UNIT.match(cell) for cell in over_numbers)
            and (len(over_numbers) > 1 or all(cell[0] in "([" for cell in over_labels))
        )

    def footer_length(self) -> int:
        """How many of the last rows are remarks or totals."""
        rows = self._rows[-SAMPLE_ROWS:].tolist()
        gaps = np.flatnonzero(np.diff(rows) > 1)
        length = 0
        for k in range(len(rows) - 1, 0, -1):
            if not self._is_remark(self._cells(rows[k]), below_gap=len(gaps) > 0 and gaps[-1] < k):
                break
            length += 1
        return length

    def _is_remark(self, cells: list[str], below_gap: bool) -> bool:
        filled = [(j, cell) for j, cell in enumerate(cells) if cell]
        if not filled:
            return True
        first, text = filled[0]
        if _is_value(text) or text.lower() in MISSING or self._seen[first][text] > 1:
            return False
        if any(self._seen[j][cell] > 1 and not self._numeric[j] for j, cell in filled):
            return False
        if _SUMMARY.fullmatch(text):
            return True
        if any(self._numeric[j] and _is_value(cell) for j, cell in filled):
            return False
        if len(cells) == 1:
            return below_gap and self._numeric[0]
        # A lone `<0.5` or `12 kg` is a faulty value, which must be refused and not skipped.
        if self._numeric[first] and first > 0 and not below_gap:
            return False
        sparse = 2 * len(filled) <= len(cells)
        return sparse or bool(_REMARK.match(text) and " " in text) or (below_gap and self._numeric[first])

    def _cells(self, i: int) -> list[str]:
        row = self._grid.row(i)
        return [row[j] for j in self._columns]
