"""Unequal errors and structures on units, on the sparse equations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.display.progress import Endless
from splitplot.inference.response import Standardized
from splitplot.inference.rules.rule import Rule
from splitplot.models.large.rule import OnDemand
from splitplot.models.mixed.problem import Problem
from splitplot.models.structured.fit import StructuredFit
from splitplot.solvers.sparse.contrasts import Contrasts
from splitplot.solvers.sparse.equations import SparseEquations
from splitplot.solvers.sparse.leverages import projections
from splitplot.solvers.sparse.likelihood import SparsePoint
from splitplot.solvers.structured.equations import too_large
from splitplot.solvers.structured.solution import Derivatives, Solved

_MOST_STEPS = 12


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

    def highest_without(self, dropped: Bools, *, restricted: bool) -> float | None:
        """By Newton's method with no guards, whose last step is predicted. None if it meets a bound or a fall."""
        theta, kept, last = np.where(dropped, 0.0, self.theta), ~dropped & (self.theta > 0), -np.inf
        for _ in range(_MOST_STEPS):
            slope = SparsePoint(self._equations, self._y, theta).slope(restricted)
            if not slope.value[0] > last:
                return None
            pull, last = slope.gradient[0, kept], slope.value[0]
            try:
                step = np.linalg.solve(slope.expected[0][np.ix_(kept, kept)], pull)
                if step @ pull < 10:
                    step = np.linalg.solve(slope.observed[0][np.ix_(kept, kept)], pull)
            except np.linalg.LinAlgError:
                return None
            if 0 <= step @ pull < min(0.02, 1e-4 * (self.value(restricted) - last)):
                is_held = (slope.gradient[0, ~kept & ~dropped] <= 0).all()
                return float(last + step @ pull / 2) if is_held else None
            theta[kept] += step
            if (theta[kept] <= self.sources.parameters.lower[kept]).any():
                return None
        return None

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
        fixed, residuals = problem.design.treatments.absorbing, sum(each.on_rows for each in sources.variations)
        if residuals > 1 and 2e4 * problem.design.rows * residuals > most_work:  # even the tiling would be slow
            raise too_large()
        equations = SparseEquations.of(sources, fixed)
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

    def without(self, dropped: Bools) -> float:
        """From the fitted parameters, and only as far as the statistic needs, where all of them are variances."""
        parameters = self.sources.parameters
        if not (self.theta[dropped].any() and parameters.having("variance", "residual").all()):
            return super().without(dropped)
        assert isinstance(self.solution, SparseSolution)
        with Endless():
            value = self.solution.highest_without(dropped, restricted=self.restricted)
            return super().without(dropped) if value is None else max(2 * (self.summit.value - value), 0.0)

    def rule(self, uncertainty: Floats, *, is_adjusted: bool) -> Rule:
        contrasts = Contrasts(self._point.system, uncertainty if is_adjusted else None)
        return OnDemand(contrasts, self.problem.unit**2, uncertainty, np.zeros((0, len(self.theta))))
