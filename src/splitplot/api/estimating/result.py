"""The result of `effects`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from splitplot.api.estimating.estimation import Estimation
from splitplot.api.estimating.report import effects_part
from splitplot.api.options import Texts, checked_level, checked_whole
from splitplot.api.questions.comparing import Findings, Questions
from splitplot.api.questions.requests import means_request, terms_of
from splitplot.api.report import Reportable
from splitplot.errors import SplitplotError
from splitplot.inference.means import Means, means_table
from splitplot.inference.regions import Region, region_of
from splitplot.randomization.fisher import MAX_DRAWS
from splitplot.randomization.tables import balance_table, fisher_table, side_by_side_table, stacked
from splitplot.reports.document import Report
from splitplot.results.notes import Note
from splitplot.results.pages import FORMAT, Page, Printed, description_of
from splitplot.results.tables import Table, plain_value

SHOW = ("side-by-side",)


@dataclass(frozen=True, eq=False, repr=False)
class Effects(Printed, Reportable):
    """Effects from the randomization alone. It prints what the command prints."""

    _study: Estimation
    _questions: Questions
    _joint: tuple[str, ...]
    _shown: tuple[str, ...]
    _testing: tuple[int | None, int] | None
    _findings: Findings = field(init=False)
    _regions: list[Region] = field(init=False)

    def __post_init__(self) -> None:
        findings = self._questions.answered(self._study.formula, self._study.margin)
        object.__setattr__(self, "_regions", [self.joint(text) for text in self._joint])
        if self._shown:
            findings.tables.append(("side_by_side", self.side_by_side()))
        if self._testing:
            table = self.fisher(draws=self._testing[0], seed=self._testing[1])
            findings.tables.insert(0, ("fisher", table))
            if blunt := [row["term"] for row in table if row["smallest_p"] > 1 - self._study.level]:
                why = "different assignments" if all(row["exact"] for row in table) else "draws or assignments"
                message = f"With so few {why}, the randomization test of {', '.join(blunt)} can never reject."
                findings.notes.append(Note("few-assignments", message))
        object.__setattr__(self, "_findings", findings)

    @property
    def formula(self) -> str:
        return self._study.formula.text

    @property
    def response(self) -> str:
        return self._study.formula.response.name

    @property
    def n(self) -> int:
        return self._study.assignment.design.rows

    @property
    def design(self) -> str:
        """`complete`, `blocks`, `clusters`, `split-plot` or `blocked-split-plot`."""
        return self._study.assignment.name

    @property
    def adjustment(self) -> str:
        """The covariate adjustment that was used."""
        return self._study.trial.recipe.adjustment

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Each has a `code` and a `message`."""
        return (*self._study.notes(), *self._findings.notes)

    def effects(self) -> Table:
        """The factorial effect of each term whose factors have two levels."""
        return self._study.effects

    def tests(self) -> Table:
        """The joint Wald test of each term."""
        return self._study.tests

    def means(self, term: Texts, by: Texts = None, *, level: float | None = None) -> Means:
        """The means of `"a"` or `"a:b"`; with `by="b"`, of `a` within each level of `b`."""
        request = means_request(self._study.formula, term, by)
        return means_table(self._study.margin(request, None if level is None else checked_level(level)))

    def joint(self, terms: Texts) -> Region:
        """The joint test and confidence region of the effects of `"a + b"`, or of `["a", "b"]`."""
        names, rows = stacked(self._study.trial, terms_of(self._study.formula, terms))
        return region_of(self._study.estimates, rows, names, self._study.level)

    def balance(self) -> Table:
        """How far the treatments' means of each covariate lie apart."""
        return balance_table(self._study.trial)

    def side_by_side(self) -> Table:
        """Each effect with no adjustment and with each of the four."""
        if not self._study.trial.covariates.count:
            raise SplitplotError("Adjustments need a covariate that varies. Add num(x) or cat(x) to the formula.")
        return side_by_side_table(self._study.trial, self._study.level)

    def fisher(self, *, draws: int | None = None, seed: int = 0) -> Table:
        """Randomization tests: exact if all assignments can be listed, else from `draws` of them."""
        draws = None if draws is None else checked_whole(draws, "draws", 1, MAX_DRAWS)
        return fisher_table(self._study.trial, self._study.level, draws, checked_whole(seed, "seed", 0))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        study, recipe = self._study, self._study.trial.recipe
        return {
            "format": FORMAT,
            "formula": self.formula,
            "response": self.response,
            "method": "randomization",
            "n": self.n,
            "design": self.design,
            "adjustment": self.adjustment,
            "estimator": recipe.estimator,
            "large_sample": bool(recipe.large_sample),
            "success": study.outcome.success,
            "seed": int(self._testing[1]) if self._testing else None,
            "level": study.level,
            "description": description_of(study.facts()),
            "effects": self.effects().to_dict(),
            "tests": self.tests().to_dict(),
            "balance": self.balance().to_dict(),
            **self._findings.to_dict(),
            "regions": [plain_value(region._summary()) for region in self._regions],
            "notes": [note.to_dict() for note in self.notes],
        }

    def _page(self) -> Page:
        tables = [self.effects(), *([self.tests()] if len(self.tests()) > len(self.effects()) else [])]
        tables = [table for table in tables if len(table)] + self._regions + self._findings.printed()
        tables += [self.balance()] if self._study.trial.covariates.names else []
        return Page([("Formula", self.formula), *self._study.facts()], tables, self.notes)

    def _report(self) -> Report:
        return Report(f"Effects on {self._study.subject}", [effects_part(self)])
