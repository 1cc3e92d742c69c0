"""From any command's record to its report. Only a front end that is asked for a report imports this."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from splitplot.display.pages import Record
from splitplot.reports.document import Report
from splitplot.workflows.analyze.report import analysis_report
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.effects.bounded import Bounded
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.report import bounds_report, effects_report
from splitplot.workflows.many.entries import Unfitted
from splitplot.workflows.many.gathered import Gathered
from splitplot.workflows.many.report import many_report
from splitplot.workflows.plan.planned import Planned
from splitplot.workflows.plan.report import plan_report, power_report
from splitplot.workflows.plan.sized import Sized
from splitplot.workflows.simulate.report import simulation_report
from splitplot.workflows.simulate.simulated import Simulated

_REPORTS: dict[type, Callable[[Any], Report]] = {
    AnalysisResult: analysis_report,
    Unfitted: lambda record: analysis_report(record.entry.result),
    Estimated: effects_report,
    Bounded: bounds_report,
    Planned: plan_report,
    Sized: power_report,
    Simulated: simulation_report,
}


def report_of(record: Record) -> Report:
    report = many_report(record, report_of) if isinstance(record, Gathered) else _REPORTS[type(record)](record)
    return replace(report, title=report.parts[0].page.presentation.title or report.title)
