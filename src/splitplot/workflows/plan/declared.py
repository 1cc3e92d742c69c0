"""An experiment that is declared, and not yet randomized."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from splitplot.deferring import deferred
from splitplot.design.description import describe_treatments, describe_units
from splitplot.design.formula.products import Term
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.pages import FORMAT, Page, description_of
from splitplot.display.words import counted
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import with_covariates
from splitplot.planning.declaration import Declaration, levels_text
from splitplot.planning.scheme import Assessment, Scheme
from splitplot.planning.schemes.choice import scheme_of
from splitplot.planning.skeleton import Outline
from splitplot.specifications.plan import DesignSpec
from splitplot.specifications.values import Settings, pairs_of, texts
from splitplot.workflows.plan.entries import with_entries
from splitplot.workflows.plan.rosters import roster_of

with deferred():
    from splitplot.workflows.plan.augmenting import augmentation_of, check_options


@dataclass(frozen=True, eq=False)
class Declared:
    scheme: Scheme
    seed: int = 0  # of the randomization whose skeleton is shown; any one serves

    @classmethod
    def of(cls, units: str, options: DesignSpec) -> Self:
        if options.augment is not None:
            check_options(options)
            return cls(augmentation_of(declaration_of(units, options), options))
        return cls(scheme_of(declaration_of(units, options)))

    @property
    def declaration(self) -> Declaration:
        return self.scheme.declaration

    @cached_property
    def outline(self) -> Outline:
        return Outline.of(self.scheme, self.seed)

    @property
    def assessment(self) -> Assessment:
        return self.outline.assessment

    @property
    def formula(self) -> str:
        return with_covariates(self.declaration, self.outline.formula().text)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self.declaration.list_notes, *self.outline.notes())

    def description(self) -> list[tuple[str, str]]:
        design, units = self.outline.design, self.declaration.units
        named = design.with_units([*units.terms, Term.of(*units.kinds[-1])])
        words = describe_units(named) if units.terms else counted(units.rows, units.kinds[-1][0])
        treatments = describe_treatments(design)
        return [("Design", words), ("Treatments", treatments), *self.assessment.facts]

    def pages(self, *, is_drawn: bool = False) -> list[Page]:
        """`is_drawn` if this very randomization is the plan."""
        assessed = {**self.assessment.tables, **(self.assessment.drawn if is_drawn else {})}
        tables = [self.outline.null_table(), self.outline.table(), *assessed.values()]
        return [Page([*self.description(), ("Formula", self.formula)], tables, self.notes)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "formula": self.formula,
            "units": self.declaration.units.text,
            "n": self.declaration.units.rows,
            "description": description_of(self.description()),
            "null_anova": self.outline.null_table().to_dict(),
            "strata": self.outline.table().to_dict(),
            **{key: table.to_dict() for key, table in self.assessment.tables.items()},
            "notes": [note.to_dict() for note in self.notes],
        }


def declaration_of(units: str, options: DesignSpec) -> Declaration:
    treatments, listed, notes = with_entries(_treatment_texts(options.treatments), options.levels)
    ratios = pairs_of(options.variance_ratio, "variance_ratio", "plot=2")
    declaration = Declaration(
        units,
        tuple(treatments),
        tuple(texts(options.in_order, "in_order")),
        tuple(texts(options.confound, "confound")),
        tuple(texts(options.replicate, "replicate")),
        series_texts=tuple(texts(options.series, "series")),
        no_series=bool(options.no_series),
        carryover_texts=tuple(texts(options.carryover, "carryover")),
        stepped_texts=tuple(texts(options.stepped, "stepped")),
        generator_texts=tuple(texts(options.generator, "generator")),
        ratio_texts=tuple(f"{name}={value}" for name, value in ratios),
        forbid_texts=tuple(texts(options.forbid, "forbid")),
        mixture_texts=tuple(texts(options.mixture, "mixture")),
        model=" + ".join(texts(options.model, "model")).strip(),
        criterion=options.criterion or "",
        centre_points=int(options.centre_points or 0),
        listed=listed,
        list_notes=tuple(notes),
        roster=roster_of(units, options),
    )
    # Not the declaration's own check, since a stored book must open whatever it holds.
    places = Counter((each.name, each.unit, each.number) for each in declaration.replications)
    for name, unit, number in (place for place, count in places.items() if count > 1):
        raise SplitplotError(f"{flag('replicate')} gives the shares of {name} in {unit} {number} twice. Give it once.")
    return declaration


def _treatment_texts(treatments: Settings) -> list[str]:
    if not isinstance(treatments, Mapping):
        return texts(treatments, "treatments")
    return [
        f"{name}={levels_text(map(str, value)) if isinstance(value, list | tuple) else value}"
        for name, value in treatments.items()
    ]
