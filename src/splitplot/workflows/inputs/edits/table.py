"""Reads a table with its changes.

Cells are changed first, in the order given. Then come the marks of `--na`, the new columns, and the rows left out.
All of that is before `--fill-down`, `--wide` and `--where`, so a change always speaks of the file's rows and columns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Dataset, ReadOptions, read
from splitplot.data.cells import ERROR_CELLS, fold, quoted
from splitplot.data.columns import CodedColumn, Column
from splitplot.data.source import Source
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import Calculation, columns_of, spelled
from splitplot.display.notes import EDITED, Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.parsing.edits import AddColumn, Edit, LeaveOutRow, ReplaceValue, SetCell, parse_edit
from splitplot.specifications.shared import ReadingSpec
from splitplot.specifications.values import texts

with deferred():
    from splitplot.data.loaders import Loader
    from splitplot.data.missing import without_marks
    from splitplot.workflows.inputs.edits.calculated import calculated
    from splitplot.workflows.inputs.edits.cells import rows_holding, text_at, with_text
    from splitplot.workflows.inputs.edits.rows import FileRows, in_words


class Change(NamedTuple):
    """What one edit did."""

    edit: Edit
    sentence: str
    column: str | None  # None for a row that is left out
    rows: Ints  # positions in the table as it was given


@dataclass(frozen=True)
class EditedTable:
    file: FileRows
    data: Dataset
    changes: list[Change]  # in the order of the edits


def table_of(data: object, options: ReadingSpec) -> Dataset:
    """A table that is read already has had its changes."""
    edits = edits_of(options)
    if isinstance(data, Dataset) or not edits:
        return read(data, options.reading)
    return edited(file_rows(data, options.reading), edits, options.reading).data


def edits_of(options: ReadingSpec) -> list[Edit]:
    return [parse_edit(text) for text in texts(options.edit, "edit")]


def file_rows(data: object, options: ReadOptions) -> FileRows:
    return FileRows(read(data, replace(options, na=(), fill_down=False)))


def edited(file: FileRows, edits: Sequence[Edit], options: ReadOptions) -> EditedTable:
    editor = _Editor(file, [edit for edit in edits if isinstance(edit, AddColumn)])
    changes = [editor.apply(edit) for edit in edits]
    left_out = np.array([change.rows[0] for change in changes if change.column is None], dtype=np.intp)
    kept = np.setdiff1d(np.arange(file.data.n_rows), left_out)
    if not len(kept):
        raise SplitplotError("Every row is left out. Keep some.")
    source = editor.source(kept, options.na)
    if len(left_out):
        whole = FileRows(Dataset(source))
        source = replace(source, left_out={row: whole.texts(row) for row in left_out.tolist()})
    source = replace(source, notes=(*source.notes, *(Note(EDITED, change.sentence) for change in changes)))
    data = Dataset(source, fill_down=options.fill_down)
    return EditedTable(file, data.keeping(kept, ()) if len(left_out) else data, changes)


class _Editor:
    """Holds the columns that have been changed so far."""

    def __init__(self, file: FileRows, added: Sequence[AddColumn]) -> None:
        self._file, self._added = file, added
        self._columns: dict[str, CodedColumn] = {}
        self._lost: dict[str, tuple[str, ...]] = {}

    def apply(self, edit: Edit) -> Change:
        match edit:
            case SetCell():
                return self._set_cell(edit)
            case ReplaceValue():
                return self._replace_value(edit)
            case LeaveOutRow():
                row = self._file.meant_by(edit)
                held = listing(f"{name} {in_words(text)}" for name, text in edit.row.cells)
                return Change(edit, f"Row {edit.row.number} is left out. It has {held}.", None, np.array([row]))
            case AddColumn():
                quantity = edit.quantity
                sum_text = (
                    spelled(quantity.operation, quoted) if isinstance(quantity, Calculation) else quoted(quantity)
                )
                sentence = f"The column {quoted(edit.column)} is worked out as {sum_text}."
                return Change(edit, sentence, edit.column, np.arange(0))

    def _set_cell(self, edit: SetCell) -> Change:
        name, column = self._column(edit.column)
        return self._put(edit, name, column, np.array([self._file.meant_by(edit)]))

    def _replace_value(self, edit: ReplaceValue) -> Change:
        name, column = self._column(edit.column)
        if not len(rows := rows_holding(column, edit.old)):
            raise SplitplotError(
                f"No cell of {name} is {in_words(edit.old)}, so that cannot be changed to {in_words(edit.new)}. "
                "Spell it exactly as the table does, or take that change out."
            )
        return self._put(edit, name, column, rows)

    def _column(self, name: str) -> tuple[str, CodedColumn]:
        if any(fold(each.column) == fold(name) for each in self._added) and not self._file.data.has(name):
            raise SplitplotError(f"{name} is worked out from other columns. Change their cells instead.")
        name = self._file.data.resolve(name)
        return name, self._columns.get(name) or self._file.column(name)

    def _put(self, edit: SetCell | ReplaceValue, name: str, column: CodedColumn, rows: Ints) -> Change:
        data = self._file.data
        self._columns[name] = with_text(name, column, rows, edit.new, data.source.style)
        old, new = text_at(column, rows[0]), text_at(self._columns[name], rows[0])
        if old and not new:
            self._lost[name] = (old,)
        what = (
            f"is changed from {in_words(old)} to {quoted(new)}" if new else f"is marked as lost; it was {in_words(old)}"
        )
        return Change(edit, f"In {data.describe_rows(rows)}, {name} {what}.", name, rows)

    def source(self, kept: Ints, marks: Sequence[str]) -> Source:
        """With every row of the file. A new column is worked out for the rows that are `kept`."""
        source = _with_columns(self._file.data.source, self._columns)
        unfillable = dict(self._lost)  # with --fill-down, a lost label would become the one above it
        for at, edit in enumerate(self._added):
            self._check_name(edit.column, source)
            marked = self._without_marks(source, marks, at)
            numbers = cache(partial(_numbers_in, Dataset(marked), kept, edit.column))
            column = calculated(edit.quantity, numbers)
            if any(np.isnan(numbers(name)[kept]).any() for name in columns_of(edit.quantity)):
                unfillable[edit.column] = ("NA",)
            source = _with_columns(source, {edit.column: column})
        source = self._without_marks(source, marks, len(self._added))
        return replace(source, missing={**unfillable, **source.missing})

    def _without_marks(self, source: Source, marks: Sequence[str], added: int) -> Source:
        """A gain that comes to -9 is no mark for missing, so in a new column only an error can be one."""
        errors = [mark for mark in marks if mark.upper() in ERROR_CELLS]
        only = {edit.column: errors for edit in self._added[:added]}
        return without_marks(source, marks, only) if marks else source

    @staticmethod
    def _check_name(name: str, source: Source) -> None:
        if not name or "`" in name:
            raise SplitplotError("Give the new column a name, with no backtick in it.")
        if fold(name) in map(fold, source.names):
            raise SplitplotError(f"The table already has a column {quoted(name)}. Give the new one another name.")


def _numbers_in(data: Dataset, kept: Ints, new_column: str, name: str) -> Floats:
    numbers = np.full(data.n_rows, np.nan)
    try:
        numbers[kept] = data.numbers_at(name, kept)
    except SplitplotError as refusal:
        raise SplitplotError(f"{quoted(new_column)} cannot be worked out. {refusal}") from None
    return numbers


def _with_columns(source: Source, columns: Mapping[str, Column]) -> Source:
    """Each takes the place of the column of its name, or else comes last. It has no type of the table's library."""
    names = [*source.names, *(name for name in columns if name not in source.names)]
    own = dict(columns)
    load = Loader(names, lambda j: own[names[j]] if names[j] in own else source.load(j))
    dtypes = source.dtypes
    types = dtypes and Loader(names, lambda j: None if names[j] in own else dtypes(j), simplified=lambda dtype: None)
    return replace(source, names=names, load=load, dtypes=types)
