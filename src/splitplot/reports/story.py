"""Reads the tests: which means they call for, and what to say first."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.roles import seems_a_block
from splitplot.design.ties import tied_numbers
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.pages import Page
from splitplot.display.tables import Table, kind_of, labelled_rows, subject_of
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.comparisons import Comparisons
from splitplot.inference.controls import POOLED
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, margin_behind
from splitplot.postfit import slopes
from splitplot.postfit.questions import Findings, Questions
from splitplot.postfit.requests import MeansRequest
from splitplot.reports import sentences

_MOST_MEANS = 400
_MOST_TERMS = 8  # that get means unasked
_FEW_SLICES = 6
_FEW_TIMES = 12


def _differences(comparisons: Comparisons, most: int) -> list[str]:
    """A level follows its factor's name, but the mean of several controls does not."""
    texts = sentences.differences(comparisons, most)
    for axis in comparisons.margin.compared:
        texts = [text.replace(f"{axis.name} {POOLED} ", f"{POOLED} {axis.name} ") for text in texts]
    return texts


def _names_in(means: Means | Margin) -> set[str]:
    return {axis.name for axis in (margin_behind(means) if isinstance(means, Means) else means).axes}


@dataclass(frozen=True)
class Extras:
    """What the rest of a report says, so that the story need not."""

    is_screened: bool = False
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
    subject: str
    level: float
    coefficients: Sequence[Row] = ()
    times: Sequence[str] = ()  # of repeated measures: treatments are compared at each
    extras: Extras = field(default_factory=Extras)

    def findings(self) -> list[str]:
        """Interactions that matter come first, each with its simple effects."""
        findings, unclear, untested, curved = [], [], [], []
        tied, on_ties = tied_numbers(self.design)
        for term in sorted(self._tests, key=self._rank):
            test, request = self._tests[term], self._requests.get(term)
            if self._is_screened(term):
                continue
            if test["p"] is None:
                untested.append(term.name)
            elif self._is_in_shape(term) or any(name in tied for name, _ in term.powers):
                curved.append(term)
            elif self._is_interaction(term) and term not in self._clear:
                unclear.append(f"{term.name} ({sentences.evidence(test)})")
            elif request and request.slicing:
                findings += [self._verdict(term), *self._sizes(request)]
            else:
                sizes = self._sizes(request) if request else self._slopes(term)
                findings.append(" ".join([self._verdict(term), *sizes]))
        findings = self._on_curves(curved) + [on_ties] * bool(tied) + findings
        findings += [] if any(map(self._is_in_shape, curved)) else slopes.shared_columns(self.design)
        if untested:
            findings.append(f"These data give no test of {listing(untested, 'or')}; the notes say why.")
        if unclear:
            findings.append(
                f"The data do not establish an interaction for {listing(unclear, 'or', most=6)}. That is not evidence "
                "that there is none."
            )
        for term in (term for term in self._followed if term in self._requests):
            findings += self._sizes(self._requests[term])
        return findings

    def _is_in_shape(self, term: Term) -> bool:
        return self.extras.has_shape and any(name in self._curved for name, _ in term.powers)

    @cached_property
    def _curved(self) -> set[str]:
        return slopes.curved_numbers(self.design)

    def _on_curves(self, terms: list[Term]) -> list[str]:
        """Their coefficients mean little one by one, so only their tests are given."""
        texts = []
        for is_clear, start, word in (
            (True, "There is evidence for", "and"),
            (False, "The data do not establish", "or"),
        ):
            chosen = [t for t in self._tests if t in terms and (t in self._clear) == is_clear]
            if chosen:
                tests = (f"{term.name} ({digits.p_phrase(self._tests[term]['p'])})" for term in chosen)
                texts.append(f"{start} the term{'s' * (len(chosen) > 1)} {listing(tests, word, most=10)}.")
        if bent := [term for term in terms if term in self._clear and term.factors and self._is_interaction(term)]:
            factors = listing(dict.fromkeys(name for term in bent for name in term.factors))
            texts.append(f"So the curve's course depends on {factors}.")
        if any(
            term not in self._clear and any(term.members < t.members or slopes.bends(t, term) for t in self._clear)
            for term in terms
        ):
            texts.append("A lower term is tested at the numbers' means, and stays in the model with the higher one.")
        return [" ".join(texts)] if texts else []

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
        tables = [*asked, *(table for table in self._added if isinstance(table, Means))]
        crossed = [term for term in self._tests if self._is_interaction(term) and not term.powers]
        crossed = [term for term in crossed if not self._is_screened(term)]
        wanted = [term for term in crossed if term in self._requests or (term.degree == 2 and len(crossed) <= 4)]
        tabled = [_names_in(table) for table in tables]
        margins = (self._plain_margin(MeansRequest(t.factors)) for t in wanted if set(t.factors) not in tabled)

        def rank(means: Means | Margin) -> tuple[bool, ...]:
            names = _names_in(means)
            is_of_blocks = all(
                name in self.design.factors and seems_a_block(self.design.factors[name]) for name in names
            )
            is_course = len(names) > 1 and not names.isdisjoint(self.times)
            return not any(means is table for table in asked), not is_course, is_of_blocks

        return sorted([*tables, *filter(None, margins)], key=rank)

    def _is_screened(self, term: Term) -> bool:
        """Screening has spoken for it, and its F test adds nothing."""
        return self.extras.is_screened and term not in self._clear

    def comparing(self) -> str:
        """The methods of comparison that the tables use, for the methods paragraph."""
        methods = dict.fromkeys([*self._unasked.methods, *self.answers.methods])
        chosen = " Tables of means were chosen after seeing the tests." * bool(self._added)
        return f"Means were compared by {listing(methods)}." * bool(methods) + chosen

    @cached_property
    def _tests(self) -> dict[Term, Row]:
        rows = {row["term"]: row for row in labelled_rows(self.tests)}
        return {term: rows[term.name] for term in self.design.formula.treatments if term.name in rows}

    @cached_property
    def _clear(self) -> list[Term]:
        return [term for term, test in self._tests.items() if test["p"] is not None and test["p"] < 1 - self.level]

    @cached_property
    def _followed(self) -> list[Term]:
        """Treatments by time. A model of repeated measures is fitted to compare them at each, whatever their test."""
        return [
            term
            for term, test in self._tests.items()
            if self.design.formula.structures and term.degree == 2 and not term.powers and self._is_interaction(term)
            if len(set(term.factors) & set(self.times)) == 1
            if test["p"] is not None and term not in self._clear and not self._over(term)
        ]

    def _over(self, term: Term) -> list[Term]:
        """The interactions that matter and contain `term`."""
        return [other for other in self._clear if term.members < other.members and self._is_interaction(other)]

    def _rank(self, term: Term) -> tuple[bool, bool, bool]:
        leads = term in self._clear and self._is_interaction(term) and not self._over(term)
        return not leads, bool(self._over(term)), term not in self._clear

    def _free(self, term: Term) -> list[str]:
        """The factors that the term compares within the others: both of `a*b`, and only b of `a/b`."""
        rests = {v.column: term.members - {v} for v in term.variables}
        return [name for name, rest in rests.items() if not rest or any(rest == t.members for t in self._tests)]

    def _is_interaction(self, term: Term) -> bool:
        return len(self._free(term)) > 1

    @cached_property
    def _requests(self) -> dict[Term, MeansRequest]:
        """Simple effects for an interaction that matters, and means for each factor that is in none."""
        requests = {}
        for term in sorted(self._tests, key=self._rank):
            is_unclear = self._is_interaction(term) and term not in self._clear + self._followed
            if term.powers or self._over(term) or is_unclear or self._is_screened(term):
                continue
            counts = {name: len(self.design.factors[name].levels) for name in reversed(self._free(term))}
            if not counts:
                requests[term] = MeansRequest(term.factors)
                continue
            counts = {name: count for name, count in counts.items() if name not in self.times} or counts
            fewest, most = min(counts, key=counts.__getitem__), max(counts, key=counts.__getitem__)
            controlled = [name for name in self._free(term) if name in self.questions.controls]
            name = fewest if counts[fewest] == 2 and counts[most] <= _FEW_SLICES else most
            name = controlled[0] if len(controlled) == 1 else name
            requests[term] = MeansRequest((name,), tuple(other for other in term.factors if other != name))
        return dict(list(requests.items())[:_MOST_TERMS])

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
        return [table for _, table in self._unasked.tables]

    @cached_property
    def _unasked(self) -> Findings:
        """The means and comparisons that the tests call for, and that the user did not ask for."""
        asked = {frozenset(each.compared + each.slicing) for each in self.questions.means}
        requests = [r for r in self._requests.values() if frozenset(r.compared + r.slicing) not in asked]
        if asked and self.questions.compare != "auto":  # the findings quote the simple effects in any case
            requests = [request for request in requests if request.slicing]
        requests = [request for request in requests if self._margin(request)]
        questions = Questions(requests, "auto", self.questions.controls, [], self.questions.sort)
        return questions.answered(self.design.formula, self.margin_of, self.design.factors)

    def _sizes(self, request: MeansRequest) -> list[str]:
        if (margin := self._plain_margin(request)) is None:
            return []
        controls = self.questions.controls
        if all(axis.name in controls for axis in margin.compared) and self.questions.compare != "tukey":
            comparisons = Comparisons.with_control(margin, "dunnett", controls)
        else:
            comparisons = Comparisons(margin, "tukey")
        times = [name for name in request.slicing if name in self.times]
        if not times or len(margin.slices) > _FEW_TIMES:
            return _differences(comparisons, _FEW_SLICES)
        sizes = _differences(comparisons, _FEW_TIMES)
        if len(times) == len(request.slicing):
            sizes = [f"At {text.removeprefix('With ')}" for text in sizes]
        caution = f"Each of those intervals is for its own {listing(times)}, and does not allow for the others."
        return sizes + [caution] * (len(sizes) > 1)

    def _slopes(self, term: Term) -> list[str]:
        if slopes.tied_to(self.design, term):
            return []
        rows = [row for row in self.coefficients if row["term"] == term.name and row["estimate"] is not None]
        where = slopes.place_of(self.design, term)
        return [sentences.slope(row, term, self.subject, self.level, where) for row in rows[:_FEW_SLICES]]

    def _verdict(self, term: Term) -> str:
        """What the term's test shows, and what it must be read with."""
        names = list(dict.fromkeys(variable.column for variable in term.variables))
        claim = self._claim(term, names)
        if over := self._over(term):
            rest = {v.column: v.kind for other in over for v in other.variables if v.column not in names}
            basis = [
                f"at the mean of {name}" if kind == "num" else f"averaged over {name}" for name, kind in rest.items()
            ]
            if basis:
                start = listing(basis)
                claim = f"{start[0].upper()}{start[1:]}, {claim[0].lower()}{claim[1:]}"
            plural = "s" * (len(over) > 1)
            claim += f" That overall test must be read with the interaction{plural} {listing(t.name for t in over)}."
        elif rest_of := [n for other in self._followed if term.members < other.members for n in other.factors]:
            others = listing(dict.fromkeys(name for name in rest_of if name not in names))
            claim = f"Averaged over {others}, {claim[0].lower()}{claim[1:]}"
        if bends := [other.name for other in self._clear if slopes.bends(other, term)]:
            claim += f" That test must be read with {listing(bends)}, since the response is curved."
        return claim

    def _claim(self, term: Term, names: Sequence[str]) -> str:
        evidence, request = sentences.evidence(self._tests[term]), self._requests.get(term)
        if self._is_interaction(term):
            first = request.compared[0] if request else names[0]
            others = listing(name for name in names if name != first)
            return f"How {self.subject} changes with {first} depends on {others} ({term.name}: {evidence})."
        if tied := slopes.tied_to(self.design, term):
            start = "There is evidence" if term in self._clear else "The data do not establish"
            return f"{start} that {term.name} adds to {listing(tied)} in describing {self.subject} ({evidence})."
        what = term.name if term.powers else listing(self._free(term) or names)
        what += f" within {listing(request.slicing)}" if request and request.slicing else ""
        return (
            f"There is evidence that {self.subject} changes with {what} ({evidence})."
            if term in self._clear
            else f"The data do not establish that {self.subject} changes with {what} ({evidence}), nor that it "
            "stays the same."
        )
