"""The three forms in which a reader hands over a column, and their distinct values."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitplot.arrays import Ints


@dataclass(frozen=True, eq=False)
class CodedColumn:
    """A column as its distinct cells and each row's position among them (-1 for a null)."""

    values: Sequence[object]
    codes: Ints
    ordered: bool = False


@dataclass(frozen=True)
class Merged:
    """A workbook's cell that shows the value of the cell it was merged with."""

    value: object


@dataclass(frozen=True)
class Streamed:
    """Cells that are unpacked a block at a time, each time they are read, and never held all at once."""

    length: int
    blocks: Callable[[], Iterator[list[str]]]

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(self.blocks())


Cells = list[Any] | Streamed

Numeric = NDArray[Any]
"""Integers or floats, with NaN for a blank."""

Column = CodedColumn | Numeric | Cells


def recode(codes: Ints, new_codes: Sequence[int] | Ints) -> Ints:
    """Replace each code by its entry in `new_codes`; -1 stays -1."""
    table = np.empty(len(new_codes) + 1, dtype=np.intp)
    table[:-1] = new_codes
    table[-1] = -1
    return table[codes]


def drop_unused(codes: Ints, count: int) -> tuple[Ints, Ints]:
    """Which of `count` codes occur, and the codes renumbered without gaps."""
    occurs = np.zeros(count + 1, dtype=np.bool_)
    occurs[codes] = True
    used = occurs[:count].nonzero()[0]
    if len(used) == count:
        return used, codes
    return used, recode(codes, np.cumsum(occurs[:count]) - 1)


def take(column: CodedColumn, rows: Ints) -> CodedColumn:
    """Those rows, with only the values that they hold."""
    return encode(CodedColumn(column.values, column.codes[rows], column.ordered))


def encode(column: Column) -> CodedColumn:
    """The distinct values that occur. Those of a numeric array come sorted."""
    if isinstance(column, CodedColumn):
        used, codes = drop_unused(column.codes, len(column.values))
        if codes is column.codes:
            return column
        return CodedColumn([column.values[i] for i in used.tolist()], codes, column.ordered)
    return _encode_numbers(column) if isinstance(column, np.ndarray) else _encode_cells(column)


def _encode_cells(cells: Cells) -> CodedColumn:
    position: dict[object, int] = defaultdict(itertools.count().__next__)  # a new value takes the next code
    codes = np.fromiter(map(position.__getitem__, cells), np.intp, len(cells))
    return CodedColumn(list(position), codes)


def _encode_numbers(numbers: Numeric) -> CodedColumn:
    if len(numbers) and numbers.dtype.kind in "iu":
        low, high = int(numbers.min()), int(numbers.max())
        if high - low <= 4 * len(numbers) + 1024 and high < 2**63:
            used, codes = drop_unused(numbers.astype(np.intp, copy=False) - low, high - low + 1)
            return CodedColumn((used + low).tolist(), codes)
    values = np.unique(numbers)
    codes = np.searchsorted(values, numbers)
    if len(values) and np.isnan(values[-1]):
        values = values[:-1]
        codes[codes >= len(values)] = -1
    if numbers.dtype.kind == "f" and numbers.dtype.itemsize < 8:
        # Widening directly would turn 0.2 into 0.20000000298.
        return CodedColumn([float(str(value)) for value in values], codes)
    return CodedColumn(values.tolist(), codes)
