"""The checks of a model for counts, shares or scores, each made when first needed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.diagnostics.guards.hidden import possible_strata
from splitplot.inference.links import PERCENT
from splitplot.models.generalized.checks.linear import Linear, is_due_to_faults
from splitplot.models.generalized.checks.odds import Odds, proportional_odds
from splitplot.models.generalized.checks.quantiles import Quantiles, expected, quantiles
from splitplot.models.generalized.checks.strata import Stratum, further_strata
from splitplot.models.generalized.checks.zeros import Zeros, zeros
from splitplot.models.generalized.model import CountsModel
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.postfit.residuals.outliers import MOST_LISTED
from splitplot.samples.sample import Sample


@dataclass(frozen=True, eq=False)
class CountsChecks:
    """Arrays run over all rows used. A separated row is fitted exactly, and has no residual to judge."""

    sample: Sample
    model: CountsModel

    @cached_property
    def _linear(self) -> Linear | None:
        """An estimated dispersion would hide a wild row or stray zeros, so it is left out where they are its cause."""
        if self._plain is None or not self.model.counts.is_quasi:
            return self._plain
        is_hiding = self.model.row_excess and is_due_to_faults(self._plain)
        return self._plain if is_hiding else Linear(self.model.joint)

    @cached_property
    def _plain(self) -> Linear | None:
        """With only the variance of the family that was named."""
        if not len(self.model.fit.rows):
            return None
        joint = self.model.joint
        return Linear(replace(joint, shape=np.zeros(1)) if self.model.counts.is_quasi else joint)

    def _in_all_rows(self, values: Floats, others: Floats | float = np.nan) -> Floats:
        found = np.array(np.broadcast_to(others, self.model.design.rows))
        found[self.model.fit.rows] = values
        return found

    @cached_property
    def quantiles(self) -> Quantiles:
        found = quantiles(self._linear) if self._linear else (np.zeros(0), np.zeros(0))
        return Quantiles(*map(self._in_all_rows, found))

    @property
    def is_ordinal(self) -> bool:
        return isinstance(self.model.counts.family, Ordinal)

    @property
    def has_named_classes(self) -> bool:
        return isinstance(family := self.model.counts.family, Ordinal) and not family.are_numbers

    @property
    def observed(self) -> Floats:
        """As it was given, except that a class with no number counts by its place."""
        counts = self.sample.counts
        assert counts
        if isinstance(counts.family, Ordinal):
            return np.array(counts.family.scores, dtype=float)[counts.y.astype(np.intp)]
        return counts.y * (100 if counts.link is PERCENT else 1)

    @cached_property
    def fitted(self) -> Floats:
        values = expected(self._linear, self._linear.eta) if self._linear else np.zeros(0)
        return self._in_all_rows(values, self.observed)

    @cached_property
    def foreseen(self) -> Floats:
        """From the other rows alone. Against its own fitted value, a residual would show a trend that means nothing."""
        values = expected(self._linear, self._linear.tamed.foreseen[0].clip(-40, 40)) if self._linear else np.zeros(0)
        return self._in_all_rows(values)

    @cached_property
    def _squares(self) -> Floats:
        """Of the standardized Pearson residuals, which tell apart the rows that are too extreme for a p-value."""
        return self._in_all_rows(self._linear.squares if self._linear else np.zeros(0), 0.0)

    @property
    def tamed_dispersion(self) -> float:
        return self._linear.tamed.dispersion if self._linear else 1.0

    @cached_property
    def outliers(self) -> Ints:
        """The most extreme row, and others with p below 0.05."""
        p = self.quantiles.p
        order = np.lexsort((-self._squares, p.clip(1e-9)))[: min(MOST_LISTED, int((~np.isnan(p)).sum()))]
        return order[(p[order] < 0.05) | (np.arange(len(order)) == 0)]

    @cached_property
    def zeros(self) -> Zeros | None:
        return zeros(self._linear) if self._linear else None

    @cached_property
    def odds(self) -> list[Odds]:
        return proportional_odds(self._linear) if self._linear else []

    @cached_property
    def strata(self) -> list[Stratum]:
        if self._plain is None:
            return []
        return further_strata(self._plain, *possible_strata(self.model.design, self.sample.left_out))

    def labels_of(self, row: int) -> dict[str, str]:
        design = self.model.design
        factors = {name: design.factors[name] for name in design.formula.unit_columns + design.formula.factors}
        return {name: f.levels[f.codes[row]] for name, f in factors.items() if self.sample.data.has(name)}
