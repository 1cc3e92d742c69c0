"""The maximum of a structured likelihood, or the reason that there is none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.building import sources_of
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.engines.structured.equations import MAX_NUMBERS, Equations, too_large
from splitplot.engines.structured.search import Summit, climb
from splitplot.engines.structured.solution import Solution, Solved
from splitplot.inference.response import Standardized
from splitplot.inference.rules.kenward_roger import KenwardRoger
from splitplot.inference.rules.rule import Rule
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.models.mixed.problem import Problem
from splitplot.models.structured.refusals import check_identified, check_subjects, not_converged, vanished

# The correlations along each direction, and a multiple of the other variances' start.
_OTHER_STARTS = (((0.9, 0.9), 0.3), ((0.0, 0.0), 0.02), ((0.8, -0.7), 1.0), ((-0.7, 0.8), 1.0), ((-0.8, -0.8), 1.5))
_FEW_ROWS, _FEW_PATTERNS = 300, 4  # with more, the first of those is enough


@dataclass(frozen=True, eq=False)
class StructuredFit:
    problem: Problem
    summit: Summit
    restricted: bool

    @classmethod
    def of(cls, design: Layout, response: Standardized, *, restricted: bool = True, most_work: float = np.inf) -> Self:
        problem = Problem.of(design, response)
        sources = sources_of(design, problem.y)
        check_subjects(design, sources)
        first = cls._start(problem, sources, most_work)
        check_identified(design, sources, first)
        if (best := _highest(first, restricted=restricted)) is None:
            raise not_converged(design)
        if refusal := vanished(sources, best.solution.theta, best.derivatives):
            raise refusal
        return cls(problem, best, restricted)

    @staticmethod
    def _start(problem: Problem, sources: Sources, most_work: float) -> Solved:
        treatments = problem.design.treatments
        if problem.design.rows * treatments.rank > MAX_NUMBERS:
            raise too_large()
        x = treatments.orthonormal()
        return Solution(Equations.of(sources, x, problem.y, most_work), sources.parameters.start)

    @property
    def dense(self) -> Solution:
        assert isinstance(self.solution, Solution)
        return self.solution

    @property
    def coefficients(self) -> Floats:
        """About the mean response."""
        return self.problem.coefficients(self.dense.coefficients)

    def rule(self, uncertainty: Floats, *, is_adjusted: bool) -> Rule:
        """For the coefficients: Kenward and Roger's if `is_adjusted`, and else Satterthwaite's."""
        solution, square = self.dense, self.problem.unit**2
        covariance, gradients = square * solution.covariance, square * solution.gradients
        rule: Rule = Satterthwaite(covariance, gradients, uncertainty)
        if is_adjusted:
            rule = KenwardRoger(square * solution.inflated(uncertainty), covariance, gradients, uncertainty)
        return rule.mapped(self.design.treatments.inverse_root)

    @property
    def design(self) -> Layout:
        return self.problem.design

    @property
    def sources(self) -> Sources:
        return self.solution.sources

    @property
    def solution(self) -> Solved:
        return self.summit.solution

    @property
    def theta(self) -> Floats:
        return self.solution.theta

    @property
    def reported(self) -> Floats:
        """θ, with zero for a variance that the search holds just above it."""
        parameters = self.sources.parameters
        return np.where(parameters.having("residual", "sd") & (self.theta <= 1.5 * parameters.lower), 0.0, self.theta)

    @property
    def log_likelihood(self) -> float:
        return self.problem.log_likelihood(self.summit.value, restricted=self.restricted)

    @property
    def parameter_count(self) -> int:
        return self.design.treatments.rank + len(self.theta)

    @cached_property
    def projected(self) -> Floats:
        """Py, from which every prediction follows."""
        return self.solution.projected(self.problem.y)

    def without(self, dropped: Bools) -> float:
        """The likelihood-ratio statistic for holding some variances at zero; NaN if that fit fails."""
        if not self.theta[dropped].any():
            return 0.0
        start = self.solution.at(np.where(dropped, 0.0, self.sources.parameters.start))
        reduced = climb(start, ~dropped, restricted=self.restricted)
        return max(2 * (self.summit.value - reduced.value), 0.0) if reduced and reduced.converged else np.nan


def _highest(first: Solved, *, restricted: bool) -> Summit | None:
    """A correlation beside another variance can have several peaks, most of all in a small field with a nugget."""
    sources = first.sources
    parameters, free = sources.parameters, np.ones(len(first.theta), dtype=bool)

    def higher(best: Summit | None, start: Solved) -> Summit | None:
        found = climb(start, free, restricted=restricted)
        return found if found and found.converged and (best is None or found.value > best.value + 1e-6) else best

    best = higher(None, first)
    is_reach, is_range = parameters.having("correlation", "log-range"), parameters.having("log-range")
    decaying = [places for _, places in sources if 1 <= is_reach[places].sum() <= 2]
    if not decaying or len(sources.by_name) == 1:
        return best
    is_rival = parameters.having("variance", "residual")
    for variation, places in sources:
        is_rival[places] &= variation.is_linear and not variation.factored
    is_small = first.rows <= _FEW_ROWS * len(decaying) and len(decaying) <= _FEW_PATTERNS
    # Each level of `by` may have its best peak of a different kind, so they are moved one at a time.
    for places in decaying if is_small else [np.concatenate(decaying)]:
        own = places[is_reach[places]]
        has_nugget = any(each.on_rows and each.is_linear for each, _ in sources)
        count = 1 if not (is_small and has_nugget) else 2 if len(own) == 1 else len(_OTHER_STARTS)
        for correlations, rival in _OTHER_STARTS[:count]:
            start, rho = np.where(is_rival, rival, 1) * parameters.start, np.resize(correlations, len(own))
            for others in decaying:
                if best and others[0] not in places:
                    start[others] = best.solution.theta[others]
            start[own] = np.where(is_range[own], start[own] + 4 * (rho - 0.4), rho)
            best = higher(best, first.at(np.clip(start, parameters.lower, parameters.upper)))
    return best
