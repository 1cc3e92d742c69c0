"""A sentence or two for each response of a summary table, with that table's own figures and letters."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.design.mixture import LINEAR
from splitplot.display.tables import raw_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.contrasts import numeric_axis, trend_table
from splitplot.inference.controls import places_of_controls
from splitplot.inference.means import PAIRWISE
from splitplot.inference.multiplicity import TITLES
from splitplot.labelled import as_labelled
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.questions import Questions
from splitplot.postfit.summary.assessments import SummaryColumn
from splitplot.postfit.summary.blocks import MeansBlock, is_share
from splitplot.postfit.summary.grid import p_cell
from splitplot.postfit.summary.table import MeansSummary
from splitplot.postfit.summary.visits import ByVisit
from splitplot.reports.analysis_findings import measure_of
from splitplot.reports.estimate_sentences import trend_clause
from splitplot.reports.findings import CAUTION, tested_at_means, verdict
from splitplot.reports.sentences import Compared, Sentences
from splitplot.reports.tested_terms import Interest, TestedTerms, columns_in
from splitplot.reports.wording import at_values, levels_in_words, name_of, names_in_words, sentence, with_unit

MOST_TOLD = 12  # analyses that get a sentence each
_CLEAREST = 5  # that get one among more
_MOST_TERMS = 2  # of one analysis among several
_MOST_SLICES = 4  # of an interaction
_MOST_QUOTED = 4  # means on either side of a control


def summary_findings(
    summary: MeansSummary, questions: Questions, times: Sequence[str], *, are_times_told: bool = False
) -> list[str]:
    """Of very many, only the clearest are told. If the times `are_times_told` elsewhere, none is told again."""
    columns = [
        _Column(summary, each, each.analysis, questions, times, are_times_told)
        for each in summary.assessments
        if each.analysis and not each.within
    ]
    clear = [column for column in columns if column.is_clear]
    if len(columns) > MOST_TOLD:
        return [column.finding() for column in sorted(clear, key=lambda column: column.least_p)[:_CLEAREST]]
    findings = [column.finding() for column in clear]
    if unclear := [column for column in columns if column.terms and not column.is_clear]:
        treatments = dict.fromkeys(name for term in unclear[0].terms for name in columns_in(term))
        responses = listing((column.with_p() for column in unclear), "or")
        effect = f"an effect of {names_in_words(list(treatments), 'or')}"
        findings.append(f"The data do not establish {effect} on {responses}. {CAUTION}")
    return findings


def visit_findings(by_visit: ByVisit) -> list[str]:
    """The arms' differences, as the table by visit has them."""
    measure, (means, _, differences, _) = measure_of(by_visit.analysis), by_visit.forms
    multiple = 100 if is_share(measure.scale) else 1
    return Sentences(
        Compared(by_visit.blocks[0].means, by_visit.comparisons.table()),
        replace(measure, unit="%") if is_share(measure.scale) else measure,
        [by_visit.visit],
        lambda mean: means(multiple * mean),
        differences,
        partial(_p_phrase, measure.level),
    ).by_slice()


def _p_phrase(level: float, p: float) -> str:
    text = p_cell(p, level).text
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


