"""The summary table of one analysis or of many, and the table by visit."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Self

from splitplot.choices import Role
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.names import subject_noun
from splitplot.design.roles import has_role
from splitplot.diagnostics.structures.series import Series, series_in
from splitplot.display.caller import advice, example, flag
from splitplot.display.columns import Row
from splitplot.display.tables import Table, kind_of
from splitplot.errors import SplitplotError
from splitplot.inference.ranks import Ranking
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.questions import Findings, Questions
from splitplot.postfit.requests import MeansRequest
from splitplot.postfit.summary.contents import (
    MOST_ON_CURVE,
    BlockRequest,
    Contents,
    named_blocks,
    treatments_in,
    usual_blocks,
)
from splitplot.specifications.analyze import SHOW, AnalyzeSpec
from splitplot.specifications.values import shown_of

with deferred():
    from splitplot.postfit.series.ranking import VarietyRanking
    from splitplot.postfit.series.summary import RankedAnalysis, predictions_summary
    from splitplot.postfit.summary.assessments import Summarizer, SummaryColumn
    from splitplot.postfit.summary.table import MeansSummary
    from splitplot.postfit.summary.visits import ByVisit
    from splitplot.postfit.varieties.terms import SeriesTerms, variety_and_site

_MOST_SITES = 60
_MOST_VISITS = 16  # of a table that was not asked for


@dataclass(frozen=True)
class SummaryOptions:
    layout: str | None
    is_asked: bool
    is_alone: bool  # and not as a column of the table of many
    names_means: bool
    names_method: bool
    names_sites: bool

    @classmethod
    def of(cls, options: AnalyzeSpec, *, is_alone: bool) -> Self:
        shown = shown_of(options.show, SHOW)
        names_means = bool(options.means or (options.at and not options.seeks_a_setting))
        is_asked = "summary" in shown or bool(options.layout)
        return cls(
            options.layout or None,
            is_asked,
            is_alone,
            names_means,
            bool(options.compare),
            "sites" in shown,
        )


@dataclass(frozen=True, eq=False)
class Tabulation:
    """What one analysis gives to a summary. Among many, the first chooses the means for all."""

    analysis: Analysis
    questions: Questions
    findings: Findings
    options: SummaryOptions
    rankings: Sequence[VarietyRanking] = ()  # that were asked for

    @cached_property
    def ranking(self) -> VarietyRanking | None:
        """Of varieties that are a sample: those that were named, or else those of a series with no other treatment."""
        analysis = self.analysis
        if named := next((each for each in self.rankings if each.is_of_varieties), None):
            return named
        terms = SeriesTerms.found_in(analysis.design) if analysis.response and not analysis.curve else None
        return VarietyRanking.of(analysis, terms.variety) if terms and not self._compares_beside(terms.site) else None

    def _compares_beside(self, site: Term) -> bool:
        blocks = usual_blocks(self.analysis.design, self._treatments, None, ())
        return self.options.names_means or any(set(block.compared) - set(site.factors) for block in blocks)

    @property
    def has_only_predictions(self) -> bool:
        return self.ranking is not None and not self._compares_beside(self.ranking.terms.site)

    def predictions_table(self, layout: str | None) -> Table:
        assert self.ranking
        return predictions_summary([RankedAnalysis(self.ranking)], layout)

    @cached_property
    def _series(self) -> Series | None:
        """Repeated measures whose time is one of the formula's factors."""
        series, factors = series_in(self.analysis.sample), self.analysis.design.formula.factors
        return series if series and series.is_time and len(series.names) == 1 and series.names[0] in factors else None

    @cached_property
    def _treatments(self) -> list[str]:
        return treatments_in(self.analysis.design, self.questions.controls, self._time)

    @property
    def _time(self) -> str | None:
        return self._series.names[0] if self._series else None

    def blocks(self, tests: Iterable[Row]) -> list[BlockRequest]:
        """`tests` are those of every analysis in the table. There are no blocks where there are no treatments."""
        if self.options.names_means:
            return named_blocks([self._for_each_curve(request) for request in self.questions.means])
        clear = {row["term"] for row in tests if row["p"] is not None and row["p"] < 1 - self.analysis.level}
        time = None if self._time in self._treatments else self._time
        return usual_blocks(self.analysis.design, self._treatments, time, clear)

    def _for_each_curve(self, request: MeansRequest) -> MeansRequest:
        """Means along named curves that differ are given for each, beside their average."""
        mean = self.analysis.curve.model.mean if self.analysis.curve else None
        if mean and request == MeansRequest((mean.term.number,)) and mean.cells.count <= MOST_ON_CURVE:
            return MeansRequest(request.compared, mean.factors)
        return request

    def size(self, blocks: Sequence[BlockRequest]) -> int:
        """The most means that they can have."""
        groups = self.analysis.design.groups
        return sum(prod(groups[n].count for n in b.compared + b.slicing if n in groups) for b in blocks)

    def check(self) -> None:
        """So that the refusal of a table that was asked for does not wait for the printing."""
        if self.options.is_asked and not self.has_only_predictions:
            self.summarizer(self.blocks(()), with_sites=False)

    def summarizer(self, blocks: Sequence[BlockRequest], *, with_sites: bool) -> Summarizer:
        if not blocks and (curve := self.analysis.design.formula.curve):
            raise SplitplotError(
                f"A summary table gives each curve's means at the values of {curve.number}, if there are at most "
                f"{MOST_ON_CURVE} of either and all the curves cover the same range. Name the values with {flag('at')}."
            )
        if not blocks:
            raise SplitplotError(
                "A summary table sets treatments' means side by side, and this formula has no treatment factor. Name "
                f"the means with {flag('means')}, or a number's values with {flag('at')}."
            )
        contents = Contents(blocks, self._sites(blocks) if with_sites else None)
        return Summarizer(contents, self.questions, self.options.names_method or self._is_clinical)

    def _sites(self, blocks: Sequence[BlockRequest]) -> Term | None:
        analysis, design = self.analysis, self.analysis.design
        is_series = self.options.names_sites or any(has_role(f.description, Role.SITE) for f in design.factors.values())
        if not is_series or any(b.slicing for b in blocks) or analysis.at or design.undosed or analysis.scale.classes:
            return None
        with suppress(SplitplotError):
            site = variety_and_site(design)[1]
            is_compared = any(name in block.compared for block in blocks for name in site.factors)
            return None if is_compared or design.groups_of(site).count > _MOST_SITES else site
        return None

    def assessments(self, summarizer: Summarizer, by: Mapping[str, str]) -> list[SummaryColumn]:
        contrasts = (table for table in self.findings.under("contrasts") if kind_of(table) == "contrasts")
        return summarizer.assessments(self.analysis, by, contrasts)

    def summary_of(self, assessments: Sequence[SummaryColumn]) -> MeansSummary:
        if not any(each.blocks for each in assessments):
            raise SplitplotError(f"These means are too many for a summary table. Name fewer with {flag('means')}.")
        return MeansSummary(assessments, Ranking({}, self.questions.controls, self.questions.sort))

    @cached_property
    def summary(self) -> MeansSummary:
        summarizer = self.summarizer(self.blocks(self.analysis.tests), with_sites=True)
        return self.summary_of(self.assessments(summarizer, {}))

    @cached_property
    def by_visit(self) -> ByVisit | None:
        """For one treatment over time, with a control or with two levels."""
        design, series, controls = self.analysis.design, self._series, self.questions.controls
        arms = [name for name in self._treatments if name in controls] or self._treatments
        if series is None or len(arms) != 1 or Term.of(arms[0], series.names[0]) not in design.formula.treatments:
            return None
        if self.analysis.at or arms[0] == self._time or not (arms[0] in controls or design.groups[arms[0]].count == 2):
            return None
        if any(design.treatments.grid.parents[name] for name in (arms[0], series.names[0])):
            return None
        return ByVisit(self.analysis, self.questions, arms[0], series.names[0], series.subjects)

    @property
    def _is_clinical(self) -> bool:
        """Whether people or animals were followed, whose arms are compared with the control and not by letters."""
        within = self._series.within if self._series and self.by_visit and self.questions.controls else None
        return bool(within and any(map(subject_noun, within.factors)))

    @cached_property
    def leads(self) -> bool:
        """Whether its tables open the page of this analysis: if asked for, or for a trial of arms over visits."""
        options = self.options
        if options.is_asked or not options.is_alone:
            return options.is_asked and options.is_alone and not self.has_only_predictions
        if options.names_means or options.names_method or not (self.questions.controls and self._is_clinical):
            return False
        return len(self._treatments) == 1 and self.analysis.design.groups[str(self._time)].count <= _MOST_VISITS

    def stands_for(self, key: str, table: Table) -> bool:
        """Whether the summary takes the place of a table that an option brought along, but did not name."""
        if not self.leads or self.options.names_means:
            return False
        is_listed = key == "comparisons" and self.questions.compare == "dunnett"
        is_listed = is_listed and not (self.options.is_asked and self.by_visit)
        return (key in ("means", "seds", "comparisons") and not is_listed) or kind_of(table) == "trends"

    @property
    def beside(self) -> Findings:
        """The tables that it leaves standing."""
        tables = [(key, table) for key, table in self.findings.tables if not self.stands_for(key, table)]
        has_comparisons = any(key == "comparisons" for key, _ in tables)
        return Findings(tables, methods=self.findings.methods * has_comparisons)

    def visits_table(self, layout: str | None) -> Table:
        if self.by_visit is None:
            raise SplitplotError(
                "A table by visit needs repeated measures of one treatment, "
                + advice("as in arm*visit + us(visit | patient), ")
                + f"and with more than two arms a control: {example('control', 'arm=LEVEL')}."
            )
        return self.by_visit.table(layout)

    def tables(self) -> list[Table]:
        summary = self.summary.table(self.options.layout)
        if self.by_visit is None:
            return [summary]
        visits = self.by_visit.table(self.options.layout)
        return [visits, summary] if self._is_clinical else [summary, visits]
