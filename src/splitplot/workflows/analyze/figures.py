"""The figures of means of one analysis, and the one that has a panel for each of many."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from splitplot.choices import Role
from splitplot.data.time_labels import are_dates, read_times
from splitplot.deferring import deferred
from splitplot.design.roles import has_role
from splitplot.diagnostics.structures.series import series_in
from splitplot.display.tables import TableKind
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, margin_behind
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.questions import Questions
from splitplot.postfit.summary.blocks import MeansBlock
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.curves import surface_plots
from splitplot.reports.plots.doses import dose_means
from splitplot.reports.plots.means import course_figure, figure_of, means_plots
from splitplot.reports.plots.panels import MOST_PANELS, MOST_SERIES, Plotted
from splitplot.workflows.analyze.result import AnalysisResult

with deferred():
    from splitplot.postfit.summary.assessments import SummaryColumn
    from splitplot.reports.plots.named_curves import drawn_curves
    from splitplot.workflows.analyze.several import Analyses


def figures_of(fit: AnalysisResult, drawn: Sequence[Means | Margin]) -> list[Plot]:
    """A dose's figure takes the place of the plain curve, unless that has a best setting to mark."""
    analysis = fit.analysis
    optima = fit.compromises.each[0].optima_for(analysis) if fit.compromises else fit.decided.optima
    if fit.tabulation.leads:  # the summary table leads, so the letters are its own
        summarized = {_key(block.means): block.means for block in _blocks(fit.tabulation.summary.assessments)}
        drawn = [summarized.get(_key(each), each) for each in drawn]
    plots = means_plots(drawn, partial(_plotted, analysis, fit.questions), fit.presentation)
    plots += goal_plots(fit) if fit.tabulation.options.is_alone else []
    if (doses := _plotted_doses(analysis, fit.questions)) is None:
        return plots + surface_plots(analysis, optima)
    name = f"means {margin_behind(doses.means).term}" if optima else "curve"
    at = 1 if fit.questions.means else 0
    beside: tuple[TableKind, ...] = ("coefficients",)
    if analysis.curve:
        beside = ("effective doses",) if fit.decided.table("effective_doses") else ("curve",)
    plots[at:at] = figure_of(name, [doses], fit.presentation, beside=beside)
    return plots + (surface_plots(analysis, optima) if optima else [])


def goal_plots(results: Analyses | AnalysisResult) -> list[Plot]:
    if not results.compromises:
        return []
    from splitplot.reports.plots.acceptable import acceptable_plots

    return acceptable_plots(results.compromises.each)


def summary_figure(results: Analyses) -> list[Plot]:
    """Of the summary table's means: those along a dose, or else those that vary two ways, or else its first."""
    if results.formula.curve:
        fits = ((entry.result, entry.by) for entry in results.fitted[:MOST_PANELS])
        curves = [replace(each, group=by) for fit, by in fits if (each := _plotted_doses(fit.analysis, fit.questions))]
        kinds: tuple[TableKind, ...] = ("summary", "curve")
        return figure_of("means", curves, results.presentation, beside=kinds, among=len(results.fitted))
    if not results.has_means or not (blocks := _blocks(results.means.assessments)):
        return []
    questions, tables = results.fitted[0].result.questions, []
    chosen = _key(max(blocks, key=_interest).means)
    by_analysis = {
        each.analysis: (each.by, block.means)
        for each in results.means.assessments
        for block in _blocks([each])
        if each.analysis and _key(block.means) == chosen
    }
    is_simple = all(len(margin_behind(m).axes) == 1 and len(m) <= MOST_SERIES for _, m in by_analysis.values())
    if is_simple and results.presentation.figure in (None, "lines") and (course := _times_of_groups(results)):
        every = [
            replace(_plotted(analysis, questions, means), group=by) for analysis, (by, means) in by_analysis.items()
        ]
        if figure := course_figure(every, *course, results.presentation):
            return figure
    for analysis, (by, means) in islice(by_analysis.items(), MOST_PANELS):
        is_dose = margin_behind(means).compared[0].is_set
        doses = _plotted_doses(analysis, questions) if is_dose else None
        tables.append(replace(doses or _plotted(analysis, questions, means), group=by))
    return figure_of("means", tables, results.presentation, beside="summary", among=len(results.fitted))


def _times_of_groups(results: Analyses) -> tuple[str, dict[str, float]] | None:
    """The column of --by that holds three times or more, and each as a number. Years are trials of their own."""
    data = results.fitted[0].result.analysis.sample.data
    for name in results.entries[0].by:
        labels, column = list(dict.fromkeys(entry.by[name] for entry in results.entries)), data.description(name)
        is_time = (has_role(column, Role.TIME) or are_dates(labels)) and not has_role(column, Role.SITE)
        if (
            is_time
            and len(labels) > 2
            and (reading := read_times(labels))
            and reading.is_sure
            and reading.are_distances
        ):
            return name, dict(zip(labels, reading.values.tolist(), strict=True))
    return None


def _blocks(assessments: Sequence[SummaryColumn]) -> list[MeansBlock]:
    return [block for each in assessments if not each.is_site for block in each.blocks.values()]


def _interest(block: MeansBlock) -> tuple[bool, bool]:
    margin = margin_behind(block.means)
    return margin.compared[0].is_set, len(margin.axes) == 2


def _key(means: Means | Margin) -> tuple[frozenset[str], ...]:
    margin = margin_behind(means) if isinstance(means, Means) else means
    return tuple(frozenset(axis.name for axis in axes) for axes in (margin.compared, margin.slicing))


def _plotted(analysis: Analysis, questions: Questions, means: Means) -> Plotted:
    series, counts = series_in(analysis.sample), analysis.sample.counts
    times = series.names if series and series.is_ordered else ()
    controls = questions.controls if questions.compare == "dunnett" else {}
    return Plotted(
        means,
        analysis.design.factors,
        times,
        counts.success if counts else None,
        controls=controls,
        leading=questions.controls,
    )


def _plotted_doses(analysis: Analysis, questions: Questions) -> Plotted | None:
    if analysis.curve:
        if (drawn := drawn_curves(analysis, analysis.curve.model)) is None:
            return None
        plotted = _plotted(analysis, questions, drawn.means)
        return replace(plotted, curves=drawn.curves, observed=drawn.observed, is_log=drawn.is_log)
    doses = dose_means(analysis)
    return replace(_plotted(analysis, questions, doses[0]), curves=doses[1]) if doses else None
