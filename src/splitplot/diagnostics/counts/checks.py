"""The checks of a model for counts, shares or scores, each made when first needed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.diagnostics.counts.linear import Linear, is_due_to_faults
from splitplot.diagnostics.counts.odds import Odds, proportional_odds
from splitplot.diagnostics.counts.quantiles import Quantiles, Zeros, quantiles, zeros
from splitplot.diagnostics.counts.strata import Stratum, further_strata
from splitplot.diagnostics.guards.hidden import possible_strata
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
    def _linear(self) -> Linear:
        """An estimated dispersion would hide a wild row or stray zeros, so it is left out where they are its cause."""
        if not self.model.counts.is_quasi or (self.model.row_excess and is_due_to_faults(self._plain)):
            return self._plain
        return Linear(self.model.joint)

    @cached_property
    def _plain(self) -> Linear:
        """With only the variance of the family that was named."""
        joint = self.model.joint
        return Linear(replace(joint, shape=np.zeros(1)) if self.model.counts.is_quasi else joint)

    def _in_all_rows(self, values: Floats, others: Floats | float = np.nan) -> Floats:
        padded = np.array(np.broadcast_to(others, self.model.design.rows))
        padded[self.model.fit.rows] = values
        return padded

    @cached_property
    def quantiles(self) -> Quantiles:
        return Quantiles(*map(self._in_all_rows, quantiles(self._linear)))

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
        return counts.y * counts.link.whole

    def _expected(self, eta: Floats) -> Floats:
        """In each fitted row, as a count, a share or a mean score."""
        counts = self._linear.counts
        if isinstance(family := counts.family, Ordinal):
            return family.probabilities(eta, self.model.shape) @ np.array(family.scores)
        return counts.link.inverse(eta) * (counts.trials if family.has_trials else 1)

    @cached_property
    def fitted(self) -> Floats:
        return self._in_all_rows(self._expected(self._linear.eta), self.observed)

    @cached_property
    def foreseen(self) -> Floats:
        """From the other rows alone. Against its own fitted value, a residual would show a trend that means nothing."""
        eta = self._linear.tamed.foreseen[0]
        return self._in_all_rows(self._expected(eta if self.model.counts.has_unit else eta.clip(-40, 40)))

    @property
    def tamed_dispersion(self) -> float:
        return self._linear.tamed.dispersion

    @cached_property
    def outliers(self) -> Ints:
        """The most extreme row, and others with p below 0.05. Pearson's residuals order those too extreme for a p."""
        p, squares = self.quantiles.p, self._in_all_rows(self._linear.squares, 0.0)
        order = np.lexsort((-squares, p.clip(1e-9)))[: min(MOST_LISTED, int((~np.isnan(p)).sum()))]
        return order[(p[order] < 0.05) | (np.arange(len(order)) == 0)]

    @cached_property
    def zeros(self) -> Zeros | None:
        return zeros(self._linear)

    @cached_property
    def odds(self) -> list[Odds]:
        return proportional_odds(self._linear)

    @property
    def odds_code(self) -> str:
        """Only a logit's parallel lines are proportional odds."""
        return "proportional-odds" if self.model.counts.link.is_usual else "parallel-lines"

    @cached_property
    def strata(self) -> list[Stratum]:
        if not len(self.model.fit.rows):
            return []
        return further_strata(self._plain, *possible_strata(self.model.design, self.sample.left_out))

    def labels_of(self, row: int) -> dict[str, str]:
        design = self.model.design
        factors = {name: design.factors[name] for name in design.formula.unit_columns + design.formula.factors}
        return {name: f.levels[f.codes[row]] for name, f in factors.items() if self.sample.data.has(name)}
