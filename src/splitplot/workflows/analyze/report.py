"""The report of `analyze`."""

from splitplot.display import digits
from splitplot.display.tables import Table, labelled_rows
from splitplot.models.structured.model import Structured
from splitplot.reports.document import Part, Report, software
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.hasse import hasse_plot
from splitplot.reports.plots.means import Observed
from splitplot.reports.plots.residuals import quantile_plots, residual_plots
from splitplot.workflows.analyze.analysed import Analysed
from splitplot.workflows.analyze.decide.pictures import decision_plots
from splitplot.workflows.analyze.decide.telling import told
from splitplot.workflows.analyze.family_report import with_families
from splitplot.workflows.analyze.family_words import family_methods, subject_of
from splitplot.workflows.analyze.lags import lag_plots, over_time
from splitplot.workflows.analyze.methods import structured_methods
from splitplot.workflows.analyze.profiles import profile_plot
from splitplot.workflows.analyze.series import Series, series_in
from splitplot.workflows.analyze.surfaces import field_plots
from splitplot.workflows.analyze.trial_report import trial_findings, trial_methods, trial_plots
from splitplot.workflows.questions.story import Story


def analysis_report(fit: Analysed) -> Report:
    analysis, design, sample = fit.analysis, fit.analysis.design, fit.analysis.sample
    subject = subject_of(analysis)
    answers, slopes = fit.findings, labelled_rows(fit.coefficients())
    series = series_in(sample)
    times = series.names if series and (series.is_time or series.is_ordered) else ()
    leading, extras = told(analysis, fit.decided)
    story = Story(
        design, fit.tests, analysis.margin, fit.questions, answers, subject, analysis.level, slopes, times, extras
    )
    observed = None if sample.counts else Observed(sample.y, design.factors)
    checks: list[Table | Plot] = [] if "checks" in fit.shown else [*fit.checks()]
    for each in analysis.checks.strata if analysis.checks else []:
        checks += residual_plots(each.stratum, each.fitted, each.residuals)
    plots = [
        *decision_plots(analysis, fit.decided),
        *story.plots(observed),
        *([hasse_plot(design)] if design.units.larger else []),
    ]
    if counted := analysis.counts_checks:
        checks += quantile_plots(counted.foreseen, counted.quantiles.residuals, is_ordinal=counted.is_ordinal)
    if series and not sample.counts:
        plots.insert(0, profile_plot(analysis, series, subject))
    if analysis.checks and analysis.checks.strata:
        checks += _serial_plots(fit, series) + field_plots(analysis, subject)
    findings = [*leading, *story.findings()]
    findings, plots = findings + trial_findings(fit), plots + trial_plots(fit)
    part = Part(story.page(fit.pages()[0]), findings, plots, checks, _methods(fit, story, series))
    return Report(f"Analysis of {fit.response}", [with_families(part, analysis)])


def _serial_plots(fit: Analysed, series: Series | None) -> list[Plot]:
    if series is None or not series.is_ordered:
        return []
    whose = f"two measurements of one {series.subject}, by how far apart they are in {series.name}"
    by = series.structure.by if series.structure else None
    return lag_plots(fit.analysis, series.name, whose, [over_time(series)], by)


def _methods(fit: Analysed, story: Story, series: Series | None) -> str:
    analysis, facts = fit.analysis, dict(fit.facts())
    lost, account = analysis.sample.data.n_rows - fit.n, facts["Method"]
    plain = f"The analysis used {'a ' * ('model' in account.split(',')[0])}{account[0].lower()}{account[1:]}"
    parts = [
        f"The design had {facts['Design']}.",
        f"The explanatory variables were {facts['Treatments']}." * bool(len(fit.tests)),
        f"The model {fit.formula} was fitted to {fit.n:,} observations" + f", leaving out {lost:,}" * bool(lost) + ".",
        *(structured_methods(analysis.model, series) if isinstance(analysis.model, Structured) else [plain]),
        f"Tests are of Type {'I' * analysis.ss_type}." * bool(analysis.tests_that_differ or not analysis.anova),
        *family_methods(analysis),
        story.comparing(),
        *(answer.methods for answer in fit.decided.answers),
        trial_methods(fit),
        f"Intervals are {digits.percent(analysis.level)} confidence intervals, and tests were judged at "
        f"{digits.percent(1 - analysis.level)}. The calculations used {software()}.",
    ]
    return " ".join(part.strip() for part in parts if part)
