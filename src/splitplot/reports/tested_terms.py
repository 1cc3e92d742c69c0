"""Reads a table of tests: which terms matter, which qualify which, and which are the question."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from splitplot.choices import Role
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.names import Kind, kind_of, sounds_like_a_period_or_sequence
from splitplot.design.roles import has_role, seems_a_block
from splitplot.display.columns import Row
from splitplot.postfit.questions import Questions
from splitplot.postfit.requests import contrast_request

_MOST_SET = 12  # distinct values of a number; with more, it was measured


class Interest(IntEnum):
    """How near a column is to the reader's question. It sets the order of the findings, and never a figure."""

    ASKED = 0
    TREATMENT = 1
    SECONDARY = 2  # a number, a time, or a trait such as sex that is crossed with the treatments
    BACKGROUND = 3  # what the model only allows for: sites, blocks, periods and covariates


def columns_in(term: Term) -> list[str]:
    return list(dict.fromkeys(variable.column for variable in term.variables))


@dataclass(frozen=True, eq=False)
class TestedTerms:
    design: Layout
    rows: Sequence[Row]  # of the tests, with None for a p that is unknown
    level: float
    questions: Questions
    times: Sequence[str] = ()  # of repeated measures: treatments are compared at each
    is_of_units: bool = False  # the question is of units, such as varieties that are taken as random

    @cached_property
    def tests(self) -> dict[Term, Row]:
        rows = {row["term"]: row for row in self.rows}
        return {term: rows[term.name] for term in self._terms if term.name in rows}

    @property
    def _terms(self) -> Sequence[Term]:
        scheffe = self.design.scheffe
        return [coded.term for coded in scheffe.tested] if scheffe else self.design.formula.treatments

    @cached_property
    def clear(self) -> list[Term]:
        return [term for term, test in self.tests.items() if test["p"] is not None and test["p"] < 1 - self.level]

    @cached_property
    def followed(self) -> list[Term]:
        """Treatments by time. A model of repeated measures is fitted to compare them at each, whatever their test."""
        return [
            term
            for term, test in self.tests.items()
            if self.design.formula.structures and term.degree == 2 and not term.powers and self.is_interaction(term)
            if len(set(term.factors) & set(self.times)) == 1
            if test["p"] is not None and term not in self.clear and not self.over(term)
        ]

    @cached_property
    def ranked(self) -> list[Term]:
        """The question first, and an interaction before the terms that it qualifies."""

        def rank(term: Term) -> tuple[int, int, bool]:
            leads = self.is_interaction(term) and term in self.clear + self.followed
            return self.interest(term), -len(term.members) * leads, term not in self.clear

        return sorted(self.tests, key=rank)

    def over(self, term: Term) -> list[Term]:
        """The interactions that matter and contain `term`."""
        return [other for other in self.clear if term.members < other.members and self.is_interaction(other)]

    def free(self, term: Term) -> list[str]:
        """The factors that the term compares within the others: both of `a*b`, and only b of `a/b`."""
        rests = {v.column: term.members - {v} for v in term.variables}
        return [name for name, rest in rests.items() if not rest or any(rest == t.members for t in self.tests)]

    def is_interaction(self, term: Term) -> bool:
        return len(self.free(term)) > 1

    def interest(self, term: Term) -> Interest:
        return min(self.interests[name] for name in self.free(term) or columns_in(term))

    @cached_property
    def interests(self) -> dict[str, Interest]:
        """Where all would be background, as when sites alone are compared, they are the treatments."""
        terms = [*self.design.formula.treatments, *self._terms]
        interests = {name: self._interest(name) for term in terms for name in columns_in(term)}
        if self.is_of_units or any(each < Interest.BACKGROUND for each in interests.values()):
            return interests
        return dict.fromkeys(interests, Interest.TREATMENT)

    @cached_property
    def are_numbers_covariates(self) -> bool:
        """Whether the formula has numbers, and only allows for them in comparing its treatments."""
        numbers, interests = self.design.numbers, self.interests
        has_treatments = any(interests[name] <= Interest.TREATMENT for name in self.design.formula.factors)
        if not numbers or any(name not in interests or self._is_crossed(name) for name in numbers):
            return False
        return all(
            interests[name] is Interest.BACKGROUND
            or (has_treatments and interests[name] is Interest.SECONDARY and len(np.unique(values)) > _MOST_SET)
            for name, values in numbers.items()
        )

    def _is_crossed(self, name: str) -> bool:
        return any(name in (names := columns_in(term)) and len(names) > 1 for term in self.design.formula.treatments)

    def _interest(self, name: str) -> Interest:
        formula = self.design.formula
        factor = self.design.factors[name] if name in formula.factors else None
        if name in self._asked:
            return Interest.ASKED
        if factor and factor.description.role is Role.TREATMENT:
            return Interest.TREATMENT
        if name in self.times:
            return Interest.BACKGROUND if formula.structures else Interest.SECONDARY
        if name in formula.observed or kind_of(name) is (Kind.TRAIT if factor else Kind.EARLIER):
            return Interest.SECONDARY if self._is_crossed(name) else Interest.BACKGROUND
        if factor is None:
            return Interest.SECONDARY
        is_place = seems_a_block(factor) or has_role(factor.description, Role.SITE)
        return Interest.BACKGROUND if is_place or sounds_like_a_period_or_sequence(name) else Interest.TREATMENT

    @cached_property
    def _asked(self) -> set[str]:
        """A table of combinations singles out no factor. Nor does one for each, as a method alone asks for."""
        questions, formula = self.questions, self.design.formula
        alone = {request.term for request in questions.means}
        requests = [] if len(formula.factors) > 1 and alone == set(formula.factors) else [*questions.means]
        requests += [contrast_request(formula, text)[0] for text in questions.contrasts]
        return {request.compared[0] for request in requests if len(request.compared) == 1} | set(questions.controls)
