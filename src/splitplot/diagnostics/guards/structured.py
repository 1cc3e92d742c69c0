"""Tests units that a formula with a covariance structure lacks, by likelihood ratios that keep the structure.

A test by plain components would take unequal or correlated errors for a missing stratum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.diagnostics.guards.further import MOST_WORK, FurtherUnits
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.sizes import structured_fit_of
from splitplot.models.structured.fit import StructuredFit
from splitplot.solvers.structured.equations import too_large

_WORTH_A_FIT = 0.5  # the score's z. It is low because this z ignores that the structure was fitted to the same data.
_WORTH_A_NOTE = 2.5  # the same z, where the fit is too slow to make


@dataclass(eq=False)
class FurtherStructuredUnits(FurtherUnits):
    fits: dict[frozenset[Term], StructuredFit | None] = field(default_factory=dict)  # by REML, for each set of units
    _too_slow: set[frozenset[Term]] = field(default_factory=set)

    def p_values(self, current: Layout, trials: Sequence[tuple[Layout, Term]]) -> list[float]:
        return [self.p(*trial) for trial in trials]

    def p(self, design: Layout, term: Term) -> float:
        """1 where the residuals give no hint of the term."""
        if term not in design.formula.units or term in design.formula.treatments:
            return np.nan
        reduced = self._fit(design.with_units([unit for unit in design.formula.units if unit != term]))
        nearest = reduced or self.fits.get(frozenset(self.units))
        if nearest is None or np.isnan(z := _score_z(nearest, design.groups_of(term))):
            return np.nan
        if z < _WORTH_A_FIT:
            return 1.0
        if (full := self._fit(design)) is None or reduced is None:
            self.is_cut_short |= z > _WORTH_A_NOTE and frozenset(_random_units(design)) in self._too_slow
            return np.nan
        # Halved, since zero is the edge of a variance's range.
        return float(chi_square_p(max(2 * (full.log_likelihood - reduced.log_likelihood), 0.0), 1)) / 2

    def is_cheap(self, design: Layout) -> bool:
        """Each fit has its own limit on work."""
        return True

    def can_fit(self, design: Layout) -> bool:
        return self._fit(design) is not None

    def _fit(self, design: Layout) -> StructuredFit | None:
        units = _random_units(design)
        if (key := frozenset(units)) not in self.fits:
            try:
                self.fits[key] = structured_fit_of(
                    design.with_units(units), self.response, restricted=True, most_work=MOST_WORK
                )
            except SplitplotError as refusal:  # a model that nobody asked for is no evidence if it cannot be fitted
                self.fits[key] = None
                if str(refusal) == str(too_large()):
                    self._too_slow.add(key)
        return self.fits[key]


def _random_units(design: Layout) -> list[Term]:
    """Blocks among the treatments leave no variation for a variance of blocks to describe."""
    return [unit for unit in design.formula.units if unit not in design.formula.treatments]


def _score_z(fit: StructuredFit, groups: Partition) -> float:
    """About a z statistic: how far the groups' totals of Py exceed their expected sum of squares, tr(Z′PZ).

    NaN if the treatments account for every difference among the groups.
    """
    expected, unadjusted = (fit.solution.precisions(groups, restricted).sum() for restricted in (True, False))
    if not expected > 1e-9 * unadjusted:
        return np.nan
    return float((np.square(groups.sums(fit.projected)).sum() / expected - 1) * np.sqrt(groups.count / 2))
