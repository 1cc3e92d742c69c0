"""The solver for plain variance components with few treatments, whose steps do not grow with the rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.building import sources_of
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import sandwich
from splitplot.solvers.interface import Derivatives, dense_estimates
from splitplot.solvers.likelihood import Likelihood, Point, likelihood_of

if TYPE_CHECKING:
    from splitplot.solvers.henderson import Henderson


@dataclass(frozen=True, eq=False)
class PooledEquations:
    design: Layout
    y: Floats

    @cached_property
    def likelihood(self) -> Likelihood:
        return likelihood_of(self.design, self.y[None])

    @cached_property
    def sources(self) -> Sources:
        return sources_of(self.design, self.y)


@dataclass(frozen=True, eq=False)
class PooledSolution:
    is_average: ClassVar[bool] = False

    equations: PooledEquations
    theta: Floats

    @cached_property
    def point(self) -> Point:
        """A batch of one response."""
        return self.equations.likelihood.at(self.theta[None])

    @property
    def sources(self) -> Sources:
        return self.equations.sources

    @property
    def rows(self) -> int:
        return self.equations.design.rows

    @property
    def is_valid(self) -> bool:
        return bool(self.theta[-1] > 0) and self.point.is_valid

    def at(self, theta: Floats) -> "PooledSolution":
        return PooledSolution(self.equations, theta)

    def value(self, restricted: bool) -> float:
        return float(self.point.value(restricted)[0]) if self.theta[-1] > 0 else -np.inf

    def derivatives(self, restricted: bool) -> Derivatives:
        return Derivatives(*(each[0] for each in self.point.derivatives(restricted)))

    @property
    def _basis(self) -> Floats:
        return self.equations.design.treatments.inverse_root

    @property
    def coefficients(self) -> Floats:
        return self._basis @ self.point.coefficients[0]

    @cached_property
    def _gradients(self) -> Floats:
        return self.point.phi_p[0] @ self.point.covariance[0]

    def covariance_of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        rows = contrasts @ self._basis
        return sandwich(rows, self.point.covariance[0]), sandwich(rows, self._gradients)

    def estimates(self, unit: float, uncertainty: Floats, unknowable: Floats, *, is_adjusted: bool) -> Estimates:
        square = unit**2
        adjusted = square * self.point.inflated(self._gradients[None], uncertainty[None])[0] if is_adjusted else None
        covariances = square * self.point.covariance[0], square * self._gradients, adjusted
        return dense_estimates(unit * self.coefficients, self._basis, covariances, uncertainty, unknowable)

    @cached_property
    def _henderson(self) -> "Henderson":
        """Pooling forgets which block is which, so what belongs to single units needs these equations."""
        from splitplot.solvers.henderson import Henderson  # SciPy's sparse matrices are slow to import

        return Henderson.of(self.equations.design, self.theta[:-1] / self.theta[-1])

    def projected(self, values: Floats) -> Floats:
        return self._henderson.residuals(values) / float(self.theta[-1])

    def precisions(self, groups: Partition, restricted: bool) -> Floats:
        return self._henderson.precisions(groups, restricted) / float(self.theta[-1])
