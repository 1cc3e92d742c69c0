"""A field book as its user filled it in, and the book that continues it with another stage."""

import datetime
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.data import Dataset
from splitplot.data.cells import spell
from splitplot.data.columns import Merged
from splitplot.data.files.workbook import SheetCells
from splitplot.planning.analysis import free_name
from splitplot.planning.book import Book, is_plain_number, write_plan
from splitplot.planning.declaration import Declaration
from splitplot.planning.field import FieldLayout
from splitplot.planning.recipe import Recipe
from splitplot.planning.roster import labels_of
from splitplot.saving.spreadsheets import as_csv, new_workbook, write_text

_FORMS = {
    datetime.date: "yyyy-mm-dd",
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}


@dataclass(frozen=True, eq=False)
class FilledBook:
    recipe: Recipe
    data: Dataset  # the rows that are runs
    places: Ints  # of those rows in the plan
    sheets: Sequence[SheetCells]  # that of the data first
    responses: tuple[str, ...]
    is_done: Bools  # of the plan's rows
    stage: str  # the name of the stages' column
    paths: tuple[str, ...]  # of its file, if it has one

    @property
    def lines(self) -> list[int]:
        """Of the runs in their sheet, from 0."""
        return list(map(int, self.data.row_numbers(np.arange(self.data.n_rows)) - 1))

    @property
    def totals(self) -> list[int]:
        """The lines of any totals and means among the runs. They would be wrong among more runs."""
        assert self.data.source.row_numbers is not None
        return sorted(set((self.data.source.row_numbers - 1).tolist()) - set(self.lines))

    def numbered(self, declaration: Declaration) -> FieldLayout:
        """The old plots keep their numbers, though a larger plan would have given them more digits."""
        old = self.recipe.ground.plot_numbers
        return FieldLayout(
            declaration, numbers=np.concatenate([old, FieldLayout(declaration).plot_numbers[len(old) :]])
        )


@dataclass(frozen=True, eq=False)
class ContinuedBook(Book):
    """The earlier book's cells, where they were, with a column for the stage and rows for the new runs."""

    earlier: FilledBook

    @property
    def sources(self) -> tuple[str, ...]:
        return self.earlier.paths

    @cached_property
    def _table(self) -> tuple[list[list[Any]], dict[str, int], list[int]]:
        """The sheet's cells, the place of each named column, and the lines that are runs."""
        earlier, data, factors = self.earlier, self.earlier.data, self.design.factors
        assert data.source.header is not None
        top, places = data.source.header
        runs, totals = set(earlier.lines), earlier.totals
        kept = [(row, at in runs) for at, row in enumerate(earlier.sheets[0].cells) if at not in totals]
        cells = [[_shown(cell, is_run) for cell in row] for row, is_run in kept]
        lines = [at for at, (_, is_run) in enumerate(kept) if is_run]
        columns = dict(zip(data.source.names, places, strict=True))

        def add_column(name: str, place: int) -> None:
            columns.update({other: at + (at >= place) for other, at in columns.items()} | {name: place})
            for at, row in enumerate(cells):
                row.insert(place, name if at == top else "")

        if not data.has(earlier.stage):
            add_column(earlier.stage, min(columns[data.resolve(name)] for name in factors if name != earlier.stage))
            for line in lines:
                cells[line][columns[earlier.stage]] = 1.0
        for name in (name for name in self.recipe.responses if not data.has(name)):
            add_column(name, len(cells[0]))
        planned = {name: labels_of(factor) for name, factor in factors.items()}
        if data.has(number := Book(earlier.recipe).header[0]):
            planned[number] = self.tags
        new: list[list[Any]] = [[""] * len(cells[0]) for _ in range(earlier.recipe.design.rows, self.design.rows)]
        for name, labels in planned.items():
            place = columns[data.resolve(name) if data.has(name) else name]
            for row, label in zip(new, labels[-len(new) :], strict=True):
                row[place] = float(label) if is_plain_number(label) else label
        end = lines[-1] + 1
        cells[end:end] = new
        return cells, dict(sorted(columns.items(), key=lambda pair: pair[1])), [*lines, *range(end, end + len(new))]

    @cached_property
    def header(self) -> list[str]:
        return list(self._table[1])

    def rows(self) -> Iterator[tuple[str, ...]]:
        """With the results so far."""
        cells, columns, lines = self._table
        return (tuple(spell(cells[line][at]) for at in columns.values()) for line in lines)

    def as_csv(self) -> bytes:
        return as_csv([_as_text(cell) for cell in row] for row in self._table[0])

    def as_xlsx(self) -> bytes:
        content, (cells, columns, lines) = io.BytesIO(), self._table
        first, *others = self.earlier.sheets
        if totals := self.earlier.totals:
            title = free_name("Earlier totals", [each.title for each in self.earlier.sheets])
            others.append(SheetCells(title, [first.cells[at] for at in (*range(lines[0]), *totals)], is_visible=True))
        with new_workbook(content) as workbook:
            forms = {kind: workbook.add_format({"num_format": form}) for kind, form in _FORMS.items()}
            sheet = _copied(workbook, first._replace(cells=cells), forms)
            sheet.freeze_panes(lines[0], 0)
            sheet.set_row(lines[0] - 1, None, workbook.add_format({"bold": True, "bottom": 1}))
            for (name, at), texts in zip(columns.items(), zip(*self.rows(), strict=True), strict=True):
                sheet.set_column(at, at, min(max(8, *map(len, (name, *texts))) + 2, 40))
            for other in others:
                _copied(workbook, other, forms)
            write_plan(workbook, self.recipe.rows())
        return content.getvalue()


class _InFull(float):
    """xlsxwriter rounds a number to 16 digits, and a result may have 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).removesuffix(".0")


def _copied(workbook: Any, source: SheetCells, forms: dict[type, Any]) -> Any:
    sheet = workbook.add_worksheet(source.title)
    if not source.is_visible:
        sheet.hide()
    for line, row in enumerate(source.cells):
        for at, cell in enumerate(row):
            if isinstance(cell, bool):
                sheet.write_boolean(line, at, cell)
            elif isinstance(cell, int | float):
                sheet.write_number(line, at, _InFull(cell))
            elif type(cell) in forms:
                sheet.write_datetime(line, at, cell, forms[type(cell)])
            elif isinstance(cell, str) and cell:
                write_text(sheet, line, at, cell)
    return sheet


def _shown(cell: object, is_run: bool) -> object:
    """A label that was merged down several runs belongs to each, and a merged title stands once."""
    return (cell.value if is_run else "") if isinstance(cell, Merged) else cell


def _as_text(cell: object) -> str:
    return cell if isinstance(cell, str) else f"{_InFull(cell)}" if isinstance(cell, float) else spell(cell)
