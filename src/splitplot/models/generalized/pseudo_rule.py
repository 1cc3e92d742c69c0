"""The df and joint tests of the pseudo-likelihood, where they part from those of a linear model."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.rules.kenward_roger import KenwardRoger
from splitplot.inference.rules.rule import Form, Rule
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.pseudo import PseudoFit

_ENDLESS = 1e6  # df, beyond which a contrast rests on the family's known variance alone


def linear_rule(pseudo: PseudoFit, ddf: str) -> Rule:
    """Of the working model's coefficients."""
    point, weights = pseudo.point, pseudo.uncertainty
    covariance, pieces = point.covariance[0], point.phi_p[0] @ point.covariance[0]
    if ddf == "kenward-roger":
        return KenwardRoger(point.inflated(pieces[None], weights[None])[0], covariance, pieces, weights)
    return Satterthwaite(covariance, pieces, weights * (ddf == "satterthwaite"))


@dataclass(frozen=True, eq=False)
class ScoreTests:
    """Wald's statistic shrinks as a treatment nears zero events. The score's variance is that under the null."""

    fit: CountsFit
    pseudo: PseudoFit
    _found: dict[bytes, tuple[float, float] | None] = field(default_factory=dict)

    def joint(self, rows: Floats) -> tuple[float, float] | None:
        if (key := rows.tobytes()) not in self._found:
            null = self.pseudo.under_null(self.fit, rows)
            self._found[key] = null and (
                linear_rule(null, "kenward-roger").mapped(rows).joint(rows @ null.point.coefficients[0])
            )
        return self._found[key]


@dataclass(frozen=True, eq=False)
class PseudoRule:
    linear: Rule
    rows: Floats  # the estimates, as combinations of the working model's coefficients
    most_df: float
    scores: ScoreTests | None

    @property
    def covariance(self) -> Floats:
        return self.linear.covariance

    def mapped(self, rows: Floats) -> Self:
        return replace(self, linear=self.linear.mapped(rows), rows=rows @ self.rows if self.scores else self.rows)

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        variance, df = self.linear.spread(form)
        return variance, self._limited(df)

    def joint(self, values: Floats) -> tuple[float, float]:
        f, df = self.linear.joint(values)
        if self.scores and np.allclose(values, self.rows @ self.scores.pseudo.point.coefficients[0]):
            f, df = self.scores.joint(self.rows) or (f, df)
        return f, float(self._limited(df))

    def _limited(self, df: Floats | float) -> Floats:
        return np.minimum(np.where(df > _ENDLESS, np.inf, df), self.most_df)
