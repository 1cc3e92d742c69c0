"""`Design`: an experiment declared before any data exist."""

import secrets
from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

from splitplot.api.options import Settings, Texts, checked_seed, texts
from splitplot.api.plans.plan import Plan
from splitplot.api.plans.power import Power
from splitplot.api.plans.power_options import power_of
from splitplot.design.description import describe_treatments, describe_units
from splitplot.design.terms import Term
from splitplot.errors import SplitplotError
from splitplot.planning.book import Book
from splitplot.planning.declaration import Declaration
from splitplot.planning.randomize import randomized
from splitplot.planning.recipe import Recipe
from splitplot.planning.skeleton import Outline
from splitplot.planning.stages import stages_of
from splitplot.results.notes import Note
from splitplot.results.pages import FORMAT, Page, Printed, description_of
from splitplot.results.tables import Table
from splitplot.results.words import counted


class Design(Printed):
    """`Design("field(6)/plot(3)/subplot(4)", ["variety=ladak,cossack,ranger@plot", "date=4@subplot"])`.

    `treatments` may also be a dict: `{"date": "4@subplot"}`. The keywords are the options of `splitplot plan`.
    """

    def __init__(
        self,
        units: str,
        treatments: Settings,
        *,
        in_order: Texts = None,
        confound: Texts = None,
        replicate: Texts = None,
    ) -> None:
        if isinstance(treatments, Mapping):
            treatments = [
                f"{name}={','.join(map(str, value)) if isinstance(value, list | tuple) else value}"
                for name, value in treatments.items()
            ]
        options = {"treatments": treatments, "in_order": in_order, "confound": confound, "replicate": replicate}
        self._declaration = Declaration(units, *(tuple(texts(value, name)) for name, value in options.items()))
        stages_of(self._declaration)

    @cached_property
    def _outline(self) -> Outline:
        """Any one randomization serves."""
        return self._drawn(0)

    def _drawn(self, seed: int) -> Outline:
        outline = Outline(self._declaration, randomized(self._declaration, seed))
        outline.check()
        return outline

    @property
    def formula(self) -> str:
        """The formula that will analyse the data."""
        return self._outline.design.formula.text

    @property
    def n(self) -> int:
        """The number of smallest units."""
        return self._declaration.units.rows

    @property
    def notes(self) -> tuple[Note, ...]:
        """Warnings about the design, each with a `code` and a `message`."""
        return tuple(self._outline.notes())

    def null_anova(self) -> Table:
        """The strata, with their df and expected mean squares."""
        return self._outline.null_table()

    def skeleton(self) -> Table:
        """The analysis of variance without data: each term's stratum and df."""
        return self._outline.table()

    def plan(self, seed: int | None = None, *, response: Texts = None) -> Plan:
        """Randomizes the treatments. With no `seed` one is chosen, and recorded in the plan."""
        seed = 1 + secrets.randbelow(999_999_999) if seed is None else checked_seed(seed)
        outline = self._drawn(seed)
        design = outline.design
        responses = [" ".join(name.split()) for name in texts(response, "response")] or [design.formula.response.column]
        taken = [name.casefold() for name in (*design.factors, *responses)]
        for name in responses:
            if not name or "`" in name or taken.count(name.casefold()) > 1:
                raise SplitplotError(f"'{name}' cannot name a response: it must differ from every other column's name.")
        drawn = copy(self)  # whose skeleton is that of this very plan
        vars(drawn)["_outline"] = outline
        allocation = {name: design.factors[name].codes for name in self._declaration.treatments}
        recipe = Recipe(self._declaration, seed, tuple(responses), allocation)
        return Plan(Book(recipe, design), drawn._page(), drawn.to_dict())

    def power(
        self,
        *,
        variance: Settings = None,
        correlation: Settings = None,
        total_variance: float | None = None,
        variances_from: object = None,
        difference: float | None = None,
        alpha: float = 0.05,
        target: float = 0.8,
        term: Texts = None,
        means: Settings = None,
        vary: Texts = None,
        cost: Settings = None,
        budget: float | None = None,
        versus: "Design | None" = None,
    ) -> Power:
        """The precision and power of each kind of comparison. The keywords are the options of `splitplot power`."""
        if versus is not None and not isinstance(versus, Design):
            raise SplitplotError("versus takes another sp.Design.")
        return power_of(
            [self._outline, *([versus._outline] if versus else [])],
            (variance, correlation, total_variance, variances_from),
            (difference, alpha, target),
            term,
            means,
            (vary, cost, budget),
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "formula": self.formula,
            "units": self._declaration.units.text,
            "n": self.n,
            "description": description_of(self._page().facts[:2]),
            "null_anova": self.null_anova().to_dict(),
            "strata": self.skeleton().to_dict(),
            "notes": [note.to_dict() for note in self.notes],
        }

    def _page(self) -> Page:
        design = self._outline.design
        named = design.with_units([*design.formula.units, Term.of(*self._declaration.units.kinds[-1])])
        words = describe_units(named) if design.formula.units else counted(self.n, self._declaration.units.kinds[-1][0])
        facts = [("Design", words), ("Treatments", describe_treatments(design)), ("Formula", self.formula)]
        return Page(facts, [self.null_anova(), self.skeleton()], self.notes)
