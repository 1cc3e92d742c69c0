"""An experiment that is declared, and not yet randomized."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from splitplot.design.description import describe_treatments, describe_units
from splitplot.design.formula.products import Term
from splitplot.display.notes import Note
from splitplot.display.pages import FORMAT, Page, description_of
from splitplot.display.words import counted
from splitplot.planning.analysis import planned_with_series, with_covariates
from splitplot.planning.declaration import Declaration
from splitplot.planning.scheme import Assessment, Scheme
from splitplot.planning.schemes.choice import scheme_of
from splitplot.planning.skeleton import Outline
from splitplot.specifications.plan import DesignSpec
from splitplot.workflows.plan.declaring import declaration_of


@dataclass(frozen=True, eq=False)
class Declared:
    scheme: Scheme
    seed: int = 0  # of the randomization whose skeleton is shown; any one serves

    @classmethod
    def of(cls, units: str, options: DesignSpec) -> Self:
        return cls(scheme_of(declaration_of(units, options)))

    @property
    def declaration(self) -> Declaration:
        return self.scheme.declaration

    @cached_property
    def outline(self) -> Outline:
        declaration, design = planned_with_series(self.declaration, self.scheme.arrange(self.seed))
        outline = Outline(declaration, design, self.scheme.is_complete, self.scheme)
        outline.check()
        return outline

    @property
    def assessment(self) -> Assessment:
        return self.outline.assessment

    @property
    def formula(self) -> str:
        return with_covariates(self.declaration, self.outline.formula().text)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self.declaration.list_notes, *self.outline.notes())

    def facts(self) -> list[tuple[str, str]]:
        design, units = self.outline.design, self.declaration.units
        named = design.with_units([*units.terms, Term.of(*units.kinds[-1])])
        words = describe_units(named) if units.terms else counted(units.rows, units.kinds[-1][0])
        treatments = describe_treatments(design)
        return [("Design", words), ("Treatments", treatments), *self.assessment.facts, ("Formula", self.formula)]

    def pages(self) -> list[Page]:
        tables = [self.outline.null_table(), self.outline.table(), *self.assessment.tables.values()]
        return [Page(self.facts(), tables, self.notes)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "formula": self.formula,
            "units": self.declaration.units.text,
            "n": self.declaration.units.rows,
            "description": description_of(self.facts()[:-1]),
            "null_anova": self.outline.null_table().to_dict(),
            "strata": self.outline.table().to_dict(),
            **{key: table.to_dict() for key, table in self.assessment.tables.items()},
            "notes": [note.to_dict() for note in self.notes],
        }
