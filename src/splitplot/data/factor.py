"""A column of labels."""

from dataclasses import dataclass, replace

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data.columns import drop_unused
from splitplot.data.numerals import parse_all
from splitplot.results.notes import Note


@dataclass(frozen=True, eq=False)
class Factor:
    """The labels that occur, in order, and each row's position among them (-1 for a blank)."""

    name: str
    levels: tuple[str, ...]
    codes: Ints
    notes: tuple[Note, ...] = ()
    decimal: str | None = "."
    """The decimal mark of labels that are numbers; None if the data do not show which it is."""

    def take(self, rows: Ints) -> "Factor":
        """Those rows, without the levels that no longer occur."""
        used, codes = drop_unused(self.codes[rows], len(self.levels))
        if len(used) == len(self.levels):
            return replace(self, codes=codes)
        return replace(self, levels=tuple(self.levels[i] for i in used.tolist()), codes=codes)

    def level_values(self) -> Floats | None:
        """The levels as numbers, or None if any is not a number."""
        values = parse_all(self.levels, self.decimal) if self.decimal else None
        return None if values is None else np.array(values, dtype=np.float64)
