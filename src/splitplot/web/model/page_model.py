"""A table with the formula and the options that the page has for it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from splitplot.choices import Role
from splitplot.design.formula.terms import Formula
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.parsing.rewriting import resolver
from splitplot.samples.described import as_options, described, listed_labels
from splitplot.samples.evidence.columns import SeenColumn, column_of
from splitplot.specifications.option import options_of
from splitplot.specifications.shared import ReadingSpec
from splitplot.web.editing import stacked_for_page
from splitplot.web.forms import Spec, specification
from splitplot.workflows.inputs.edits.table import table_of
from splitplot.workflows.inputs.given import given_of
from splitplot.workflows.inputs.preview import MOST_COLUMNS


class PageModel:
    """`formula` is None while there is none, or while its `text` has a slip."""

    def __init__(
        self,
        data: bytes,
        text: str | None,
        options: Mapping[str, Any],
        start: str | None = None,
        memory: Mapping[str, Any] | None = None,
    ) -> None:
        """`start` is the formula that the user's changes began from. Its terms stay listed once dropped.

        `memory` is what the last change left for the next, which the page holds and never reads.
        """
        self.options = dict(options)
        self.pinned: dict[str, Any] = {}  # options that a change has set, and that no new formula outdates
        self.set_aside: dict[str, dict[str, Any]] = dict((memory or {}).get("set_aside", {}))
        self.earlier_responses: dict[str, dict[str, Any]] = dict((memory or {}).get("responses", {}))
        self.returned: list[str] = []  # the columns that the layout is to be asked about, since they vary again
        self.picks: dict[str, list[str]] | None = None  # the columns to tick for those questions
        self.is_layout_due = False  # a column has been described in a way that the formula's units may not fit
        reading = self.spec(ReadingSpec)
        self.saved = table_of(data, reading)
        self._book = None
        if self.saved.plan is not None:
            with suppress(SplitplotError):  # the analysis says what is wrong with it
                self._book = given_of(text, self.saved, reading, is_ordinal=True)
                text = self._book.formula
        self.text = text
        self._undescribed = stacked_for_page(self.saved, reading, text if text and _parsed(text) else None)
        self.table, class_order = described(self._undescribed, reading)
        self.formula, self.start = (self.parsed(each) for each in (text, start or text))
        if class_order is not None and self.formula and len(columns := self.formula.left_columns) == 1:
            with suppress(SplitplotError):
                self.describe(columns[0], order=tuple(listed_labels(class_order)))

    def spec(self, kind: type[Spec], *names: str) -> Spec:
        """From the options of reading, and those that are named."""
        wanted = {*options_of(ReadingSpec), *names}
        return specification(kind, {name: value for name, value in self.options.items() if name in wanted}, {})

    @property
    def memory(self) -> dict[str, Any]:
        return {"set_aside": self.set_aside, "responses": self.earlier_responses}

    def planned_formula(self) -> str | None:
        """A field book's own."""
        with suppress(SplitplotError):
            if self.saved.plan is not None:
                return given_of(None, self.saved, self.spec(ReadingSpec), is_ordinal=True).formula
        return None

    def ask_layout(self, *, returned: str | None = None, treatments: Sequence[str] = ()) -> None:
        """With no `treatments`, the questions start from a guess at them."""
        responses = self.formula.responses if self.formula else ()
        self.is_layout_due = True
        self.returned += [returned] if returned else []
        self.picks = {"response": [str(each.columns[0]) for each in responses], "treatment": list(map(str, treatments))}

    def parsed(self, text: str | None) -> Formula | None:
        return _parsed(text, self.table.names) if text else None

    def use(self, formula: Formula) -> None:
        if formula is not self.formula:
            self.formula, self.text = formula, formula.text

    def describe(self, name: str, **parts: Any) -> None:
        """It goes by way of the options, so that it is checked as the command would check it."""
        descriptions = self.table.described([replace(self.table.description(name), **parts)]).descriptions
        options = self.options | as_options(descriptions.values())
        reading = {name: value for name, value in options.items() if name in options_of(ReadingSpec)}
        self.table = described(self._undescribed, specification(ReadingSpec, reading, {}))[0]
        self.options = options
        vars(self).pop("columns", None)

    def role(self, name: str) -> Role | None:
        """The one that the user stated."""
        return self.table.description(name).role if self.table.has(name) else None

    def levels(self, name: str) -> tuple[str, ...]:
        """In the order that an analysis would have: a field book has its plan's."""
        factor = self.table.try_factor(name)
        if factor and self._book and not factor.description.order and self._book.data.has(name):
            factor = factor.in_order(self._book.data.description(name).order)
        return factor.levels if factor else ()

    @cached_property
    def columns(self) -> dict[str, SeenColumn]:
        """Those that the page shows, and any others of the formula."""
        used = (*self.formula.left_columns, *self.formula.right_columns) if self.formula else ()
        columns = {}
        for name in dict.fromkeys([*self.table.names[:MOST_COLUMNS], *used]):
            with suppress(SplitplotError):  # two columns share its name, or none has it
                columns[name] = column_of(self.table, name)
        return columns


def _parsed(text: str, columns: tuple[str, ...] = ()) -> Formula | None:
    try:
        return parse(text, resolver(columns))
    except SplitplotError:
        return None
