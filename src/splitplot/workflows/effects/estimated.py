"""One response's effects from the randomization: their tables, notes, page and JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from splitplot.design.formula.terms import backticked
from splitplot.display.caller import flag
from splitplot.display.notes import Note, warnings_among
from splitplot.display.pages import FORMAT, Page, description_of
from splitplot.display.tables import Table, labelled_rows, plain_value
from splitplot.errors import SplitplotError
from splitplot.inference.regions import Region, region_fields, region_of
from splitplot.inference.views import tests_view
from splitplot.labelled import joined
from splitplot.postfit.questions import Findings, Questions
from splitplot.postfit.requests import terms_of
from splitplot.randomization.fisher import MAX_DRAWS
from splitplot.randomization.losses import Losses
from splitplot.randomization.subgroups import Subgroups, subgroup_name, subgroup_tests_table, subgroups_table
from splitplot.randomization.tables import balance_table, fisher_table, side_by_side_table, stacked
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.values import Texts, checked_whole, texts
from splitplot.workflows.effects.bounded import Bounded
from splitplot.workflows.effects.contrasts import contrasts_of
from splitplot.workflows.effects.estimation import Estimation
from splitplot.workflows.effects.missing import ASSUMPTION, uneven_notes

_OF_LOSSES = ("dropped-rows", "emptied-arm", "unequal-losses")


@dataclass(frozen=True, eq=False)
class Estimated:
    study: Estimation
    questions: Questions
    testing: tuple[int | None, int] | None  # the draws and the seed of Fisher's tests
    findings: Findings
    regions: list[Region]
    missing: str | None
    bounded: Bounded | None = None  # which then takes the place of the study's own figures

    method = "randomization"
    residual_variance = None

    @classmethod
    def of(cls, study: Estimation, questions: Questions, options: EffectsSpec) -> Self:
        testing = (options.draws, options.seed or 0) if options.wants_fisher else None
        estimated = cls(
            study,
            questions,
            testing,
            findings := questions.answered(study.formula, study.margin),
            [],
            options.missing or None,
        )
        estimated.regions.extend(map(estimated.joint, texts(options.joint, "joint")))
        if options.show:
            findings.tables.append(("side_by_side", estimated.side_by_side()))
        if testing:
            findings.tables.insert(0, ("fisher", table := estimated.fisher(*testing)))
            if blunt := [row["term"] for row in labelled_rows(table) if row["smallest_p"] > 1 - study.level]:
                why = "different assignments" if all(row["exact"] for row in table) else "draws or assignments"
                message = f"With so few {why}, the randomization test of {joined(', ', blunt)} can never reject."
                findings.notes.append(Note("few-assignments", message))
        return estimated

    @property
    def n(self) -> int:
        return self.study.assignment.design.rows

    @property
    def adjustment(self) -> str:
        return self.study.trial.recipe.adjustment

    @cached_property
    def tests(self) -> Table:
        if self.bounded:
            return self.bounded.tests
        overall = self.study.tests
        if not self.study.divisions:
            return overall
        rows = [{key: row[key] for key in ("term", "df", "den_df", "f", "p")} for row in self.subgroup_tests]
        return Table(overall.title, [*overall, *rows], tests_view, overall.footnotes)

    @property
    def summary_warnings(self) -> list[Note]:
        return [note for note in self.notes if note.code in _OF_LOSSES] if self.study.losses else []

    @property
    def bounds(self) -> Table:
        if self.bounded:
            return self.bounded.bounds
        self.losses()
        raise SplitplotError(f"This analysis dropped its blank outcomes. For bounds, use {flag('missing', 'bounds')}.")

    def complete(self, what: str) -> None:
        """Refuses `what` if it needs outcomes that this analysis assumes no value for."""
        if self.bounded:
            raise SplitplotError(
                f"With {flag('missing', 'bounds')} there are no {what}, since no value is assumed for a blank. Use "
                ".bounds(), which also holds any means and contrasts that the analysis was asked for."
            )

    def losses(self) -> Losses:
        if self.study.losses is None:
            raise SplitplotError("No outcome is missing, so there are no losses to count or to bound.")
        return self.study.losses

    @cached_property
    def subgroups(self) -> Table:
        return subgroups_table(self._divisions, self.study.level, self.study.subject, self.study.decimals)

    @cached_property
    def subgroup_tests(self) -> Table:
        return subgroup_tests_table(self._divisions, self.study.level)

    @property
    def _divisions(self) -> Sequence[Subgroups]:
        self.complete("single estimates")
        if not self.study.divisions:
            example = f"{backticked(self.study.formula.factors[0])}*cat(COLUMN)"
            raise SplitplotError(f"The formula has no subgroups. Join a treatment to a category, as in {example}.")
        return self.study.divisions

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        if self.bounded:
            return self.bounded.notes
        study = self.study
        uneven = uneven_notes(study.losses, study.outcome, study.level) if study.losses else []
        return (*uneven, *study.notes(), *self.findings.notes)

    def warnings(self, topic: str) -> list[Note]:
        on_losses = [note for note in self.notes if note.code in _OF_LOSSES]
        return warnings_among(self.notes, topic) + (on_losses if topic != "rows" else [])

    def own_values(self, name: str) -> dict[str, object]:
        return self.study.data.own_values(name)

    def joint(self, terms: Texts) -> Region:
        self.complete("joint regions")
        return self.region(terms, self.adjustment)

    def region(self, terms: Texts, adjustment: str) -> Region:
        study, estimates = self.study, self.study.trial.estimates(adjustment)
        if not self.means_contrasts(terms):
            names, rows = stacked(study.trial, terms_of(study.formula, terms))
            return region_of(estimates, rows, names, study.level)
        if not (contrasts := contrasts_of(study, self.questions.contrasts)):
            name, labels = next(iter(study.trial.factorial.levels.items()))
            example = flag("contrast", f"{name}: {labels[1]}=1, {labels[0]}=-1")
            raise SplitplotError(f"{flag('joint', 'contrasts')} needs contrasts. Give each one so: {example}.")
        names = [
            (each.term, each.label + f" at {subgroup_name(each.levels)}" * bool(each.levels)) for each in contrasts
        ]
        return region_of(
            estimates, np.array([each.weights for each in contrasts]), names, study.level, of_contrasts=True
        )

    def means_contrasts(self, terms: Texts) -> bool:
        is_factor = any(name.casefold() == "contrasts" for name in self.study.formula.factors)
        return not is_factor and [text.strip().casefold() for text in texts(terms, "joint")] == ["contrasts"]

    def balance(self) -> Table:
        return balance_table(self.study.trial)

    def side_by_side(self) -> Table:
        self.complete("single estimates")
        if not self.study.trial.covariates.count:
            raise SplitplotError("Adjustments need a covariate that varies. Add num(x) or cat(x) to the formula.")
        return side_by_side_table(self.study.trial, self.study.level)

    def fisher(self, draws: int | None, seed: int) -> Table:
        self.complete("randomization tests")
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
            "description": description_of(self.facts()),
            "missing": self.missing,
            **self._figures(),
            "losses": study.losses.counts.to_dict() if study.losses else [],
            "loss_tests": study.losses.tests.to_dict() if study.losses else [],
            "tests": self.tests.to_dict(),
            "balance": self.balance().to_dict(),
            **self.findings.to_dict(),
            "regions": [plain_value(region_fields(region)) for region in self.regions],
            "notes": [note.to_dict() for note in self.notes],
        }

    def _figures(self) -> dict[str, Any]:
        bounded, has_subgroups = self.bounded, bool(self.study.divisions) and not self.bounded
        return {
            "effects": [] if bounded else self.study.effects.to_dict(),
            "subgroups": self.subgroups.to_dict() if has_subgroups else [],
            "subgroup_tests": self.subgroup_tests.to_dict() if has_subgroups else [],
            "outcome_range": list(bounded.span.ends) if bounded else None,
            "bounds": bounded.bounds.to_dict() if bounded else [],
        }

    def facts(self) -> list[tuple[str, str]]:
        facts = self.study.facts()
        if self.study.losses:
            facts.insert(2, ("Missing", self.missing_fact()))
        return facts

    def missing_fact(self) -> str:
        if self.bounded:
            return self.bounded.missing_fact()
        lost = self.losses().lost
        return f"{lost.sum():,} of {len(lost):,} outcomes. Their rows are left out, which assumes that {ASSUMPTION}."

    def pages(self) -> list[Page]:
        if self.bounded:
            return [self._page([self.bounds])]
        study = self.study
        tables = [study.effects, *([study.tests] if len(study.tests) > len(study.effects) else [])]
        tables += [self.subgroups, self.subgroup_tests] if study.divisions else []
        return [self._page([table for table in tables if len(table)] + self.regions + self.findings.printed())]

    def _page(self, tables: list[Table]) -> Page:
        study = self.study
        tables += [study.losses.counts, study.losses.tests] if study.losses else []
        tables += [self.balance()] if study.trial.covariates.names else []
        return Page([("Formula", study.formula.text), *self.facts()], tables, self.notes)
