"""What a report says of an analysis beside the story of its tests: its decisions, and a variety trial's leaders."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np

from splitplot.deferring import deferred
from splitplot.diagnostics.structures.series import Series
from splitplot.display.columns import Row
from splitplot.display.tables import raw_rows
from splitplot.display.words import listing
from splitplot.inference.margins import Margin
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.decisions import Decided
from splitplot.postfit.decide.shapes import shape_findings
from splitplot.postfit.questions import Findings
from splitplot.postfit.relatives_words import founders_findings
from splitplot.postfit.requests import MeansRequest
from splitplot.reports.series_findings import ranking_findings
from splitplot.reports.story import Extras
from splitplot.reports.wording import Measure, levels_in_words, names_in_words, with_unit

with deferred():
    from splitplot.postfit.decide.effective import told_halves
    from splitplot.postfit.row_tables import predicted_mean_format
    from splitplot.postfit.series.ranking import VarietyRanking
    from splitplot.postfit.sites import Sites
    from splitplot.reports.curve_findings import course_findings, difference_findings

_MEASURES = {"cullis": "Cullis's measure", "piepho-mohring": "Piepho and Möhring's"}
_REMARKS = {
    "large error": "a much larger error than the rest",
    "small error": "a much smaller error than the rest",
    "outlier": "an outlier",
    "low heritability": "a low heritability",
    "disagrees": "means that run against those elsewhere",
    "no error estimate": "no estimate of error",
}


def decision_findings(analysis: Analysis, decided: Decided) -> tuple[list[str], list[str], Extras]:
    """The findings on what was asked for, and those on a curve's shape."""

    def margin_without(request: MeansRequest, numbers: Sequence[str]) -> Margin:
        return analysis.margin(request, {name: values for name, values in analysis.at.items() if name not in numbers})

    shapes = shape_findings(analysis)
    asked = [text for answer in decided.answers if not answer.follows_ranking for text in answer.findings]
    asked += curve_findings(analysis, decided)
    is_flat = bool(decided.optima) and all(each.is_flat for each in decided.optima)  # which the optimum has said
    extras = Extras(
        is_screened=decided.table("screening") is not None,
        has_shape=bool(shapes),
        at=[name for name, values in analysis.at.items() if len(values) > 1],
        margin_without=margin_without,
    )
    return asked, shapes * (not is_flat), extras


def curve_findings(analysis: Analysis, decided: Decided, group: str = "", *, with_tests: bool = True) -> list[str]:
    """Those of a named curve, if there is one. `group` names the rows that were analysed."""
    if (account := analysis.curve) is None:
        return []
    measure = measure_of(analysis)
    differences = difference_findings(account, analysis.tests, measure, group) if with_tests else []
    halves = told_halves(decided.table("effective_doses"))
    return [*course_findings(account, measure, group, halves), *differences]


def times_in(series: Series | None) -> Sequence[str]:
    """The columns along which treatments are followed."""
    return series.names if series and (series.is_time or series.is_ordered) else ()


def measure_of(analysis: Analysis) -> Measure:
    counts = analysis.sample.counts
    return Measure.of(analysis.scale, (counts.success or None) if counts else None, analysis.level)


def trial_findings(analysis: Analysis, answers: Findings, rankings: Sequence[VarietyRanking]) -> list[str]:
    measure = measure_of(analysis)
    texts = [text for each in rankings for text in leader_findings(each, measure)]
    for table in answers.under("heritability"):
        for term, rows in groupby(raw_rows(table), itemgetter("term")):
            if known := [f"{r['estimate']:.2f} by {_MEASURES[r['measure']]}" for r in rows if r["estimate"] >= 0]:
                texts.append(f"The heritability of {measure.name} among the means of {term} was {listing(known)}.")
    return [*texts, *founders_findings([analysis.design])]


def leader_findings(ranking: VarietyRanking, measure: Measure) -> list[str]:
    over = f", averaged over {names_in_words(ranking.terms.site.factors)}," * ranking.is_over_sites
    further = ranking_findings(ranking, measure) if ranking.is_of_varieties else []
    return [*_leaders(ranking.rivals, measure, over, " with data" * bool(ranking.apart)), *further]


def _leaders(rows: Sequence[Row], measure: Measure, over: str, which: str) -> list[str]:
    key = "back_mean" if measure.scale.is_transformed else "mean"
    known = [row for row in rows if not np.isnan(row[key])]
    if len(known) < 4 or known[-1]["rank"] == 1:
        return []
    form = predicted_mean_format(rows, measure.scale)
    first, second, third, last = (
        f"{levels_in_words(row['levels'])} ({with_unit(form(row[key]), measure.unit)})"
        for row in (*known[:3], known[-1])
    )
    return [
        f"Of the {len(known):,} levels of {names_in_words(list(known[0]['levels']))}{which}, the predicted mean of "
        f"{measure.name}{over} was highest with {first}, followed by {second} and {third}, and lowest with {last}. "
        "A rank is no test."
    ]


def sites_finding(sites: Sites) -> str:
    start = f"Each of the {len(sites.fits):,} levels of {sites.site.name} was checked alone"
    remarks = [(words, names) for remark, words in _REMARKS.items() if (names := sites.remarked(remark))]
    if not remarks and sites.analysis.design.has_known_errors:
        return f"{start}, and none stands out by its agreement with the rest. Their errors were taken as known."
    if not remarks:
        return f"{start}, and none stands out by its error, outliers, heritability or agreement with the rest."
    parts = [f"{listing(names, most=4)} {'has' if len(names) == 1 else 'have'} {words}" for words, names in remarks]
    return f"{start}: {'; '.join(parts)}. All are in the pooled analysis."
