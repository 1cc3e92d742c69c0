"""Many analyses by a model, led by the table of their means."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from splitplot.design.formula.terms import Formula
from splitplot.display.notes import Note
from splitplot.display.pages import Page
from splitplot.display.tables import Table, kind_of
from splitplot.display.words import listing
from splitplot.postfit.curve_table import curves_table
from splitplot.postfit.series.summary import RankedAnalysis, predictions_summary
from splitplot.postfit.summary.assessments import SummaryColumn
from splitplot.postfit.summary.contents import BlockRequest
from splitplot.postfit.summary.table import MeansSummary
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.analyze.summary import Tabulation
from splitplot.workflows.many.entries import Entry
from splitplot.workflows.many.gathered import Gathered, watched

if TYPE_CHECKING:
    from splitplot.postfit.decide.compromises import Compromises

# The table needs each analysis in full, where the tests alone come in batches. Beyond these it must be asked for.
_MOST_ANALYSES = 500
_MOST_MEANS = 20_000
_MOST_CURVES = 100  # analyses whose named curves are listed together
_MOST_WITH_CELLS = 24  # analyses; with more, only the main effects fit a page


class Analyses(Gathered[AnalysisResult]):
    def __init__(
        self, formula: Formula, entries: Sequence[Entry[AnalysisResult]], notes: Sequence[Note], options: AnalyzeSpec
    ) -> None:
        self.compromises: Compromises | None = None
        if options.shares_a_setting:
            from splitplot.workflows.analyze.goals import entries_with_goals_met

            entries, self.compromises = entries_with_goals_met(entries, options)
        super().__init__(formula, entries, notes, fdr=options.fdr, in_full=options.asks_for_tables)
        self.options = options

    @property
    def _first(self) -> Tabulation:
        return self.fitted[0].result.tabulation

    @cached_property
    def _blocks(self) -> list[BlockRequest]:
        blocks = self._first.blocks(row for entry in self.fitted for row in entry.tests)
        return [b for b in blocks if b.is_named or len(b.compared) == 1 or len(self.fitted) <= _MOST_WITH_CELLS]

    @cached_property
    def has_means(self) -> bool:
        first, count = self._first, len(self.fitted)
        is_small = count <= _MOST_ANALYSES and count * first.size(self._blocks) <= _MOST_MEANS
        if not self._blocks or first.has_only_predictions or not (is_small or first.options.is_asked):
            return False
        return first.options.is_asked or any(each.blocks for each in self._assessments)

    @cached_property
    def means(self) -> MeansSummary:
        return self._first.summary_of(self._assessments)

    @cached_property
    def _assessments(self) -> list[SummaryColumn]:
        first = self._first
        summarizer = first.summarizer(self._blocks, with_sites=first.options.is_asked)
        adjusted, assessments = iter(self.summary()["p_adjusted"].tolist() if self.fdr else ()), []
        for entry in watched("Tabulating", self.entries):
            if entry.error:
                assessments.append(SummaryColumn(entry.response, entry.by, constant=entry.constant))
                continue
            assessments += entry.result.tabulation.assessments(summarizer, entry.by)
            assessments[-1].adjusted = dict(zip(assessments[-1].tests, adjusted, strict=False))
        return assessments

    def means_table(self, layout: str | None = None) -> Table:
        layout = layout or self._first.options.layout
        return self._predictions_table(layout) if self._first.has_only_predictions else self.means.table(layout)

    def _predictions_table(self, layout: str | None) -> Table:
        rankings = ((entry.result.tabulation.ranking, entry) for entry in self.fitted)
        return predictions_summary(
            [RankedAnalysis(each, self.short_name(e), e.by) for each, e in rankings if each], layout
        )

    def _predictions(self) -> list[Table]:
        first = self._first
        is_wanted = first.options.is_asked or (first.rankings and len(self.fitted) <= _MOST_WITH_CELLS)
        return [self._predictions_table(first.options.layout)] if is_wanted and first.ranking else []

    def _curves(self) -> list[Table]:
        if not self.formula.curve or len(self.fitted) > _MOST_CURVES:
            return []
        return [curves_table([(e.response.name, e.by, c) for e in self.fitted if (c := e.result.analysis.curve)])]

    def leading_tables(self) -> list[Table]:
        if not self.has_means:
            return [*self._predictions(), *self._curves()]
        tables, options = [self.means_table(), *self._predictions(), *self._curves()], self._first.options
        for entry in self.fitted if options.is_asked else ():
            if by_visit := entry.result.tabulation.by_visit:
                tables.append(by_visit.table(options.layout, listing(f"{n} {level}" for n, level in entry.by.items())))
        return tables

    def summary_page(self) -> Page:
        page = super().summary_page()
        if not (shared := self.compromises):
            return page
        return replace(page, tables=[shared.table, *page.tables], notes=[*shared.notes, *page.notes])

    @property
    def untested(self) -> list[Entry[AnalysisResult]]:
        constant = [entry for entry in self.entries if entry.constant]
        return constant if constant and self.has_means else []

    def asked_tables(self, entry: Entry[AnalysisResult]) -> list[Table]:
        if not self.options.asks_for_tables:  # an analysis that came in a batch is then not fitted again
            return []
        findings = entry.result.findings
        return [
            printed
            for (key, table), printed in zip(findings.tables, findings.printed(), strict=True)
            if not (self.has_means and (key in ("means", "seds", "comparisons") or kind_of(table) == "trends"))
        ]

    @property
    def is_summed_up(self) -> bool:
        return self.has_means and not (self.presentation.is_full or any(map(self.asked_tables, self.fitted)))
