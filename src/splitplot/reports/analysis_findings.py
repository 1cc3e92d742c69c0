"""What a report says of an analysis beside the story of its tests: its decisions, and a variety trial's leaders."""

from collections.abc import Sequence

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import raw_rows
from splitplot.display.words import listing
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, margin_behind
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.decisions import Decided
from splitplot.postfit.decide.shapes import shape_findings
from splitplot.postfit.questions import Findings
from splitplot.postfit.requests import MeansRequest
from splitplot.postfit.sites import Sites
from splitplot.reports.story import Extras

_REMARKS = {
    "large error": "a much larger error than the rest",
    "small error": "a much smaller error than the rest",
    "outlier": "an outlier",
    "low heritability": "a low heritability",
    "disagrees": "means that run against those elsewhere",
    "no error estimate": "no estimate of error",
}


def decision_findings(analysis: Analysis, decided: Decided) -> tuple[list[str], Extras]:
    """The findings that lead: what was asked for, and then a curve's shape."""

    def margin_without(request: MeansRequest, numbers: Sequence[str]) -> Margin:
        return analysis.margin(request, {name: values for name, values in analysis.at.items() if name not in numbers})

    shapes, asked = shape_findings(analysis), [text for answer in decided.answers for text in answer.findings]
    is_flat = bool(decided.optima) and all(each.is_flat for each in decided.optima)  # which the optimum has said
    extras = Extras(
        is_screened=decided.table("screening") is not None,
        has_shape=bool(shapes),
        at=[name for name, values in analysis.at.items() if len(values) > 1],
        margin_without=margin_without,
    )
    return asked + shapes * (not is_flat), extras


def trial_findings(analysis: Analysis, answers: Findings, *, is_sorted: bool) -> list[str]:
    texts, scale, response = [], analysis.scale, analysis.design.formula.response.name
    back = "back_" * scale.is_transformed
    for table in answers.under("means") if is_sorted else ():
        if isinstance(table, Means) and not margin_behind(table).slicing:
            texts += _leaders(f"means of {scale.back_name}", raw_rows(table), f"{back}estimate", scale.back_decimals)
    for table in answers.under("heritability"):
        rows = raw_rows(table)
        for first, second in zip(rows[::2], rows[1::2], strict=True):
            pairs = ((first["estimate"], "Cullis's measure"), (second["estimate"], "Piepho and Möhring's"))
            if known := [f"{value:.2f} by {name}" for value, name in pairs if not np.isnan(value)]:
                texts.append(f"The heritability of {response} among the means of {first['term']} is {listing(known)}.")
    for table in answers.under("predicted_means"):
        texts += _leaders(f"predicted means of {scale.back_name}", raw_rows(table), f"{back}mean", scale.back_decimals)
    return texts


def _leaders(what: str, rows: Sequence[Row], key: str, decimals: int | None) -> list[str]:
    known = [row for row in rows if not np.isnan(row[key])]
    if len(known) < 4 or known[-1]["rank"] == 1:
        return []
    form, parts = digits.stated(decimals) or digits.fixed(row[key] for row in known), []
    for row in known[:3]:
        percent = row.get("percent_of_control", np.nan)
        share = f", {percent:.0f}% of the control" if percent >= 0 else ""
        parts.append(f"{joined(' ', row['levels'].values())} ({form(row[key])}{share})")
    names = joined(" × ", known[0]["levels"])
    return [
        f"Of {len(known):,} levels of {names}, the highest {what} are those of {listing(parts)}. A rank is no test."
    ]


def sites_finding(sites: Sites) -> str:
    start = f"Each of the {len(sites.fits):,} levels of {sites.site.name} was checked alone"
    remarks = [(words, names) for remark, words in _REMARKS.items() if (names := sites.remarked(remark))]
    if not remarks:
        return f"{start}, and none stands out by its error, outliers, heritability or agreement with the rest."
    parts = [f"{listing(names, most=4)} {'has' if len(names) == 1 else 'have'} {words}" for words, names in remarks]
    return f"{start}: {'; '.join(parts)}. All are in the pooled analysis."
