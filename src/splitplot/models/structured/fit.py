"""The maximum of a structured likelihood, or the reason that there is none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.building import sources_of
from splitplot.covariance.parameters import Parameter
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.engines.structured.equations import MAX_NUMBERS, Equations, too_large
from splitplot.engines.structured.search import Summit, climb
from splitplot.engines.structured.solution import Solution
from splitplot.inference.response import Standardized
from splitplot.models.mixed.problem import Problem
from splitplot.models.structured.refusals import check_identified, check_subjects, not_converged, vanished


@dataclass(frozen=True, eq=False)
class StructuredFit:
    problem: Problem
    equations: Equations
    summit: Summit
    restricted: bool

    @classmethod
    def of(cls, design: Layout, response: Standardized, *, restricted: bool = True, most_work: float = np.inf) -> Self:
        problem, treatments = Problem.of(design, response), design.treatments
        sources = sources_of(design, problem.y)
        check_subjects(design, sources)
        if design.rows * treatments.rank > MAX_NUMBERS:
            raise too_large()
        x = (treatments.matrix.dense() @ treatments.inverse_root)[treatments.matrix.cells.codes]
        equations = Equations.of(sources, x, problem.y, most_work)
        first = Solution(equations, sources.parameters.start)
        check_identified(design, sources, first)
        free = np.ones(len(sources.parameters), dtype=bool)
        found = [climb(first, free, restricted=restricted)]
        found += [climb(Solution(equations, start), free, restricted=restricted) for start in _other_starts(sources)]
        summits = [each for each in found if each and each.converged]
        if not summits:
            raise not_converged(design)
        best = max(summits, key=lambda each: round(each.value, 6))
        if refusal := vanished(sources, best.solution.theta, best.derivatives.whole):
            raise refusal
        return cls(problem, equations, best, restricted)

    @property
    def design(self) -> Layout:
        return self.problem.design

    @property
    def sources(self) -> Sources:
        return self.equations.sources

    @property
    def solution(self) -> Solution:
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
        start = Solution(self.equations, np.where(dropped, 0.0, self.sources.parameters.start))
        reduced = climb(start, ~dropped, restricted=self.restricted)
        return max(2 * (self.summit.value - reduced.value), 0.0) if reduced and reduced.converged else np.nan


def _other_starts(sources: Sources) -> list[Floats]:
    """A correlation beside another variance can have two peaks: one of short reach, and one of long."""
    parameters = sources.parameters
    decaying = [at for each, places in sources if len(each.parameters) - _sds(each.parameters) <= 2 for at in places]
    reach = np.isin(np.arange(len(parameters)), decaying) & parameters.having("correlation", "log-range")
    if not reach.any() or len(sources.by_name) == 1:
        return []
    is_range, is_rival = parameters.having("log-range"), parameters.having("variance")
    far = np.where(reach, np.where(is_range, parameters.start + 2, 0.9), parameters.start)
    factored = np.isin(np.arange(len(parameters)), [at for each, places in sources if each.factored for at in places])
    return [np.where(is_rival & ~factored, 0.3 * far, far)]


def _sds(parameters: tuple[Parameter, ...]) -> int:
    return sum(parameter.role == "sd" for parameter in parameters)
