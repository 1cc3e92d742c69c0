"""Unequal errors and structures on units, on the sparse equations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.display.progress import Endless
from splitplot.engines.sparse.contrasts import Contrasts
from splitplot.engines.sparse.equations import SparseEquations
from splitplot.engines.sparse.leverages import projections
from splitplot.engines.sparse.likelihood import SparsePoint
from splitplot.engines.sparse.tiling import Tiling
from splitplot.engines.structured.equations import too_large
from splitplot.engines.structured.solution import Derivatives, Solved
from splitplot.inference.response import Standardized
from splitplot.inference.rules.rule import Rule
from splitplot.models.large.rule import OnDemand
from splitplot.models.mixed.problem import Problem
from splitplot.models.structured.fit import StructuredFit


class SparseSolution:
    def __init__(self, equations: SparseEquations, y: Floats, theta: Floats) -> None:
        self._equations, self._y, self.theta = equations, y, theta
        self.sources, self.rows, self.point = equations.tiling.sources, len(y), SparsePoint(equations, y, theta)
        self.is_valid = self.point.is_valid and self.sources.is_valid(theta)

    def at(self, theta: Floats) -> "SparseSolution":
        return SparseSolution(self._equations, self._y, theta)

    def value(self, restricted: bool) -> float:
        return self.point.value(restricted) if self.is_valid else -np.inf

    def derivatives(self, restricted: bool) -> Derivatives:
        slope = self.point.slope(restricted)
        return Derivatives(slope.gradient[0], slope.observed[0], slope.expected[0], slope.precisions[0] / 2)

    def projected(self, values: Floats) -> Floats:
        return self.point.system.projected(values)

    def precisions(self, groups: Ints, count: int) -> tuple[Floats, Floats]:
        units = Partition(groups, count)
        return projections(self.point.system, units), projections(self.point.bare, units)


@dataclass(frozen=True, eq=False)
class LargeStructuredFit(StructuredFit):
    @classmethod
    def of(cls, design: Layout, response: Standardized, *, restricted: bool = True, most_work: float = np.inf) -> Self:
        with Endless():
            return super().of(design, response, restricted=restricted, most_work=most_work)

    @staticmethod
    def _start(problem: Problem, sources: Sources, most_work: float) -> Solved:
        fixed = problem.design.treatments.absorbing
        equations = SparseEquations(Tiling.of(sources, [fixed.cells] if fixed.cells else []), fixed)
        if equations.work > most_work:
            raise too_large()
        return SparseSolution(equations, problem.y, sources.parameters.start)

    @property
    def _point(self) -> SparsePoint:
        assert isinstance(self.solution, SparseSolution)
        return self.solution.point

    @property
    def coefficients(self) -> Floats:
        return self.problem.ordinary + self.problem.unit * self._point.solution[0]

    def rule(self, uncertainty: Floats, *, is_adjusted: bool) -> Rule:
        contrasts = Contrasts(self._point.system, uncertainty if is_adjusted else None)
        return OnDemand(contrasts, self.problem.unit**2, uncertainty, np.zeros((0, len(self.theta))))
