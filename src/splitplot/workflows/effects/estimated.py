"""One response's effects from the randomization: their tables, notes, page and JSON."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from splitplot.display.notes import Note, warnings_among
from splitplot.display.pages import FORMAT, Page, description_of
from splitplot.display.tables import Table, plain_value
from splitplot.errors import SplitplotError
from splitplot.inference.regions import Region, region_fields, region_of
from splitplot.randomization.fisher import MAX_DRAWS
from splitplot.randomization.tables import balance_table, fisher_table, side_by_side_table, stacked
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.values import Texts, checked_whole, texts
from splitplot.workflows.effects.estimation import Estimation
from splitplot.workflows.questions.comparing import Findings, Questions
from splitplot.workflows.questions.requests import terms_of


@dataclass(frozen=True, eq=False)
class Estimated:
    study: Estimation
    questions: Questions
    testing: tuple[int | None, int] | None  # the draws and the seed of Fisher's tests
    findings: Findings
    regions: list[Region]

    method = "randomization"
    summary_warnings = ()
    residual_variance = None

    @classmethod
    def of(cls, study: Estimation, questions: Questions, options: EffectsSpec) -> Self:
        testing = (options.draws, options.seed or 0) if options.wants_fisher else None
        found = cls(study, questions, testing, findings := questions.answered(study.formula, study.margin), [])
        found.regions.extend(map(found.joint, texts(options.joint, "joint")))
        if options.show:
            findings.tables.append(("side_by_side", found.side_by_side()))
        if testing:
            findings.tables.insert(0, ("fisher", table := found.fisher(*testing)))
            if blunt := [row["term"] for row in table if row["smallest_p"] > 1 - study.level]:
                why = "different assignments" if all(row["exact"] for row in table) else "draws or assignments"
                message = f"With so few {why}, the randomization test of {', '.join(blunt)} can never reject."
                findings.notes.append(Note("few-assignments", message))
        return found

    @property
    def n(self) -> int:
        return self.study.assignment.design.rows

    @property
    def adjustment(self) -> str:
        return self.study.trial.recipe.adjustment

    @property
    def tests(self) -> Table:
        return self.study.tests

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self.study.notes(), *self.findings.notes)

    def warnings(self, topic: str) -> list[Note]:
        return warnings_among(self.notes, topic)

    def own_values(self, name: str) -> dict[str, object]:
        return self.study.data.own_values(name)

    def joint(self, terms: Texts) -> Region:
        names, rows = stacked(self.study.trial, terms_of(self.study.formula, terms))
        return region_of(self.study.estimates, rows, names, self.study.level)

    def balance(self) -> Table:
        return balance_table(self.study.trial)

    def side_by_side(self) -> Table:
        if not self.study.trial.covariates.count:
            raise SplitplotError("Adjustments need a covariate that varies. Add num(x) or cat(x) to the formula.")
        return side_by_side_table(self.study.trial, self.study.level)

    def fisher(self, draws: int | None, seed: int) -> Table:
        draws = None if draws is None else checked_whole(draws, "draws", 1, MAX_DRAWS)
        return fisher_table(self.study.trial, self.study.level, draws, checked_whole(seed, "seed", 0))

    def to_dict(self) -> dict[str, Any]:
        study, recipe = self.study, self.study.trial.recipe
        return {
            "format": FORMAT,
            "formula": study.formula.text,
            "response": study.formula.response.name,
            "method": self.method,
            "n": self.n,
            "design": study.assignment.name,
            "adjustment": self.adjustment,
            "estimator": recipe.estimator,
            "large_sample": bool(recipe.large_sample),
            "success": study.outcome.success,
            "seed": int(self.testing[1]) if self.testing else None,
            "level": study.level,
            "description": description_of(study.facts()),
            "effects": study.effects.to_dict(),
            "tests": self.tests.to_dict(),
            "balance": self.balance().to_dict(),
            **self.findings.to_dict(),
            "regions": [plain_value(region_fields(region)) for region in self.regions],
            "notes": [note.to_dict() for note in self.notes],
        }

    def pages(self) -> list[Page]:
        study = self.study
        tables = [study.effects, *([self.tests] if len(self.tests) > len(study.effects) else [])]
        tables = [table for table in tables if len(table)] + self.regions + self.findings.printed()
        tables += [self.balance()] if study.trial.covariates.names else []
        return [Page([("Formula", study.formula.text), *study.facts()], tables, self.notes)]
