"""Estimated variance components, by whichever method, with their own uncertainty."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.inference.components import combination_intervals
from splitplot.models.mixed.problem import Problem
from splitplot.models.model import Components
from splitplot.solvers.matrices import cholesky
from splitplot.solvers.newton import Maximum


@dataclass(frozen=True, eq=False)
class Variances:
    """`theta` and its covariance are on the scale of the problem's `y`."""

    method: str
    theta: Floats
    covariance: Floats
    log_likelihood: float | None = None

    @classmethod
    def at_maximum(cls, problem: Problem, method: str, found: Maximum) -> "Variances":
        """The covariance inverts the observed information; a variance at zero drops out of it."""
        theta, restricted = found.theta[0], method != "ml"
        slope, moving = problem.point(theta).derivatives(restricted), problem.free & (theta != 0)
        covariance = inverse_on(slope.observed, moving)
        if not (covariance.diagonal()[moving] > 0).all():  # a ridge so flat that rounding hides its curvature
            covariance = inverse_on(slope.expected, moving)
        return cls(method, theta, covariance, problem.log_likelihood(found.value[0], restricted=restricted))

    def components(self, problem: Problem, level: float) -> Components:
        theta, error = self.theta, np.sqrt(self.covariance.diagonal().clip(0))
        limits = self._intervals(problem, level)
        figures = np.vstack([theta, np.where(error > 0, error, np.nan), limits]) * problem.unit**2
        figures[:, problem.unknowable.any(axis=0)] = np.nan
        return Components(*figures)

    def _intervals(self, problem: Problem, level: float) -> Floats:
        """Treats the uncorrelated combinations of the variances as mean squares, which with balance they are."""
        units, limits = problem.design.units, np.full((2, len(self.theta)), np.nan)
        error = np.sqrt(self.covariance.diagonal().clip(0))
        if self.method == "known-ratio":
            df = 2 * (self.theta / error.clip(1e-300))[[problem.parameters.residual]] ** 2
            return np.outer(combination_intervals(np.ones((1, 1)), np.ones(1), df, level), self.theta)
        order = [at for at in units.canonical_order if error[at] > 0]
        correlation = (self.covariance / np.outer(error, error).clip(1e-300))[order][:, order]
        root, valid = cholesky(correlation[::-1, ::-1])
        if not valid:
            return limits
        weights = root[::-1, ::-1] * error[order, None]
        squares = np.linalg.solve(weights, self.theta[order])
        usable = ~((weights != 0) & (squares <= 0)).any(axis=1)
        limits[:, order] = np.where(usable, combination_intervals(weights, squares, 2 * squares**2, level), np.nan)
        return limits


def inverse_on(information: Floats, chosen: Bools) -> Floats:
    """The inverse of the chosen rows and columns, with zeros elsewhere."""
    if chosen.all():
        return np.asarray(np.linalg.inv(information), dtype=float)
    inverse = np.zeros(information.shape)
    inverse[np.ix_(chosen, chosen)] = np.linalg.inv(information[np.ix_(chosen, chosen)])
    return inverse
