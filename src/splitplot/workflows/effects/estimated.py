"""One response's effects from the randomization: their tables, notes, page and JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splitplot.data import Dataset
from splitplot.deferring import deferred
from splitplot.design.formula.terms import backticked
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import TO_MODEL, Cure
from splitplot.display.notes import Note, warnings_among
from splitplot.display.pages import FORMAT, Page, Presentation, description_of
from splitplot.display.tables import Table, labelled_rows, plain_value
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Margin
from splitplot.inference.views import tests_view
from splitplot.labelled import joined
from splitplot.postfit.questions import Findings, Questions
from splitplot.postfit.requests import MeansRequest, contrast_request, terms_of
from splitplot.randomization.cautions import blocks_as_treatments, cautions
from splitplot.randomization.fisher import MAX_DRAWS
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.values import Texts, checked_whole, texts
from splitplot.workflows.effects.missing import ASSUMPTION, uneven_notes

with deferred():
    from splitplot.inference.regions import Region, region_fields, region_of
    from splitplot.randomization.description import facts_of
    from splitplot.randomization.losses import Losses
    from splitplot.randomization.subgroups import Subgroups, subgroup_name, subgroup_tests_table, subgroups_table
    from splitplot.randomization.tables import (
        balance_table,
        effects_table,
        fisher_table,
        side_by_side_table,
        tests_table,
    )
    from splitplot.randomization.trial import Contrast, Trial
    from splitplot.samples.outcome import Outcome

_OF_LOSSES = ("dropped-rows", "emptied-arm", "unequal-losses")


@dataclass(frozen=True, eq=False)
class Estimated:
    trial: Trial
    options: EffectsSpec
    questions: Questions
    outcome: Outcome
    data: Dataset
    why_adjusted: str
    reading_notes: Sequence[Note]
    divisions: Sequence[Subgroups]
    lost: Losses | None

    method = "randomization"
    residual_variance = None

    @property
    def n(self) -> int:
        return self.trial.assignment.design.rows

    @property
    def seed(self) -> int | None:
        """Of Fisher's tests, if there are any."""
        return int(self.options.seed or 0) if self.options.wants_fisher else None

    @property
    def presentation(self) -> Presentation:
        return self.options.presentation

    def complete(self, what: str) -> None:
        """Refuses `what` if it needs outcomes that this analysis assumes no value for."""

    @cached_property
    def effects(self) -> Table:
        self.complete("single estimates")
        return effects_table(self.trial)

    @cached_property
    def overall_tests(self) -> Table:
        return tests_table(self.trial)

    @cached_property
    def tests(self) -> Table:
        overall = self.overall_tests
        if not self.divisions:
            return overall
        rows = [{key: row[key] for key in ("term", "df", "den_df", "f", "p")} for row in self.subgroup_tests]
        return Table(overall.title, [*overall, *rows], tests_view, overall.footnotes)

    @cached_property
    def findings(self) -> Findings:
        findings = self.questions.answered(self.trial.formula, self.margin)
        if self.options.show:
            findings.tables.append(("side_by_side", self.side_by_side()))
        if self.seed is not None:
            findings.tables.insert(0, ("fisher", table := self.fisher(self.options.draws, self.seed)))
            if blunt := [row["term"] for row in labelled_rows(table) if row["smallest_p"] > 1 - self.trial.level]:
                why = "different assignments" if all(row["exact"] for row in table) else "draws or assignments"
                message = f"With so few {why}, the randomization test of {joined(', ', blunt)} can never reject."
                findings.notes.append(Note("few-assignments", message))
        return findings

    def margin(self, request: MeansRequest, level: float | None = None) -> Margin:
        return self.trial.margin(request.term, request.slicing, request.compared, level or self.trial.level)

    def contrasts(self) -> list[Contrast]:
        requests = (contrast_request(self.trial.formula, text) for text in self.questions.contrasts)
        distinct = {(request, label): weights for request, label, weights in requests}
        return [
            each
            for (request, label), weights in distinct.items()
            for each in self.trial.contrasts(self.margin(request), label, weights)
        ]

    @cached_property
    def regions(self) -> list[Region]:
        return [self.joint(terms) for terms in texts(self.options.joint, "joint")]

    def joint(self, terms: Texts, adjustment: str | None = None) -> Region:
        self.complete("joint regions")
        trial, estimates = self.trial, self.trial.estimates(adjustment)
        is_factor = any(name.casefold() == "contrasts" for name in trial.formula.factors)
        if is_factor or [text.strip().casefold() for text in texts(terms, "joint")] != ["contrasts"]:
            names, rows = trial.factorial.stacked(terms_of(trial.formula, terms))
            return region_of(estimates, rows, names, trial.level)
        if not (contrasts := self.contrasts()):
            name, labels = next(iter(trial.factorial.levels.items()))
            such_as = example("contrast", f"{name}: {labels[1]}=1, {labels[0]}=-1")
            raise SplitplotError(f"{flag('joint', 'contrasts')} needs contrasts. Give each one so: {such_as}.")
        names = [
            (each.term, each.label + f" at {subgroup_name(each.levels)}" * bool(each.levels)) for each in contrasts
        ]
        rows = np.array([each.weights for each in contrasts])
        return region_of(estimates, rows, names, trial.level, of_contrasts=True)

    @property
    def bounds(self) -> Table:
        self.losses()
        raise SplitplotError(f"This analysis dropped its blank outcomes. For bounds, use {flag('missing', 'bounds')}.")

    def losses(self) -> Losses:
        if self.lost is None:
            raise SplitplotError("No outcome is missing, so there are no losses to count or to bound.")
        return self.lost

    @cached_property
    def subgroups(self) -> Table:
        return subgroups_table(self.trial, self._checked_divisions())

    @cached_property
    def subgroup_tests(self) -> Table:
        return subgroup_tests_table(self._checked_divisions())

    def _checked_divisions(self) -> Sequence[Subgroups]:
        self.complete("single estimates")
        if not self.divisions:
            example = f"{backticked(self.trial.formula.factors[0])}*cat(COLUMN)"
            raise SplitplotError(f"The formula has no subgroups. Join a treatment to a category, as in {example}.")
        return self.divisions

    def balance(self) -> Table:
        return balance_table(self.trial)

    def side_by_side(self) -> Table:
        self.complete("single estimates")
        if not self.trial.covariates.count:
            raise SplitplotError(
                "Adjustments need a covariate that varies."
                + advice(
                    " Add num(x) or cat(x) to the formula.", "", Cure("Do without that table", {"show": None}), TO_MODEL
                )
            )
        return side_by_side_table(self.trial)

    def fisher(self, draws: int | None, seed: int) -> Table:
        self.complete("randomization tests")
        draws = None if draws is None else checked_whole(draws, "draws", 1, MAX_DRAWS)
        return fisher_table(self.trial, draws, checked_whole(seed, "seed", 0))

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        uneven = uneven_notes(self.lost, self.outcome) if self.lost else []
        return (*uneven, *self._trial_notes(), *self.findings.notes)

    def _trial_notes(self) -> list[Note]:
        trial = self.trial
        notes = [*self.reading_notes, *trial.covariates.notes]
        if self.options.adjustment == "auto" and trial.covariates.count and not trial.is_adjusted:
            message = (
                f"The covariates are not used, {self.why_adjusted}. {self.outcome.by_model} can adjust by a model."
            )
            notes.append(Note("not-adjusted", message))
        notes += [] if self.options.known_design else blocks_as_treatments(trial)
        notes += cautions(trial, self.overall_tests)
        return notes + [note for each in self.divisions for note in each.notes()]

    @property
    def summary_warnings(self) -> list[Note]:
        return [note for note in self.notes if note.code in _OF_LOSSES] if self.lost else []

    def warnings(self, topic: str) -> list[Note]:
        on_losses = [note for note in self.notes if note.code in _OF_LOSSES]
        return warnings_among(self.notes, topic) + (on_losses if topic != "rows" else [])

    def own_values(self, name: str) -> dict[str, object]:
        return self.data.own_values(name)

    def to_dict(self) -> dict[str, Any]:
        trial = self.trial
        return {
            "format": FORMAT,
            "formula": trial.formula.text,
            "response": trial.formula.response.name,
            "method": self.method,
            "n": self.n,
            "design": trial.assignment.name,
            "adjustment": trial.method.adjustment,
            "estimator": trial.method.estimator,
            "large_sample": bool(trial.method.large_sample),
            "success": trial.success,
            "seed": self.seed,
            "level": trial.level,
            "description": description_of(self.facts()),
            "missing": self.options.missing or None,
            **self._figures(),
            "losses": self.lost.counts.to_dict() if self.lost else [],
            "loss_tests": self.lost.tests.to_dict() if self.lost else [],
            "tests": self.tests.to_dict(),
            "balance": self.balance().to_dict(),
            **self.findings.to_dict(),
            "regions": [plain_value(region_fields(region)) for region in self.regions],
            "notes": [note.to_dict() for note in self.notes],
        }

    def _figures(self) -> dict[str, Any]:
        return {
            "effects": self.effects.to_dict(),
            "subgroups": self.subgroups.to_dict() if self.divisions else [],
            "subgroup_tests": self.subgroup_tests.to_dict() if self.divisions else [],
            "outcome_range": None,
            "bounds": [],
        }

    def facts(self) -> list[tuple[str, str]]:
        facts = facts_of(self.trial, self.why_adjusted, has_dropped=self.n < self.data.n_rows)
        if self.lost:
            lost = self.losses().lost
            facts.insert(2, ("Missing", f"{lost.sum():,} of {len(lost):,} outcomes. {self._assumption()}"))
        return facts

    def _assumption(self) -> str:
        return f"Their rows are left out, which assumes that {ASSUMPTION}."

    def pages(self) -> list[Page]:
        tables = self._tables()
        tables += [self.lost.counts, self.lost.tests] if self.lost else []
        facts = [("Formula", self.trial.formula.text), *self.facts()]
        return [Page(facts, tables, self.notes, details=self._details, presentation=self.presentation)]

    def _details(self) -> list[Table]:
        return [self.balance()] if self.trial.covariates.names else []

    def _tables(self) -> list[Table]:
        tables = [self.effects, *([self.overall_tests] if len(self.overall_tests) > len(self.effects) else [])]
        tables += [self.subgroups, self.subgroup_tests] if self.divisions else []
        return [table for table in tables if len(table)] + self.regions + self.findings.printed()
