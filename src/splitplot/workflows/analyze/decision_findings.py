"""What the decisions add to a report's findings, and what its story may therefore leave out."""

from collections.abc import Sequence

from splitplot.inference.margins import Margin
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.decisions import Decided
from splitplot.postfit.decide.shapes import shape_findings
from splitplot.postfit.requests import MeansRequest
from splitplot.reports.analysis.decision_plots import drawn_names
from splitplot.workflows.questions.story import Extras


def decision_findings(analysis: Analysis, decided: Decided) -> tuple[list[str], Extras]:
    """The findings that lead: what was asked for, and then a curve's shape."""

    def margin_without(request: MeansRequest, numbers: Sequence[str]) -> Margin:
        return analysis.margin(request, {name: own for name, own in analysis.at.items() if name not in numbers})

    shapes, asked = shape_findings(analysis), [text for answer in decided.answers for text in answer.findings]
    is_flat = bool(decided.optima) and all(each.is_flat for each in decided.optima)  # which the optimum has said
    extras = Extras(
        is_screened=decided.table("screening") is not None,
        has_shape=bool(shapes),
        drawn=drawn_names(analysis, decided.optima) if analysis.at else frozenset(),
        at=[name for name, values in analysis.at.items() if len(values) > 1],
        margin_without=margin_without,
    )
    return asked + shapes * (not is_flat), extras
