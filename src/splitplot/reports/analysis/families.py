"""What a report adds for its tables of means, asked for or not, where the response is or may be no measurement."""

from dataclasses import replace

from splitplot.diagnostics.response_range import bound_notes, margins_in
from splitplot.inference.means import Means
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.family_words import end_findings
from splitplot.reports.document import Part
from splitplot.reports.plots.classes import class_plots


def with_families(part: Part, analysis: Analysis) -> Part:
    page = part.page
    if not any(note.code == "impossible-limits" for note in page.notes):
        page = replace(page, notes=[*page.notes, *bound_notes(analysis, margins_in(page.tables))])
    stacked = [plot for table in page.tables if isinstance(table, Means) for plot in class_plots(table)]
    findings = [*part.findings, *end_findings(page.tables)]
    return replace(part, page=page, findings=findings, plots=[*stacked, *part.plots])
