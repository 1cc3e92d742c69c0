"""A table with a column for each week or block, seen as one with a row for each observation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data.cells import fold
from splitplot.data.columns import CodedColumn, Column, encode, recode
from splitplot.data.dataset import Dataset
from splitplot.data.factor import Factor
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.origin import Origin
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

ROW = "row"


class Stacked(Dataset):
    """Each row of `wide` becomes one for each of `columns`, and `factors` give each column's levels.

    The values are called `response`. Unless the name is taken, `row` tells which were in one row, since they
    are usually one unit's.
    """

    def __init__(
        self, wide: Dataset, columns: Sequence[str], factors: Mapping[str, Sequence[str]], response: str
    ) -> None:
        self.wide, self.columns, self._response = wide, list(columns), response
        kept = [name for name in wide.source.names if name not in columns]
        taken = set(map(fold, kept))
        for factor in factors:
            if fold(factor) in taken:
                raise SplitplotError(
                    f"The data already have a column '{factor}'. Give {flag('wide')} a new name before the =."
                )
            taken.add(fold(factor))
        if fold(response) in {*taken, *map(fold, columns)}:
            raise SplitplotError(
                f"With {flag('wide')}, the response names the values in {listing(columns)}, but '{response}' is the "
                "name of another column. Write a new name before the ~."
            )
        count, n = len(columns), wide.n_rows
        self._origin = np.repeat(np.arange(n), count)
        self._added: dict[str, Column] = {}
        for factor, labels in factors.items():
            levels = encode(list(labels))
            self._added[factor] = CodedColumn(levels.values, np.tile(levels.codes, n), ordered=True)
        self._added[response] = self._values()
        message = f"The columns {listing(columns)} are read as {response}, each at one level of {listing(factors)}."
        if ROW not in {*taken, fold(response)}:
            self._added[ROW] = wide.row_numbers(self._origin)
            message += f" In a formula, {ROW} names the table's rows."
        names = [*kept, *self._added]
        super().__init__(replace(wide.source, names=names, n_rows=n * count, dtypes=None))
        self.descriptions = {name: each for name, each in wide.descriptions.items() if name in kept}
        self.notes = (*wide.notes, Note("wide", message))

    def cells(self, name: str) -> Column:
        if name in self._added:
            return self._added[name]
        coded = encode(self.wide.cells(name))
        return CodedColumn(coded.values, coded.codes[self._origin], coded.ordered)

    def _make_factor(self, name: str) -> Factor:
        return super()._make_factor(name) if name in self._added else self.wide.factor(name).at(self._origin)

    def own_values(self, name: str) -> dict[str, object]:
        is_added = self.has(name) and self.resolve(name) in self._added
        return super().own_values(name) if is_added else self.wide.own_values(name)

    def numbers(self, name: str) -> Floats:
        if (name := self.resolve(name)) not in self._added:
            return self.wide.numbers(name)[self._origin]
        try:
            return super().numbers(name)
        except SplitplotError as error:
            if name == self._response or name == ROW:
                raise
            first = self.columns[0]
            raise SplitplotError(
                f"The levels of {name} are not numbers. Give each column its value, as in "
                f"{flag('wide', name + '=' + first + ':1,…')}"
            ) from error

    def numbers_at(self, name: str, rows: Ints) -> Floats:
        if (name := self.resolve(name)) not in self._added:
            return self.wide.numbers_at(name, self._origin[rows])
        return super().numbers_at(name, rows) if name == self._response else self.numbers(name)[rows]

    def grouping(self, name: str) -> Ints | None:
        if name in self._added:
            return super().grouping(name)
        # A column with a different label in each row of the wide table is a grouping of this one.
        if name not in self._groupings:
            try:
                self._groupings[name] = self.factor(name).codes
            except SplitplotError:
                self._groupings[name] = None
        return self._groupings[name]

    def row_numbers(self, rows: Ints) -> Ints:
        return self.wide.row_numbers(self._origin[np.asarray(rows, dtype=np.intp)])

    def origin(self, rows: Ints) -> Origin:
        return self.wide.origin(self._origin[rows])

    def row_names(self, rows: Ints) -> list[str]:
        numbers = zip(self.row_numbers(rows).tolist(), rows, strict=True)
        return [f"{number} ({self.columns[row % len(self.columns)]})" for number, row in numbers]

    def _values(self) -> Column:
        """The cells are stacked before they are read, so that one decimal mark holds for them all."""
        parts = [self.wide.cells(name) for name in self.columns]
        if all(isinstance(part, np.ndarray) and part.dtype == np.float64 for part in parts):
            return np.column_stack([np.asarray(part) for part in parts]).ravel()
        try:
            coded = [encode(part) for part in parts]
        except TypeError:
            raise SplitplotError(f"A column in {flag('wide')} holds lists. Put one value in each cell.") from None
        starts = np.cumsum([0, *(len(part.values) for part in coded)])
        codes = [recode(part.codes, np.arange(starts[j], starts[j + 1])) for j, part in enumerate(coded)]
        return CodedColumn(list(chain.from_iterable(part.values for part in coded)), np.column_stack(codes).ravel())
