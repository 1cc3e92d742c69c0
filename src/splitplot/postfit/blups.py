"""Predictions for the units (BLUPs), and the fitted values that follow.

With G the covariance of the effects and P the matrix of the restricted likelihood, the BLUPs are GZ′Py. They come
from the bounded fit, since a negative variance would reverse the units' ranks.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.building import sources_of
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.factors import FactorVariation
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.sources import Placed
from splitplot.covariance.variation import Variation
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.inference.response import Standardized
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.smoothing import Smoothing
from splitplot.postfit.effect_grid import EffectGrid
from splitplot.solvers.interface import Solution


@dataclass(frozen=True, eq=False)
class UnitEffects:
    """The BLUPs of one random term. Values and variances are in the data's units, for the columns of `z`."""

    name: str
    z: Any  # sparse: how the effects reach the rows
    examples: Ints  # a row of each effect's unit
    labels: list[dict[str, str]]  # what tells a unit's effects apart, where its rows do not
    divisors: Floats  # what a slope's number was divided by in `z`; 1 for any other effect
    values: Floats
    covariance: Any  # G, sparse
    explained: Floats | None = None  # the diagonal of GZ′PZG, for counts, whose G holds only its diagonal here
    grid: EffectGrid | None = None  # G, for relatives and factors, where `covariance` holds only its diagonal

    @classmethod
    def of(cls, source: Placed, solution: Solution, projected: Floats, unit: float) -> Self:
        """`projected` is Py, for a response in multiples of `unit`."""
        from scipy.sparse import csr_array, diags_array

        variation, places = source
        z, of_effects, examples = variation.loadings()
        labels, divisors = labels_and_divisors(variation, examples)
        if variation.relation or isinstance(variation, FactorVariation):
            grid = EffectGrid.of(of_effects, solution.theta[places], unit**2)
            values, variances = grid.times(z.T @ projected) / unit, diags_array(grid.variances)
            return cls(variation.name, z, examples, labels, divisors, values, variances, grid=grid)
        (a, b), count = of_effects.pairs(), len(examples)
        g = csr_array((of_effects.covariance(solution.theta[places], a, b), (a, b)), (count, count))
        return cls(variation.name, z, examples, labels, divisors, unit * (g @ (z.T @ projected)), unit**2 * g)

    @cached_property
    def kinds(self) -> list[Ints]:
        """The places of each kind of effect: the units' intercepts are one kind, and their slopes another."""
        effects = np.array([label.get("effect", "") for label in self.labels])
        return [np.flatnonzero(effects == effect) for effect in dict.fromkeys(effects.tolist())]

    @property
    def sizes(self) -> Ints:
        """The rows that each effect reaches."""
        return np.bincount(self.z.indices, minlength=len(self.values))

    @property
    def of_rows(self) -> Floats:
        """The total of the effects in each row."""
        return np.asarray(self.z @ self.values)


def _known_only(effects: UnitEffects, source: Placed, fit: MixedFit) -> UnitEffects:
    """With NaN for each effect whose variance is confounded with another structure's, since any share would fit."""
    every = np.arange(len(effects.values))
    slopes = source.variation.loadings().variation.entries(fit.theta[source.places], every, every)[1:]
    blank = np.where((fit.regression.unknowable[:, source.places] @ slopes).any(axis=0), np.nan, 1.0)
    return replace(effects, values=blank * effects.values, divisors=blank * effects.divisors)


def labels_and_divisors(variation: Variation, examples: Ints) -> tuple[list[dict[str, str]], Floats]:
    count = len(examples)
    if isinstance(variation, LinearVariation):
        units = count // len(variation.labels)
        return [dict(each) for each in variation.labels] * units, np.tile(variation.units, units)
    if isinstance(variation, CorrelatedVariation) and (numbers := variation.pattern.numbers):
        return [{numbers[0]: f"{time:.15g}"} for time in variation.positions[0, examples]], np.ones(count)
    return [{}] * count, np.ones(count)


@dataclass(frozen=True, eq=False)
class Predictions:
    design: Layout
    coefficients: Floats  # the overall mean included, and the bends of any smooth curves
    units: list[UnitEffects]
    fit: MixedFit | None = None  # None for least squares and for counts

    @classmethod
    def of(cls, fit: MixedFit) -> Self:
        coefficients = fit.coefficients + fit.regression.response.centre * fit.design.treatments.constant
        if (treatments := fit.design.treatments).splines:
            bends = Smoothing(fit).coefficients[treatments.rank :]
            coefficients = np.append(coefficients, fit.regression.unit * bends)
        sources = [source for source in fit.sources.errors if not source.variation.on_rows]
        units = [UnitEffects.of(source, fit.solution, fit.projected, fit.regression.unit) for source in sources]
        if fit.regression.ridge.any():
            units = [_known_only(effects, source, fit) for effects, source in zip(units, sources, strict=True)]
        return cls(fit.design, coefficients, units, fit)

    @classmethod
    def by_least_squares(cls, design: Layout, response: Standardized) -> Self:
        """It needs no variance, so it serves a saturated model too."""
        coefficients = design.treatments.fit(response.values)[0] * response.spread
        return cls(design, coefficients + response.centre * design.treatments.constant, [])

    def fitted(self) -> Floats:
        """With the units' effects. What is left is the rows' own error, correlated or not."""
        return self.design.treatments.fitted(self.coefficients) + sum(each.of_rows for each in self.units)


def field_trend(fit: MixedFit, residuals: Floats) -> Floats:
    """The correlated part of each row's residual. With no nugget that is all of it, so the other rows predict it."""
    nuggets = (fit.theta[at[0]] for each, at in fit.sources if each.on_rows and each.parameters[0].role == "variance")
    if nugget := next(nuggets, 0.0):
        weights = fit.design.weights.relative if fit.design.weights else 1.0
        return residuals - fit.regression.unit * nugget * fit.projected / weights
    precisions = fit.solution.precisions(Partition(np.arange(len(residuals)), len(residuals)), False)
    return residuals - fit.regression.unit * fit.projected / precisions


def structures_part(fit: MixedFit, whole: Layout) -> Floats:
    """What structures and relatives carry from the fitted rows to those that follow them in `whole`."""
    known, total, sources = fit.design.rows, np.zeros(whole.rows), sources_of(whole, fit.regression.y)
    related = [term.name for term in whole.formula.units if whole.relationships_of(term)]
    for name in filter(sources.by_name.__contains__, [*(each.name for each in whole.formula.structures), *related]):
        for (variation, _), (_, places) in zip(sources.by_name[name], fit.sources.by_name[name], strict=True):
            a, b = variation.pairs(slice(known, None), slice(known))
            total += np.bincount(a, variation.covariance(fit.theta[places], a, b) * fit.projected[b], whole.rows)
    return fit.regression.unit * total[known:]
