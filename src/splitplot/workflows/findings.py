"""The findings that lead the report of many analyses."""

from collections.abc import Sequence
from typing import Any

from splitplot.diagnostics.structures.series import series_in
from splitplot.display import digits
from splitplot.display.tables import labelled_rows
from splitplot.display.words import listing
from splitplot.postfit.relatives_words import founders_findings
from splitplot.reports.analysis_findings import curve_findings, leader_findings, measure_of, times_in
from splitplot.reports.findings import CAUTION
from splitplot.reports.summary_findings import MOST_TOLD, summary_findings
from splitplot.reports.tested_terms import Interest, TestedTerms
from splitplot.reports.wording import levels_in_words, name_of, term_in_words
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.analyze.several import Analyses
from splitplot.workflows.effects.report import effects_report
from splitplot.workflows.many.entries import Entry
from splitplot.workflows.many.gathered import Gathered

_MOST_NAMED = 6


def findings_of_many(results: Gathered[Any]) -> list[str]:
    """Each analysis in a sentence or two. Very many are counted, and only the clearest are told."""
    first, is_few = results.fitted[0].result, len(results.fitted) <= MOST_TOLD
    if isinstance(results, Analyses):
        design, level, times = first.analysis.design, first.analysis.level, times_in(series_in(first.analysis.sample))
        each = summary_findings(results.means, first.questions, times) if results.has_means else []
        if design.formula.curve and is_few:  # a single analysis's p is not adjusted
            told = (
                curve_findings(e.result.analysis, e.result.decided, _group(e), with_tests=not results.fdr)
                for e in results.fitted
            )
            each = [*(" ".join(texts) for texts in told if texts), *each]
        answers = [*results.compromises.findings] if results.compromises else []
        answers += [text for entry in results.fitted if is_few for text in _answers(entry, results)]
        if design.relationships:  # asking each entry for its design would undo a batch
            answers += founders_findings([entry.result.analysis.design for entry in results.fitted])
    else:
        design, level, times = first.trial.assignment.design, first.trial.level, ()
        each = [text for entry in results.fitted if is_few and not results.fdr for text in _first_finding(entry)]
        answers = []
    if is_few and each:
        return [*answers, *each]
    reading = TestedTerms(design, results.fitted[0].tests, level, first.questions, times)
    return [*answers, *_counted(results, reading), *each]


def _answers(entry: Entry[AnalysisResult], results: Analyses) -> list[str]:
    """On the decisions and rankings that were asked for, which come first as they do for one analysis."""
    name = _name(entry) if results.formula.is_many or not entry.by else _group(entry)
    result = entry.result
    told = [each.findings for each in result.decided.answers if not each.follows_ranking]
    told += [leader_findings(each, measure_of(result.analysis))[:2] for each in result.told_rankings]
    told += [each.findings for each in result.decided.answers if each.follows_ranking]
    return [f"For {name}: {' '.join(texts)}" for texts in told if texts]


def _first_finding(entry: Entry[Any]) -> list[str]:
    findings = effects_report(entry.result, is_printed=True).parts[0].findings
    return [f"For {_group(entry)}: " * bool(entry.by) + text for text in findings[:1]]


def _group(entry: Entry[Any]) -> str:
    return listing(levels_in_words({name: level}, with_names=True) for name, level in entry.by.items())


def _name(entry: Entry[Any]) -> str:
    return name_of(entry.response.column) + f" for {_group(entry)}" * bool(entry.by)


def _counted(results: Gathered[Any], reading: TestedTerms) -> Sequence[str]:
    """For each term of the treatments, the analyses that establish it."""
    entries, key, alpha = {e.key: e for e in results.fitted}, "p_adjusted" if results.fdr else "p", 1 - reading.level
    clear: dict[str, list[Entry[Any]]] = {}
    rows = (row for row in labelled_rows(results.summary()) if row[key] is not None and row[key] < alpha)
    for row in sorted(rows, key=lambda row: row[key]):
        clear.setdefault(row["term"], []).append(entries[(row["response"], *row["levels"].values())])
    terms = [term for term in reading.tests if reading.interest(term) < Interest.BACKGROUND]
    findings = []
    for term in sorted(terms, key=lambda t: (reading.interest(t), -len(t.members) * (t.name in clear)))[:_MOST_NAMED]:
        what = f"{'The interaction' if reading.is_interaction(term) else 'An effect of'} {term_in_words(term)}"
        its = clear.get(term.name, [])
        named = f": {listing(map(_name, its), most=_MOST_NAMED)}" * bool(its)
        findings.append(f"{what} was established in {len(its) or 'none'} of the {len(entries):,} analyses{named}.")
    allowance = (
        f"That is at a false discovery rate of {digits.percent(alpha)}."
        if results.fdr
        else f"Chance alone would give that in {digits.percent(alpha)} of the analyses that have no effect."
    )
    return [*findings, f"{allowance} {CAUTION}"] if findings else []
