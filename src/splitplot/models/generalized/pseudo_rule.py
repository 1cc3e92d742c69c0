"""The df of the pseudo-likelihood, where they part from those of a linear model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.rules.rule import Form, Rule
from splitplot.models.containment import residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.pseudo import PseudoFit

_ENDLESS = 10  # times the rows' df, beyond which a contrast rests on the family's known variance alone
_AMPLE = 100  # df, from which the rows' own limit costs such a contrast nothing


@dataclass(frozen=True, eq=False)
class PseudoRule:
    linear: Rule
    most_df: float
    has_known_rows: bool

    @classmethod
    def of(cls, linear: Rule, fit: CountsFit, counts: Counts, pseudo: PseudoFit) -> Self:
        """A variance that is known in part, or below zero, can seem to rest on more df than the rows have.

        The gaps between thresholds measure the rows' spread, as a residual variance would, and on no more df.
        """
        design, family = fit.design, counts.family
        if counts.gap_count and counts.trials.max() == 1 and (df := residual_df(design)[-1]) > 0:
            return cls(linear, float(df), False)
        has_variance = family.has_dispersion and pseudo.free[-1]
        has_variance = has_variance or any(term.groups.is_single_rows for term in fit.terms.terms)
        return cls(linear, float(design.rows - design.treatments.rank) or np.inf, not has_variance)

    @property
    def covariance(self) -> Floats:
        return self.linear.covariance

    def mapped(self, rows: Floats) -> Self:
        return replace(self, linear=self.linear.mapped(rows))

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        variance, df = self.linear.spread(form)
        return variance, self._limited(df)

    def joint(self, values: Floats) -> tuple[float, float]:
        f, df = self.linear.joint(values)
        return f, float(self._limited(df))

    def _limited(self, df: Floats | float) -> Floats:
        may_be_endless = self.has_known_rows and self.most_df < _AMPLE
        return np.where(may_be_endless & (df > _ENDLESS * self.most_df), np.inf, np.minimum(df, self.most_df))
