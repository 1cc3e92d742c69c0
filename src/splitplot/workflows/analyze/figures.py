"""The figures of means of one analysis."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from splitplot.diagnostics.structures.series import series_in
from splitplot.display.pages import Presentation
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, margin_behind
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.summary.table import MeansSummary
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.curves import surface_plots
from splitplot.reports.plots.doses import dose_means
from splitplot.reports.plots.means import figure_of, means_plots
from splitplot.reports.plots.panels import Plotted
from splitplot.workflows.analyze.result import AnalysisResult


def plotted_of(analysis: Analysis, means: Means) -> Plotted:
    series, counts = series_in(analysis.sample), analysis.sample.counts
    times = series.names if series and series.is_ordered else ()
    return Plotted(means, analysis.design.factors, times, counts.success if counts else None)


def plotted_doses(analysis: Analysis) -> Plotted | None:
    doses = dose_means(analysis)
    return replace(plotted_of(analysis, doses[0]), curves=doses[1]) if doses else None


def summary_figures(summary: MeansSummary, presentation: Presentation) -> list[Plot]:
    """A panel for each response or group. Of the table's blocks, they show the one with the most factors."""
    plotted: dict[object, Plotted] = {}
    for each in summary.assessments:
        if each.analysis and each.blocks and not each.is_site:
            means = max((block.means for block in each.blocks.values()), key=_factors_drawn)
            table = plotted_doses(each.analysis) or plotted_of(each.analysis, means)
            plotted.setdefault(each.owner, replace(table, group=each.by))  # its slices come before the whole
    return figure_of("means", list(plotted.values()), presentation, beside="summary")


def _factors_drawn(means: Means) -> int:
    count = len(margin_behind(means).axes)
    return count if count <= 2 else 0


def figures_of(fit: AnalysisResult, drawn: Sequence[Means | Margin]) -> list[Plot]:
    """A dose's figure takes the place of the plain curve, unless that has a best setting to mark."""
    analysis, optima = fit.analysis, fit.decided.optima
    plots = means_plots(drawn, partial(plotted_of, analysis), fit.presentation)
    if (doses := plotted_doses(analysis)) is None:
        return plots + surface_plots(analysis, optima)
    name = f"means {margin_behind(doses.means).term}" if optima else "curve"
    at = 1 if fit.questions.means else 0
    plots[at:at] = figure_of(name, [doses], fit.presentation, beside="coefficients")
    return plots + (surface_plots(analysis, optima) if optima else [])
