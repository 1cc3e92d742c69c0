"""A table with a column for each week or block, seen as one with a row for each observation."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data.cells import fold
from splitplot.data.columns import CodedColumn, Column, encode, recode
from splitplot.data.dataset import Dataset
from splitplot.data.subset import Expanded
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import TO_DESIGN
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

ROW = "row"


class Stacked(Expanded):
    """Each row of `wide` becomes one for each of `columns`, and `factors` give each column's levels.

    The values are called `response`. Unless the name is taken, `row` tells which were in one row, since they
    are usually one unit's.
    """

    def __init__(
        self, wide: Dataset, columns: Sequence[str], factors: Mapping[str, Sequence[str]], response: str
    ) -> None:
        taken = {fold(name) for name in wide.names if name not in columns}
        for factor in factors:
            if fold(factor) in taken:
                raise SplitplotError(
                    f"The data already have a column '{factor}'. Give {flag('wide')} a new name before the =."
                )
            taken.add(fold(factor))
        if fold(response) in {*taken, *map(fold, columns)}:
            raise SplitplotError(
                f"With {flag('wide')}, the response names the values in {listing(columns)}, but '{response}' is the "
                "name of another column." + advice(" Write a new name before the ~.", "", TO_DESIGN)
            )
        rows = np.repeat(np.arange(wide.n_rows), len(columns))
        added: dict[str, Column] = {}
        for factor, labels in factors.items():
            levels = encode(list(labels))
            added[factor] = CodedColumn(levels.values, np.tile(levels.codes, wide.n_rows), ordered=True)
        added[response] = _side_by_side([wide.cells(name) for name in columns])
        message = f"The columns {listing(columns)} are read as {response}, each at one level of {listing(factors)}."
        if ROW not in {*taken, fold(response)}:
            added[ROW] = wide.row_numbers(rows)
            message += advice(f" In a formula, {ROW} names the table's rows.")
        super().__init__(wide, rows, added, columns)
        self.columns, self._levels, self.response = list(columns), factors, response
        self.notes = (*wide.notes, Note("wide", message))

    def with_wide(self, wide: Dataset) -> "Stacked":
        """Another table of the same columns, stacked and described as this one is."""
        return Stacked(wide, self.columns, self._levels, self.response).described(self.descriptions.values())

    def numbers(self, name: str) -> Floats:
        try:
            return super().numbers(name)
        except SplitplotError as error:
            if (name := self.resolve(name)) not in self._levels:
                raise
            first = self.columns[0]
            raise SplitplotError(
                f"The levels of {name} are not numbers. Give each column its value, as in "
                f"{example('wide', name + '=' + first + ':1,…')}"
            ) from error

    def numbers_at(self, name: str, rows: Ints) -> Floats:
        return self.numbers(name)[rows] if self.resolve(name) in self._levels else super().numbers_at(name, rows)

    def row_names(self, rows: Ints) -> list[str]:
        numbers = zip(self.row_numbers(rows).tolist(), rows, strict=True)
        return [f"{number} ({self.columns[row % len(self.columns)]})" for number, row in numbers]


def _side_by_side(parts: Sequence[Column]) -> Column:
    """The cells are stacked before they are read, so that one decimal mark holds for them all."""
    if all(isinstance(part, np.ndarray) and part.dtype == np.float64 for part in parts):
        return np.column_stack([np.asarray(part) for part in parts]).ravel()
    try:
        coded = [encode(part) for part in parts]
    except TypeError:
        raise SplitplotError(f"A column in {flag('wide')} holds lists. Put one value in each cell.") from None
    starts = np.cumsum([0, *(len(part.values) for part in coded)])
    codes = [recode(part.codes, np.arange(starts[j], starts[j + 1])) for j, part in enumerate(coded)]
    return CodedColumn(list(chain.from_iterable(part.values for part in coded)), np.column_stack(codes).ravel())
