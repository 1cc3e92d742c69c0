"""A model for counts whose estimates and tests come from the pseudo-likelihood. Its likelihood stays Laplace's."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.linear import LinearVariation
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import Rule
from splitplot.models.generalized.dispersion import family_excess, working_model
from splitplot.models.generalized.model import CountsModel
from splitplot.models.generalized.pseudo import PseudoFit
from splitplot.models.generalized.pseudo_rule import PseudoRule
from splitplot.models.generalized.score_tests import ScoreTests
from splitplot.models.model import Components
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
        tests = f"{_RULES[self.ddf]}.{self._bounds_account}"
        if self.has_score_tests:
            tests = f"{_SCORES}.{self._bounds_account.replace('tests and limits', 'limits and comparisons')}"
        return f"{self._kind}, fitted by restricted pseudo-likelihood{self.reason}, with variances {bounds}. {tests}"

    @property
    def shape(self) -> Floats:
        return self.pseudo.shape

    @property
    def eta(self) -> Floats:
        return self.pseudo.eta

    @property
    def joint_covariance(self) -> Floats:
        return self._rule.covariance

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
    def _theta(self) -> Floats:
        return self.pseudo.theta[: sum(len(places) for _, places in self.fit.terms.sources)]

    @property
    def variances(self) -> tuple[Floats, Floats]:
        count = len(self._theta)
        is_zero = (self.pseudo.is_held & self.pseudo.model.sources.parameters.having("sd"))[:count]
        return np.where(is_zero, 0.0, self._theta), self.pseudo.uncertainty[:count, :count]

    @cached_property
    def _rule(self) -> Rule:
        return self.pseudo.estimates(self.ddf).rule

    @cached_property
    def _fitted_estimates(self) -> Estimates:
        fit, coefficients = self.fit, self.pseudo.solution.coefficients
        rows = np.eye(len(fit.basis), len(coefficients))
        rule = self._rule.mapped(rows)
        rule = rule if self.ddf == "large-sample" else PseudoRule.of(rule, fit, self.counts, self.pseudo)
        by_strata, unmeasured = self._by_strata(rule.covariance)
        blind = fit.blind if fit.blind.size else None
        estimates = Estimates(rows @ coefficients, by_strata if self.ddf == "strata" else rule, blind, unmeasured)
        score_test = ScoreTests(fit, self.counts, self.pseudo).test if self.has_score_tests else None
        return replace(estimates, score_test=score_test)

    def components(self, level: float) -> Components:
        """Limits for an SD swell without bound as it nears zero, so a variance below half its SE gets none."""
        found = super().components(level)
        known = np.where(found.variance > found.se / 2, 1.0, np.nan)
        return replace(found, lower=found.lower * known, upper=found.upper * known)

    def notes(self) -> list[Note]:
        names = [self.design.units.names[kind] for _, at, kind in self._plain if self._theta[at] < 0]
        outcome = (
            "The negative value is kept, since tests then hold their level best, but it makes the standard errors of "
            "means smaller."
        )
        if self.fit.terms.has_stand_ins:
            names += self._indefinite
        else:
            outcome += f" {flag('method', 'laplace')} holds it at zero."
        return [*super().notes(), *([negative_variance(names, outcome)] if names else []), *self._correlation_notes()]

    @property
    def _indefinite(self) -> list[str]:
        """The structures that give a negative variance to some of their effects, or to a combination of them."""
        sources = (source for term in self.fit.terms.terms if term.structure for source in term.sources)
        names = (
            f"a part of {variation.name}"
            for variation, places in sources
            if isinstance(variation, LinearVariation)
            and np.linalg.eigvalsh(variation.matrix(self._theta[places]))[0] < -1e-10
        )
        return list(dict.fromkeys(names))

    def _correlation_notes(self) -> list[Note]:
        notes = []
        for variation, places in self.sources:
            if not isinstance(variation, CorrelatedVariation):
                continue
            theta, is_held = self._theta[places], self.pseudo.is_held[places]
            if is_held[: variation.count].all():
                message = (
                    f"The estimated variance is zero for {variation.name}: the rest of the model explains all of that "
                    "variation, so its correlation means nothing. That does not show that the variance is zero."
                )
                notes.append(Note("zero-variance", message))
            elif is_held[variation.count :].any():
                correlations = (f.estimate for f in variation.figures(theta) if f.parameter == "correlation")
                message = (
                    f"A correlation of {variation.name} stopped at its bound, "
                    f"{variation.pattern.at_bound(max(correlations, key=abs))}. It is taken as known there, so tests "
                    "may be a little too hopeful. A simpler structure may serve."
                )
                notes.append(Note("correlation-at-bound", message))
        return list(dict.fromkeys(notes))
