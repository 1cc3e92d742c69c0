"""A residual for each unit, given all the other rows and the fitted covariance."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.models.structured.fit import StructuredFit
from splitplot.postfit.residuals.strata import StratumResiduals


@dataclass(frozen=True, eq=False)
class StructuredResiduals:
    """For z the indicator of a unit, z′Py/z′Pz is how far its rows lie from what all else predicts for them."""

    fit: StructuredFit

    @property
    def df(self) -> int:
        return self.fit.design.rows - self.fit.design.treatments.rank

    def deviance(self, y: Floats) -> float:
        """Minus twice the restricted log-likelihood of another response, at this covariance's shape."""
        y = self.fit.design.treatments.residuals(y)
        return float(self.df * np.log(max(float(y @ self.fit.solution.projected(y)), 1e-300)))

    def strata(self) -> list[StratumResiduals]:
        fit, response, found = self.fit, self.fit.problem.response, []
        variance = fit.problem.y @ fit.projected / self.df
        for unit in fit.design.units.kinds:
            kept, whole = (fit.solution.precisions(unit.groups, restricted) for restricted in (True, False))
            if (is_free := kept > 1e-8 * whole).any():
                totals = unit.groups.sums(fit.projected)
                raw = fit.problem.unit * np.where(is_free, totals / np.where(is_free, kept, 1.0), 0.0)
                fitted = response.centre + response.spread * unit.groups.means(response.values) - raw
                scaled = totals / np.sqrt(whole * variance)
                found.append(StratumResiduals.of(unit, fitted, raw, kept / whole, scaled, self.df))
        return found
