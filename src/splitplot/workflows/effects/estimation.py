"""A randomization-based analysis with the options it was given: its account of itself, its means and its notes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.data import Dataset
from splitplot.design.assignment import Assignment
from splitplot.design.description import describe_levels, describe_units
from splitplot.design.formula.terms import Formula
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing, plural
from splitplot.inference.estimates import Estimates
from splitplot.inference.margins import Axis, Margin
from splitplot.inference.scale import Scale
from splitplot.postfit.requests import MeansRequest
from splitplot.randomization.adjustment import MEANINGS
from splitplot.randomization.cautions import blocks_as_treatments, cautions
from splitplot.randomization.losses import Losses
from splitplot.randomization.subgroups import Subgroups
from splitplot.randomization.tables import effects_table, tests_table
from splitplot.randomization.trial import Trial
from splitplot.samples.outcome import Outcome

_DESIGNS = {
    "complete": "Completely randomized",
    "blocks": "Randomized within blocks",
    "clusters": "Randomized in clusters",
    "split-plot": "Split-plot",
    "blocked-split-plot": "Split-plot in blocks",
}


@dataclass(frozen=True, eq=False)
class Estimation:
    trial: Trial
    outcome: Outcome
    why_adjusted: str
    is_automatic: bool
    level: float
    reading_notes: tuple[Note, ...]
    known_design: bool
    data: Dataset
    divisions: Sequence[Subgroups] = ()
    losses: Losses | None = None

    @property
    def assignment(self) -> Assignment:
        return self.trial.layout.assignment

    @property
    def formula(self) -> Formula:
        return self.assignment.design.formula

    @cached_property
    def estimates(self) -> Estimates:
        return self.trial.estimates()

    @cached_property
    def subject(self) -> str:
        name = self.formula.response.name
        return name if self.outcome.success is None else f"the proportion with {name} = {self.outcome.success}"

    @property
    def decimals(self) -> int | None:
        return Scale(self.formula.response).decimals

    @cached_property
    def effects(self) -> Table:
        return effects_table(self.trial, self.level, self.subject)

    @cached_property
    def tests(self) -> Table:
        return tests_table(self.trial)

    def margin(self, request: MeansRequest, level: float | None = None) -> Margin:
        names, factorial = request.slicing + request.compared, self.trial.factorial
        factors = self.assignment.design.factors
        axes = tuple(replace(Axis.of(factors[name]), baseline=factorial.baselines.get(name)) for name in names)
        levels = np.indices([len(axis.labels) for axis in axes]).reshape(len(axes), -1).T
        over = [name for name in factorial.levels if name not in names]
        basis = [f"averaged equally over {listing(over)}"] if over else []
        basis += [] if self.trial.recipe.adjustment == "none" else ["adjusted for the covariates"]
        basis += [] if self.outcome.success is None else [self.subject]
        return Margin(
            request.term,
            axes[: len(request.slicing)],
            axes[len(request.slicing) :],
            levels,
            self.estimates.mapped(factorial.means(names)),
            Scale(self.formula.response),
            level or self.level,
            listing(basis),
        )

    def facts(self) -> list[tuple[str, str]]:
        assignment, recipe = self.assignment, self.trial.recipe
        average = self.subject if self.outcome.success else f"the mean of {self.subject}"
        count = assignment.design.rows
        rows = f"the {count:,} rows used" if self.losses and count < len(self.losses.lost) else f"all {count:,} rows"
        estimand = (
            f"How {average} over {rows} would differ had all got one treatment rather "
            "than another. No model is assumed, and nothing is claimed beyond this experiment's units."
        )
        method = "Neyman's conservative standard errors, " + (
            "with large-sample quantiles." if recipe.large_sample else "with small-sample corrections."
        )
        if not self.trial.layout.is_even:
            who = "Hájek's" if recipe.estimator == "hajek" else "Horvitz and Thompson's"
            method += f" {who} estimator, as the {plural(assignment.noun)} differ in size."
        if count := len(assignment.small_blocks):
            method += (
                f" For {counted(count, 'block')} with an arm of one {assignment.noun}, the errors come from the "
                "spread between blocks."
            )
        levels = self.trial.factorial.levels
        treatments = "; ".join(f"{name} ({describe_levels(labels)})" for name, labels in levels.items())
        meaning = MEANINGS[recipe.adjustment]
        if assignment.first.holder is None and recipe.adjustment in ("by-arm", "by-block"):
            meaning = "slopes for each arm, the whole experiment being one block"
        kind = _DESIGNS[assignment.name]
        if len(assignment.stages) > 1 and assignment.noun != "whole plot":
            kind = f"Treatments between and within {plural(assignment.noun)}"
        facts = [
            ("Design", f"{kind}: {describe_units(assignment.design)}"),
            ("Treatments", treatments),
            ("Estimand", estimand),
        ]
        if self.trial.covariates.names:
            facts.append(("Adjustment", f"{recipe.adjustment} ({meaning}), {self.why_adjusted}."))
        return [*facts, ("Method", method)]

    def notes(self) -> list[Note]:
        notes = [*self.reading_notes, *self.trial.covariates.notes]
        if self.is_automatic and self.trial.covariates.count and self.trial.recipe.adjustment == "none":
            command = self.outcome.by_model
            message = f"The covariates are not used, {self.why_adjusted}. {command} can adjust by a model."
            notes.append(Note("not-adjusted", message))
        notes += [] if self.known_design else blocks_as_treatments(self.trial)
        is_binary = bool(self.outcome.success)
        notes += cautions(self.trial, self.tests, self.level, is_binary=is_binary)
        return notes + [note for each in self.divisions for note in each.notes(self.level, is_binary=is_binary)]
