"""Ties a change to its row by what the row holds, so that it cannot land on another in a sorted or different table."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Dataset
from splitplot.data.cells import quoted
from splitplot.data.columns import CodedColumn, encode
from splitplot.display.caller import advice, flag
from splitplot.display.cures import TO_CELLS
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.parsing.edits import LeaveOutRow, RowKey, SetCell
from splitplot.workflows.inputs.edits.cells import rows_holding, text_at

_WITNESSES, _SEARCHED_FOR_WITNESSES = 2, 50  # columns


def in_words(text: str) -> str:
    return quoted(text) if text else "blank"


class FileRows:
    """The rows of a table as it was given, before any change."""

    def __init__(self, data: Dataset) -> None:
        self.data = data
        self._numbers = data.row_numbers(np.arange(data.n_rows))
        self._coded: Callable[[str], CodedColumn] = cache(lambda name: encode(data.cells(name)))

    def column(self, name: str) -> CodedColumn:
        try:
            return self._coded(self.data.resolve(name))
        except TypeError:
            raise SplitplotError(f"Column '{name}' holds lists. Put one value in each cell.") from None

    def position(self, number: int) -> int:
        if not len(rows := np.flatnonzero(self._numbers == number)):
            raise SplitplotError(
                f"The table has no row {number}. Its rows run from {self._numbers[0]} to {self._numbers[-1]}."
            )
        return int(rows[0])

    def texts(self, row: int) -> dict[str, str]:
        return {name: text_at(self.column(name), row) for name in self._usable()}

    def key(self, number: int, columns: Iterable[str] = ()) -> RowKey:
        """With these columns, and enough others to tell the row from the rest.

        Another sheet may have the same labels in the same rows, so the key also has the row's most varied cells.
        """
        row = self.position(number)
        chosen = {*map(self.data.resolve, columns), *self._telling_apart(row, np.arange(self.data.n_rows))}
        others = [name for name in islice(self._usable(), _SEARCHED_FOR_WITNESSES) if name not in chosen]
        filled = [name for name in others if text_at(self.column(name), row)]
        chosen.update(sorted(filled, key=lambda name: -len(self.column(name).values))[:_WITNESSES])
        names = [name for name in self.data.names if name in chosen]
        return RowKey(number, tuple((name, text_at(self.column(name), row)) for name in names))

    def meant_by(self, edit: SetCell | LeaveOutRow) -> int:
        """Refuses a row that does not hold what its key says, and a key that would fit a different row too."""
        key, row = edit.row, self.position(edit.row.number)
        cells = [(self.data.resolve(name), text) for name, text in key.cells]
        fitting = np.arange(self.data.n_rows)
        for name, text in cells:
            fitting = np.intersect1d(fitting, rows_holding(self.column(name), text), assume_unique=True)
        if row not in fitting:
            raise self._differs(row, cells, fitting)
        changed = [self.data.resolve(edit.column)] if isinstance(edit, SetCell) else []
        if not cells or not set(changed) <= dict(cells).keys() or any(self._telling_apart(row, fitting)):
            tied = replace(edit, row=self.key(key.number, changed))
            raise SplitplotError(
                f"A change to row {key.number} must say enough of what it holds to tell it from every other row, in "
                f"case the table is ever sorted. If this is the row that you mean, write:\n{flag('edit', str(tied))}"
            )
        return row

    def _differs(self, row: int, cells: list[tuple[str, str]], fitting: Ints) -> SplitplotError:
        held = {name: text_at(self.column(name), row) for name, _ in cells}
        differences = [f"{name} is {in_words(held[name])}, not {in_words(t)}" for name, t in cells if held[name] != t]
        elsewhere = f" What it was made for is in {self.data.describe_rows(fitting)}." if len(fitting) else ""
        return SplitplotError(
            f"A change to row {self._numbers[row]} does not fit this table: there {listing(differences, most=3)}. "
            f"The table may have been sorted or corrected since, or be another sheet.{elsewhere} Take that change out, "
            f"and make it again if it is still needed.{advice('', '', TO_CELLS)}"
        )

    def _telling_apart(self, row: int, among: Ints) -> Iterator[str]:
        """From the left, each column that rules out more of those rows. An exact copy of the row is never ruled out."""
        for name in self._usable() if len(among) > 1 else ():
            column = self.column(name)
            alike = np.intersect1d(among, rows_holding(column, text_at(column, row)), assume_unique=True)
            if len(alike) < len(among):
                yield name
            if len(among := alike) == 1:
                return

    def _usable(self) -> Iterator[str]:
        for name in self.data.names:
            try:
                self.column(name)
            except SplitplotError:  # refused in its own words if it is ever used
                continue
            if name:
                yield name
