"""Some rows of a table, which keep their own row numbers."""

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data.columns import CodedColumn, Column, drop_unused, encode
from splitplot.data.dataset import Dataset
from splitplot.data.factor import Factor
from splitplot.display.origin import Origin


class Subset(Dataset):
    def __init__(self, whole: Dataset, rows: Ints) -> None:
        vars(self).update(vars(whole))
        self._whole, self._rows, self.n_rows = whole, rows, len(rows)

    def cells(self, name: str) -> Column:
        cells = self._whole.cells(name)
        coded = cells if isinstance(cells, CodedColumn) else encode(cells)
        return CodedColumn(coded.values, coded.codes[self._rows], coded.ordered)

    def factor(self, name: str) -> Factor:
        return self._whole.factor(name).take(self._rows)

    def own_values(self, name: str) -> dict[str, object]:
        return self._whole.own_values(name)

    def numbers(self, name: str) -> Floats:
        return self._whole.numbers_at(name, self._rows)

    def numbers_at(self, name: str, rows: Ints) -> Floats:
        return self._whole.numbers_at(name, self._rows[rows])

    def grouping(self, name: str) -> Ints | None:
        codes = self._whole.grouping(name)
        return None if codes is None else drop_unused(codes[self._rows], int(codes.max()) + 1)[1]

    def row_numbers(self, rows: Ints) -> Ints:
        return self._whole.row_numbers(self._rows[np.asarray(rows, dtype=np.intp)])

    def origin(self, rows: Ints) -> Origin:
        return self._whole.origin(self._rows[rows])

    def row_names(self, rows: Ints) -> list[str]:
        return self._whole.row_names(self._rows[np.asarray(rows, dtype=np.intp)])
