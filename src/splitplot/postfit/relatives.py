"""The effects of related units under a plain term of Error(), with those of the units that have no data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.relationship import Relationship
from splitplot.models.mixed.fit import MixedFit
from splitplot.postfit.blups import Predictions, UnitEffects
from splitplot.postfit.prediction_errors import explained_at_sites, predicted_means


@dataclass(frozen=True, eq=False)
class RelatedEffects:
    """Arrays follow the relationship's labels, and are in the response's units."""

    predictions: Predictions
    fit: MixedFit
    term: UnitEffects
    relationship: Relationship

    @classmethod
    def of(cls, predictions: Predictions, term: UnitEffects) -> Self | None:
        """None unless the term is a related column alone."""
        design, fit = predictions.design, predictions.fit
        unit = next((each for each in design.formula.units if each.name == term.name and each.degree == 1), None)
        related = design.relationships_of(unit)
        return cls(predictions, fit, term, related[0]) if fit and related else None

    @property
    def _codes(self) -> Ints:
        return self.fit.design.factors[self.relationship.column].codes

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self._codes, minlength=len(self.relationship.labels))

    @cached_property
    def variance(self) -> float:
        """What multiplies the matrix."""
        ((variation, places),) = self.fit.sources.by_name[self.term.name]
        return float(variation.figures(self.fit.theta[places])[0].estimate * self.fit.regression.unit**2)

    @cached_property
    def values(self) -> Floats:
        totals = np.bincount(self._codes, self.fit.projected, len(self.sizes))
        return np.asarray(self.variance / self.fit.regression.unit * (self.relationship.matrix @ totals))

    @cached_property
    def _explained(self) -> Floats:
        """The variance of each prediction."""
        square, one_site = self.fit.regression.unit**2, np.zeros_like(self._codes)
        across = np.array([[self.variance / square]])
        return np.asarray(
            square * explained_at_sites(self.fit, self._codes, one_site, across, self.relationship.matrix)[0]
        )

    @property
    def errors(self) -> tuple[Floats, Floats]:
        """The SE and the reliability of each prediction."""
        variances = self.variance * self.relationship.matrix.diagonal()
        reliability = (self._explained / np.where(variances > 0, variances, 1)).clip(0, 1)
        return np.sqrt(variances * (1 - reliability)), reliability

    @property
    def means(self) -> Floats:
        """A unit without data has all treatments equally. So has every unit, where each has one row and one block."""
        treatments, count = self.fit.design.treatments, len(self.term.values)
        weights, blind = treatments.split(treatments.mean_rows([], np.zeros((1, 0), dtype=np.intp)))
        overall = (weights @ self.predictions.coefficients)[0] if (np.abs(blind) < 1e-8).all() else np.nan
        means = np.asarray(overall + self.values)
        if self.sizes.max() > 1:
            means[:count] = predicted_means(self.predictions, self.term, np.arange(count))
        return means

    @cached_property
    def spread(self) -> float:
        """Half the mean variance of a difference of two units with data. Among unrelated units it is the variance."""
        count = np.count_nonzero(self.sizes)
        among = self.relationship.matrix[:count, :count]
        return float(self.variance * (among.trace() - among.sum() / count) / (count - 1))

    @property
    def heritability(self) -> float:
        """Cullis's: the share of `spread` that the predictions explain."""
        count = np.count_nonzero(self.sizes)
        reach = self.variance * self.relationship.matrix[:count, :count].sum(axis=1)[self._codes]
        of_total = reach @ self.fit.solution.projected(reach) / self.fit.regression.unit**2
        explained = (self._explained[:count].sum() - of_total / count) / (count - 1)
        return float(np.clip(explained / self.spread, 0, 1)) if self.spread > 0 else 0.0
