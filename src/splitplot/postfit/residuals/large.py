"""The residuals of each stratum, from the sparse equations that the fit has factored already."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.wide import WideTreatments
from splitplot.postfit.residuals.conditional import Conditional
from splitplot.postfit.residuals.leverage import diagonal
from splitplot.postfit.residuals.strata import ByStrata
from splitplot.solvers.sparse.leverages import projections
from splitplot.solvers.sparse.solution import SparseSolution
from splitplot.solvers.sparse.system import SparseSystem


@dataclass(frozen=True, eq=False)
class LargeConditional(Conditional):
    point: SparseSolution

    @property
    def system(self) -> SparseSystem:
        return self.point.system

    @property
    def _scale(self) -> float:
        return float(self.system.theta[-1])

    def _fit(self, y: Floats) -> tuple[Floats, list[Floats]]:
        left = self._scale * self.system.projected(self.design.treatments.residuals(y))
        return left, [
            ratio * unit.groups.sums(left) for unit, ratio in zip(self.design.units.larger, self.ratios, strict=True)
        ]

    def _all_variances(self) -> list[Floats]:
        """The fit's traces hold those of the larger units already."""
        units = self.design.units
        larger = np.split(self.point.traces.of_pairs, np.cumsum([unit.groups.count for unit in units.larger]))[:-1]
        return [self._scale * own for own in (*larger, projections(self.system, units.kinds[-1].groups))]


@dataclass(frozen=True, eq=False)
class WideByStrata(ByStrata):
    def _leverage(self, stratum: int) -> Floats:
        treatments, total = self.design.treatments, np.zeros(self.design.rows)
        assert isinstance(treatments, WideTreatments)
        signs = -np.diff(np.concatenate([[0], self.skeleton.stratum == stratum, [0]]))
        for stage, sign in zip(treatments.stages, signs, strict=True):
            if sign and isinstance(stage, WideTreatments):
                total += sign * stage.leverages()
            elif sign:
                matrix, root = stage.matrix, stage.inverse_root
                total += sign * diagonal(matrix.index, matrix.value, root @ root.T)[matrix.cells.codes]
        return total[self.design.units.kinds[stratum].groups.examples]
