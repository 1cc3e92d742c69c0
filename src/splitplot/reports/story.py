"""The tables of means that a report tells of: those that were asked for, and those that the tests call for."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.roles import seems_a_block
from splitplot.display.columns import Row
from splitplot.display.pages import Page
from splitplot.display.tables import Table, kind_of, labelled_rows, subject_of
from splitplot.errors import SplitplotError
from splitplot.inference.comparisons import Comparisons
from splitplot.inference.margins import Margin
from splitplot.inference.means import PAIRWISE, Means, margin_behind
from splitplot.postfit.questions import Findings, Questions, comparing_sentence
from splitplot.postfit.requests import MeansRequest
from splitplot.reports.sentences import Compared
from splitplot.reports.tested_terms import Interest, TestedTerms, columns_in

_MOST_MEANS = 400
_MOST_PAIRS = 4_950  # those of 100 means. More have too many letters to print, and take seconds to list.
_MOST_TERMS = 8  # that get means unasked
_FEW_SLICES = 6


def _grouped(answers: Findings) -> list[Compared]:
    """Each table of means is followed by those that were made from it."""
    groups: list[Compared] = []
    for _, table in answers.tables:
        if isinstance(table, Means):
            groups.append(Compared(table))
        elif kind_of(table) == "comparisons":
            groups[-1] = groups[-1]._replace(comparisons=table)
        elif kind_of(table) == "trends":
            groups[-1] = groups[-1]._replace(trends=table)
    return groups


def _names_in(means: Means | Margin) -> set[str]:
    return {axis.name for axis in (margin_behind(means) if isinstance(means, Means) else means).axes}


@dataclass(frozen=True)
class Extras:
    """What the rest of a report says, so that the story need not."""

    is_screened: bool = False
    is_summed_up: bool = False  # a summary table stands for the means that the tests call for
    has_shape: bool = False  # a curved response is described in words
    at: Sequence[str] = ()  # the numbers that are given several values
    margin_without: Callable[[MeansRequest, Sequence[str]], Margin] | None = None  # those numbers left at their means


@dataclass(frozen=True, eq=False)
class Story:
    design: Layout
    tests: Table
    margin_of: Callable[[MeansRequest], Margin]
    questions: Questions
    answers: Findings
    level: float
    coefficients: Sequence[Row] = ()
    times: Sequence[str] = ()  # of repeated measures: treatments are compared at each
    extras: Extras = field(default_factory=Extras)

    @cached_property
    def reading(self) -> TestedTerms:
        is_of_units = bool(self.answers.under("predicted_means"))
        return TestedTerms(self.design, labelled_rows(self.tests), self.level, self.questions, self.times, is_of_units)

    @cached_property
    def compared(self) -> list[Compared]:
        return [*self._asked, *_grouped(self._unasked)]

    @cached_property
    def _asked(self) -> list[Compared]:
        """Two means are told by their difference, so it gets a table if it has none."""
        return [
            each._replace(comparisons=Comparisons(each.margin, "tukey").table())
            if each.comparisons is None and max(map(len, each.margin.slices)) == 2 and len(each.means) <= _MOST_MEANS
            else each
            for each in _grouped(self.answers)
        ]

    def page(self, page: Page) -> Page:
        """With every comparison in full, and the means that the tests call for where none were asked for."""
        whole = {subject_of(table): table for _, table in self.answers.tables if kind_of(table) == "comparisons"}
        tables = [whole.get(subject_of(t), t) if kind_of(t) == "comparisons" and not len(t) else t for t in page.tables]
        last_test = max((at for at, table in enumerate(tables[:2]) if len(table) and "f" in table[0]), default=0)
        tables[last_test + 1 : last_test + 1] = self._added
        return replace(page, tables=tables)

    def drawn(self) -> list[Means | Margin]:
        """The tables of means, and the interactions that have none. What answers the question comes first."""
        asked = [table for _, table in self.answers.tables if isinstance(table, Means)]
        added = [table for table in self._added if isinstance(table, Means)]
        if asked and self.questions.compare != "auto":  # the user's choice lacks only the simple effects
            added = [table for table in added if any(not axis.is_set for axis in margin_behind(table).slicing)]
            added = [table for table in added if _names_in(table) not in map(_names_in, asked)]
        tables = [*asked, *added]
        crossed = [term for term in self.reading.tests if self.reading.is_interaction(term) and not term.powers]
        crossed = [term for term in crossed if not self.is_screened(term)]
        wanted = [term for term in crossed if term in self._requests or (term.degree == 2 and len(crossed) <= 4)]
        tabled = [_names_in(table) for table in tables]
        margins = (self._plain_margin(MeansRequest(t.factors)) for t in wanted if set(t.factors) not in tabled)

        def rank(means: Means | Margin) -> tuple[bool, ...]:
            names = _names_in(means)
            is_of_blocks = all(
                name in self.design.factors and seems_a_block(self.design.factors[name]) for name in names
            )
            is_course = len(names) > 1 and not names.isdisjoint(self.times)
            return not is_course, not any(means is table for table in asked), is_of_blocks

        return sorted([*tables, *filter(None, margins)], key=rank)

    def is_screened(self, term: Term) -> bool:
        """Screening has spoken for it, and its F test adds nothing."""
        return self.extras.is_screened and term not in self.reading.clear

    def comparing(self) -> str:
        """The methods of comparison that the tables use, for the methods paragraph."""
        chosen = " Tables of means were chosen after seeing the tests." * bool(self._unasked.tables)
        return comparing_sentence([*self._unasked.methods, *self.answers.methods]) + chosen

    @cached_property
    def _requests(self) -> dict[Term, MeansRequest]:
        """Simple effects for an interaction that matters, and means for each treatment that is in none."""
        reading, requests = self.reading, {}
        for term in reading.ranked:
            is_unclear = reading.is_interaction(term) and term not in reading.clear + reading.followed
            if term.powers or is_unclear or self.is_screened(term) or reading.interest(term) is Interest.BACKGROUND:
                continue
            # Means over sites are what a series is for, even where the sites disagree.
            others = {name for over in reading.over(term) for name in columns_in(over)} - set(term.factors)
            if all(reading.interests[name] is Interest.BACKGROUND and name not in self.times for name in others):
                requests[term] = self._request(term)
        return dict(list(requests.items())[:_MOST_TERMS])

    def _request(self, term: Term) -> MeansRequest:
        """The factor that is nearest to the question is compared within the others."""
        if not (free := self.reading.free(term)):
            return MeansRequest(term.factors)
        ranks = {name: (name not in self.questions.controls, self.reading.interests[name]) for name in reversed(free)}
        counts = {name: len(self.design.factors[name].levels) for name in ranks if ranks[name] == min(ranks.values())}
        fewest, most = min(counts, key=counts.__getitem__), max(counts, key=counts.__getitem__)
        name = fewest if counts[fewest] == 2 and counts[most] <= _FEW_SLICES else most
        return MeansRequest((name,), tuple(other for other in term.factors if other != name))

    def _plain_margin(self, request: MeansRequest) -> Margin | None:
        """Not repeated for the values of a number on which its differences do not depend."""
        names = {*request.compared, *request.slicing}
        met = {
            column
            for coded in self.design.treatments.terms
            if names.intersection(coded.factors)
            for name, _ in coded.term.powers
            for column in columns_of(name)
        }
        return self._margin(request, [name for name in self.extras.at if name not in met | names])

    def _margin(self, request: MeansRequest, without: Sequence[str] = ()) -> Margin | None:
        """None where the means are too many, or cannot be formed. They were not asked for, so that is no fault."""
        factors = [name for name in request.slicing + request.compared if name in self.design.formula.factors]
        with suppress(SplitplotError):
            if len(self.design.treatments.grid.combinations(factors)) <= _MOST_MEANS:
                other = self.extras.margin_without
                return other(request, without) if without and other else self.margin_of(request)
        return None

    @property
    def _added(self) -> list[Table]:
        known = [table for _, table in self.answers.tables]
        pairs = [each.comparisons for each in self._asked if each.comparisons and each.comparisons not in known]
        return [*(table for _, table in self._unasked.tables), *pairs]

    def _is_wanted(self, term: Term, request: MeansRequest) -> bool:
        """Beside what was asked for, a factor's own means are added only if the findings need them."""
        asked, names = self.questions.means, {*request.compared, *request.slicing}
        if same := [each for each in asked if {*each.compared, *each.slicing} == names]:
            return not set(request.slicing).isdisjoint(self.times) and not any(each.slicing for each in same)
        if not asked or self.questions.compare == "auto" or request.slicing or term in self.reading.clear:
            return True
        return all(len(self.design.factors[name].levels) == 2 for name in names)  # its limits say what may be missed

    @cached_property
    def _unasked(self) -> Findings:
        """The means and comparisons that the tests call for, and that the user did not ask for."""
        requests = [r for term, r in self._requests.items() if self._is_wanted(term, r) and self._margin(r)]
        method = self.questions.compare if self.questions.compare in PAIRWISE else "auto"
        questions = Questions(
            requests, method, self.questions.controls, [], self.questions.sort, most_pairs=_MOST_PAIRS
        )
        return questions.answered(self.design.formula, self.margin_of, self.design.factors)
