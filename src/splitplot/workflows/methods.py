"""One paragraph on the methods of many analyses."""

from typing import Any

from splitplot.data.summarized import summary_method
from splitplot.display.words import listing
from splitplot.postfit.questions import Findings, comparing_sentence
from splitplot.reports import methods
from splitplot.reports.client import response_in_words
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.analyze.several import Analyses
from splitplot.workflows.effects.report import effects_sentences
from splitplot.workflows.many.entries import Entry
from splitplot.workflows.many.gathered import Gathered


def methods_of_many(results: Gathered[Any], *more: str) -> str:
    """Analyses that were done alike are described once, by the first of them. `more` is about their summary."""
    alike: dict[object, list[Entry[Any]]] = {}
    for entry in results.fitted:
        alike.setdefault((entry.method, entry.response.function, bool(entry.response.failures)), []).append(entry)
    first, heads, sentences = results.fitted[0], [], []
    for entries in alike.values():
        result, subject = entries[0].result, _subject(entries, results.fitted)
        if isinstance(result, AnalysisResult):
            head, *rest = methods.model_sentences(result.analysis, subject, is_alone=False)
            rest += [answer.methods for answer in result.decided.answers]
        else:
            head, *rest = effects_sentences(result, subject)
        heads.append(head)
        sentences += rest
    is_model = isinstance(first.result, AnalysisResult)
    design = first.result.analysis.design if is_model else first.result.trial.assignment.design
    data = first.result.analysis.sample.data if is_model else first.result.data
    counts = sorted({entry.n for entry in results.fitted})
    sizes = f"{counts[0]:,}" + f" to {counts[-1]:,}" * (len(counts) > 1)
    opening = [
        methods.layout_sentence(
            design, data, f"For {first.name}, the data" if first.by or counts[1:] else "The experiment"
        ),
        summary_method(data),
        f"Each {listing([*['response'] * results.formula.is_many, *first.by] or ['response'])} had its own analysis, "
        f"of {sizes} observations.",
    ]
    closing = [*_comparing(results), *more]
    level = first.result.analysis.level if is_model else first.result.trial.level
    return methods.paragraph_of(dict.fromkeys([*opening, *heads, *sentences, *closing]), level)


def _comparing(results: Gathered[Any]) -> list[str]:
    """Of the tables of means that are shown. Every analysis was asked the same."""
    first = results.fitted[0].result
    if not (isinstance(results, Analyses) and results.has_means):
        return [comparing_sentence(first.findings.methods), *first.findings.further_methods()]
    options = first.tabulation.options
    by_visit = first.tabulation.by_visit if options.is_asked else None
    beside = Findings() if results.is_summed_up else first.findings
    return methods.summary_methods(results.means, options.layout, by_visit, beside)


def _subject(entries: list[Entry[Any]], every: list[Entry[Any]]) -> str:
    """The responses, or the single analyses where others of the same response were done differently."""
    responses = dict.fromkeys(entry.response for entry in entries)
    if sum(entry.response in responses for entry in every) > len(entries):
        return listing((entry.name for entry in entries), most=8)
    names = (response.column if response.function else response_in_words(response) for response in responses)
    return listing(names, most=8)
