"""A model for counts whose estimates and tests come from the pseudo-likelihood. Its likelihood stays Laplace's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import Rule
from splitplot.models.containment import residual_df
from splitplot.models.generalized.model import CountsModel
from splitplot.models.generalized.pseudo import PseudoFit
from splitplot.models.generalized.pseudo_rule import PseudoRule, ScoreTests, linear_rule
from splitplot.models.negative import negative_variance

_RULES = {
    "kenward-roger": "Kenward–Roger tests and standard errors",
    "satterthwaite": "Satterthwaite's df",
    "strata": "Wald tests with df from the design's strata",
    "large-sample": "Wald tests with large-sample df, which are too hopeful with few units",
}
_SCORES = "Kenward–Roger standard errors and df. The F tests are score tests, since each treatment has few events"


@dataclass(frozen=True, eq=False, kw_only=True)
class PseudoModel(CountsModel):
    pseudo: PseudoFit
    estimator: str = "gls"
    has_score_tests: bool = False

    @property
    def method(self) -> str:
        return "pseudo-reml"

    @property
    def account(self) -> str:
        bounds = "held at zero or above" if self.pseudo.is_bounded else "free to go below zero"
        tests = f"{_SCORES if self.has_score_tests else _RULES[self.ddf]}.{self._bounds_account}"
        return f"{self._kind}, fitted by restricted pseudo-likelihood{self.reason}, with variances {bounds}. {tests}"

    @property
    def shape(self) -> Floats:
        return self.pseudo.shape

    @property
    def eta(self) -> Floats:
        return self.pseudo.eta

    @property
    def joint_covariance(self) -> Floats:
        return self._in_coefficients(self._rule.covariance)

    @property
    def dispersion(self) -> float:
        return self.counts.family.dispersion(float(self.pseudo.theta[-1]))

    @property
    def _theta(self) -> Floats:
        return self.pseudo.theta[: len(self.fit.sigma)]

    @property
    def variances(self) -> tuple[Floats, Floats]:
        count = len(self._theta)
        return self._theta, self.pseudo.uncertainty[:count, :count]

    @cached_property
    def _rule(self) -> Rule:
        return linear_rule(self.pseudo, self.ddf)

    @property
    def _most_df(self) -> float:
        """The gaps between thresholds measure the rows' spread, as a residual variance would, and on no more df."""
        has_gaps = len(self.shape) and not self.counts.family.has_dispersion and self.ddf != "large-sample"
        df = residual_df(self.design, self.fit.rows)[-1] if has_gaps and self.counts.trials.max() == 1 else 0
        return float(df) if df > 0 else np.inf

    @cached_property
    def _fitted_estimates(self) -> Estimates:
        fit, coefficients = self.fit, self.pseudo.point.coefficients[0]
        rows = fit.basis @ np.eye(len(fit.beta), len(coefficients))
        scores = ScoreTests(fit, self.pseudo) if self.has_score_tests else None
        rule = PseudoRule(self._rule.mapped(rows), rows, self._most_df, scores)
        by_strata, unmeasured = self._by_strata(rule.covariance)
        blind = fit.blind if fit.blind.size else None
        return Estimates(rows @ coefficients, by_strata if self.ddf == "strata" else rule, blind, unmeasured)

    def notes(self) -> list[Note]:
        names = [self.design.units.names[kind] for _, at, kind in self._plain if self._theta[at] < 0]
        outcome = (
            "The negative value is kept, since tests then hold their level best, but it makes the standard errors of "
            f"means smaller. {flag('method', 'laplace')} holds it at zero."
        )
        return [*super().notes(), *([negative_variance(names, outcome)] if names else [])]