@dataclass(frozen=True, eq=False)
class _Column:
    summary: MeansSummary
    assessment: SummaryColumn
    analysis: Analysis
    questions: Questions
    times: Sequence[str]
    are_times_told: bool

    @cached_property
    def _reading(self) -> TestedTerms:
        analysis, values = self.analysis, (self.assessment.adjusted or self.assessment.tests).values()
        terms = (each.term for each in analysis.design.tested_terms)
        rows = [{"term": term.name, "p": None if np.isnan(p) else p} for term, p in zip(terms, values, strict=True)]
        return TestedTerms(analysis.design, rows, analysis.level, self.questions, self.times)

    @cached_property
    def terms(self) -> list[Term]:
        """Those of the treatments that have a test."""
        reading = self._reading
        tested = (term for term in reading.ranked if reading.tests[term]["p"] is not None)
        tabled = {name for names in self.summary.blocks for name in names}
        terms = [term for term in tested if reading.interest(term) < Interest.BACKGROUND]
        if mixture := self.analysis.design.mixture:  # which has no table of means, and is the question all the same
            tabled |= {LINEAR.column, *mixture.components}
        return [term for term in terms if tabled.intersection(columns_in(term))] or terms

    @property
    def least_p(self) -> float:
        return min((self._reading.tests[term]["p"] for term in self.terms), default=1.0)

    @cached_property
    def _contrasts(self) -> dict[str, float]:
        """Those that are established, with the trends. None is adjusted for the false discovery rate."""
        contrasts = {} if self.assessment.adjusted else self.assessment.contrasts
        return {name: p for name, p in contrasts.items() if p < 1 - self.analysis.level}

    def _on_contrasts(self) -> list[str]:
        """A trend is told with its direction, unless an interaction qualifies it."""
        texts, left, measure = [], self._contrasts, replace(measure_of(self.analysis), name=self._name)
        for block in self.assessment.blocks.values() if left else ():
            if len(block.names) > 1 or not (axis := numeric_axis(block.margin)):
                continue
            with suppress(SplitplotError):  # two levels may be the same number
                trends = raw_rows(trend_table(block.margin))
                rows = {row["label"]: row for row in trends[:2] if _is_among(row["p"], self.assessment.contrasts)}
                shown = {label: row["p"] for label, row in rows.items()}
                if "linear" in rows and any(_is_among(p, left) for p in shown.values()):
                    left = {name: p for name, p in left.items() if not _is_among(p, shown)}
                    if not self._reading.over(Term.of(axis.name)):
                        clause = trend_clause(rows, axis.name, measure, self._p_phrase)
                        texts.append(at_values(block.margin.held) + clause)
        named = listing((f"“{as_labelled(name)}” ({self._p_phrase(p)})" for name, p in left.items()), most=4)
        return texts + [f"for {self._name}, the data establish the contrast{'s' * (len(left) > 1)} {named}"] * bool(
            left
        )

    @property
    def is_clear(self) -> bool:
        return bool(self._contrasts) or any(term in self._reading.clear for term in self.terms)

    @property
    def _name(self) -> str:
        """A column that was analysed in two ways goes by the table's heading."""
        response = self.assessment.response
        is_twice = sum(other.column == response.column for other in self.summary.names) > 1
        return as_labelled(self.summary.names[response]) if is_twice else measure_of(self.analysis).name

    @property
    def _group(self) -> str:
        return listing(levels_in_words({name: level}, with_names=True) for name, level in self.assessment.by.items())

    def with_p(self) -> str:
        name = self._name + f" for {self._group}" * bool(self._group)
        return f"{name} ({'least ' * (len(self.terms) > 1)}{self._p_phrase(self.least_p)})"

    def _p_phrase(self, p: float) -> str:
        return "adjusted " * bool(self.assessment.adjusted) + _p_phrase(self.analysis.level, p)

    def finding(self) -> str:
        reading, chosen = self._reading, dict[frozenset[str], Term]()
        for term in self.terms:
            if term in reading.clear and not (reading.over(term) and self._block_of(reading.over(term)[0])):
                chosen.setdefault(frozenset(columns_in(term)), term)
        most = _MOST_TERMS if len(self.summary.by_owner) > 1 else None
        texts = [self._of_term(term) for term in list(chosen.values())[:most]]
        texts += self._on_contrasts()
        first, *rest = texts or [verdict(reading, self.terms[0], self._name, self._p_phrase)]
        return " ".join(map(sentence, [f"for {self._group}, " * bool(self._group) + first, *rest]))

    def _block_of(self, term: Term) -> MeansBlock | None:
        wanted = (set(columns_in(term)), set(self._reading.free(term)))
        return next((block for names, block in self.assessment.blocks.items() if set(names) in wanted), None)

    def _of_term(self, term: Term) -> str:
        block, start = self._block_of(term), ""
        slicing = _slicing(block) if block and self._reading.is_interaction(term) else None
        compared = [name for name in block.names if name != slicing] if block and slicing else []
        lead = verdict(self._reading, term, self._name, self._p_phrase, compared)
        if set(term.factors) & set(self.times) and self.are_times_told:
            return lead
        columns = [each for each in self.summary.assessments if each.owner == self.assessment.owner and each.within]
        if block is None and columns and set(last := columns[-1].within) <= {*self.times} & {*columns_in(term)}:
            block = columns[-1].blocks.get(tuple(name for name in term.factors if name not in last))
            start = f"at {levels_in_words(last, with_names=True)}, "
        who = self._name if self._reading.is_interaction(term) else "it"
        clause = self._of_means(block, who, slicing) if block else ""
        if not (block and clause):
            return lead
        said = tested_at_means(self._reading, term)
        held = {name: value for name, value in block.margin.held.items() if name not in said}
        return f"{lead}: {start}{at_values(held)}{clause}"

    def _of_means(self, block: MeansBlock, who: str, slicing: str | None) -> str:
        form, values = self.summary.forms[self.assessment.owner], block.estimates
        unit = "%" if is_share(block.margin.scale) else measure_of(self.analysis).unit
        order = [at for at in np.argsort(-values, kind="stable").tolist() if np.isfinite(values[at])]
        names = {at: levels_in_words(block.margin.labels[at]) for at in order}
        means = {at: with_unit(form(values[at]), unit) for at in order}
        if len(set(means.values())) < 2:
            return ""
        if slicing and len(order) == len(values):
            return _simple_effects(block, slicing, who, means)
        if len(order) == 2:
            return f"{who} was {listing(f'{means[at]} with {names[at]}' for at in sorted(order))}"
        if (control := self._control(block)) in means and (
            apart := [at for at in order if _differ(block, at, control)]
        ):
            lower, higher = ([at for at in apart if (values[at] < values[control]) == way] for way in (True, False))
            quoted = {at: f"{names[at]} ({means[at]}{self._percent(block, at)})" for at in apart}
            ways = (
                f"{way} with {listing(map(quoted.get, side), most=_MOST_QUOTED)}"
                for way, side in (("lower", lower[::-1]), ("higher", higher))
                if side
            )
            start = f"compared with {names[control]} ({means[control]})"
            return f"{start}, {who} was {', and '.join(ways)}, by {TITLES[str(block.method)]}"
        high, low = (
            f"{listing((names[at] for at in order if means[at] == means[end]), most=3)} ({means[end]})"
            for end in (order[0], order[-1])
        )
        return f"{who} was highest with {high} and lowest with {low}"

    def _percent(self, block: MeansBlock, at: int) -> str:
        """As the table has it."""
        key = self.summary.percent_keys.get((self.assessment.response, block.names))
        if key is None or not block.has_percents or not 0 <= (value := block.figures(key)[at]) < np.inf:
            return ""
        return f"; a reduction of {value:z.1f}%" if key == "percent_reduction" else f"; {value:z.1f}% of the control"

    def _control(self, block: MeansBlock) -> int:
        """Its place in the block, or −1 unless there is just one."""
        if len(block.names) == 1 and self.summary.ranking.has_control(block.margin):
            with suppress(SplitplotError):  # a group may lack the control
                (places,) = places_of_controls(block.margin, self.questions.controls)
                return places[0] if len(places) == 1 else -1
        return -1


