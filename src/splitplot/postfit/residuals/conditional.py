"""A residual for each unit of each stratum, in any design and under any covariance.

With P the matrix of the restricted likelihood and z the indicator of a unit, the standardized residual is
z′Py/√(z′Pz): the t of z, were it added to the treatments. It still exists when the unit's variance is zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.models.mixed.fit import MixedFit
from splitplot.postfit.residuals.strata import StratumResiduals

with deferred():
    from splitplot.solvers.sparse.solution import SparseSolution
    from splitplot.solvers.structured.solution import StructuredSolution

_FEWEST_DRAWS, _MOST_DRAWS = 20, 400
_MOST_DRAWN = 1_000_000  # numbers


@dataclass(frozen=True, eq=False)
class ConditionalResiduals:
    fit: MixedFit

    @property
    def df(self) -> int:
        return self.fit.design.rows - self.fit.design.treatments.rank

    def deviance(self, y: Floats) -> float:
        """Minus twice the restricted log-likelihood of another response, at this covariance's shape."""
        y = self.fit.design.treatments.residuals(y)
        return float(self.df * np.log(max(float(y @ self.fit.solution.projected(y)), 1e-300)))

    def strata(self) -> list[StratumResiduals]:
        strata = (self._stratum(kind) for kind in range(len(self.fit.design.units.kinds)) if self.df)
        return [stratum for stratum in strata if stratum.free.any()]

    def _stratum(self, kind: int) -> StratumResiduals:
        fit, response, unit = self.fit, self.fit.regression.response, self.fit.design.units.kinds[kind]
        totals, precisions = unit.groups.sums(fit.projected), fit.solution.precisions(unit.groups, True)
        if fit.design.has_plain_components and not fit.design.weights:
            raw, unfitted = self._left_by_blups(kind), self._nested_precisions[kind]
        else:  # a unit may have no effect of its own, so it is compared with what all other rows predict for it
            unfitted = fit.solution.precisions(unit.groups, False)
            raw = np.divide(totals, precisions, out=np.zeros(len(totals)), where=precisions > 1e-8 * unfitted)
        raw = fit.regression.unit * raw
        fitted = response.centre + response.spread * unit.groups.means(response.values) - raw
        scaled = totals / np.sqrt(unfitted * (fit.regression.y @ fit.projected).clip(1e-20) / self.df)
        stratum = StratumResiduals.of(unit, fitted, raw, precisions / unfitted, scaled, self.df)
        if fit.design.has_plain_components and not (fit.design.weights and fit.design.units.larger):
            return stratum  # its leverages allow for every effect
        return replace(stratum, simulated=partial(self._simulated, kind, precisions))

    @cached_property
    def _drawn(self) -> Floats:
        """Py, for responses drawn from the fitted model. They are the same on every run."""
        solution, count = self.fit.solution, min(max(_MOST_DRAWN // self.fit.design.rows, _FEWEST_DRAWS), _MOST_DRAWS)
        assert isinstance(solution, (StructuredSolution, SparseSolution))
        return solution.projected(solution.draw(np.random.default_rng(0), count).T).T

    def _simulated(self, kind: int, precisions: Floats) -> Floats:
        totals = self.fit.design.units.kinds[kind].groups.sums(self._drawn)
        return np.asarray(totals / np.sqrt(np.where(precisions > 0, precisions, np.inf)))

    def _left_by_blups(self, kind: int) -> Floats:
        """Each unit's mean, less its treatments and the BLUPs of all kinds that do not lie within it."""
        fit, units = self.fit, self.fit.design.units
        inside = [(units.kinds[at].groups, fit.theta[at]) for at in np.flatnonzero(units.inside[:, kind])]
        blups = [variance * groups.sums(fit.projected)[groups.codes] for groups, variance in inside]
        return units.kinds[kind].groups.means(np.sum(blups, axis=0))

    @cached_property
    def _nested_precisions(self) -> list[Floats]:
        """Of each unit's mean, given the effects of the units that hold it. Exact where units are nested."""
        units, theta = self.fit.design.units, self.fit.theta
        kinds = units.kinds
        precisions = [np.full(unit.groups.count, 1 / theta[-1]) for unit in kinds]
        for at in reversed(range(len(units.larger))):
            below = next(k for k in range(at + 1, len(kinds)) if at in units.just_above(k))
            total = np.bincount(kinds[at].groups.codes[kinds[below].groups.examples], precisions[below])
            precisions[at] = total / (1 + theta[at] * total)
        return precisions
