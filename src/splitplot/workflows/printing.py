"""From any command's record to the pages that are printed. Only an analysis needs the words of `reports/`."""

from dataclasses import replace

from splitplot.deferring import deferred
from splitplot.display.pages import Page, Record
from splitplot.workflows.many.entries import Unfitted
from splitplot.workflows.many.gathered import Gathered

with deferred():
    from splitplot.workflows.analyze.result import AnalysisResult
    from splitplot.workflows.effects.estimated import Estimated


def printed_pages(record: Record) -> list[Page]:
    """An analysis has its report's findings, means and methods. No plot is prepared."""
    if isinstance(record, Gathered):
        from splitplot.workflows.findings import findings_of_many
        from splitplot.workflows.methods import methods_of_many

        summary, *rest = record.pages()
        return [replace(summary, findings=findings_of_many(record), methods=methods_of_many(record)), *rest]
    if isinstance(record, AnalysisResult | Unfitted):
        from splitplot.workflows.analyze.report import analysis_report

        report = analysis_report(record.entry.result if isinstance(record, Unfitted) else record, is_printed=True)
    elif isinstance(record, Estimated):
        from splitplot.workflows.effects.report import effects_report

        report = effects_report(record, is_printed=True)
    else:
        return record.pages()
    return [replace(part.page, findings=part.findings, methods=part.methods) for part in report.parts]
