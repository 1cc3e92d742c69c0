"""The result of `analyze`."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from splitplot.api.fitting.analysis import Analysis
from splitplot.api.fitting.check_tables import check_tables
from splitplot.api.fitting.notes import interaction_notes, notes_of
from splitplot.api.fitting.report import analysis_part
from splitplot.api.fitting.row_tables import lost_values_table, predictions_table, residuals_table
from splitplot.api.fitting.side_by_side import side_by_side
from splitplot.api.options import Settings, Texts, checked_level, texts
from splitplot.api.questions.comparing import Findings, Questions
from splitplot.api.questions.requests import means_request, settings_of
from splitplot.api.report import Reportable
from splitplot.design.description import describe_treatments, describe_units
from splitplot.errors import SplitplotError
from splitplot.inference.means import Means, means_table
from splitplot.models.checks.residuals import StratumResiduals
from splitplot.models.counts.model import CountsModel
from splitplot.models.mixed.anatomy import sufficient_table, whole_plot_table
from splitplot.models.mixed.model import Mixed
from splitplot.models.tables import coefficients_table
from splitplot.reports.document import Report
from splitplot.results.notes import Note
from splitplot.results.pages import FORMAT, Page, Printed, description_of
from splitplot.results.tables import Table
from splitplot.results.words import shell_word

SHOW = (
    "checks",
    "predictions",
    "residuals",
    "lost-values",
    "side-by-side",
    "sufficient-statistics",
    "whole-plot-split",
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printed, Reportable):
    """An analysed experiment. It prints what the command prints."""

    _analysis: Analysis
    _questions: Questions
    _shown: tuple[str, ...] = ()
    _findings: Findings = field(init=False)

    def __post_init__(self) -> None:
        findings = self._questions.answered(self._analysis.design.formula, self._analysis.margin)
        for key in (name.replace("-", "_") for name in self._shown):
            if key == "checks":
                none = Table("Checks", [], lambda _: [], ["None applies: they need a normal response with residuals."])
                findings.tables.extend((key, table) for table in self.checks() or [none])
                continue
            table = self.side_by_side(self._questions.contrasts) if key == "side_by_side" else getattr(self, key)()
            findings.tables.append((key, table))
        object.__setattr__(self, "_findings", findings)

    @property
    def formula(self) -> str:
        return self._analysis.design.formula.text

    @property
    def response(self) -> str:
        return self._analysis.design.formula.response.name

    @property
    def method(self) -> str:
        """The method that ran."""
        return self._analysis.model.method

    @property
    def n(self) -> int:
        """The number of rows used."""
        return self._analysis.design.rows

    @property
    def log_likelihood(self) -> float | None:
        """The maximized REML or ML log-likelihood, as lme4 reports it. Other methods have none."""
        model = self._analysis.model
        if isinstance(model, CountsModel):
            return model.fit.log_likelihood
        return model.variances.log_likelihood if isinstance(model, Mixed) else None

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Each has a `code` and a `message`."""
        analysis = self._analysis
        about_means = [note for request in self._questions.means for note in interaction_notes(analysis, request)]
        return (*notes_of(analysis), *self._findings.notes, *about_means)

    def anova(self) -> Table:
        """The analysis of variance by strata. A mixed model has no sums of squares, and gives `tests()`."""
        anova = self._analysis.anova
        return anova.table() if anova else self.tests()

    def tests(self) -> Table:
        """The F test of each treatment term."""
        return self._analysis.tests

    def unit_tests(self) -> Table:
        """For each kind of unit, the test that its variance component is zero."""
        return self._analysis.model.unit_tests()

    def variance_components(self) -> Table:
        return self._analysis.components

    def expected_mean_squares(self) -> Table:
        if self._analysis.anova is None:
            raise SplitplotError("Only the analysis by strata has mean squares. See variance_components().")
        return self._analysis.anova.expected_mean_squares()

    def coefficients(self) -> Table:
        """The multiples of the `num()` terms, for numbers centred at their means."""
        analysis = self._analysis
        table = coefficients_table(analysis.design, analysis.model.estimates, analysis.level)
        return (
            replace(table, title=f"Coefficients, on the scale of {analysis.scale.name}")
            if analysis.scale.is_transformed
            else table
        )

    def means(self, term: Texts, by: Texts = None, *, at: Settings = None, level: float | None = None) -> Means:
        """The means of `"date"` or `"variety:date"`; with `by="variety"`, of dates within each variety.

        `at={"heat": [150, 200]}` sets a number, which is otherwise held at its mean.
        """
        formula = self._analysis.design.formula
        margin = self._analysis.margin(
            means_request(formula, term, by),
            None if at is None else settings_of(formula, at),
            None if level is None else checked_level(level),
        )
        return means_table(margin)

    def predictions(self) -> Table:
        """The predicted effect (BLUP) of each unit."""
        return predictions_table(self._analysis.sample, self._analysis.predictions)

    def residuals(self) -> Table:
        """The observed value, the fitted value and the residual of each row used."""
        return residuals_table(self._analysis.normal_sample, self._analysis.predictions)

    def checks(self) -> list[Table]:
        """Those that apply of: outliers, unequal spread, Box–Cox, sphericity and corrected tests. Counts have none."""
        return check_tables(checks) if (checks := self._analysis.checks) else []

    def _stratum_residuals(self) -> list[StratumResiduals]:
        """For each stratum that has residuals, largest units first."""
        return checks.strata if (checks := self._analysis.checks) else []

    def lost_values(self) -> Table:
        """An estimate for each row whose response is blank."""
        return lost_values_table(self._analysis.normal_sample, self._analysis.predictions)

    def side_by_side(self, contrast: Texts) -> Table:
        """A contrast, such as `"week: 1=1, 2=-1"`, by every method and estimator."""
        return side_by_side(self._analysis, texts(contrast, "contrast"))

    def sufficient_statistics(self) -> Table:
        """The minimal sufficient statistics u and v, with their df and eigenvalues, for one term in Error()."""
        return sufficient_table(self._analysis.problem, self._analysis.sample.y)

    def whole_plot_split(self) -> Table:
        """The whole-plot sum of squares in its independent chi-square parts, for one term in Error()."""
        return whole_plot_table(self._analysis.problem)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        analysis = self._analysis
        result: dict[str, Any] = {
            "format": FORMAT,
            "formula": self.formula,
            "response": self.response,
            "family": analysis.scale.family,
            "success": analysis.sample.counts.success if analysis.sample.counts else None,
            "method": self.method,
            "n": self.n,
            "estimator": analysis.model.estimator,
            "ddf": analysis.model.ddf,
            "log_likelihood": self.log_likelihood,
            "ss_type": analysis.ss_type,
            "level": analysis.level,
            "description": description_of(self._facts()),
        }
        if analysis.anova:
            result["strata"] = self.anova().to_dict()
        result["tests"] = self.tests().to_dict()
        result["variance_components"] = self.variance_components().to_dict()
        result["unit_tests"] = self.unit_tests().to_dict()
        result["coefficients"] = self.coefficients().to_dict()
        result["centres"] = {name: number.centre for name, number in analysis.design.treatments.numbers.items()}
        result |= self._findings.to_dict()
        result["notes"] = [note.to_dict() for note in self.notes]
        return result

    def _facts(self) -> list[tuple[str, str]]:
        design = self._analysis.design
        return [
            ("Design", describe_units(design)),
            ("Treatments", describe_treatments(design)),
            ("Method", self._analysis.model.account),
        ]

    def _page(self) -> Page:
        analysis, design = self._analysis, self._analysis.design
        total = analysis.sample.data.n_rows
        used = f"{self.n:,} rows" + (f" of {total:,}; see the notes" if self.n < total else "")
        facts = [("Formula", self.formula), ("Data", used), *self._facts()]
        tables = [self.tests()] if analysis.tests_that_differ else []
        tables += [table for table in (self.anova(), self.coefficients()) if len(table)]
        tables += self._findings.printed()
        if len(self.variance_components()):
            tables += [self.variance_components(), *([self.unit_tests()] if len(self.unit_tests()) else [])]
        if design.units.larger and analysis.anova:
            tables.append(self.expected_mean_squares())
        closing = ""
        if design.formula.factors and not self._findings.tables:
            shown = shell_word(design.formula.factors[-1])
            closing = f"For means and comparisons, add for example: --means {shown} --compare tukey"
        return Page(facts, tables, self.notes, closing)

    def _report(self) -> Report:
        return Report(f"Analysis of {self.response}", [analysis_part(self)])
