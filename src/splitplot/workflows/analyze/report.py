"""The report of `analyze`."""

from splitplot.diagnostics.structures.lags import over_time
from splitplot.diagnostics.structures.series import Series, series_in
from splitplot.display import digits
from splitplot.display.tables import Table, labelled_rows
from splitplot.models.mixed.model import Mixed
from splitplot.postfit.family_words import family_methods, subject_of
from splitplot.reports.analysis.decision_plots import decision_plots
from splitplot.reports.analysis.families import with_families
from splitplot.reports.analysis.field_plots import field_plots
from splitplot.reports.analysis.lag_plots import lag_plots
from splitplot.reports.analysis.profile_plots import profile_plot
from splitplot.reports.analysis.structure_methods import structured_methods
from splitplot.reports.document import Part, Report, software
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.hasse import hasse_plot
from splitplot.reports.plots.means import Observed
from splitplot.reports.plots.residuals import quantile_plots, residual_plots
from splitplot.workflows.analyze.decision_findings import decision_findings
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.analyze.trial_report import trial_findings, trial_methods, trial_plots
from splitplot.workflows.questions.story import Story


def analysis_report(fit: AnalysisResult) -> Report:
    analysis, design, sample = fit.analysis, fit.analysis.design, fit.analysis.sample
    subject = subject_of(analysis)
    answers, slopes = fit.findings, labelled_rows(fit.coefficients())
    series = series_in(sample)
    times = series.names if series and (series.is_time or series.is_ordered) else ()
    leading, extras = decision_findings(analysis, fit.decided)
    story = Story(
        design, fit.tests, analysis.margin, fit.questions, answers, subject, analysis.level, slopes, times, extras
    )
    observed = None if sample.counts else Observed(sample.y, design.factors)
    checks: list[Table | Plot] = [] if "checks" in fit.shown else [*fit.checks()]
    for each in analysis.residuals if analysis.response else []:
        checks += residual_plots(each.stratum, each.fitted, each.residuals)
    plots = [
        *decision_plots(analysis, fit.decided),
        *story.plots(observed),
        *([hasse_plot(design)] if design.units.larger else []),
    ]
    if counted := fit.diagnosis.counts_checks:
        checks += quantile_plots(counted.foreseen, counted.quantiles.residuals, is_ordinal=counted.is_ordinal)
    if series and not sample.counts:
        plots.insert(0, profile_plot(analysis, series, subject))
    if analysis.response and analysis.residuals:
        checks += _serial_plots(fit, series) + field_plots(analysis, subject)
    findings = [*leading, *story.findings()]
    findings, plots = findings + trial_findings(fit), plots + trial_plots(fit)
    part = Part(story.page(fit.pages()[0]), findings, plots, checks, _methods(fit, story, series))
    return Report(f"Analysis of {fit.response}", [with_families(part, analysis)])


def _serial_plots(fit: AnalysisResult, series: Series | None) -> list[Plot]:
    if series is None or not series.is_ordered:
        return []
    whose = f"two measurements of one {series.subject}, by how far apart they are in {series.name}"
    by = series.structure.by if series.structure else None
    return lag_plots(fit.analysis, series.name, whose, [over_time(series)], by)


def _methods(fit: AnalysisResult, story: Story, series: Series | None) -> str:
    analysis, facts = fit.analysis, dict(fit.facts())
    lost, account = analysis.sample.data.n_rows - fit.n, facts["Method"]
    plain = f"The analysis used {'a ' * ('model' in account.split(',')[0])}{account[0].lower()}{account[1:]}"
    parts = [
        f"The design had {facts['Design']}.",
        f"The explanatory variables were {facts['Treatments']}." * bool(len(fit.tests)),
        f"The model {fit.formula} was fitted to {fit.n:,} observations" + f", leaving out {lost:,}" * bool(lost) + ".",
        *(
            structured_methods(analysis.model, series)
            if isinstance(analysis.model, Mixed) and analysis.structured
            else [plain]
        ),
        f"Tests are of Type {'I' * analysis.ss_type}." * bool(analysis.tests_that_differ or not analysis.anova),
        *family_methods(analysis),
        story.comparing(),
        *(answer.methods for answer in fit.decided.answers),
        trial_methods(fit),
        f"Intervals are {digits.percent(analysis.level)} confidence intervals, and tests were judged at "
        f"{digits.percent(1 - analysis.level)}. The calculations used {software()}.",
    ]
    return " ".join(part.strip() for part in parts if part)
