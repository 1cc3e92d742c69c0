"""The cells of a file or a sheet, before the table among them has been found."""

from collections.abc import Callable
from dataclasses import dataclass

from splitplot.arrays import Bools, Ints
from splitplot.data.columns import Cells
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError

MAX_CELLS = 200_000_000
MAX_UNPACKED_BYTES = 1 << 30


@dataclass(frozen=True, eq=False)
class CellGrid:
    """It is pickled for other processes along with its table, so `row` and `column` are never closures."""

    filled: Bools
    """Rows by columns: whether the cell holds anything."""
    row_numbers: Ints
    row: Callable[[int], list[str]]
    """A row's cells as text, one for every column."""
    column: Callable[[int, Ints], Cells]
    """A column's cells in the given rows, which ascend."""
    delimiter: str | None = None
    widths: Ints | None = None
    """How many fields each row of a text file has."""
    notes: tuple[Note, ...] = ()


def check_size(rows: int, columns: int, name: str, limit: int = MAX_CELLS) -> None:
    if rows * columns > limit:
        raise SplitplotError(
            f"{name} spans {rows:,} rows and {columns:,} columns, more than the limit of {limit:,} cells. "
            "Delete stray cells and unused columns."
        )
