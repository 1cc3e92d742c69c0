"""The figure of the arms' means, for one outcome or for many."""

from dataclasses import replace

from splitplot.design.description import chief_treatment
from splitplot.design.times import reading_of
from splitplot.inference.means import Means
from splitplot.postfit.questions import Questions
from splitplot.postfit.requests import MeansRequest
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.means import figure_of
from splitplot.reports.plots.panels import MOST_PANELS, Plotted
from splitplot.workflows.effects.bounded import Bounded
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.many.gathered import Gathered


def plotted_effects(result: Estimated, means: Means) -> Plotted:
    trial, factors, questions = result.trial, result.trial.assignment.design.factors, result.questions
    times = [name for name in trial.in_order if name in factors and reading_of(factors[name])]
    controls = questions.controls if questions.compare == "dunnett" else {}
    return Plotted(means, factors, times, trial.success, controls=controls)


def outcomes_figure(results: Gathered[Estimated]) -> list[Plot]:
    """A panel for each outcome or group. Bounds have no means to draw."""
    entries = [entry for entry in results.fitted[:MOST_PANELS] if not isinstance(entry.result, Bounded)]
    tables = [replace(plotted_effects(e.result, _leading_means(e.result)), group=e.by) for e in entries]
    return figure_of("means", tables, results.presentation, among=len(results.fitted))


def _leading_means(result: Estimated) -> Means:
    """The first that were asked for, or else those of the chief treatment."""
    design, asked, findings = result.trial.assignment.design, result.questions, result.findings
    if not asked.means:
        questions = Questions([MeansRequest((chief_treatment(design),))], "auto", asked.controls, [])
        findings = questions.answered(design.formula, result.margin, design.factors)
    return next(table for _, table in findings.tables if isinstance(table, Means))
