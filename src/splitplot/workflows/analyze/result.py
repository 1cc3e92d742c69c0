"""One analysed response: its tables, its notes, its page and its JSON."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from splitplot.arrays import Floats
from splitplot.choices import NORMAL
from splitplot.data.description import ColumnDescription
from splitplot.deferring import deferred
from splitplot.design.description import chief_treatment, describe_treatments, describe_units
from splitplot.diagnostics.diagnosis import Diagnosis
from splitplot.diagnostics.notes import interaction_notes, range_notes
from splitplot.diagnostics.response_range import bound_notes, margins_in
from splitplot.diagnostics.taken_roles import role_facts, roles_taken
from splitplot.display.caller import either, flag, flags
from splitplot.display.columns import Row
from splitplot.display.notes import BEARING_ON, Note, warnings_among
from splitplot.display.pages import FORMAT, Page, Presentation, description_of
from splitplot.display.tables import Table, plain_value, raw_rows
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Margin
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.decisions import SHOWN, Decided, decided_of
from splitplot.postfit.family_words import covariance_facts, family_facts, rows_used
from splitplot.postfit.model_tables import coefficients_table, cv_footnotes
from splitplot.postfit.model_words import describe_covariance, describe_method
from splitplot.postfit.questions import Findings, Questions
from splitplot.postfit.relatives_words import relatives_facts
from splitplot.postfit.requests import MeansRequest
from splitplot.postfit.series.agreement import SiteAgreement
from splitplot.postfit.smooths import smooth_facts, smooth_rows
from splitplot.postfit.strata_tables import anova_table, expectations_table, sums_of_squares_table
from splitplot.postfit.weight_words import weight_facts
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.values import texts
from splitplot.workflows.analyze.checked import CheckedAnalysis
from splitplot.workflows.analyze.summary import SummaryOptions, Tabulation

with deferred():
    from splitplot.diagnostics.checks.tables import check_tables
    from splitplot.diagnostics.counts.tables import counts_check_tables, quantiles_table
    from splitplot.diagnostics.structures.ranking import covariances_table
    from splitplot.models.generalized.model import CountsModel
    from splitplot.postfit.covariance_tables import covariance_table, matrix_tables
    from splitplot.postfit.decide.answer import Answer
    from splitplot.postfit.heritability import check_normal, heritability_table, sampled_term
    from splitplot.postfit.method_comparison import side_by_side
    from splitplot.postfit.row_tables import lost_values_table, predictions_table, residuals_table
    from splitplot.postfit.series.ranking import VarietyRanking
    from splitplot.postfit.sites import Sites
    from splitplot.postfit.sufficient_tables import sufficient_table, whole_plot_table

if TYPE_CHECKING:
    from splitplot.postfit.decide.compromises import Compromises
    from splitplot.postfit.stability.figures import Stability

_OF_COUNTS = ("overdispersion", "fixed-dispersion", "separation", "doubtful-counts", "hidden-stratum")
# The keys of tables that were asked for, and yet come after the tests.
_AFTER_THE_TESTS = (
    *("checks", "covariances", "residuals", "lost_values"),
    *("side_by_side", "sufficient_statistics", "whole_plot_split"),
)
# The notes that point to a table, which is then no detail.
_ON_VARIANCES = {*BEARING_ON["variances"], "bounded-fit", "one-correlation"}
_CHECKS_BY_NOTE = {
    "outlier": ("outlier",),
    "unequal-spread": ("spread",),
    "transformation": ("box-cox",),
    "sphericity": ("sphericity", "corrected-test"),
    "excess-zeros": ("zeros",),
    "proportional-odds": ("proportional-odds",),
    "parallel-lines": ("parallel-lines",),
    "hidden-stratum": ("hidden-stratum",),
}


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    checked: CheckedAnalysis
    questions: Questions
    shown: tuple[str, ...]
    findings: Findings
    decided: Decided
    presentation: Presentation
    tabulation: Tabulation
    compromises: "Compromises | None" = None  # the setting that it shares with other responses

    @classmethod
    def of(
        cls,
        checked: CheckedAnalysis,
        questions: Questions,
        shown: tuple[str, ...],
        options: AnalyzeSpec,
        *,
        is_alone: bool,
    ) -> Self:
        """Whatever was asked for is made now, so that a refusal does not wait for the printing."""
        analysis = checked.analysis
        design, questions = analysis.design, replace(questions, sort=options.sort)
        named = texts(options.heritability, "heritability")
        if options.sort and design.formula.factors and not (questions.means or named or "predictions" in shown):
            questions = replace(questions, means=[MeansRequest((chief_treatment(design),))])
        findings = questions.answered(design.formula, analysis.margin, design.factors)
        decided = decided_of(analysis, options, shown, findings)
        for answer in decided.answers:
            findings.tables += answer.tables
            findings.notes += answer.notes
        rankings = [VarietyRanking.of(analysis, t) for t in dict.fromkeys(sampled_term(analysis, n) for n in named)]
        tabulation = Tabulation(analysis, questions, findings, SummaryOptions.of(options, is_alone=is_alone), rankings)
        tabulation.check()
        result = cls(checked, questions, shown, findings, decided, options.presentation, tabulation)
        findings.tables += result._ranking_tables()
        for name in shown:
            if name == "sites":
                findings.tables += [("sites", result.sites.checks), ("site_means", result.sites.grid)]
            elif name == "stability":
                decided.answers.append(result.stability_answer)
                findings.tables += result.stability_answer.tables
            elif name == "checks":
                none = Table("Checks", [], lambda _: [], ["None applies: they need residuals."])
                findings.tables += [(name, table) for table in result.checks() or [none]]
            elif name not in (*SHOWN, "curves", "summary"):
                findings.tables.append((name.replace("-", "_"), result.table(name)))
        return result

    def with_answer(self, answer: Answer, compromises: "Compromises") -> Self:
        """On the goals, which can be answered only when all of their responses are fitted."""
        findings = replace(self.findings, tables=[*answer.tables, *self.findings.tables])
        decided = replace(self.decided, answers=[answer, *self.decided.answers])
        return replace(self, findings=findings, decided=decided, compromises=compromises)

    @property
    def _goal_notes(self) -> list[Note]:
        return self.compromises.notes if self.compromises else []

    @property
    def rankings(self) -> Sequence[VarietyRanking]:
        return self.tabulation.rankings

    @property
    def told_rankings(self) -> Sequence[VarietyRanking]:
        """Those that were named, or else that of the summary table."""
        summed_up = self.tabulation.ranking if self.tabulation.options.is_asked else None
        return self.rankings or ([summed_up] if summed_up else [])

    def _ranking_tables(self) -> list[tuple[str, Table]]:
        """The JSON has a ranking over the sites in full, where the page has the highest or else the summary."""
        options, tables = self.tabulation.options, list[tuple[str, Table]]()
        if self.rankings:
            check_normal(self.analysis, "Heritability")
        summed_up = self.tabulation.ranking if options.is_asked and options.is_alone else None
        if summed_up:
            tables.append(("", self.tabulation.predictions_table(options.layout)))
        if plain := [each for each in self.rankings if not each.is_over_sites]:
            tables.append(("heritability", heritability_table(self.analysis, [each.terms.variety for each in plain])))
            tables += [("predicted_means", each.sorted) for each in plain]
        for each in (each for each in self.rankings if each.is_over_sites):
            tables += [("", table) for table in ([] if each is summed_up else each.brief_tables())]
            tables.append(("heritability", each.heritability()))
        return tables

    @cached_property
    def agreement(self) -> SiteAgreement | None:
        return SiteAgreement.of(self.analysis)

    def _matrix_tables(self) -> list[Table]:
        """Apart from that among the sites."""
        fit = self.analysis.structured
        return matrix_tables(fit, self.agreement.terms.structure if self.agreement else None) if fit else []

    @property
    def analysis(self) -> Analysis:
        return self.checked.analysis

    @property
    def diagnosis(self) -> Diagnosis:
        return self.checked.diagnosis

    @cached_property
    def sites(self) -> Sites:
        return Sites.of(self.analysis)

    @cached_property
    def stability(self) -> "Stability":
        from splitplot.postfit.stability.figures import Stability

        return Stability.of(self.analysis)

    @cached_property
    def stability_answer(self) -> Answer:
        from splitplot.postfit.stability.tables import stability_answer

        return stability_answer(self.stability)

    @cached_property
    def _roles(self) -> list[ColumnDescription]:
        grids = [(self.stability.grid.variety, self.stability.grid.site)] if "stability" in self.shown else []
        grids += [(self.sites.variety, self.sites.site)] if "sites" in self.shown else []
        return roles_taken(self.analysis.sample, grids)

    def table(self, name: str) -> Table:
        analysis = self.analysis
        match name:
            case "covariances":
                return covariances_table(analysis)
            case "side-by-side":
                return side_by_side(analysis, self.questions.contrasts)
            case "predictions":
                return predictions_table(analysis, is_sorted=self.questions.sort)
            case "residuals" if self.diagnosis.counts_checks:
                return quantiles_table(self.diagnosis.counts_checks)
            case "residuals":
                return residuals_table(analysis.normal_sample, analysis.predictions)
            case "lost-values":
                return lost_values_table(analysis.normal_sample, analysis.predictions)
            case "sufficient-statistics":
                return sufficient_table(analysis.dense_regression, analysis.sample.y)
            case "whole-plot-split":
                return whole_plot_table(analysis.dense_regression)
        raise KeyError(name)

    @property
    def formula(self) -> str:
        return self.analysis.design.formula.text

    @property
    def response(self) -> str:
        return self.analysis.design.formula.response.name

    @property
    def method(self) -> str:
        return self.analysis.model.method

    @property
    def n(self) -> int:
        return self.analysis.design.rows

    @property
    def tests(self) -> Table:
        return self.analysis.tests

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        about_means = [note for request in self.questions.means for note in interaction_notes(self.analysis, request)]
        on_bounds = bound_notes(self.analysis, margins_in(table for _, table in self.findings.tables))
        return (*self.checked.notes, *self._goal_notes, *self.findings.notes, *about_means, *on_bounds)

    def warnings(self, topic: str) -> list[Note]:
        return warnings_among(self.notes, topic)

    def warnings_with(self, notes: Sequence[Note]) -> list[Note]:
        return list(dict.fromkeys([*self.warnings("means"), *notes]))

    def warnings_on_means(self, request: MeansRequest, at: Mapping[str, Floats] | None, margin: Margin) -> list[Note]:
        analysis = self.analysis
        notes = [*interaction_notes(analysis, request, at), *range_notes(analysis, analysis.at if at is None else at)]
        return self.warnings("means") + notes + bound_notes(analysis, [margin])

    @property
    def summary_warnings(self) -> list[Note]:
        return [note for note in self.notes if note.code in _OF_COUNTS] if self.analysis.sample.counts else []

    @property
    def residual_variance(self) -> Row | None:
        design = self.analysis.design
        is_one = not (design.has_known_errors or any(structure.on_rows for structure in design.formula.structures))
        return self.analysis.components[-1] if is_one and not self.analysis.sample.counts else None

    def own_values(self, name: str) -> dict[str, object]:
        return self.analysis.sample.data.own_values(name)

    def anova(self) -> Table:
        return anova_table(self.analysis.anova.fit) if self.analysis.anova else self.tests

    def expected_mean_squares(self) -> Table:
        if self.analysis.anova is None:
            raise SplitplotError("Only the analysis by strata has mean squares. See variance_components().")
        return expectations_table(self.analysis.design)

    def coefficients(self) -> Table:
        analysis, scale = self.analysis, self.analysis.scale
        if analysis.curve:
            return analysis.curve.covariates()
        table = coefficients_table(analysis.design, analysis.model.estimates, analysis.level)
        return replace(table, title=f"{table.title}, on the scale of {scale.name}") if scale.is_transformed else table

    def covariance(self) -> Table:
        return covariance_table(self.analysis.model)

    def checks(self, only: Collection[str] | None = None) -> list[Table]:
        """With `only`, the checks that it does not name may be left out."""
        if self.diagnosis.counts_checks:
            return counts_check_tables(self.diagnosis.counts_checks)
        return check_tables(checks, only) if (checks := self.diagnosis.checks) else []

    def to_dict(self) -> dict[str, Any]:
        analysis, counts = self.analysis, self.analysis.sample.counts
        result: dict[str, Any] = {
            "format": FORMAT,
            "formula": self.formula,
            "response": self.response,
            "family": counts.family.name if counts else NORMAL,
            "link": counts.link.name if counts else "identity",
            "success": counts.success if counts else None,
            "method": self.method,
            "n": self.n,
            "estimator": analysis.model.estimator,
            "ddf": analysis.model.ddf,
            "log_likelihood": analysis.model.log_likelihood,
            **analysis.criteria,
            "ss_type": analysis.ss_type,
            "level": analysis.level,
            "description": description_of(self.facts()),
            "roles": [{"column": str(c.name), "role": str(c.role), "basis": c.role_basis} for c in self._roles],
        }
        if isinstance(model := analysis.model, CountsModel) and model.counts.family.has_dispersion:
            result |= _dispersions(model)
        if weights := analysis.design.weights:
            result |= {"weights": str(weights.column), "weights_known": weights.is_known}
        if related := analysis.design.relationships:
            result["relatives"] = [{"column": str(r.column), "source": r.kind, "units": len(r.labels)} for r in related]
        if analysis.thresholds is not None:
            result["thresholds"] = analysis.thresholds.to_dict()
        if analysis.anova:
            result["strata"] = self.anova().to_dict()
        if analysis.curve:
            result["curve"] = analysis.curve.table.to_dict()
        result["tests"] = self.tests.to_dict()
        result["variance_components"] = analysis.components.to_dict()
        if analysis.design.formula.structures:
            result["covariance"] = self.covariance().to_dict()
        if analysis.structured:
            among_sites = plain_value(self.agreement.rows) if self.agreement else []
            result["covariance_matrix"] = [*among_sites, *(row for table in self._matrix_tables() for row in table)]
        if self.agreement and self.agreement.loadings:
            result["loadings"] = self.agreement.loadings.to_dict()
        if analysis.design.formula.smooths:
            result["smooths"] = Table("Smooth curves", smooth_rows(analysis.model), lambda _: []).to_dict()
        result["unit_tests"] = analysis.unit_tests.to_dict()
        result["coefficients"] = self.coefficients().to_dict()
        result["centres"] = {name: number.origin for name, number in analysis.design.treatments.numbers.items()}
        result["centres"] |= dict.fromkeys(
            scheffe.mixture.components if (scheffe := analysis.design.scheffe) else (), 0.0
        )
        result |= self.findings.to_dict()
        for ranking in (each for each in self.rankings if each.is_over_sites):
            result["predicted_means"] = [*result.get("predicted_means", ()), *ranking.sorted, *ranking.at_sites]
        result["notes"] = [note.to_dict() for note in self.notes]
        return result

    def facts(self) -> list[tuple[str, str]]:
        design = self.analysis.design
        return [
            ("Design", describe_units(design)),
            ("Treatments", describe_treatments(design)),
            *([("Covariance", describe_covariance(fit))] if (fit := self.analysis.structured) else []),
            *weight_facts(design),
            *relatives_facts(design),
            *smooth_facts(self.analysis.model),
            *role_facts(self._roles),
            *covariance_facts(self.analysis),
            ("Method", describe_method(self.analysis.model)),
            *family_facts(self.analysis),
        ]

    def pages(self) -> list[Page]:
        analysis, design, codes = self.analysis, self.analysis.design, {note.code for note in self.notes}
        facts = [("Formula", self.formula), ("Data", rows_used(analysis)), *self.facts()]
        asked = list(zip((key for key, _ in self.findings.tables), self.findings.printed(), strict=True))
        summed_up = [table for key, table in asked if self.tabulation.stands_for(key, table)]
        asked = [(key, table) for key, table in asked if table not in summed_up]
        tests = self.anova() if analysis.is_sequential else self.tests
        tests = replace(tests, footnotes=[*tests.footnotes, *cv_footnotes(analysis.components)])
        # Among many sites the parameters would fill pages, and the tables of their agreement sum them up.
        agreement = self.agreement
        is_large = agreement is not None and agreement.is_large
        needs_variances = (self._is_about_variances or bool(codes & _ON_VARIANCES)) and not is_large
        thresholds = [] if analysis.thresholds is None else [analysis.thresholds]
        summaries = self.tabulation.tables() if self.tabulation.leads else []
        tables = [
            *summaries,
            *([analysis.curve.table] if analysis.curve else []),
            *(table for key, table in asked if key not in _AFTER_THE_TESTS),
            *(agreement.brief_tables() if agreement else []),
            *(table for table in (tests, self.coefficients(), *thresholds) if len(table)),
            *(table for key, table in asked if key in _AFTER_THE_TESTS),
            *(self._variance_tables() if needs_variances else []),
        ]
        failed = {check for code in codes for check in _CHECKS_BY_NOTE.get(code, ())}

        def checks(*, have_failed: bool) -> list[Table]:
            if "checks" in self.shown or (have_failed and not failed):
                return []
            every = self.checks(failed if have_failed else None)
            return [table for table in every if (raw_rows(table)[0]["check"] in failed) == have_failed]

        def details() -> list[Table]:
            return [
                *summed_up,
                *(table for each in self.rankings if each.is_over_sites for table in each.detail_tables()),
                *([agreement.matrix()] if agreement and is_large else []),
                *([sums_of_squares_table(analysis.anova.fit)] if analysis.anova and not analysis.is_sequential else []),
                *([] if needs_variances else self._variance_tables()),
                *self._unit_tables(),
                *checks(have_failed=False),
            ]

        closing = ""
        if design.formula.factors and not (self.findings.tables or summaries):
            name = chief_treatment(design)
            example = either(f"add for example: {flags(means=name, compare='tukey')}", f"call .means({name!r}).pairs()")
            if curve := design.formula.curve:
                example = f"give {flag('means', name)} and {flag('at', f'{curve.number}=…')}"
            closing = f"For means and comparisons, {example}"
        if agreement and not self.findings.tables:
            closing = f"For a ranking, add {flag('heritability', agreement.terms.variety.name)}"
        is_said = summaries and not self.tabulation.options.names_means  # by the summary's footnote
        notes = [note for note in self.notes if not (is_said and note.code == "interaction")]
        if not self.tabulation.options.is_alone:  # the summary of all the analyses has them
            notes = [note for note in notes if note not in self._goal_notes]
        return [Page(facts, tables, notes, closing, details, self.presentation, checks(have_failed=True))]

    @property
    def _is_about_variances(self) -> bool:
        """Whether nothing else is tested, or something was asked for that rests on them."""
        choice, is_shown = self.analysis.choice, bool({"covariances", "predictions"} & set(self.shown))
        is_shown = is_shown or bool(self.analysis.design.unit_slopes)
        return not len(self.tests) or is_shown or choice.method != "auto" or bool(self.findings.under("heritability"))

    @property
    def _has_components(self) -> bool:
        components = self.analysis.components
        return len(components) > 0 and not (
            "screening" in self.shown and all(r["variance"] is None for r in components)
        )

    def _variance_tables(self) -> list[Table]:
        analysis, tables = self.analysis, []
        if analysis.design.formula.structures:
            tables += [self.covariance(), *self._matrix_tables()]
        return tables + [analysis.components] * self._has_components

    def _unit_tables(self) -> list[Table]:
        analysis = self.analysis
        if not self._has_components:
            return []
        tables = [analysis.unit_tests] if len(analysis.unit_tests) else []
        return tables + ([self.expected_mean_squares()] if analysis.design.units.larger and analysis.anova else [])


def _dispersions(model: CountsModel) -> dict[str, Any]:
    counts = model.counts
    figures = {"dispersion": model.pearson_dispersion if counts.is_quasi else model.dispersion}
    if counts.is_quasi and not counts.family.has_trials and counts.link.is_usual:
        figures["excess_variance"] = 1 / model.dispersion
    return {key: plain_value(figure) for key, figure in figures.items()}
