"""The maximum of a structured likelihood, or the reason that there is none."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.building import sources_of
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.inference.response import Standardized
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.problem import Problem
from splitplot.models.structured.peaks import highest_peak
from splitplot.models.structured.refusals import check_identified, check_subjects, not_converged, vanished
from splitplot.solvers.interface import Solution
from splitplot.solvers.structured.search import Summit, climb
from splitplot.solvers.structured.solution import StructuredSolution
from splitplot.solvers.structured.start import structured_solution


@dataclass(frozen=True, eq=False)
class StructuredFit(MixedFit):
    summit: Summit
    restricted: bool

    @classmethod
    def of(cls, design: Layout, response: Standardized, *, restricted: bool = True, most_work: float = np.inf) -> Self:
        problem = Problem.of(design, response)
        sources = sources_of(design, problem.y)
        check_subjects(design, sources)
        first = cls._start(problem, sources, most_work)
        check_identified(design, sources, first)
        if (best := highest_peak(problem, first, restricted=restricted)) is None:
            raise not_converged(design)
        if refusal := vanished(best):
            raise refusal
        return cls(problem, best.solution, best, restricted)

    @staticmethod
    def _start(problem: Problem, sources: Sources, most_work: float) -> Solution:
        return structured_solution(sources, problem.design.treatments, problem.y, most_work)

    @property
    def dense(self) -> StructuredSolution:
        assert isinstance(self.solution, StructuredSolution)
        return self.solution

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

    def without(self, dropped: Bools) -> float:
        """The likelihood-ratio statistic for holding some variances at zero; NaN if that fit fails."""
        if not self.theta[dropped].any():
            return 0.0
        start = self.solution.at(np.where(dropped, 0.0, self.sources.parameters.start))
        reduced = climb(start, ~dropped, restricted=self.restricted)
        return max(2 * (self.summit.value - reduced.value), 0.0) if reduced and reduced.converged else np.nan
