"""A column of labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.data.columns import drop_unused
from splitplot.data.description import ColumnDescription
from splitplot.data.numerals import parse_all
from splitplot.display.notes import Note
from splitplot.labelled import labelled


@dataclass(frozen=True, eq=False)
class Factor:
    """The labels that occur, in order, and each row's position among them (-1 for a blank)."""

    name: str
    levels: tuple[str, ...]
    codes: Ints
    notes: tuple[Note, ...] = ()
    decimal: str | None = "."
    """The decimal mark of labels that are numbers; None if the data do not show which it is."""
    filled: Bools | None = None
    """With --fill-down, the rows whose label was taken from above."""
    is_ordered: bool = False
    """Whether the order of the levels was stated, as by a column's type, and is not just that of sorted labels."""
    _description: ColumnDescription | None = None

    @property
    def description(self) -> ColumnDescription:
        """Its column's. A factor that a plan or an analysis made up has only a name."""
        return self._description or ColumnDescription(self.name)

    def described(self, description: ColumnDescription) -> "Factor":
        """With this description, its labels, and its levels in that order."""
        factor = self.in_order(description.order) if description.order else self
        if labels := description.level_labels:
            factor = replace(factor, levels=tuple(labelled(level, labels.get(level)) for level in factor.levels))
        return replace(factor, name=description.labelled_name, _description=description)

    @property
    def counts(self) -> Ints:
        """The rows of each level."""
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]

    def at(self, rows: Ints) -> "Factor":
        return replace(self, codes=self.codes[rows], filled=None if self.filled is None else self.filled[rows])

    def take(self, rows: Ints) -> "Factor":
        """Those rows, without the levels that no longer occur."""
        part = self.at(rows)
        used, codes = drop_unused(part.codes, len(self.levels))
        if len(used) == len(self.levels):
            return part
        levels = tuple(self.levels[i] for i in used.tolist())
        is_ordered = self.is_ordered or set(self.description.order).issuperset(levels)
        return replace(part, levels=levels, codes=codes, is_ordered=is_ordered)

    def in_order(self, labels: Sequence[str]) -> "Factor":
        """With these levels first, as a stated order. Any others follow them."""
        rank = {label: at for at, label in enumerate(labels)}
        order = sorted(range(len(self.levels)), key=lambda at: rank.get(self.levels[at], len(rank)))
        codes = np.append(np.argsort(order), -1)[self.codes]
        is_ordered = self.is_ordered or set(self.levels) <= set(labels)
        return replace(self, levels=tuple(self.levels[at] for at in order), codes=codes, is_ordered=is_ordered)

    def filled_down(self, filled_already: Sequence[int] = ()) -> "Factor":
        """Each blank takes the label above it."""
        blank = self.codes < 0
        codes = self.codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]
        blank[list(filled_already)] = True
        return self._with_filled(codes, blank & (codes >= 0))

    def unfilled(self, rows: Bools) -> "Factor":
        """These rows, which were filled, are blank again."""
        assert self.filled is not None
        return self._with_filled(np.where(rows, -1, self.codes), ~rows & self.filled)

    def _with_filled(self, codes: Ints, filled: Bools) -> "Factor":
        notes = [note for note in self.notes if note.code != "filled-down"]
        if count := int(filled.sum()):
            cells = "1 blank cell takes" if count == 1 else f"{count:,} blank cells take"
            notes.append(Note("filled-down", f"In '{self.name}', {cells} the label above."))
        return replace(self, codes=codes, notes=tuple(notes), filled=filled)

    def level_values(self) -> Floats | None:
        """The levels as numbers, or None if any is not a number."""
        values = parse_all(self.levels, self.decimal) if self.decimal else None
        return None if values is None else np.array(values, dtype=np.float64)
