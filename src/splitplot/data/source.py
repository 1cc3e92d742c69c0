"""What every reader produces."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from splitplot.arrays import Ints
from splitplot.data.columns import Column
from splitplot.data.numerals import NumberStyle
from splitplot.display.notes import Note


@dataclass(frozen=True, eq=False)
class Source:
    """A table whose columns have not been converted yet."""

    names: Sequence[str]
    """The header, in which a name may occur twice."""
    n_rows: int
    load: Callable[[int], Column]
    style: NumberStyle = field(default_factory=NumberStyle)
    row_numbers: Ints | None = None
    """Where each row that was read stands in the file; None for a table in memory."""
    header: tuple[int, Sequence[int]] | None = None
    """In a file's cells, from 0: the header's last row, and the column of each name."""
    notes: tuple[Note, ...] = ()
    hint: str = ""
    """What to add when a column is not found, if the header itself is in doubt."""
    plan: Sequence[Sequence[str]] | None = None
    """The rows of a field book's plan sheet."""
    index: Any = None
    """A pandas table's labels for its rows."""
    dtypes: Callable[[int], Any] | None = None
    case_weights: str | None = None
    """The column that, by the file's own account, says how many each row stands for."""
    missing: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each column, the marks whose cells `load` gives as blanks."""
    left_out: Mapping[int, Mapping[str, str]] = field(default_factory=dict)
    """The cells of the rows that the user left out, by their positions in the table as it was given."""
