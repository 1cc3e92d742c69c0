"""Gathers the report of `analyze`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from splitplot.deferring import deferred
from splitplot.diagnostics.response_range import bound_notes, margins_in
from splitplot.diagnostics.structures.series import Series, series_in
from splitplot.display.tables import Table, labelled_rows, raw_rows
from splitplot.inference.means import Means
from splitplot.postfit.family_words import subject_of
from splitplot.reports.analysis_findings import decision_findings, measure_of, sites_finding, times_in, trial_findings
from splitplot.reports.document import Part, Report
from splitplot.reports.estimate_sentences import contrast_findings
from splitplot.reports.findings import story_findings
from splitplot.reports.methods import analysis_methods, summary_methods
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.series_findings import agreement_findings, series_methods
from splitplot.reports.story import Story
from splitplot.reports.unasked import with_unasked
from splitplot.workflows.analyze.result import AnalysisResult

with deferred():
    from splitplot.reports.plots.biplots import stability_plots
    from splitplot.reports.plots.classes import class_plots
    from splitplot.reports.plots.decisions import decision_plots
    from splitplot.reports.plots.field_residuals import field_plots
    from splitplot.reports.plots.hasse import hasse_plot
    from splitplot.reports.plots.lags import serial_plots
    from splitplot.reports.plots.profiles import profile_plot
    from splitplot.reports.plots.residuals import quantile_plots, residual_plots
    from splitplot.reports.plots.site_correlations import correlations_plot
    from splitplot.reports.plots.trials import predicted_means_plots, site_plots
    from splitplot.reports.summary_findings import summary_findings, visit_findings
    from splitplot.workflows.analyze.figures import figures_of

_PlotMaker = Callable[[], Sequence[Plot]]


def analysis_report(fit: AnalysisResult, *, is_printed: bool = False) -> Report:
    """One that `is_printed` has no plots."""
    analysis, design, answers = fit.analysis, fit.analysis.design, fit.findings
    subject, series = subject_of(analysis), series_in(analysis.sample)
    times, is_summed_up = times_in(series), fit.tabulation.leads
    leading, shapes, extras = decision_findings(analysis, fit.decided)
    slopes, extras = labelled_rows(fit.coefficients()), replace(extras, is_summed_up=is_summed_up)
    story = Story(design, fit.tests, analysis.margin, fit.questions, answers, analysis.level, slopes, times, extras)
    page = with_unasked(fit.pages()[0], story, is_printed=is_printed)
    if not any(note.code == "impossible-limits" for note in page.notes):  # the story adds tables of means
        page = replace(page, notes=[*page.notes, *bound_notes(analysis, margins_in(page.tables))])
    are_covariates = story.reading.are_numbers_covariates and not (fit.decided.answers or analysis.at or analysis.curve)
    rankings = fit.told_rankings
    findings = [
        *leading,
        *shapes * (not are_covariates),
        *trial_findings(analysis, answers, rankings),
        *(agreement_findings(fit.agreement) if fit.agreement else []),
        *(text for answer in fit.decided.answers if answer.follows_ranking for text in answer.findings),
        *(_summary_findings(fit, times) if is_summed_up else story_findings(story, measure_of(analysis))),
        *shapes * are_covariates,
        *([sites_finding(fit.sites)] if "sites" in fit.shown else []),
    ]
    methods = analysis_methods(
        analysis, story, fit.decided, series, [*_comparing(fit, story), *series_methods(rankings, fit.agreement)]
    )
    title = f"Analysis of {fit.response}"
    if is_printed:
        return Report(title, [Part(page, findings, methods=methods)])
    figures = figures_of(fit, story.drawn())
    if is_summed_up and fit.tabulation.by_visit:  # the course over the visits says it all
        lesser = figures[1:]
    else:
        lesser = [plot for plot in figures if are_covariates and plot.key in ("curve", "contours")]
    plots = [
        *(stability_plots(fit.stability) if "stability" in fit.shown else []),
        *(plot for each in rankings for plot in predicted_means_plots(each.sorted, fit.response)),
        *(plot for plot in figures if plot not in lesser),
        *(plot for table in page.tables if isinstance(table, Means) for plot in class_plots(table)),
        *decision_plots(analysis, fit.decided),
        *([correlations_plot(fit.agreement)] if fit.agreement else []),
        *(site_plots(fit.sites, fit.response) if "sites" in fit.shown else []),
    ]
    needed, others = _check_plots(fit, page.checks, series, subject)
    others.insert(0, lambda: lesser)
    checks: list[Table | Plot] = [*page.checks, *(plot for make in needed for plot in make())]
    part = Part(page, findings, plots, checks, methods, details=lambda: [plot for make in others for plot in make()])
    return Report(title, [part])


def _comparing(fit: AnalysisResult, story: Story) -> list[str]:
    tabulation = fit.tabulation
    if not tabulation.leads:
        return [story.comparing(), *fit.findings.further_methods()]
    return summary_methods(tabulation.summary, tabulation.options.layout, tabulation.by_visit, tabulation.beside)


def _summary_findings(fit: AnalysisResult, times: Sequence[str]) -> list[str]:
    by_visit = fit.tabulation.by_visit
    return [
        *contrast_findings(
            fit.questions, fit.findings, fit.analysis.design, measure_of(fit.analysis), fit.analysis.margin
        ),
        *(visit_findings(by_visit) if by_visit else []),
        *summary_findings(fit.tabulation.summary, fit.questions, times, are_times_told=by_visit is not None),
    ]


def _check_plots(
    fit: AnalysisResult, failed: Sequence[Table], series: Series | None, subject: str
) -> tuple[list[_PlotMaker], list[_PlotMaker]]:
    """Those that were asked for or that bear on a note, and the others."""
    analysis, codes = fit.analysis, {note.code for note in fit.notes}
    makers: list[tuple[_PlotMaker, set[str]]] = []
    if analysis.design.units.larger:
        makers.append((lambda: [hasse_plot(analysis.design)], {"pseudo-replication", "fixed-unit", "hidden-stratum"}))
    if series and not (analysis.sample.counts or (fit.agreement and not series.is_time)):
        makers.append((lambda: [profile_plot(analysis, series, subject)], {"varying-slopes"}))
    if counted := fit.diagnosis.counts_checks:
        quantiles = partial(
            quantile_plots, counted.foreseen, counted.quantiles.residuals, is_ordinal=counted.is_ordinal
        )
        makers.append((quantiles, {"outlier", "overdispersion", "excess-zeros"}))
    if analysis.response and analysis.residuals:
        rows = (row for table in failed for row in raw_rows(table) if row["p"] < 0.05)
        doubted = {row.get("stratum") for row in rows} - {None} or {analysis.residuals[-1].stratum}
        for each in analysis.residuals:
            causes = {"outlier", "unequal-spread", "transformation"} if each.stratum in doubted else set()
            makers.append((partial(residual_plots, each.stratum, each.fitted, each.residuals), causes))
        if series and series.is_ordered:
            makers.append((partial(serial_plots, analysis, series), {"serial-correlation", "sphericity"}))
        makers.append((partial(field_plots, analysis, subject), {"field-trend"}))
    needed = [make for make, causes in makers if causes & codes or "checks" in fit.shown]
    return needed, [make for make, _ in makers if make not in needed]
