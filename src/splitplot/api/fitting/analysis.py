"""A fitted model with the options it was given: the tests, the means and the notes that follow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.api.fitting.check_notes import check_notes
from splitplot.api.fitting.checks import Checks
from splitplot.api.inputs.sample import Sample
from splitplot.api.questions.requests import MeansRequest
from splitplot.arrays import Floats
from splitplot.design.design import Design
from splitplot.design.notes import default_ss_type, is_confounded, treatment_notes
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Margin, margin_of
from splitplot.inference.response import Standardized
from splitplot.inference.scale import Scale
from splitplot.models.anova import Anova
from splitplot.models.checks.conditional import Conditional
from splitplot.models.checks.residuals import ByStrata
from splitplot.models.counts.model import CountsModel
from splitplot.models.hidden import hidden_strata
from splitplot.models.mixed.model import Mixed
from splitplot.models.mixed.problem import Problem
from splitplot.models.model import Model
from splitplot.models.predictions import Predictions
from splitplot.models.replication import false_replication, fixed_units, repeated_rows
from splitplot.models.tables import components_table, tests_table
from splitplot.results import digits
from splitplot.results.notes import GRAVE, Note
from splitplot.results.tables import Table
from splitplot.results.words import listing

_ONLY_NORMAL = "That table is for normal responses. For counts, --show takes only predictions."
_ROMAN = {1: "I", 2: "II", 3: "III"}


@dataclass(frozen=True, eq=False)
class Analysis:
    sample: Sample
    response: Standardized | None  # None for counts
    model: Model
    asked_ss_type: int | None
    level: float
    at: Mapping[str, Floats]

    @property
    def design(self) -> Design:
        return self.sample.design

    @property
    def anova(self) -> Anova | None:
        return self.model if isinstance(self.model, Anova) else None

    @property
    def scale(self) -> Scale:
        formula, counts = self.design.formula, self.sample.counts
        return Scale(formula.response, counts.family if counts else "gaussian", formula.offset is not None)

    @property
    def normal_sample(self) -> Sample:
        if self.response is None:
            raise SplitplotError(_ONLY_NORMAL)
        return self.sample

    @cached_property
    def problem(self) -> Problem:
        if self.response is None:
            raise SplitplotError(_ONLY_NORMAL)
        if not self.design.units.larger:
            raise SplitplotError("That needs units larger than a row. Add Error(unit) to the formula.")
        return self.model.problem if isinstance(self.model, Mixed) else Problem.of(self.design, self.response)

    @cached_property
    def predictions(self) -> Predictions:
        if isinstance(self.model, CountsModel):
            return Predictions.of_counts(self.model.fit)
        if not self.design.units.larger and self.response:
            return Predictions.without_units(self.design, self.response)
        return Predictions.of(self.problem, self._bounded_variances)

    @cached_property
    def _bounded_variances(self) -> Floats:
        if isinstance(self.model, Mixed) and self.model.variances.theta.min() >= 0:
            return self.model.variances.theta
        return np.asarray(self.problem.bounded().theta[0])

    @cached_property
    def checks(self) -> Checks | None:
        """None for counts."""
        if self.response is None:
            return None
        if skeleton := self.design.skeleton:
            fit = ByStrata(self.design, skeleton, self.response)
            return Checks(self.sample, fit, self.tests if self.anova else None, self.level)
        theta = self._bounded_variances
        return Checks(self.sample, Conditional(self.design, self.response, theta[:-1] / theta[-1]), None, self.level)

    @cached_property
    def ss_type(self) -> int:
        return self.asked_ss_type or default_ss_type(self.design)

    @cached_property
    def tests(self) -> Table:
        single = self.anova and not self.design.units.larger
        residual_ms = float(self.anova.fit.residual_ms[0]) if self.anova and single else None
        return tests_table(self.design, self.model.estimates, self.ss_type, residual_ms)

    @cached_property
    def tests_that_differ(self) -> list[str]:
        """The terms whose test is not the one in the sequential table."""
        if self.anova is None:
            return []
        differ = []
        for at, row in enumerate(self.tests):
            own = self.anova.fit.sequential_test(at)
            figures = np.array([row["df"], row["f"]], dtype=float)
            if not np.allclose(figures, (own.df, own.f), rtol=1e-6, atol=1e-9, equal_nan=True):
                differ.append(row["term"])
        return differ

    @cached_property
    def components(self) -> Table:
        y, cv = self.sample.y, np.full(len(self.design.units.kinds), np.nan)
        components = self.model.components(self.level)
        # A CV means nothing unless zero is the natural origin of the scale.
        if y.min() >= 0 and not self.scale.is_log:
            squares = self.anova.fit.residual_ms if self.anova else np.append(cv[1:], components.variance[-1])
            cv = 100 * np.sqrt(squares) / y.mean()
        table = components_table(self.design, components, cv[: len(components.variance)], self.level)
        return (
            replace(table, title=f"{table.title}, on the scale of the {self.scale.name}")
            if self.scale.is_link
            else table
        )

    def margin(
        self, request: MeansRequest, at: Mapping[str, Floats] | None = None, level: float | None = None
    ) -> Margin:
        at = self.at if at is None else at
        for name in request.compared + request.slicing:
            if name not in self.design.formula.factors and name not in at:
                raise SplitplotError(f"{name} is a number, so say where its means are wanted: --at {name}=10,20.")
        names = (request.compared, request.slicing)
        return replace(
            margin_of(self.design, self.model.estimates, request.term, names, at, level or self.level), scale=self.scale
        )

    def notes(self) -> list[Note]:
        design, sample = self.design, self.sample
        notes = [*false_replication(design, sample.left_out), *fixed_units(design)]
        if self.response and not any(note.code in GRAVE for note in notes):
            notes += hidden_strata(design, self.response, sample.left_out)
        notes += sample.notes
        if len(repeated := repeated_rows(design)):
            message = (
                f"The same treatment occurs twice in one unit in {sample.data.describe_rows(sample.used[repeated])}, "
                "and almost nowhere else. All are used as they stand; check for a mistyped label or a copied row."
            )
            notes.append(Note("repeated-rows", message))
        notes += [*treatment_notes(design), *self.model.notes()]
        if self.asked_ss_type in (None, 3) and is_confounded(self.design):
            message = (
                "The tests are Type II, because Type III tests compare means that these data cannot estimate."
                if self.asked_ss_type is None
                else "Each Type III test covers only the contrasts that can be estimated, so it may have fewer "
                "df, or none. Type II tests (--ss-type 2) use all of the data."
            )
            notes.append(Note("ss-type", message))
        if self.tests_that_differ:
            message = (
                f"The two tables test {listing(self.tests_that_differ)} differently, because the terms are not "
                "equally replicated or not independent. The analysis of variance takes each term after those "
                f"above it; draw conclusions from the Type {_ROMAN[self.ss_type]} tests."
            )
            notes.append(Note("sequential", message))
        scant = [row["term"] for row in self.tests if row["den_df"] is not None and row["den_df"] < 3.5]
        if scant and isinstance(self.model, Mixed):
            message = (
                f"There are about 3 error df or fewer for {listing(scant)}. With unbalanced data such a test is "
                "a rough approximation, with little power. Below half a df, no confidence limits are given."
            )
            notes.append(Note("few-df", message))
        # The residuals of a formula that leaves out a kind of unit would only mislead.
        if not any(note.code in GRAVE for note in notes) and self.checks:
            notes += check_notes(self.checks)
        return notes + self._range_notes()

    def _range_notes(self) -> list[Note]:
        notes = []
        for name, values in self.at.items():
            low, high = self.design.numbers[name].min(), self.design.numbers[name].max()
            if beyond := [f"{value:.6g}" for value in values if not low <= value <= high]:
                message = (
                    f"{name} runs from {low:.6g} to {high:.6g} in the data, so the means at {listing(beyond)} "
                    "rest on the model's shape alone."
                )
                notes.append(Note("extrapolation", message))
        return notes

    def _parents(self, name: str) -> frozenset[str]:
        absent = self.design.undosed.get(name)
        return frozenset(absent[:1]) if absent else self.design.treatments.grid.parents.get(name, frozenset())

    def interaction_notes(self, request: MeansRequest) -> list[Note]:
        """Warns of means that average over a factor which changes their differences."""
        grid = self.design.treatments.grid
        compared = set(request.compared)
        shown = {*grid.closure(n for n in request.compared + request.slicing if n in grid.factors), *self.at}
        for term, test in zip(self.design.treatments.terms, self.tests, strict=True):
            names = [variable.column for variable in term.term.variables]
            hidden = [n for n in names if n not in shown and not self._parents(n) & compared]
            if compared & set(names) and hidden and test["p"] is not None and test["p"] < 1 - self.level:
                sliced = MeansRequest(request.compared, (*request.slicing, *hidden))
                numbers = [name for name in hidden if name not in grid.factors]
                cure = f"--at {numbers[0]}=…" if numbers else f'--means "{sliced.term}"'
                message = (
                    f"The differences in {listing(request.compared)} depend on {listing(hidden)} ({test['term']}, "
                    f"{digits.p_phrase(test['p'])}), so the means of {request.term} tell only part of the "
                    f"story. See also {cure}."
                )
                return [Note("interaction", message)]
        return []
