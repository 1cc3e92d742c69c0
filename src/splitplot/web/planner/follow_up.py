"""Follow-up runs: the answers that a filled book starts, and what `plan --augment` is then given."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from splitplot.design.formula.terms import backticked
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration
from splitplot.planning.optimal.model import values_of
from splitplot.planning.recipe import Recipe
from splitplot.planning.schemes.augmentation import TooFewRunsError
from splitplot.planning.units import PlannedUnits
from splitplot.specifications.plan import DesignSpec
from splitplot.web.planner.answers import (
    AnswerChange,
    AnswerError,
    Answers,
    FactorAnswers,
    PlanAnswers,
    UnitAnswers,
    typed_whole,
)
from splitplot.web.planner.declaring import Request
from splitplot.web.planner.factors import factors_of, number_text
from splitplot.web.planner.optimal import optimal_options
from splitplot.web.planner.units import Arranged, AskedUnit
from splitplot.web.repeat import FileNames
from splitplot.web.uploads import Upload
from splitplot.workflows.plan.augmenting import NoRangeError
from splitplot.workflows.plan.declared import Declared
from splitplot.workflows.plan.earlier import check_kind

FOLLOW_UP = "follow_up"  # the layout of such answers, whose `book` is the one that is continued


def follow_up_answers(recipe: Recipe) -> Answers:
    """As many new units as the book's last stage has. Its model and its rules hold unless others are given."""
    check_kind(recipe)
    stored = recipe.declaration
    keys = {name: f"u{at}" for at, name in enumerate(stored.units.factors, 1)}
    units = [
        UnitAnswers(keys[name], name, str(max(unit.counts)), sorted(map(keys.__getitem__, unit.above)))
        for name, unit in stored.units.stages[-1].factors.items()
    ]
    factors = [_factor(f"f{at}", stored, name) for at, name in enumerate(stored.treatments, 1)]
    return Answers(factors, FOLLOW_UP, units=units, seed=str(recipe.seed + 1))


def _factor(key: str, stored: Declaration, name: str) -> FactorAnswers:
    """Levels that are numbers have their ends ready, for when the user says that they are a range."""
    treatment = stored.treatments[name]
    ends = treatment.span or values_of(treatment)
    low, high = (number_text(min(ends)), number_text(max(ends))) if ends else ("", "")
    kind = "component" if name in stored.components else "range" if treatment.span else "named"
    return FactorAnswers(key, name, kind, list(treatment.levels), low=low, high=high)


@dataclass(frozen=True, eq=False)
class FollowUpRequest(Request):
    book: Upload
    stored: Declaration

    @classmethod
    def continuing(cls, plan: PlanAnswers, recipe: Recipe) -> Self:
        assert plan.book is not None
        answers, units = plan.answers, list[AskedUnit]()
        for at, unit in enumerate(answers.units):
            count = typed_whole(unit.counts, "How many", ("units", at, "counts"))
            units.append(AskedUnit(unit.key, unit.name, (count,), within=frozenset(unit.within)))
        factors = factors_of(replace(answers, layout="custom"))
        return cls(answers, factors, {}, [], [], Arranged(units), None, plan.book, recipe.declaration)

    @cached_property
    def larger_kinds(self) -> list[tuple[str, ...]]:
        return [self.stored.units.innermost(kind) for kind in self.stored.units.kinds[:-1]]

    @cached_property
    def design(self) -> DesignSpec:
        stored = {name: _factor("", self.stored, name) for name in self.stored.treatments}
        changed = [each for each in self.factors if replace(each.answers, key="") != stored.get(each.name)]
        larger = {self.key_of(kind): ":".join(kind) for kind in self.larger_kinds}
        searched = optimal_options(self.answers, self.factors, larger)
        searched.pop("mixture", None)  # the book names its components
        return DesignSpec(
            treatments=tuple(f"{backticked(each.name)}={each.text}" for each in changed),
            augment=self.book.content,
            na=tuple(filter(None, self.answers.missing)),
            **searched,
        )

    @property
    def file_names(self) -> FileNames:
        return {"augment": self.book.name}

    def declared(self) -> Declared:
        try:
            return Declared.of(self.units, self.design)
        except TooFewRunsError as error:
            raise AnswerError(str(error), ("units",), self._enough(error)) from None
        except NoRangeError as error:
            numbers = [(at, each.name) for at, each in enumerate(self.answers.factors) if each.low]
            changes = [
                AnswerChange(f"Any {name} in between", [(("factors", at, "kind"), "range")]) for at, name in numbers
            ]
            raise AnswerError(str(error), ("model",), changes) from None

    def _enough(self, error: TooFewRunsError) -> list[AnswerChange]:
        if not (counts := error.counts):
            return []
        words = PlannedUnits.of(self.units, may_be_single=True).spelled(counts)
        values = [(("units", at, "counts"), str(counts[unit.name])) for at, unit in enumerate(self.answers.units)]
        return [AnswerChange(f"Use {words}", values)]


def request_of(plan: PlanAnswers, recipe: Recipe | None) -> Request:
    """`recipe` is that of the plan's book."""
    if plan.answers.layout != FOLLOW_UP:
        return Request.of(plan.answers)
    if recipe is None:
        raise SplitplotError("Follow-up runs need the book that they continue. Open it again.")
    return FollowUpRequest.continuing(plan, recipe)
