"""An experiment that is declared, and not yet randomized."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from splitplot.design.description import describe_treatments, describe_units
from splitplot.design.formula.products import Term
from splitplot.display.notes import Note
from splitplot.display.pages import FORMAT, Page, description_of
from splitplot.display.words import counted
from splitplot.planning.declaration import Declaration
from splitplot.planning.randomize import randomized
from splitplot.planning.skeleton import Outline
from splitplot.planning.stages import stages_of
from splitplot.specifications.plan import DesignSpec
from splitplot.specifications.values import texts


@dataclass(frozen=True, eq=False)
class Declared:
    declaration: Declaration
    seed: int = 0  # of the randomization whose skeleton is shown; any one serves

    @classmethod
    def of(cls, units: str, options: DesignSpec) -> Self:
        treatments = options.treatments
        if isinstance(treatments, Mapping):
            treatments = [
                f"{name}={','.join(map(str, value)) if isinstance(value, list | tuple) else value}"
                for name, value in treatments.items()
            ]
        declaration = Declaration(
            units,
            tuple(texts(treatments, "treatments")),
            tuple(texts(options.in_order, "in_order")),
            tuple(texts(options.confound, "confound")),
            tuple(texts(options.replicate, "replicate")),
        )
        stages_of(declaration)
        return cls(declaration)

    @cached_property
    def outline(self) -> Outline:
        outline = Outline(self.declaration, randomized(self.declaration, self.seed))
        outline.check()
        return outline

    @property
    def formula(self) -> str:
        return self.outline.design.formula.text

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(self.outline.notes())

    def facts(self) -> list[tuple[str, str]]:
        design, units = self.outline.design, self.declaration.units
        named = design.with_units([*design.formula.units, Term.of(*units.kinds[-1])])
        words = describe_units(named) if design.formula.units else counted(units.rows, units.kinds[-1][0])
        return [("Design", words), ("Treatments", describe_treatments(design)), ("Formula", self.formula)]

    def pages(self) -> list[Page]:
        return [Page(self.facts(), [self.outline.null_table(), self.outline.table()], self.notes)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "formula": self.formula,
            "units": self.declaration.units.text,
            "n": self.declaration.units.rows,
            "description": description_of(self.facts()[:2]),
            "null_anova": self.outline.null_table().to_dict(),
            "strata": self.outline.table().to_dict(),
            "notes": [note.to_dict() for note in self.notes],
        }
