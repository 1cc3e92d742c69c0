"""A model for counts whose estimates and tests come from the pseudo-likelihood. Its likelihood stays Laplace's."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import Rule
from splitplot.models.generalized.dispersion import family_excess, working_model
from splitplot.models.generalized.model import CountsModel
from splitplot.models.generalized.pseudo import PseudoFit
from splitplot.models.generalized.pseudo_rule import PseudoRule
from splitplot.models.generalized.score_tests import ScoreTests
from splitplot.models.model import Components


@dataclass(frozen=True, eq=False, kw_only=True)
class PseudoModel(CountsModel):
    pseudo: PseudoFit
    estimator: str = "gls"
    has_score_tests: bool = False

    @property
    def method(self) -> str:
        return "pseudo-reml"

    @property
    def coefficients(self) -> Floats:
        return super().coefficients + self.pseudo.solution.coefficients[: self.design.treatments.rank]

    @property
    def shape(self) -> Floats:
        return self.pseudo.shape

    @property
    def eta(self) -> Floats:
        return self.pseudo.eta

    @property
    def dispersion(self) -> float:
        counts, pseudo = self.fit.laplace.counts, self.pseudo
        excess = family_excess(counts, pseudo.eta, pseudo.excess) if counts.is_quasi else float(pseudo.theta[-1])
        return counts.family.dispersion(excess)

    @property
    def _row_variances(self) -> Floats:
        pseudo = self.pseudo
        working = working_model(self.fit.laplace.counts, pseudo.eta, pseudo.shape, pseudo.excess)
        return np.asarray(working.known + pseudo.theta[-1] * working.dispersed)

    @property
    def theta(self) -> Floats:
        return (self.pseudo.theta * self.pseudo.model.units)[: sum(len(places) for _, places in self.fit.terms.sources)]

    @property
    def variances(self) -> tuple[Floats, Floats]:
        count = len(self.theta)
        is_zero = (self.pseudo.is_held & self.pseudo.model.sources.parameters.having("sd"))[:count]
        units = self.pseudo.model.units[:count]
        return np.where(is_zero, 0.0, self.theta), self.pseudo.uncertainty[:count, :count] * np.outer(units, units)

    @cached_property
    def rule(self) -> Rule:
        linear = self.pseudo.estimates(self.ddf).rule
        return linear if self.ddf == "large-sample" else PseudoRule.of(linear, self.fit, self.counts, self.pseudo)

    @cached_property
    def estimates(self) -> Estimates:
        score_test = ScoreTests(self.fit, self.counts, self.pseudo).test if self.has_score_tests else None
        return replace(super().estimates, score_test=score_test)

    def components(self, level: float) -> Components:
        """Limits for an SD swell without bound as it nears zero, so a variance below half its SE gets none."""
        wald = super().components(level)
        known = np.where(wald.variance > wald.se / 2, 1.0, np.nan)
        return replace(wald, lower=wald.lower * known, upper=wald.upper * known)
