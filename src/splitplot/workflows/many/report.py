"""The report of many analyses: a summary, and then each one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from splitplot.display.words import listing
from splitplot.labelled import as_labelled, labelled
from splitplot.reports.document import Part, Report
from splitplot.reports.plots.canvas import Plot
from splitplot.workflows.many.entries import Entry, R
from splitplot.workflows.many.gathered import Gathered

_MOST_PARTS = 30


def many_report(results: Gathered[R], findings: Sequence[str], report_of: Callable[[R], Report]) -> Report:
    entries, first = results.fitted, results.fitted[0].result
    allowance = (
        "In the summary, p-values were adjusted by Benjamini and Hochberg's method, for each term across the analyses. "
        "Those of the single analyses were not."
        if results.fdr
        else "The p-values make no allowance for the number of analyses."
    )
    page, parts = results.summary_page(), []
    if results.is_summed_up:
        details = partial(_plots_of_each, entries if len(entries) <= _MOST_PARTS else [], report_of)
        return Report(_title(results), [Part(page, findings, methods=allowance, details=details)])
    if len(entries) <= _MOST_PARTS:
        parts = [replace(report_of(entry.result).parts[0], heading=entry.name, name=entry.name) for entry in entries]
    else:
        asked = [
            replace(table, title=f"{entry.name}: {table.title}")
            for entry in entries
            for table in results.asked_tables(entry)
        ]
        page = replace(page, tables=[*page.tables, *asked])
        which = "other" if asked else "own"
        cut = f"For each analysis's {which} tables, plots and checks, report on {_MOST_PARTS} or fewer at a time."
        findings = [*findings, cut]
        page = replace(
            page, facts=[*page.facts, *(f for f in first.pages()[0].facts if f[0] in ("Design", "Treatments"))]
        )
    return Report(_title(results), [Part(page, findings, methods=allowance, heading="Summary"), *parts])


def _title(results: Gathered[R]) -> str:
    responses, by = dict.fromkeys(entry.response.name for entry in results.entries), results.entries[0].by
    named = listing(responses) if len(responses) <= 3 else f"{len(responses):,} responses"
    return f"Analysis of {named}" + f" for each {listing(by)}" * bool(by)


def _plots_of_each(entries: Sequence[Entry[R]], report_of: Callable[[R], Report]) -> list[Plot]:
    return [
        replace(plot, name=labelled(f"{entry.name!s} {key}", f"{as_labelled(entry.name)}: {plot.name}"), beside=())
        for entry in entries
        for key, plot in report_of(entry.result).plots().items()
    ]
