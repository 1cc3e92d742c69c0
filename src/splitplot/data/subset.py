"""Tables whose rows are drawn from another's. They keep its labels, and its numbers for the rows."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from splitplot.arrays import Floats, Ints
from splitplot.data.columns import CodedColumn, Column, drop_unused, encode
from splitplot.data.dataset import Dataset
from splitplot.data.factor import Factor


class Subset(Dataset):
    """It asks `whole` for each column, but for those that a subclass has added, which it reads as any table does."""

    def __init__(self, whole: Dataset, rows: Ints) -> None:
        vars(self).update(vars(whole), _factors={}, _numbers={}, _partly_numbers={}, _fill_down=False)
        self.whole, self._rows, self.n_rows = whole, rows, len(rows)
        self._origins = whole.origin(rows).positions
        self._added: Mapping[str, Column] = {}

    def cells(self, name: str) -> Column:
        if name in self._added:
            return self._added[name]
        cells = self.whole.cells(name)
        coded = cells if isinstance(cells, CodedColumn) else encode(cells)
        return CodedColumn(coded.values, coded.codes[self._rows], coded.ordered)

    def own_values(self, name: str) -> dict[str, object]:
        return super().own_values(name) if self._is_added(name) else self.whole.own_values(name)

    def numbers(self, name: str) -> Floats:
        return super().numbers(name) if self._is_added(name) else self.whole.numbers_at(self.resolve(name), self._rows)

    def numbers_at(self, name: str, rows: Ints) -> Floats:
        return super().numbers_at(name, rows) if self._is_added(name) else self.whole.numbers_at(name, self._rows[rows])

    def grouping(self, name: str) -> Ints | None:
        codes = self.whole.grouping(name)
        return None if codes is None else drop_unused(codes[self._rows], int(codes.max()) + 1)[1]

    def row_names(self, rows: Ints) -> list[str]:
        return self.whole.row_names(self._rows[rows])

    def _make_factor(self, name: str) -> Factor:
        return super()._make_factor(name) if name in self._added else self.whole.factor(name).take(self._rows)

    def _is_added(self, name: str) -> bool:
        return bool(self._added) and self.has(name) and self.resolve(name) in self._added


class Expanded(Subset):
    """Each row of `whole` stands for several here. The `added` columns take the place of those `replaced`."""

    def __init__(self, whole: Dataset, rows: Ints, added: Mapping[str, Column], replaced: Collection[str] = ()) -> None:
        super().__init__(whole, rows)
        if added:
            self._added, self.source = added, replace(whole.source, dtypes=None)
            self.names = (*(name for name in whole.names if name not in replaced), *added)
            self._position = dict.fromkeys(self.names, -1)

    def grouping(self, name: str) -> Ints | None:
        """Even a column with a different label in each row of `whole` groups the rows here."""
        factor = self.try_factor(name)
        return factor.codes if factor else None
