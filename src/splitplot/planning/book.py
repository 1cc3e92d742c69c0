"""The field book: its rows and its files."""

import datetime
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from splitplot.data import Factor
from splitplot.data.cells import ERROR_CELLS, spell
from splitplot.data.options import PLAN_SHEET
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import free_name, numbered
from splitplot.planning.recipe import Recipe
from splitplot.saving.spreadsheets import LONGEST_CELL, as_csv, new_workbook, write_text

with deferred():
    from splitplot.planning.roster import labels_of

MAX_SHEET_ROWS = 1_048_575
_CHUNK = 50_000
_DATES = ("yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss")


@dataclass(frozen=True, eq=False)
class Book:
    recipe: Recipe

    def __post_init__(self) -> None:
        for name, column in self.recipe.columns.items():
            if errors := ERROR_CELLS.intersection(column.levels):
                raise SplitplotError(
                    f"'{min(errors)}' cannot be a level of {name}: it is how a spreadsheet shows an error, so the "
                    "field book could not be analysed. Give that level another name, such as one without the #."
                )
        taken = {name.casefold(): name for name in self._kept}
        for name in (name for name in self.recipe.responses if name.casefold() in taken):
            raise SplitplotError(
                f"The roster has a column '{taken[name.casefold()]}' already, and the response needs an empty one. "
                f"Give the response another name, such as {name}_after, or delete that column."
            )

    @property
    def _kept(self) -> Mapping[str, Sequence[object]]:
        """A roster's own columns."""
        return roster.cells if (roster := self.recipe.declaration.roster) else {}

    @property
    def sources(self) -> tuple[str, ...]:
        """The files of any book that it continues."""
        return ()

    @property
    def is_numbered(self) -> bool:
        """A roster's units have their own labels, and need numbers only in a field."""
        return self.recipe.declaration.roster is None or self.recipe.ground.is_mapped

    @property
    def design(self) -> Layout:
        return self.recipe.design

    @cached_property
    def positions(self) -> dict[str, Factor]:
        """In the field, if it was described."""
        ground, taken = self.recipe.ground, [*self._kept, *self.design.factors, *self.recipe.responses]
        if not ground.is_mapped:
            return {}
        names = [free_name(name, taken) for name in ("field_row", "field_col")]
        return {name: numbered(name, places) for name, places in zip(names, ground.places, strict=True)}

    @cached_property
    def header(self) -> list[str]:
        names = list(dict.fromkeys([*self.positions, *self._kept, *self.design.factors, *self.recipe.responses]))
        return [free_name("plot_number", names), *names] if self.is_numbered else names

    @cached_property
    def tags(self) -> list[str]:
        """What finds each of the design's rows in the book: its plot number, or its label in the roster."""
        if self.is_numbered:
            return list(map(str, self.recipe.ground.plot_numbers.tolist()))
        return labels_of(self.design.factors[self.recipe.declaration.units.kinds[-1][-1]])

    def rows(self) -> Iterator[tuple[str, ...]]:
        """In the order of the plot numbers, or of the roster; without the responses."""
        roster, factors = self.recipe.declaration.roster, {**self.positions, **self.design.factors}
        plot_numbers = self.recipe.ground.plot_numbers
        order = roster.places if roster and roster.cells else np.argsort(plot_numbers, kind="stable")
        labelled = {name: (np.array(factor.levels, dtype=object), factor.codes) for name, factor in factors.items()}
        for name, cells in self._kept.items():
            labelled[name] = np.array([spell(cell) for cell in cells], dtype=object), np.argsort(order)
        columns = [labelled[name] for name in self.header if name in labelled]
        for start in range(0, self.design.rows, _CHUNK):
            part = order[start : start + _CHUNK]
            numbers = [map(str, plot_numbers[part].tolist())] if self.is_numbered else []
            yield from zip(*numbers, *(labels[codes[part]] for labels, codes in columns), strict=True)

    def as_csv(self) -> bytes:
        blanks = ("",) * len(self.recipe.responses)
        return as_csv(chain([self.header], (row + blanks for row in self.rows())))

    def as_xlsx(self) -> bytes:
        recipe = self.recipe.rows()
        kept = {self.header.index(name): cells for name, cells in self._kept.items()}
        texts = [*self.header, *(value for _, value in recipe)]
        texts += [cell for cells in kept.values() for cell in cells if isinstance(cell, str)]
        if self.design.rows > MAX_SHEET_ROWS or max(map(len, texts)) > LONGEST_CELL:
            raise SplitplotError(
                f"A sheet holds {MAX_SHEET_ROWS:,} rows, and {LONGEST_CELL:,} characters in a cell. "
                "Write this book as CSV."
            )
        content = io.BytesIO()
        with new_workbook(content) as workbook:
            sheet, bold = workbook.add_worksheet("Field book"), workbook.add_format({"bold": True, "bottom": 1})
            days = [workbook.add_format({"num_format": form}) for form in _DATES] if kept else []
            sheet.freeze_panes(1, 0)
            sheet.repeat_rows(0)
            for at, name in enumerate(self.header):
                labels = self.design.factors[name].levels if name in self.design.factors else ()
                labels += tuple(map(spell, kept.get(at, ())[:100]))
                sheet.set_column(at, at, min(max(8, *map(len, (name, *labels))) + 2, 40))
                write_text(sheet, 0, at, name, bold)
            for line, row in enumerate(self.rows(), start=1):
                for at, text in enumerate(row):
                    if not text or (at in kept and _wrote_value(sheet, line, at, kept[at][line - 1], days)):
                        continue
                    if is_plain_number(text):
                        sheet.write_number(line, at, float(text))
                    else:
                        write_text(sheet, line, at, text)
            write_plan(workbook, recipe)
        return content.getvalue()


def write_plan(workbook: Any, rows: Sequence[tuple[str, str]]) -> None:
    plan = workbook.add_worksheet(PLAN_SHEET)
    plan.set_column(0, 0, 14)
    plan.set_column(1, 1, 80)
    for line, (key, value) in enumerate(rows):
        write_text(plan, line, 0, key)
        write_text(plan, line, 1, value)


def _wrote_value(sheet: Any, line: int, at: int, cell: object, days: Sequence[object]) -> bool:
    """A roster's date or measurement stays one. A long whole number is an id, which a spreadsheet would abridge."""
    if isinstance(cell, datetime.date) and cell.year > 1900 and getattr(cell, "tzinfo", None) is None:
        sheet.write_datetime(line, at, cell, days[" " in spell(cell)])
    elif isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e11:
        sheet.write_number(line, at, cell)
    elif isinstance(cell, str) and cell[1:] not in ("", "0") and cell[0] == "-" and is_plain_number(cell[1:]):
        sheet.write_number(line, at, float(cell))
    else:
        return False
    return True


def is_plain_number(text: str) -> bool:
    """Whether a spreadsheet shows the number exactly as this label: 60 and 0.5, but not 060 or 1.10."""
    return (
        text[0].isdigit() and len(text) < 11 and text.replace(".", "", 1).isdecimal() and f"{float(text):.10g}" == text
    )
