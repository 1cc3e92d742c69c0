"""What a structured fit predicts: the units' effects, each row's fitted value, and rows that were lost."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.building import sources_of
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.variation import Variation
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.models.structured.fit import StructuredFit


class UnitEffects(NamedTuple):
    variation: Variation
    examples: Ints  # a row of each effect's unit
    sizes: Ints  # the rows that each reaches
    labels: list[dict[str, str]]  # what tells a unit's effects apart, where its rows do not
    values: Floats  # in the data's units
    of_rows: Floats  # their total in each row


@dataclass(frozen=True, eq=False)
class StructuredPredictions:
    fit: StructuredFit

    @cached_property
    def coefficients(self) -> Floats:
        """The overall mean included."""
        return self.fit.coefficients + self.fit.problem.response.centre * self.fit.design.treatments.constant

    @cached_property
    def units(self) -> list[UnitEffects]:
        """The BLUPs, DZ′Py."""
        fit, found = self.fit, []
        for variation, places in (source for source in fit.sources if not source.variation.on_rows):
            z, of_effects, examples = variation.loadings()
            a, b = of_effects.pairs()
            weights = of_effects.covariance(fit.theta[places], a, b) * (z.T @ fit.projected)[b]
            values = Partition(a, len(examples)).sums(weights) * fit.problem.unit
            own, labels = values, [dict[str, str]()] * len(values)
            if isinstance(variation, LinearVariation):
                count = len(values) // len(variation.units)
                own, labels = (
                    values / np.tile(variation.units, count),
                    [dict(each) for each in variation.labels] * count,
                )
            sizes = np.bincount(z.indices, minlength=len(values))
            found.append(UnitEffects(variation, examples, sizes, labels, own, z @ values))
        return found

    def treatment_part(self) -> Floats:
        return self.fit.design.treatments.matrix.times(self.coefficients)

    def fitted(self) -> Floats:
        """With the units' effects. What is left is the rows' own error, correlated or not."""
        return self.treatment_part() + sum(each.of_rows for each in self.units)

    def trend(self) -> Floats:
        """The correlated part of each row's error. With no nugget that is all of it, so the other rows predict it."""
        fit, response = self.fit, self.fit.problem.response
        left = response.centre + response.spread * response.values - self.fitted()
        own = (fit.theta[at[0]] for each, at in fit.sources if each.on_rows and each.parameters[0].role == "variance")
        if nugget := next(own, 0.0):
            return left - fit.problem.unit * nugget * fit.projected
        precisions = fit.solution.precisions(Partition(np.arange(len(left)), len(left)), False)
        return left - fit.problem.unit * fit.projected / precisions

    def random_part(self, whole: Layout) -> Floats:
        """What the known rows say of those that follow them in `whole`, apart from their treatments."""
        fit, known = self.fit, self.fit.design.rows
        total = np.zeros(whole.rows)
        for variation, places in sources_of(whole, fit.problem.y):
            a, b = variation.pairs(slice(known, None), slice(known))
            total += np.bincount(a, variation.covariance(fit.theta[places], a, b) * fit.projected[b], whole.rows)
        return fit.problem.unit * total[known:]
