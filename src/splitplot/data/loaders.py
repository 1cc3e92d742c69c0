"""Fetches the columns of a table in memory, here or in another process."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from splitplot.data.cells import spell
from splitplot.data.columns import CodedColumn, Column
from splitplot.errors import SplitplotError


class Loader:
    """It is pickled as its columns, since not every table can be, and an unused column must do no harm."""

    def __init__(self, names: Sequence[str], load: Callable[[int], Column]) -> None:
        self._names, self._load = names, load

    def __call__(self, j: int) -> Column:
        try:
            return self._load(j)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        # Each library fails in its own way on a type that NumPy or Python lacks, and polars by a panic.
        except BaseException as error:
            raise SplitplotError(
                f"Column '{self._names[j]}' has a type that cannot be read. Convert it to plain text or numbers."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return Loader, (self._names, partial(_unpacked, self._packed))

    @cached_property
    def _packed(self) -> dict[int, bytes]:
        packed = {}
        for j in range(len(self._names)):
            try:
                column = self(j)
            except SplitplotError:
                continue  # it will be refused in the same words if it is ever used
            try:
                packed[j] = pickle.dumps(column)
            except (pickle.PickleError, TypeError, AttributeError):
                packed[j] = pickle.dumps(_as_labels(column))
        return packed


def _as_labels(column: Column) -> Column:
    if isinstance(column, CodedColumn):
        return replace(column, values=list(map(spell, column.values)))
    return list(map(spell, column))


def _unpacked(packed: dict[int, bytes], j: int) -> Column:
    return pickle.loads(packed[j])
