"""From any command's record to its report. Only a front end that is asked for a report imports this."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from splitplot.deferring import deferred
from splitplot.display.notes import RowsNote
from splitplot.display.pages import Record
from splitplot.reports.client import Vocabulary
from splitplot.reports.document import Report
from splitplot.workflows.analyze.figures import goal_plots, summary_figure
from splitplot.workflows.analyze.report import analysis_report
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.effects.bounded import Bounded
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.report import effects_report
from splitplot.workflows.many.entries import Unfitted
from splitplot.workflows.many.gathered import Gathered
from splitplot.workflows.plan.planned import Planned
from splitplot.workflows.plan.report import plan_report, power_report
from splitplot.workflows.plan.sized import Sized
from splitplot.workflows.simulate.report import simulation_report
from splitplot.workflows.simulate.simulated import Simulated

with deferred():
    from splitplot.workflows.analyze.several import Analyses
    from splitplot.workflows.effects.figures import outcomes_figure
    from splitplot.workflows.findings import findings_of_many
    from splitplot.workflows.many.report import many_report
    from splitplot.workflows.methods import methods_of_many

_REPORTS: dict[type, Callable[[Any], Report]] = {
    AnalysisResult: analysis_report,
    Estimated: effects_report,
    Bounded: effects_report,
    Planned: plan_report,
    Sized: power_report,
    Simulated: simulation_report,
}


def report_of(record: Record) -> Report:
    if isinstance(record, Unfitted):
        record = record.entry.result
    if isinstance(record, Gathered):
        report = _led_by_summary(many_report(record, findings_of_many(record), report_of), record)
        words = Vocabulary(record.formula, [entry.response for entry in record.entries], _levels(record))
    elif isinstance(record, AnalysisResult | Estimated):
        formula = record.trial.formula if isinstance(record, Estimated) else record.analysis.design.formula
        report, words = _REPORTS[type(record)](record), Vocabulary(formula, formula.responses, _levels(record))
    else:
        return _REPORTS[type(record)](record)
    parts = [replace(part, heading=words.plain(part.heading), name=part.name or part.heading) for part in report.parts]
    title, notes = words.plain(report.title), (note for part in parts for note in part.page.notes)
    if rows := next((note.condition for note in notes if isinstance(note, RowsNote)), None):
        title += f", where {rows}"
        parts[0] = replace(parts[0], findings=[*parts[0].findings, f"These findings are for the rows in which {rows}."])
    title = parts[0].page.presentation.title or title
    return replace(report, title=title, parts=parts, vocabulary=words)


def _levels(record: Gathered[Any] | AnalysisResult | Estimated) -> list[str]:
    if isinstance(record, Gathered):
        return [*_levels(record.fitted[0].result), *(level for entry in record.entries for level in entry.by.values())]
    design = record.analysis.design if isinstance(record, AnalysisResult) else record.trial.assignment.design
    return [level for name in design.formula.factors for level in design.factors[name].levels]


def _led_by_summary(report: Report, results: Gathered[Any]) -> Report:
    """Its first part has the figure of all the analyses, and the one paragraph on methods."""
    summary, *rest = report.parts
    figure = (
        goal_plots(results) + summary_figure(results) if isinstance(results, Analyses) else outcomes_figure(results)
    )
    summary = replace(summary, plots=figure, methods=methods_of_many(results, summary.methods))
    return replace(report, parts=[summary, *(replace(part, methods="") for part in rest)])
