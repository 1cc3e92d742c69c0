"""A table with labels down its first column, such as a pedigree or a matrix.

Its first row may be data, or headings that are numbers, and its first column may have none. So no header is looked for
here: what the first row is, is for the table's user to judge.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data.cells import MISSING, fold, spell
from splitplot.data.columns import CodedColumn, Column
from splitplot.data.files.cell_grid import CellGrid
from splitplot.data.reading import read_cells
from splitplot.data.source import Source
from splitplot.errors import SplitplotError

_MOST_REMEMBERED = 10_000  # distinct cells


class _Numbers(dict[object, float]):
    """Each cell's value: NaN for a blank, and infinity for what is no number. Markers have few distinct cells."""

    def __missing__(self, cell: object) -> float:
        text = cell if isinstance(cell, str) else spell(cell)
        try:
            value = float(text.replace(",", ".").replace("−", "-"))  # these numbers are too small for thousands
        except ValueError:
            value = np.nan if fold(text.strip()) in MISSING else np.inf
        if len(self) < _MOST_REMEMBERED:
            self[cell] = value
        return value

    def of(self, cells: Column) -> Floats:
        if isinstance(cells, np.ndarray):
            return cells.astype(float)
        if isinstance(cells, CodedColumn):
            return np.append(self.of(list(cells.values)), np.nan)[cells.codes]
        return np.fromiter(map(self.__getitem__, cells), float, len(cells))


@dataclass(frozen=True, eq=False)
class KeyedTable:
    name: str  # for the middle of a sentence
    head: list[str]  # the first row, with a cell for every column
    row_numbers: Ints  # of the rows below it
    columns: Sequence[Callable[[], Column]]  # the cells of those rows
    head_number: int = 0  # 0 for a table in memory, whose head is never data
    short_rows: Sequence[int] = ()  # those that lack cells where spaces separate them, so that nobody can tell which

    def texts(self, column: int) -> list[str]:
        cells = self.columns[column]()
        if isinstance(cells, CodedColumn):
            texts = [*map(spell, cells.values), ""]
            return [texts[code] for code in cells.codes.tolist()]
        return list(map(spell, cells))

    def numbers(self, columns: range) -> Floats:
        """[column, row], with NaN for a blank and infinity for what is no number."""
        known, values = _Numbers(), np.empty((len(columns), len(self.row_numbers)))
        for at, column in enumerate(columns):
            values[at] = known.of(self.columns[column]())
        return values

    @property
    def head_numbers(self) -> Floats:
        return _Numbers().of(self.head)

    def headless(self) -> "KeyedTable":
        """With its first row among the data."""
        columns = [partial(_below, cell, column) for cell, column in zip(self.head, self.columns, strict=True)]
        rows = np.append(self.head_number, self.row_numbers)
        return replace(self, head=[""] * len(columns), row_numbers=rows, columns=columns, head_number=0)

    def without_first_column(self) -> "KeyedTable":
        return replace(self, head=self.head[1:], columns=self.columns[1:])


def _below(cell: str, column: Callable[[], Column]) -> Column:
    return [cell, *column()]  # type: ignore[misc]  # a file's columns are never coded


def read_keyed(data: object, name: str, sheet: str) -> KeyedTable:
    """Of a workbook it takes the sheet of that title, if there is one, and else the first."""
    cells = read_cells(data, name, sheet)
    table = _from_grid(cells, name) if isinstance(cells, CellGrid) else _from_source(cells, name)
    if len(table.head) > 2 and not table.head[0] and _is_numbered(table):
        return table.without_first_column()
    return table


def _is_numbered(table: KeyedTable) -> bool:
    """Whether the labels stand second, after the rows' numbers, as R and pandas write them."""
    first, second = table.numbers(range(2))
    is_whole = [bool((values == np.round(values)).all()) for values in (first, second)]  # a label counts as whole
    return all(is_whole) and np.isfinite(first).all() and 3 < len(set(table.texts(1))) == len(second)


def _from_grid(grid: CellGrid, name: str) -> KeyedTable:
    counts = grid.filled.sum(axis=1)
    rows = np.flatnonzero(counts)
    if len(rows) < 2 or counts.max() < 2:
        raise SplitplotError(f"There is no table in {name}. It needs a row for each unit, with its label first.")
    # A lone cell is a title if it stands above a whole row of text, and otherwise a unit of which nothing is known.
    top = int(np.argmax(counts[rows] > 1))
    if counts[rows[top]] >= counts.max() - 1 and all(" " in "".join(grid.row(row)) for row in rows[:top]):
        rows = rows[top:]
    first, rows, used = int(rows[0]), rows[1:], np.flatnonzero(grid.filled[rows].any(axis=0)).tolist()
    whole, short = grid.row(first), []
    head = [whole[column] for column in used]
    if grid.widths is not None and len(rows):
        width = grid.widths[rows].max()
        if grid.widths[first] == width - 1 > 2 and not head[-1]:  # R's write.table gives the labels no heading
            head = ["", *head[:-1]]
        if grid.delimiter and not grid.delimiter.strip(" "):
            short = grid.row_numbers[rows[grid.widths[rows] < width]].tolist()
    columns = [partial(grid.column, column, rows) for column in used]
    return KeyedTable(name, head, grid.row_numbers[rows], columns, int(grid.row_numbers[first]), short)


def _from_source(source: Source, name: str) -> KeyedTable:
    """A pandas index holds the labels if it has a name, or is not of whole numbers, or no column could."""
    head, index = list(source.names), source.index
    columns: list[Callable[[], Column]] = [partial(source.load, at) for at in range(len(head))]
    table = KeyedTable(name, head, np.arange(1, source.n_rows + 1), columns)
    if index is None or index.nlevels > 1:
        return table
    if index.name is None and index.dtype.kind in "iu":
        first = table.numbers(range(1))[0]
        may_be_labels = np.isinf(first).any() or (len(set(first)) == len(first) and not (first % 1).any())
        if may_be_labels or index.tolist() == list(range(len(index))):
            return table
    others = [at for at, heading in enumerate(head) if index.name is None or heading != spell(index.name)]
    return replace(
        table, head=["", *(head[at] for at in others)], columns=[index.tolist, *(columns[at] for at in others)]
    )
