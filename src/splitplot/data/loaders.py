"""Fetches the columns of a table in memory, or their types, here or in another process."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from splitplot.data.cells import spell
from splitplot.data.columns import CodedColumn, Column
from splitplot.errors import SplitplotError


def _as_labels(column: Column) -> Column:
    if isinstance(column, CodedColumn):
        return replace(column, values=list(map(spell, column.values)))
    return list(map(spell, column))


class Loader:
    """Each item is pickled alone, so that an unused one does no harm and a worker need not import its library.

    One that cannot be pickled is `simplified` first.
    """

    def __init__(
        self, names: Sequence[str], load: Callable[[int], Any], simplified: Callable[[Any], Any] = _as_labels
    ) -> None:
        self._names, self._load, self._simplified = names, load, simplified

    def __call__(self, j: int) -> Any:
        try:
            return self._load(j)
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        # Each library fails in its own way on a type that NumPy or Python lacks, and polars by a panic.
        except BaseException as error:
            raise SplitplotError(
                f"Column '{self._names[j]}' has a type that cannot be read. Convert it to plain text or numbers."
            ) from error

    def __getstate__(self) -> dict[str, object]:
        return {"_names": self._names, "_load": partial(_unpacked, self._packed), "_packed": self._packed}

    @cached_property
    def _packed(self) -> dict[int, bytes]:
        packed = {}
        for j in range(len(self._names)):
            try:
                item = self(j)
            except SplitplotError:
                continue  # it will be refused in the same words if it is ever used
            try:
                packed[j] = pickle.dumps(item)
            except (pickle.PickleError, TypeError, AttributeError):
                packed[j] = pickle.dumps(self._simplified(item))
        return packed


def _unpacked(packed: dict[int, bytes], j: int) -> Any:
    return pickle.loads(packed[j])
