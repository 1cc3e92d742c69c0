"""The base of the structures that are a pattern of correlation, times a standard deviation for each row."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.rows import LEAST_VARIANCE, Rows
from splitplot.covariance.structures.base import CovarianceStructure, FittedStructure
from splitplot.covariance.variation import Figure, Variation
from splitplot.deferring import deferred
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.times import places_of
from splitplot.errors import SplitplotError
from splitplot.labelled import joined

with deferred():
    from splitplot.covariance.correlated import CorrelatedVariation
    from splitplot.covariance.parameters import Parameter

HIGHEST = 0.99999  # a correlation nearer to 1 would leave V singular for all that the arithmetic can tell


def correlation(start: float = 0.4, lower: float = -HIGHEST, levels: Mapping[str, str] | None = None) -> Parameter:
    return Parameter("correlation", "correlation", start, lower, HIGHEST, levels or {})


def powers(rho: float, lag: Floats) -> Floats:
    """ρ^lag for whole lags, with its first two derivatives."""
    whole = np.abs(lag).astype(np.intp)
    lags = np.arange(whole.max(initial=0) + 1)
    table = [rho**lags, lags * rho ** (lags - 1).clip(0), lags * (lags - 1) * rho ** (lags - 2).clip(0)]
    return np.array(table)[:, whole]


class Correlation(CovarianceStructure):
    """`rho` holds its parameters. Positions have the axes (direction, …)."""

    is_markov: ClassVar[bool] = False  # the correlation of two times is the product of those of the steps between

    @abstractmethod
    def parameters(self, rows: Rows, groups: Ints) -> Sequence[Parameter]:
        """Those of the correlations alone, for the rows that have a group."""

    @abstractmethod
    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        """The correlation of positions `a` and `b`, and then its derivative in each parameter."""

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        """[i, j]: the total of `weights` times the second derivatives, here by differences of the first."""
        steps = 1e-6 * np.eye(len(rho))
        changes = [self.entries(rho + step, a, b)[1:] - self.entries(rho - step, a, b)[1:] for step in steps]
        return np.array([(change * weights).reshape(len(rho), -1).sum(axis=1) for change in changes]) / 2e-6

    def is_valid(self, rho: Floats) -> bool:
        """Whether it is positive definite, where bounds alone do not ensure that."""
        return True

    def figures(self, parameters: Sequence[Parameter], rho: Floats) -> list[Figure]:
        each = zip(parameters, rho.tolist(), np.eye(len(rho)), strict=True)
        return [Figure("correlation", parameter.levels, value, gradient) for parameter, value, gradient in each]

    def at_bound(self, extreme: float) -> str:
        """Ends "A correlation stopped at its bound,". `extreme` is the one furthest from 0."""
        why = "which a variance for its unit would describe as well" if extreme > 0.99 else "the least it can be"
        return f"near {extreme:.2f}, {why}"

    def positions(self, rows: Rows) -> Floats:
        """(direction, row). A factor's levels are at 0, 1, 2, …, in the order of time."""
        return self._places(rows)[rows.design.groups_of(self.along[0]).codes][None].astype(float)

    def times(self, rows: Rows) -> list[str]:
        """The labels of a factor's positions."""
        cells, factors = rows.design.groups_of(self.along[0]), [rows.design.factors[n] for n in self.along[0].factors]
        examples = cells.examples[self._places(rows).argsort()].tolist()
        return [joined(":", (factor.levels[factor.codes[row]] for factor in factors)) for row in examples]

    def _places(self, rows: Rows) -> Ints:
        time, design = self.along[0], rows.design
        if (count := design.groups_of(time).count) < 2:
            raise SplitplotError(f"{time.name} has one level in the rows used, so {self.name} has no times.")
        return places_of(design.factors[time.factors[0]]) if len(time.factors) == 1 else np.arange(count)

    def variations(self, rows: Rows) -> Iterator[Variation]:
        names = self.along[0].factors if self.has_level_variances else ()
        if unequal := self._unequal(rows.design.formula):
            names += (*([unequal.by] if unequal.by else []), *unequal.along[0].factors)
        for groups, shared in rows.subjects(self):
            sds, spreads = [], np.full(len(groups), -1)
            for at, level in enumerate(rows.levels(names, groups >= 0)):
                spreads[level.rows] = at
                sds.append(Parameter("", "sd", rows.start(level.rows) ** 0.5, LEAST_VARIANCE**0.5, levels=level.labels))
            positions = self.positions(rows)
            yield CorrelatedVariation(
                name=self.name,
                groups=np.where(spreads >= 0, groups, -1),
                parameters=tuple(
                    replace(each, name=self.name, levels={**shared, **each.levels})
                    for each in (*sds, *self.parameters(rows, groups))
                ),
                on_rows=self.on_rows,
                pattern=self,
                positions=positions,
                spreads=spreads.clip(0),
                shared=shared,
            )

    def _unequal(self, formula: Formula) -> Structure | None:
        """The unequal() that gives the rows their variances."""
        return next((each for each in formula.structures if self.on_rows and each.on_rows and each.is_spread), None)

    @abstractmethod
    def describe_correlations(self, estimated: FittedStructure) -> str:
        """As `describe`, which adds the variances of an unequal()."""

    def describe(self, estimated: FittedStructure) -> str:
        unequal = self._unequal(estimated.formula)
        spread = f", with a variance for each {unequal.along[0].name} (SD {estimated.sds})" if unequal else ""
        return f"{self.describe_correlations(estimated)}{spread}"
