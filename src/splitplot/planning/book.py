"""The field book: its rows and its files."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Factor
from splitplot.data.cells import ERROR_CELLS
from splitplot.data.options import PLAN_SHEET
from splitplot.data.spreadsheets import LONGEST_CELL, as_csv, new_workbook, write_text
from splitplot.design.layout import Layout
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import free_name
from splitplot.planning.recipe import Recipe

MAX_SHEET_ROWS = 1_048_575
_CHUNK = 50_000
_CELLS_IN_MEMORY = 200_000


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

    @property
    def design(self) -> Layout:
        return self.recipe.design

    @cached_property
    def positions(self) -> dict[str, Factor]:
        """In the field, if it was described."""
        ground, taken = self.recipe.ground, [*self.design.factors, *self.recipe.responses]
        names = [free_name(name, taken) for name in ("field_row", "field_col")] * ground.is_mapped
        return {
            name: Factor(name, tuple(map(str, range(1, ground.places[at].max() + 2))), ground.places[at])
            for at, name in enumerate(names)
        }

    @cached_property
    def header(self) -> list[str]:
        names = [*self.positions, *self.design.factors, *self.recipe.responses]
        return [free_name("plot_number", names), *names]

    @property
    def plot_numbers(self) -> Ints:
        return self.recipe.ground.plot_numbers

    def rows(self) -> Iterator[tuple[str, ...]]:
        """In the order of the plot numbers, without the responses."""
        factors, order = {**self.positions, **self.design.factors}, np.argsort(self.plot_numbers, kind="stable")
        columns = [(np.array(factor.levels, dtype=object), factor.codes) for factor in factors.values()]
        for start in range(0, self.design.rows, _CHUNK):
            part = order[start : start + _CHUNK]
            numbers = map(str, self.plot_numbers[part].tolist())
            yield from zip(numbers, *(labels[codes[part]] for labels, codes in columns), strict=True)

    def as_csv(self) -> bytes:
        blanks = ("",) * len(self.recipe.responses)
        return as_csv(chain([self.header], (row + blanks for row in self.rows())))

    def as_xlsx(self) -> bytes:
        recipe = self.recipe.rows()
        texts = [*self.header, *(value for _, value in recipe)]
        if self.design.rows > MAX_SHEET_ROWS or max(map(len, texts)) > LONGEST_CELL:
            raise SplitplotError(
                f"A sheet holds {MAX_SHEET_ROWS:,} rows, and {LONGEST_CELL:,} characters in a cell. "
                "Write this book as CSV."
            )
        content = io.BytesIO()
        with new_workbook(content, in_memory=self.design.rows * len(self.header) <= _CELLS_IN_MEMORY) as workbook:
            sheet, bold = workbook.add_worksheet("Field book"), workbook.add_format({"bold": True, "bottom": 1})
            sheet.freeze_panes(1, 0)
            sheet.repeat_rows(0)
            for at, name in enumerate(self.header):
                labels = self.design.factors[name].levels if name in self.design.factors else ()
                sheet.set_column(at, at, min(max(8, *map(len, (name, *labels))) + 2, 40))
                write_text(sheet, 0, at, name, bold)
            for line, row in enumerate(self.rows(), start=1):
                for at, text in enumerate(row):
                    if _is_plain_number(text):
                        sheet.write_number(line, at, float(text))
                    else:
                        write_text(sheet, line, at, text)
            plan = workbook.add_worksheet(PLAN_SHEET)
            plan.set_column(0, 0, 14)
            plan.set_column(1, 1, 80)
            for line, (key, value) in enumerate(recipe):
                write_text(plan, line, 0, key)
                write_text(plan, line, 1, value)
        return content.getvalue()


def _is_plain_number(text: str) -> bool:
    """Whether a spreadsheet shows the number exactly as this label: 60 and 0.5, but not 060 or 1.10."""
    return (
        text[0].isdigit() and len(text) < 11 and text.replace(".", "", 1).isdecimal() and f"{float(text):.10g}" == text
    )
