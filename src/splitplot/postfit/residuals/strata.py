"""A residual for each unit of each stratum, in an orthogonal design."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.columns import Columns
from splitplot.design.layout import Layout
from splitplot.design.skeleton import Skeleton
from splitplot.design.units import Unit
from splitplot.design.wide import WideTreatments
from splitplot.inference.response import Standardized
from splitplot.postfit.residuals.rounding import rounding_variance

_CHUNK = 2_000_000  # numbers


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
    # Where `share` does not allow for the residuals' correlations: (draw, unit), as the fitted model would give them.
    simulated: Callable[[], Floats] | None = None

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
        squares = self.design.units.stratum_squares(self.design.treatments.residuals(y))[self.measured]
        return float(self.skeleton.residual_df[self.measured] @ np.log(squares.clip(1e-300)))

    def strata(self) -> list[StratumResiduals]:
        strata, response, units = [], self.response, self.design.units
        rounding = rounding_variance(response, self.design.formula.response)
        for at in np.flatnonzero(self.measured).tolist():
            unit, part, df = units.kinds[at], self.parts[at], int(self.skeleton.residual_df[at])
            fitted = response.centre + response.spread * (unit.groups.means(response.values) - part)
            raw, variance = response.spread * part, float(part @ part / df)
            scaled, coarseness = part / np.sqrt(variance), rounding / (variance * units.sizes[at])
            share = units.df[at] / unit.groups.count - units.sizes[at] * self._leverages(at)[unit.groups.examples]
            strata.append(StratumResiduals.of(unit, fitted, raw, share, scaled, df, coarseness))
        return strata

    def _leverages(self, stratum: int) -> Floats:
        """Of the stratum's terms, in each row."""
        treatments, in_stratum = self.design.treatments, self.skeleton.stratum == stratum
        if not isinstance(treatments, WideTreatments):
            basis = treatments.inverse_root[:, 1:][:, np.repeat(in_stratum, self.skeleton.df)]
            return _leverages(treatments.matrix, basis)
        # Cell means have no columns for each term, so a run of terms gets the difference of two models' leverages.
        total, signs = np.zeros(self.design.rows), -np.diff(np.concatenate([[0], in_stratum, [0]]))
        for stage, sign in zip(treatments.stages, signs, strict=True):
            if sign and isinstance(stage, WideTreatments):
                total += sign * stage.leverages()
            elif sign:
                total += sign * _leverages(stage.matrix, stage.inverse_root)
        return total


def _leverages(matrix: Columns, basis: Floats) -> Floats:
    """The sum of squares of each row of `matrix` × `basis`."""
    step = _CHUNK // matrix.width
    parts = (matrix.dense(slice(start, start + step)) @ basis for start in range(0, matrix.cells.count, step))
    return np.concatenate([np.einsum("ij,ij->i", part, part) for part in parts])[matrix.cells.codes]
