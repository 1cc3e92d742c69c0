"""A randomized plan, and its files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from splitplot.api.plans.report import plan_part
from splitplot.api.report import Reportable
from splitplot.data.writing import check_writable, write_files
from splitplot.planning.book import Book
from splitplot.reports.document import Report
from splitplot.reports.files import Path, ending_of
from splitplot.reports.plots.canvas import FORMATS, picture
from splitplot.reports.plots.field_map import field_map
from splitplot.results.columns import Column, Row, text_column
from splitplot.results.pages import Page, Printed
from splitplot.results.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PRINTED = 300


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Printed, Reportable):
    """One randomization of a `Design`. It prints what the command prints."""

    _book: Book
    _design_page: Page
    _design_dict: dict[str, Any]

    @property
    def seed(self) -> int:
        return self._book.recipe.seed

    def book(self) -> Table:
        """A row for each smallest unit, with its plot number, its units and its treatments."""
        return Table("Field book", self._rows(), _view)

    def map(self) -> "Figure":
        """The field, as a matplotlib Figure."""
        return field_map(self._book)

    def save(self, out: Path | None = None, *, map: Path | None = None, force: bool = False) -> None:
        """Writes the field book as CSV or xlsx, and the map as PNG, SVG or PDF. A refusal writes neither."""
        asked = [
            (path, ending_of(path, known))
            for path, known in ((out, ("csv", "xlsx")), (map, FORMATS))
            if path is not None
        ]
        for path, _ in asked:
            check_writable(path, force=force)
        book = self._book
        contents = {
            os.fspath(path): (
                book.as_csv() if kind == "csv" else book.as_xlsx() if kind == "xlsx" else picture(self.map(), kind)
            )
            for path, kind in asked
        }
        write_files(contents, force=force)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            **self._design_dict,
            "seed": self.seed,
            "responses": list(self._book.recipe.responses),
            "book": self._rows(),
        }

    def _rows(self) -> list[dict[str, str]]:
        return [dict(zip(self._book.header, row, strict=False)) for row in self._book.rows()]

    def _page(self, closing: str = "") -> Page:
        """With a `closing` that says where the book went, the book itself is left out."""
        page = self._design_page
        facts = [*page.facts, ("Seed", f"{self.seed} (--seed {self.seed} gives this same plan again)")]
        if not closing and self._book.design.rows <= _MOST_PRINTED:
            return replace(
                page, facts=facts, tables=[*page.tables, self.book()], closing="To save the field book: --out book.xlsx"
            )
        return replace(
            page, facts=facts, closing=closing or "The field book is too long to print. To save it: --out book.xlsx"
        )

    def _report(self) -> Report:
        return Report("Plan of an experiment", [plan_part(self)])


def _view(rows: Sequence[Row]) -> list[Column]:
    return [text_column(name, [row[name] for row in rows]) for name in rows[0]]
