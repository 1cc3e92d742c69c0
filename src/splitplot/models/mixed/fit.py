"""A normal model solved at its fitted variances: all that tests, predictions, residuals and checks need."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.sources import Placed, Sources
from splitplot.design.layout import Layout
from splitplot.models.mixed.refusals import checked
from splitplot.models.mixed.regression import MixedRegression
from splitplot.solvers.interface import Solution
from splitplot.solvers.search import Maximum

_DEAR = 8e10  # multiplications in one step


def is_near_singular(trace: Floats, residual: Floats, rows: int) -> Bools:
    """From tr(V⁻²), which is so large when some eigenvalue of V is below about a twentieth of the residual variance."""
    return trace * residual**2 > 400 + 4 * rows


@dataclass(frozen=True, eq=False)
class MixedFit:
    """θ and the solution are on the scale of the regression's `y`: the least-squares residuals over its `unit`."""

    regression: MixedRegression
    method: str  # that gave θ, as `--method` spells it
    theta: Floats
    uncertainty: Floats  # the covariance of θ
    maximum: Maximum | None = None  # None for a method that maximizes no likelihood

    @classmethod
    def at_maximum(cls, regression: MixedRegression, method: str, maximum: Maximum) -> Self:
        return cls(regression, method, maximum.theta, maximum.uncertainty, maximum)

    @classmethod
    def bounded(cls, regression: MixedRegression, *, restricted: bool = True) -> Self:
        return cls.at_maximum(regression, "reml" if restricted else "ml", regression.bounded(restricted=restricted))

    @classmethod
    def climbed(
        cls, regression: MixedRegression, start: Floats | None = None, *, restricted: bool, enough: float = 0.0
    ) -> Self:
        """At the peak that one start leads to, by default the usual one. The others are tried only if it finds none."""
        if start is None:
            maximum = regression.first_search(restricted=restricted)
        else:
            maximum = regression.search(start, regression.free, restricted=restricted, enough=enough)
        if not (maximum and maximum.converged):
            return cls.bounded(regression, restricted=restricted)
        return cls.at_maximum(regression, "reml" if restricted else "ml", checked(regression.design, maximum))

    def start_for(self, regression: MixedRegression) -> Floats | None:
        """These parameters, as a start for a similar model. None if no search could leave them."""
        return None if self.sources.may_be_singular else regression.start_from(self.regression, self.theta)

    def refitted(self, regression: MixedRegression) -> "MixedFit":
        """With other treatments. Where steps are dear it climbs from these parameters alone, and not every start."""
        if regression.work > _DEAR and (start := self.start_for(regression)) is not None:
            return self.climbed(regression, start, restricted=self.restricted)
        return self.bounded(regression, restricted=self.restricted)

    @property
    def design(self) -> Layout:
        return self.regression.design

    @property
    def sources(self) -> Sources:
        return self.regression.sources

    @property
    def restricted(self) -> bool:
        return self.method != "ml"

    @cached_property
    def solution(self) -> Solution:
        """Negative variances count as zero here if no covariance has them."""
        solution = self.maximum.solution if self.maximum else self.regression.solution(self.theta)
        if self.maximum or self.theta.min() >= 0 or solution.is_valid:
            return solution
        return solution.at(self.theta.clip(0))

    @property
    def is_near_singular(self) -> bool:
        """For plain components: a negative one is close to the lowest that any covariance allows."""
        return bool(is_near_singular(2 * self.solution.derivatives(True).whole[-1], self.theta[-1], self.design.rows))

    @property
    def reported(self) -> Floats:
        """θ, with zero for a variance that the search holds just above it, and NaN for what the data cannot tell."""
        parameters = self.sources.parameters
        is_zero = parameters.having("residual", "sd") & (self.theta <= 1.5 * parameters.lower) & ~parameters.known
        return np.where(self.regression.unknowable.any(axis=0), np.nan, np.where(is_zero, 0.0, self.theta))

    @cached_property
    def plain(self) -> list[Placed]:
        """The sources that are one estimated variance each."""
        structures = {each.name for each in self.design.formula.structures}
        estimated = (each for each in self.sources.errors if not self.sources.parameters.known[each.places].all())
        return [source for source in estimated if source.variation.name not in structures]

    @property
    def log_likelihood(self) -> float | None:
        return self.regression.log_likelihood(self.maximum.value, restricted=self.restricted) if self.maximum else None

    @property
    def coefficients(self) -> Floats:
        """In the response's units, about its mean."""
        return self.regression.ordinary + self.regression.unit * self.solution.coefficients

    @cached_property
    def projected(self) -> Floats:
        """Py, from which every prediction follows."""
        return self.solution.projected(self.regression.y)
