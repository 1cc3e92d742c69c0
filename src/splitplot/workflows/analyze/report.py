"""Gathers the report of `analyze`."""

from dataclasses import replace

from splitplot.diagnostics.response_range import bound_notes, margins_in
from splitplot.diagnostics.structures.series import Series, series_in
from splitplot.display.tables import Table, labelled_rows
from splitplot.inference.means import Means
from splitplot.postfit.family_words import end_findings, subject_of
from splitplot.reports.analysis_findings import decision_findings, sites_finding, trial_findings
from splitplot.reports.document import Part, Report
from splitplot.reports.methods import analysis_methods
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.classes import class_plots
from splitplot.reports.plots.decisions import decision_plots
from splitplot.reports.plots.field_residuals import field_plots
from splitplot.reports.plots.hasse import hasse_plot
from splitplot.reports.plots.lags import serial_plots
from splitplot.reports.plots.profiles import profile_plot
from splitplot.reports.plots.residuals import quantile_plots, residual_plots
from splitplot.reports.plots.trials import predicted_means_plots, site_plots
from splitplot.reports.story import Story
from splitplot.workflows.analyze.figures import figures_of
from splitplot.workflows.analyze.result import AnalysisResult


def analysis_report(fit: AnalysisResult) -> Report:
    analysis, design, answers = fit.analysis, fit.analysis.design, fit.findings
    subject, series = subject_of(analysis), series_in(analysis.sample)
    times = series.names if series and (series.is_time or series.is_ordered) else ()
    leading, extras = decision_findings(analysis, fit.decided)
    slopes = labelled_rows(fit.coefficients())
    story = Story(
        design, fit.tests, analysis.margin, fit.questions, answers, subject, analysis.level, slopes, times, extras
    )
    page = story.page(fit.pages()[0])
    if not any(note.code == "impossible-limits" for note in page.notes):  # the story adds tables of means
        page = replace(page, notes=[*page.notes, *bound_notes(analysis, margins_in(page.tables))])
    findings = [
        *leading,
        *story.findings(),
        *trial_findings(analysis, answers, is_sorted=fit.questions.sort),
        *([sites_finding(fit.sites)] if "sites" in fit.shown else []),
        *end_findings(page.tables),
    ]
    plots = [
        *figures_of(fit, story.drawn()),
        *(plot for table in page.tables if isinstance(table, Means) for plot in class_plots(table)),
        *([profile_plot(analysis, series, subject)] if series and not analysis.sample.counts else []),
        *decision_plots(analysis, fit.decided),
        *([hasse_plot(design)] if design.units.larger else []),
        *(plot for table in answers.under("predicted_means") for plot in predicted_means_plots(table, fit.response)),
        *(site_plots(fit.sites, fit.response) if "sites" in fit.shown else []),
    ]
    methods = analysis_methods(analysis, dict(page.facts), story, fit.decided, series)
    return Report(f"Analysis of {fit.response}", [Part(page, findings, plots, _checks(fit, series, subject), methods)])


def _checks(fit: AnalysisResult, series: Series | None, subject: str) -> list[Table | Plot]:
    analysis = fit.analysis
    checks: list[Table | Plot] = [] if "checks" in fit.shown else [*fit.checks()]
    if counted := fit.diagnosis.counts_checks:
        checks += quantile_plots(counted.foreseen, counted.quantiles.residuals, is_ordinal=counted.is_ordinal)
    if analysis.response and analysis.residuals:
        for each in analysis.residuals:
            checks += residual_plots(each.stratum, each.fitted, each.residuals)
        if series and series.is_ordered:
            checks += serial_plots(analysis, series)
        checks += field_plots(analysis, subject)
    return checks
