"""A residual for each unit of each stratum, in an orthogonal design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.layout import Layout
from splitplot.design.skeleton import Skeleton
from splitplot.design.units import Unit
from splitplot.design.wide import WideTreatments
from splitplot.inference.response import Standardized
from splitplot.postfit.residuals.leverage import diagonal
from splitplot.postfit.residuals.rounding import rounding_variance


@dataclass(frozen=True, eq=False)
class StratumResiduals:
    """Each array has one value for each unit."""

    unit: Unit
    fitted: Floats  # on the analysed scale
    raw: Floats  # on the analysed scale
    share: Floats  # of the stratum's variance that the residual keeps: one less its leverage
    residuals: Floats  # standardized; zero for a unit that the model fits exactly, whatever its value
    df: int  # of the variance that standardized them
    rounding: float = 0.0  # the variance that rounding the data adds, over that variance

    @classmethod
    def of(
        cls, unit: Unit, fitted: Floats, raw: Floats, share: Floats, scaled: Floats, df: int, rounding: float = 0.0
    ) -> "StratumResiduals":
        """`scaled` has the variance `share`."""
        free = share > 1e-8
        standardized = np.where(free, scaled / np.sqrt(np.where(free, share, 1.0)), 0.0)
        return cls(unit, fitted, raw, np.where(free, share, 0.0), standardized, df, rounding)

    @property
    def stratum(self) -> str:
        return self.unit.name

    @cached_property
    def free(self) -> Bools:
        return self.share > 0


@dataclass(frozen=True, eq=False)
class ByStrata:
    design: Layout
    skeleton: Skeleton
    response: Standardized

    def _squares(self, y: Floats) -> Floats:
        return self.design.units.stratum_squares(self.design.treatments.residuals(y))

    @cached_property
    def parts(self) -> list[Floats]:
        """The residuals of the standardized response in each stratum, in the order of its units."""
        units = self.design.units
        parts = units.stratum_parts(self.design.treatments.residuals(self.response.values))
        return [*parts[:-1], parts[-1][units.kinds[-1].groups.examples]]

    @cached_property
    def measured(self) -> Bools:
        """The strata whose residuals are more than rounding error."""
        squares = np.array([part @ part for part in self.parts]) * self.design.units.sizes
        return (self.skeleton.residual_df > 0) & (squares > self.response.noise * self.design.rows)

    def deviance(self, y: Floats) -> float:
        """Minus twice the restricted log-likelihood of another response, less a constant."""
        squares = np.maximum(self._squares(y)[self.measured], 1e-300)
        return float(self.skeleton.residual_df[self.measured] @ np.log(squares))

    def strata(self) -> list[StratumResiduals]:
        strata, response = [], self.response
        rounding = rounding_variance(response, self.design.formula.response)
        for at in np.flatnonzero(self.measured).tolist():
            unit, part, df = self.design.units.kinds[at], self.parts[at], int(self.skeleton.residual_df[at])
            fitted = response.centre + response.spread * (unit.groups.means(response.values) - part)
            raw, variance = response.spread * part, float(part @ part / df)
            scaled, coarseness = part / np.sqrt(variance), rounding / (variance * self.design.units.sizes[at])
            strata.append(StratumResiduals.of(unit, fitted, raw, self._share(at), scaled, df, coarseness))
        return strata

    def _share(self, stratum: int) -> Floats:
        units = self.design.units
        return np.asarray(
            units.df[stratum] / units.kinds[stratum].groups.count - units.sizes[stratum] * self._leverage(stratum)
        )

    def _leverage(self, stratum: int) -> Floats:
        """Of the stratum's terms, in one row of each of its units."""
        treatments, groups = self.design.treatments, self.design.units.kinds[stratum].groups
        basis = treatments.inverse_root[:, 1:][:, np.repeat(self.skeleton.stratum, self.skeleton.df) == stratum]
        matrix = treatments.matrix
        cells = matrix.cells.codes[groups.examples]
        if groups.count < matrix.cells.count:
            return diagonal(matrix.index[:, cells], matrix.value[:, cells], basis @ basis.T)
        return diagonal(matrix.index, matrix.value, basis @ basis.T)[cells]


@dataclass(frozen=True, eq=False)
class WideByStrata(ByStrata):
    """For treatments that are kept as cell means, where a stratum's leverage is a difference of two models'."""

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
