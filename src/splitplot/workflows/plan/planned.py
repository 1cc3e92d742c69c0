"""A randomized plan, and its files."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import unquoted
from splitplot.display.caller import either, flag
from splitplot.display.columns import Column, Row, text_column
from splitplot.display.notes import Note
from splitplot.display.pages import Page
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.saving.writing import FileName, check_writable, ending_of, write_files
from splitplot.specifications.values import texts

with deferred():
    from splitplot.planning.book import Book
    from splitplot.planning.field import FieldLayout
    from splitplot.planning.recipe import Recipe
    from splitplot.planning.schemes.augmentation import Augmentation
    from splitplot.planning.schemes.stepped import Stepped
    from splitplot.specifications.plan import PlanSpec
    from splitplot.workflows.plan.augmenting import continued_book
    from splitplot.workflows.plan.declared import Declared

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PRINTED = 300


@dataclass(frozen=True, eq=False)
class Planned:
    book: Book
    declared: Declared  # whose skeleton is that of this very plan
    is_csv: bool = False  # whether its book was written as CSV

    @classmethod
    def of(cls, declared: Declared, options: PlanSpec) -> Self:
        seed = 1 + secrets.randbelow(999_999_999) if options.seed is None else int(options.seed)
        drawn = replace(declared, seed=seed)
        design, declaration = drawn.outline.design, drawn.outline.declaration
        responses = [unquoted(" ".join(name.split())) for name in texts(options.response, "response")]
        if not isinstance(scheme := declared.scheme, Augmentation):  # whose book has its responses already
            responses = responses or [design.formula.response.column]
        taken = [name.casefold() for name in (*design.factors, *responses)]
        for name in responses:
            if not name or taken.count(name.casefold()) > 1:
                raise SplitplotError(f"'{name}' cannot name a response: it must differ from every other column's name.")
        if isinstance(scheme, Augmentation):
            return cls(continued_book(scheme, seed, options, responses), drawn)
        ground = FieldLayout(declaration, int(options.columns or 0), bool(options.serpentine))
        recipe = Recipe(declaration, drawn.seed, tuple(responses), design, ground, drawn.outline.covariance())
        return cls(Book(recipe), drawn)

    @property
    def seed(self) -> int:
        return self.book.recipe.seed

    @property
    def notes(self) -> tuple[Note, ...]:
        notes, roster = [*self.declared.notes, *self.book.recipe.ground.notes()], self.declared.declaration.roster
        if self.is_csv and roster and roster.balance:
            message = "A CSV book carries no rule for balance, so Fisher's test cannot follow it. Save it as xlsx too."
            notes.append(Note("rule-not-followed", message))
        return tuple(notes)

    def table(self) -> Table:
        return Table("Field book", self._rows(), _view, _kind="field book")

    @property
    def wedge(self) -> Stepped | None:
        """A stepped wedge's map is its staircase, unless it was given a field."""
        scheme = self.declared.scheme
        return scheme if isinstance(scheme, Stepped) and not self.book.recipe.ground.is_mapped else None

    def map(self) -> "Figure":
        from splitplot.reports.plots.field_map import field_map
        from splitplot.reports.plots.staircase import staircase

        if self.wedge:
            return staircase(self.wedge, self.book.design, self.seed)
        return field_map(self.book)

    def save(self, out: FileName | None, picture: FileName | None, *, force: bool) -> Self:
        """Both files or neither. The result has any note that the book's format calls for."""
        contents = {}
        if out is not None:
            kind = ending_of(out, ("csv", "xlsx"))
            check_writable(out, force=force, sources=self.book.sources)
            contents[os.fspath(out)] = self.book.as_csv() if kind == "csv" else self.book.as_xlsx()
        if picture is not None:
            from splitplot.reports.plots import canvas

            kind = ending_of(picture, canvas.FORMATS)
            check_writable(picture, force=force, sources=self.book.sources)
            contents[os.fspath(picture)] = canvas.picture(self.map(), kind)
        write_files(contents, force=force)
        return replace(self, is_csv=out is not None and ending_of(out, ("csv", "xlsx")) == "csv")

    def to_dict(self) -> dict[str, Any]:
        notes = [note.to_dict() for note in self.notes]
        book = {"seed": self.seed, "responses": list(self.book.recipe.responses), "book": self._rows()}
        drawn = {key: table.to_dict() for key, table in self.declared.assessment.drawn.items()}
        return {**self.declared.to_dict(), "formula": self.book.recipe.formula, **drawn, "notes": notes, **book}

    def _rows(self) -> list[dict[str, str]]:
        return [dict(zip(self.book.header, row, strict=False)) for row in self.book.rows()]

    def without_book(self, closing: str = "") -> Page:
        (page,) = self.declared.pages(is_drawn=True)
        seed = f"{self.seed} ({flag('seed', self.seed)} gives this same plan again)"
        facts = [*self.declared.description(), ("Formula", self.book.recipe.formula), ("Seed", seed)]
        return replace(page, facts=facts, notes=self.notes, closing=closing)

    def pages(self) -> list[Page]:
        saving = either(flag("out", "book.xlsx"), '.save("book.xlsx")')
        if self.book.design.rows > _MOST_PRINTED:
            return [self.without_book(f"The field book is too long to print. To save it: {saving}")]
        page = self.without_book(f"To save the field book: {saving}")
        return [replace(page, tables=[*page.tables, self.table()])]


def _view(rows: Sequence[Row]) -> list[Column]:
    return [text_column(name, [row[name] for row in rows]) for name in rows[0]]
