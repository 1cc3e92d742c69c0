"""A table whose columns become factors or numbers on demand."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import levels
from splitplot.data.cells import ERROR_CELLS, MISSING, RECALCULATE, UNCALCULATED, fold, spell, tidy
from splitplot.data.columns import CodedColumn, Column, Merged, encode, take
from splitplot.data.description import ColumnDescription
from splitplot.data.factor import Factor
from splitplot.data.measurements import to_numbers
from splitplot.data.numerals import NumberStyle
from splitplot.data.source import Source
from splitplot.deferring import deferred
from splitplot.display.caller import advice, flag
from splitplot.display.cures import TO_CELLS
from splitplot.display.notes import Note
from splitplot.display.origin import Origin
from splitplot.display.words import did_you_mean, listing
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.display.labels import OwnValues

_ROWS_NAMED = 8


class Dataset:
    """Columns are converted on first use and cached, so a fault in an unused one does no harm.

    The arrays that it returns are shared between callers, who must not write to them.
    """

    def __init__(self, source: Source, *, fill_down: bool = False, origins: Ints | None = None) -> None:
        """`origins` are the rows' positions in the table that the user gave, if some of its rows are gone."""
        self.source = source
        self._fill_down, self._origins = fill_down, origins
        self._position = {name: position for position, name in enumerate(source.names)}
        self._repeated: list[str] = []
        self.descriptions = {name: ColumnDescription(name, missing=marks) for name, marks in source.missing.items()}
        self._factors: dict[str, Factor] = {}
        self._numbers: dict[str, Floats] = {}
        self._partly_numbers: dict[str, tuple[CodedColumn, NumberStyle]] = {}
        self._groupings: dict[str, Ints | None] = {}
        self.names: tuple[str, ...] = tuple(self._position)
        self.n_rows: int = source.n_rows
        self.plan = source.plan
        self.notes: tuple[Note, ...] = source.notes
        if len(self.names) < len(source.names):
            self._repeated = [name for name, count in Counter(source.names).items() if count > 1]
            message = f"Columns that share a name cannot be used: {listing(map(repr, self._repeated))}."
            self.notes += (Note("duplicate-columns", message),)

    def __repr__(self) -> str:
        return f"<Dataset of {self.n_rows:,} rows: {listing(self.names)}>"

    def __getstate__(self) -> dict[str, object]:
        """Raw cells may be objects that cannot be pickled."""
        return {**vars(self), "_partly_numbers": {}}

    def filled_down(self) -> "Dataset":
        """The same table, with each blank label taken from the row above."""
        return self if self._fill_down else Dataset(self.source, fill_down=True, origins=self._origins)

    def keeping(self, rows: Ints, notes: Sequence[Note]) -> "Dataset":
        """Unlike a Subset it never sees the other rows, so that their labels are no levels and are not filled down."""
        source = replace(self.source, n_rows=len(rows), load=partial(_cells_at, self.source, rows))
        kept = Dataset(source, fill_down=self._fill_down, origins=self.origin(rows).positions)
        kept.notes = (*self.notes, *notes)
        return kept.described(self.descriptions.values())

    def has(self, name: str) -> bool:
        """Whether `name` picks out one of `names`, exactly or ignoring case."""
        return len(self._matches(name)) == 1

    def resolve(self, name: str) -> str:
        """The column's name as the data spell it."""
        matches = self._matches(name)
        if not matches:
            nearest = did_you_mean(name, self.names, "columns")
            raise SplitplotError(f"There is no column '{name}'. {nearest} {self.source.hint}".rstrip())
        if len(matches) > 1:
            raise SplitplotError(
                f"'{name}' could be the column {listing(map(repr, matches), 'or')}. Spell it as the data do."
            )
        if matches[0] in self._repeated:
            count = list(self.source.names).count(matches[0])
            raise SplitplotError(
                f"The header has a duplicate: {count} columns are named '{matches[0]}'. "
                "Rename them, so that each has its own name."
            )
        return self.descriptions[matches[0]].labelled_name if matches[0] in self.descriptions else matches[0]

    def own_values(self, name: str) -> dict[str, object]:
        """Each label as the table in memory has it, or as pandas and polars would read it from the file."""
        if not self.has(name):
            return {}
        name = self.resolve(name)
        factor, cells = self.factor(name), encode(self.cells(name))
        written = np.flatnonzero((factor.codes >= 0) & (True if factor.filled is None else ~factor.filled))[::-1]
        pairs = dict(zip(factor.codes[written].tolist(), cells.codes[written].tolist(), strict=True))
        values = OwnValues()
        for code, at in pairs.items():
            cell = cells.values[at]
            values[factor.levels[code]] = cell.value if isinstance(cell, Merged) else cell
        values.dtype = self.dtype(name)
        if self.source.row_numbers is not None:
            values.is_from_cells, values.has_gaps = True, any(fold(label) in MISSING for label in factor.levels)
            values.update(_as_read(factor))
        return values

    def dtype(self, name: str) -> Any:
        """The type that the table's library gives one of `names`, if it has a library."""
        return self.source.dtypes(self._position[name]) if self.source.dtypes else None

    def cells(self, name: str) -> Column:
        """One of `names`, as the reader handed it over."""
        return self.source.load(self._position[name])

    def factor(self, name: str) -> Factor:
        name = self.resolve(name)
        if name not in self._factors:
            self._factors[name] = self._make_factor(name).described(self.description(name))
        return self._factors[name]

    def try_factor(self, name: str) -> Factor | None:
        """None where `factor` would refuse."""
        try:
            return self.factor(name)
        except SplitplotError:
            return None

    def description(self, name: str) -> ColumnDescription:
        name = self.resolve(name)
        return self.descriptions.get(name) or ColumnDescription(name)

    def described(self, descriptions: Iterable[ColumnDescription]) -> Self:
        """The same table, with these descriptions in place of their columns' earlier ones."""
        other, given = copy(self), {each.name: each for each in descriptions}
        factors = {name: each.described(given[name]) for name, each in self._factors.items() if name in given}
        vars(other).update(descriptions=self.descriptions | given, _factors=self._factors | factors)
        other.names = tuple(given[name].labelled_name if name in given else name for name in self.names)
        return other

    def numbers(self, name: str) -> Floats:
        """The column as numbers, with NaN where a value is missing."""
        name = self.resolve(name)
        if name not in self._numbers:
            self._numbers[name] = to_numbers(name, self.cells(name), self.source.style, self.describe_rows)
        return self._numbers[name]

    def try_numbers(self, name: str) -> Floats | None:
        """None where `numbers` would refuse."""
        try:
            return self.numbers(name)
        except SplitplotError:
            return None

    def numbers_at(self, name: str, rows: Ints) -> Floats:
        """The numbers in these rows, whatever the others hold: an export may have every trait in one column."""
        name = self.resolve(name)
        if name not in self._partly_numbers:
            try:
                return self.numbers(name)[rows]
            except SplitplotError as refusal:
                try:
                    coded, style = encode(self.cells(name)), self.source.style
                except TypeError:
                    raise refusal from None
                self._partly_numbers[name] = coded, replace(style, decimal=style.decimal_of(coded.values))
        coded, style = self._partly_numbers[name]
        once, places = np.unique(rows, return_inverse=True)  # so that a refusal names no row twice
        return to_numbers(name, take(coded, once), style, lambda faulty: self.describe_rows(once[faulty]))[places]

    def grouping(self, name: str) -> Ints | None:
        """Codes in any order (-1 for a blank), or None if the column is unusable or mostly distinct."""
        if name not in self._groupings:
            try:
                codes = levels.to_grouping(self.cells(self.resolve(name)))
            except (SplitplotError, TypeError):
                codes = None
            self._groupings[name] = codes
        return self._groupings[name]

    def row_numbers(self, rows: Ints) -> Ints:
        """The numbers that the user sees beside the rows at these positions."""
        numbers, positions = self.source.row_numbers, self.origin(np.asarray(rows, dtype=np.intp)).positions
        return positions + 1 if numbers is None else numbers[positions]

    def origin(self, rows: Ints) -> Origin:
        """Where these rows stand in the table that the user gave."""
        return Origin(rows if self._origins is None else self._origins[rows], self.source.index)

    def row_names(self, rows: Ints) -> list[str]:
        return [str(number) for number in self.row_numbers(rows).tolist()]

    def describe_rows(self, rows: Ints) -> str:
        """`row 7`, `rows 3, 9 and 12`, or the first few and how many more."""
        shown = self.row_names(rows[:_ROWS_NAMED])
        if len(rows) > len(shown):
            return f"rows {', '.join(shown)} and {len(rows) - len(shown):,} more"
        return f"{'row' if len(shown) == 1 else 'rows'} {listing(shown)}" if shown else "no rows"

    def _matches(self, name: str) -> list[str]:
        if name in self._position:
            return [name]
        wanted = fold(tidy(name))
        return [known for known in self.names if fold(known) == wanted]

    def _make_factor(self, name: str) -> Factor:
        def layout() -> Iterator[Ints]:
            groupings = (self.grouping(other) for other in self.names if other != name)
            return (codes for codes in groupings if codes is not None)

        try:
            cells, heirs = self._with_labels_of_left_out_rows(name)
            factor = levels.to_factor(name, cells, self.source.style, layout)
        except TypeError as error:
            raise SplitplotError(
                f"Column '{name}' holds lists or other compound values. Put one label in each cell."
            ) from error
        if errors := ERROR_CELLS.intersection(factor.levels):
            label = min(errors)
            rows = self.describe_rows(np.flatnonzero(factor.codes == factor.levels.index(label)))
            cure = RECALCULATE if label == UNCALCULATED else f"Correct it, or give {flag('na', label)}."
            cure += advice("", "", TO_CELLS)
            raise SplitplotError(f"Column '{name}' has the spreadsheet error '{label}' in {rows}. {cure}")
        if self._fill_down and (marks := self.description(name).missing):
            raise SplitplotError(f"Column '{name}' has '{marks[0]}' for a missing label, which cannot be filled down.")
        return factor.filled_down(heirs) if self._fill_down else factor

    def _with_labels_of_left_out_rows(self, name: str) -> tuple[Column, list[int]]:
        """A label that is to be filled down passes to the next row when its own is left out. Also gives those rows."""
        if not (self._fill_down and self.source.left_out):
            return self.cells(name), []
        coded, positions = encode(self.cells(name)), self.origin(np.arange(self.n_rows)).positions
        values, codes, heirs = list(coded.values), coded.codes.copy(), []
        for position, cells in sorted(self.source.left_out.items(), reverse=True):
            row = int(np.searchsorted(positions, position))
            if cells.get(name) and row < self.n_rows and (codes[row] < 0 or not spell(values[codes[row]])):
                codes[row] = len(values)
                values.append(cells[name])
                heirs.append(row)
        return CodedColumn(values, codes, coded.ordered), heirs


def _cells_at(source: Source, rows: Ints, position: int) -> Column:
    column = source.load(position)
    return column[rows] if isinstance(column, np.ndarray) else take(encode(column), rows)


def _as_read(factor: Factor) -> dict[str, object]:
    """Labels that are all truth values, or all numbers. A file's `1.0` is a float, and its `10%` is text."""
    if {fold(label) for label in factor.levels} <= {"true", "false"}:
        return {label: fold(label) == "true" for label in factor.levels}
    text = "".join(factor.levels)
    if "%" in text or (values := factor.level_values()) is None:
        return {}
    whole = not (values % 1).any() and (factor.decimal or ".") not in text
    return {label: int(v) if whole else v for label, v in zip(factor.levels, values.tolist(), strict=True)}
