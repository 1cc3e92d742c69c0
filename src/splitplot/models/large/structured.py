"""Unequal errors and structures on units, on the sparse equations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from splitplot.arrays import Bools
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.display.progress import Endless
from splitplot.inference.response import Standardized
from splitplot.models.mixed.problem import Problem
from splitplot.models.structured.fit import StructuredFit
from splitplot.solvers.interface import Solution
from splitplot.solvers.sparse.equations import SparseEquations
from splitplot.solvers.sparse.solution import SparseSolution
from splitplot.solvers.structured.equations import too_large

_MOST_STEPS = 12


def highest_without(solution: Solution, dropped: Bools, *, restricted: bool) -> float | None:
    """By Newton's method with no guards, whose last step is predicted. None if it meets a bound or a fall."""
    theta, kept, last = np.where(dropped, 0.0, solution.theta), ~dropped & (solution.theta > 0), -np.inf
    for _ in range(_MOST_STEPS):
        trial = solution.at(theta.copy())
        if not trial.value(restricted) > last:
            return None
        slope = trial.derivatives(restricted)
        pull, last = slope.gradient[kept], trial.value(restricted)
        try:
            step = np.linalg.solve(slope.expected[np.ix_(kept, kept)], pull)
            if step @ pull < 10:
                step = np.linalg.solve(slope.observed[np.ix_(kept, kept)], pull)
        except np.linalg.LinAlgError:
            return None
        if 0 <= step @ pull < min(0.02, 1e-4 * (solution.value(restricted) - last)):
            is_held = (slope.gradient[~kept & ~dropped] <= 0).all()
            return float(last + step @ pull / 2) if is_held else None
        theta[kept] += step
        if (theta[kept] <= solution.sources.parameters.lower[kept]).any():
            return None
    return None


@dataclass(frozen=True, eq=False)
class LargeStructuredFit(StructuredFit):
    @classmethod
    def of(cls, design: Layout, response: Standardized, *, restricted: bool = True, most_work: float = np.inf) -> Self:
        with Endless():
            return super().of(design, response, restricted=restricted, most_work=most_work)

    @staticmethod
    def _start(problem: Problem, sources: Sources, most_work: float) -> Solution:
        fixed, residuals = problem.design.treatments.absorbing, sum(each.on_rows for each in sources.variations)
        if residuals > 1 and 2e4 * problem.design.rows * residuals > most_work:  # even the tiling would be slow
            raise too_large()
        equations = SparseEquations.of(sources, fixed)
        if equations.work > most_work:
            raise too_large()
        return SparseSolution(equations, problem.y, sources.parameters.start)

    def without(self, dropped: Bools) -> float:
        """From the fitted parameters, and only as far as the statistic needs, where all of them are variances."""
        parameters = self.sources.parameters
        if not (self.theta[dropped].any() and parameters.having("variance", "residual").all()):
            return super().without(dropped)
        with Endless():
            value = highest_without(self.solution, dropped, restricted=self.restricted)
            return super().without(dropped) if value is None else max(2 * (self.summit.value - value), 0.0)
