"""A residual for each unit of each stratum, in a design that is not orthogonal.

With P the matrix of the restricted likelihood, a row's residual is Py, and a larger unit's is the total of its rows'.
That total is proportional to the unit's BLUP, and still exists when the variance component is zero.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.inference.response import Standardized
from splitplot.postfit.residuals.leverage import diagonal
from splitplot.postfit.residuals.strata import StratumResiduals
from splitplot.solvers.henderson import Henderson

MOST_UNITS_EXACTLY = 1_000
_CHUNK = 1 << 22


@dataclass(frozen=True, eq=False)
class Conditional:
    design: Layout
    response: Standardized
    ratios: Floats  # of each larger kind's variance component to the rows'; none is negative

    @property
    def df(self) -> int:
        return self.design.rows - self.design.treatments.rank

    @cached_property
    def _units(self) -> Henderson:
        return Henderson(self.design.units.larger, self.ratios)

    @cached_property
    def _zx(self) -> Any:
        from scipy.sparse import csr_array

        matrix, rows = self.design.treatments.matrix, self.design.rows
        places = (np.tile(np.arange(matrix.cells.count), len(matrix.index)), matrix.index.ravel())
        x = csr_array((matrix.value.ravel(), places), shape=(matrix.cells.count, matrix.width + 1))[:, :-1]
        cells = csr_array((np.ones(rows), matrix.cells.codes, np.arange(rows + 1)), shape=(rows, matrix.cells.count))
        return csr_array((self._units.z.T @ cells) @ x)

    @cached_property
    def _covariance(self) -> Floats:
        """Of the GLS coefficients, over the rows' variance."""
        treatments, step = self.design.treatments, max(_CHUNK // self._units.ends[-1], 1)
        starts = range(0, treatments.rank, step)
        lost = np.hstack([self._zx.T @ self._units.solve(self._zx[:, at : at + step].toarray()) for at in starts])
        root = treatments.inverse_root
        return np.asarray(root @ np.linalg.solve(np.eye(len(root)) - root.T @ lost @ root, root.T))

    def _fit(self, y: Floats) -> tuple[Floats, list[Floats]]:
        """The residuals of the rows, and the effects of the units."""
        matrix, y = self.design.treatments.matrix, self.design.treatments.residuals(y)
        z, solve = self._units.z, self._units.solve
        y = y - matrix.times(self._covariance @ matrix.transposed_times(y - z @ solve(z.T @ y)))
        effects = solve(z.T @ y)
        return y - z @ effects, self._units.by_kind(effects)

    def _squares(self, residuals: Floats, effects: list[Floats]) -> float:
        return float(
            residuals @ residuals + sum(own @ own / r for own, r in zip(effects, self.ratios, strict=True) if r)
        )

    def deviance(self, y: Floats) -> float:
        """Minus twice the restricted log-likelihood of another response at these ratios, less a constant."""
        return float(self.df * np.log(max(self._squares(*self._fit(y)), 1e-300)))

    def strata(self) -> list[StratumResiduals]:
        units, response = self.design.units, self.response
        left, effects = self._fit(response.values)
        squares = self._squares(left, effects)
        if not (self.df > 0 and squares > response.noise * self.design.rows):
            return []
        variances = self._all_variances()
        of_rows = [own[unit.groups.codes] for unit, own in zip(units.larger, effects, strict=True)]
        found = []
        for at, (unit, variance) in enumerate(zip(units.kinds, variances, strict=True)):
            precision = self._precisions[at]
            if (variance < 1e-8 * precision).all():
                continue
            raw = unit.groups.means(left + sum(part for k, part in enumerate(of_rows) if units.inside[k, at]))
            fitted = response.centre + response.spread * (unit.groups.means(response.values) - raw)
            scaled = unit.groups.sums(left) / np.sqrt(precision * squares / self.df)
            found.append(
                StratumResiduals.of(unit, fitted, response.spread * raw, variance / precision, scaled, self.df)
            )
        return found

    def _all_variances(self) -> list[Floats]:
        return self._variances() if self._units.ends[-1] <= MOST_UNITS_EXACTLY else self._rough_variances()

    @cached_property
    def _precisions(self) -> list[Floats]:
        """Of each unit's mean, given the effects of the units that hold it. Exact where units are nested."""
        kinds = self.design.units.kinds
        found = [np.ones(unit.groups.count) for unit in kinds]
        for at in reversed(range(len(self.ratios))):
            below = next(k for k in range(at + 1, len(kinds)) if at in self.design.units.just_above(k))
            total = np.bincount(kinds[at].groups.codes[kinds[below].groups.examples], found[below])
            found[at] = total / (1 + self.ratios[at] * total)
        return found

    def _variances(self) -> list[Floats]:
        """The diagonal of Z'PZ for each kind of unit, from the inverse of Henderson's equations."""
        units, matrix, count = self.design.units, self.design.treatments.matrix, self._units.ends[-1]
        zx, zz = self._zx.toarray(), self._units.zz.toarray()
        shared = self._units.solve(zx)
        cross = -shared @ self._covariance
        inverse = np.block([[self._units.solve(np.eye(count)) - cross @ shared.T, cross], [cross.T, self._covariance]])
        totals = np.hstack([zz, zx])
        larger = zz.diagonal() - np.einsum("ij,ij->i", totals @ inverse, totals)
        alike = matrix.cells
        for unit in units.larger:
            alike = alike.crossed(unit.groups)
        rows, cells = alike.examples, matrix.cells.codes[alike.examples]
        codes = self._units.places(rows)
        index = np.vstack([codes, matrix.index[:, cells] + count])
        leverage = diagonal(index, np.vstack([np.ones(codes.shape), matrix.value[:, cells]]), inverse)
        return [*self._units.by_kind(larger), 1 - leverage[alike.codes[units.kinds[-1].groups.examples]]]

    def _rough_variances(self) -> list[Floats]:
        """As if each unit lost a share to each kind just above it, and to its treatment, independently."""
        kinds, treatments = self.design.units.kinds, self.design.treatments
        matrix, root = treatments.matrix, treatments.inverse_root
        leverage = diagonal(matrix.index, matrix.value, root @ root.T)[matrix.cells.codes]
        found: list[Floats] = []
        doubts: list[Floats] = []  # the variance, given the data, of a unit's effect plus those above it
        for at, (unit, precision) in enumerate(zip(kinds, self._precisions, strict=True)):
            above = [doubts[k][kinds[k].groups.codes[unit.groups.examples]] for k in self.design.units.just_above(at)]
            kept = np.prod([1 - precision * doubt for doubt in above], axis=0)
            found.append(precision * np.maximum(kept, 0) * (1 - unit.groups.means(leverage)))
            if at < len(self.ratios):
                shrinkage = 1 - self.ratios[at] * precision
                doubts.append(self.ratios[at] * shrinkage + shrinkage**2 * sum(above))
        return found