def _slicing(block: MeansBlock) -> str | None:
    """Of two factors, the one at each of whose few levels the other is told. Two levels are best told side by side."""
    sizes = {axis.name: len(axis.labels) for axis in block.margin.compared}
    if len(sizes) != 2 or len(block.rows) < math.prod(sizes.values()):
        return None
    fewer, more = sorted(sizes, key=sizes.__getitem__)
    return (
        more if sizes[fewer] == 2 and sizes[more] <= _MOST_SLICES else fewer if sizes[fewer] <= _MOST_SLICES else None
    )


def _simple_effects(block: MeansBlock, slicing: str, who: str, means: Mapping[int, str]) -> str:
    slices: dict[str, dict[int, str]] = {}
    for at, labels in enumerate(block.margin.labels):
        where = levels_in_words({slicing: labels[slicing]}, with_names=True)
        slices.setdefault(where, {})[at] = levels_in_words({n: level for n, level in labels.items() if n != slicing})
    if len(first := next(iter(slices.values()))) > 2:
        parts = []
        for where, names in slices.items():
            low, *_, high = sorted(names, key=block.estimates.__getitem__)
            parts.append(f"from {means[low]} with {names[low]} to {means[high]} with {names[high]} for {where}")
        return f"{who} ran {'; '.join(parts)}"
    pairs = listing(f"{' against '.join(means[at] for at in names)} for {where}" for where, names in slices.items())
    text = f"with {' against '.join(first.values())}, {who} was {pairs}"
    if block.method not in PAIRWISE or None in block.marks:
        return text
    apart = [where for where, names in slices.items() if _differ(block, *names)]
    places = (
        f"were shown to differ for {listing(apart)}"
        if apart
        else f"were not shown to differ at any one {name_of(slicing)}"
    )
    return f"{text}. By {TITLES[str(block.method)]}, the two {places}"


def _is_among(p: float, tests: Mapping[str, float]) -> bool:
    return any(math.isclose(p, other, rel_tol=1e-9) for other in tests.values())


def _differ(block: MeansBlock, at: int, control: int) -> bool:
    """Whether the table's marks show a mean to differ from the control's."""
    if block.method == "dunnett":
        return bool(block.marks[at])
    marks = [block.marks[at] or "", block.marks[control] or ""]
    if block.method not in TITLES or not all(marks):
        return False
    is_spaced = any(" " in mark or not mark.isalpha() for mark in block.marks if mark)
    first, second = (set(mark.split() if is_spaced else mark) for mark in marks)
    return first.isdisjoint(second)
