"""Tests units that the formula lacks. Beside a large fit, a score test chooses the few that are worth fitting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_model
from splitplot.models.mixed.problem import Problem
from splitplot.models.mixed.ratio_tests import likelihood_ratio
from splitplot.models.sizes import is_large, problem_of, strata_fit_of

_WORTH_A_FIT = 0.1  # the score test's p
MOST_WORK = 2e9  # multiplications in one iteration of a fit that nobody asked for


@dataclass(eq=False)
class FurtherUnits:
    response: Standardized
    units: tuple[Term, ...]  # of the formula
    problem: Problem | None  # the user's own, unless the analysis needed none
    is_cut_short: bool = False  # some test was left out for its cost

    def p_values(self, current: Layout, trials: Sequence[tuple[Layout, Term]]) -> list[float]:
        """Each trial is `current` with the term, and perhaps its host. NaN where there is no test."""
        found, scored = [np.nan] * len(trials), dict[tuple[Term, ...], list[int]]()
        for at, (trial, term) in enumerate(trials):
            if term.name in trial.units.names[:-1] and is_large(trial) and not trial.skeleton:
                scored.setdefault(tuple(unit for unit in trial.formula.units if unit != term), []).append(at)
            else:
                found[at] = self.p(trial, term)
        for units, members in scored.items():
            base = current if units == current.formula.units else current.with_units(units)
            for at, p in zip(members, self._scores(base, [trials[at][1] for at in members]), strict=True):
                is_refitted = p < _WORTH_A_FIT and self.is_cheap(trials[at][0])
                found[at] = self.p(*trials[at]) if is_refitted else p
        return found

    def p(self, design: Layout, term: Term) -> float:
        """By F or the likelihood ratio."""
        if term.name not in design.units.names[:-1]:
            return np.nan
        kind = design.units.names.index(term.name)
        if design.skeleton:
            return strata_fit_of(design, design.skeleton, self.response).unit_test(kind).p
        try:
            return likelihood_ratio(problem_of(design, self.response), kind, restricted=True)[1]
        except SplitplotError:  # a model that nobody asked for is no evidence if it cannot be fitted
            return np.nan

    def is_cheap(self, design: Layout) -> bool:
        return bool(design.skeleton) or not is_large(design) or self.work(design) <= MOST_WORK

    def can_fit(self, design: Layout) -> bool:
        if not self.is_cheap(design):
            return bool(np.isfinite(self.work(design)))
        try:
            fit_model(design, self.response, Choice())
        except SplitplotError:
            return False
        return True

    def work(self, design: Layout) -> float:
        """On the sparse equations. Infinite if they would refuse it."""
        from splitplot.solvers.sparse.solution import equations_of

        try:
            return equations_of(design, self.response.values).work
        except SplitplotError:
            return np.inf

    def _scores(self, base: Layout, terms: Sequence[Term]) -> list[float]:
        from splitplot.diagnostics.guards.scores import score_p
        from splitplot.models.large.problem import LargeProblem

        is_own = base.formula.units == self.units
        try:
            # The user's own model is fitted once more if it was analysed in another way.
            if is_own and isinstance(self.problem, LargeProblem):
                problem = self.problem
            elif is_own or self.work(base) <= MOST_WORK:
                problem = LargeProblem.of(base, self.response)
            else:
                self.is_cut_short = True
                return [np.nan] * len(terms)
            return [float(p) for p in score_p(problem, [base.groups_of(term) for term in terms])]
        except SplitplotError:
            return [np.nan] * len(terms)
