"""A normal model solved at its fitted variances: all that predictions, residuals and checks need."""

from dataclasses import dataclass
from functools import cached_property

from splitplot.arrays import Floats
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.models.mixed.problem import Problem
from splitplot.solvers.interface import Solution


@dataclass(frozen=True, eq=False)
class MixedFit:
    """θ and the solution are on the scale of the problem's `y`: the least-squares residuals over its `unit`."""

    problem: Problem
    solution: Solution

    @property
    def design(self) -> Layout:
        return self.problem.design

    @property
    def sources(self) -> Sources:
        return self.solution.sources

    @property
    def theta(self) -> Floats:
        return self.solution.theta

    @property
    def coefficients(self) -> Floats:
        """In the response's units, about its mean."""
        return self.problem.ordinary + self.problem.unit * self.solution.coefficients

    @cached_property
    def projected(self) -> Floats:
        """Py, from which every prediction follows."""
        return self.solution.projected(self.problem.y)
