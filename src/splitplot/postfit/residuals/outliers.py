"""Units whose residuals are too large for the rest of their stratum."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Ints
from splitplot.inference.distributions.central import t_p
from splitplot.postfit.residuals.strata import StratumResiduals

MOST_LISTED = 20


@dataclass(frozen=True, eq=False)
class Outlier:
    stratum: StratumResiduals
    unit: int
    t: float  # the residual over a standard error that leaves the unit out
    p: float  # times the number of units in the stratum (Bonferroni)

    @property
    def rows(self) -> Ints:
        """Among the rows used."""
        return np.flatnonzero(self.stratum.unit.groups.codes == self.unit)


def outliers(stratum: StratumResiduals) -> list[Outlier]:
    """The largest residual, and the next largest for as long as p is below 0.05."""
    if stratum.df < 2:
        return []
    sizes = np.round(np.abs(stratum.residuals), 9)
    top = np.flatnonzero(sizes >= np.partition(sizes, -min(MOST_LISTED, len(sizes)))[-min(MOST_LISTED, len(sizes))])
    top = top[np.argsort(-sizes[top], kind="stable")][:MOST_LISTED]
    r = stratum.residuals[top]
    # Rounded values tie by chance, so the other units can seem to vary less than rounding alone would make them.
    rest = np.maximum(stratum.df - r**2, (stratum.df - 1) * stratum.rounding)
    t = np.where(rest > 1e-9, r * np.sqrt((stratum.df - 1) / np.maximum(rest, 1e-9)), np.copysign(np.inf, r))
    p = np.minimum(t_p(t, stratum.df - 1) * stratum.free.sum(), 1.0)
    listed = [at for at in range(len(top)) if p[at] < 0.05 or at == 0]
    return [Outlier(stratum, int(top[at]), float(t[at]), float(p[at])) for at in listed]
