"""A model for counts, with its estimates and variances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from splitplot.arrays import Floats
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.rule import Rule, sandwich
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.models.containment import by_strata, residual_df
from splitplot.models.generalized.bounds import one_sided
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.dispersion import family_excess
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.joint import Joint
from splitplot.models.generalized.terms import RandomTerms
from splitplot.models.model import Components

_WIDEST_CLASS = 12  # in log odds; one score in 200 would fall outside such a class from its middle

# Why a fit is as it is, where the call did not ask for that.
Reason = Literal[
    "default",  # the method suits these data
    "no-dispersion-df",  # so the dispersion is fixed
    "too-large",  # for the pseudo-likelihood, so the fit is Laplace's
    "unsettled",  # the pseudo-likelihood, likewise
    "few-df",  # with negative variances, so those are held at zero
    "no-maximum",  # with negative variances, likewise
]


@dataclass(frozen=True, eq=False)
class CountsModel:
    fit: CountsFit
    counts: Counts
    ddf: str = "strata"
    estimator: str = "ml"
    reasons: tuple[Reason, ...] = ()

    @property
    def has_bounds(self) -> bool:
        """Whether some rows are separated, and so get one-sided limits."""
        return len(self.fit.rows) < self.design.rows

    @property
    def design(self) -> Layout:
        return self.fit.design

    @property
    def method(self) -> str:
        return "laplace" if self.fit.terms.terms else "ml"

    @property
    def log_likelihood(self) -> float | None:
        return None if self.fit.terms.has_stand_ins else self.fit.log_likelihood

    @property
    def parameter_count(self) -> int:
        return self.design.treatments.rank + len(self.fit.sigma) + len(self.fit.shape)

    @property
    def coefficients(self) -> Floats:
        return self.fit.basis @ self.fit.beta

    @property
    def shape(self) -> Floats:
        """The family's own parameters."""
        return self.fit.shape

    @property
    def has_doubtful_thresholds(self) -> bool:
        if not self.counts.gap_count:
            return False
        return bool(
            np.exp(self.shape).max() > np.ptp(self.counts.link.from_usual(np.array([-0.5, 0.5]) * _WIDEST_CLASS))
        )

    @property
    def eta(self) -> Floats:
        """In each fitted row, with its units' effects."""
        return self.fit.state.eta

    @property
    def dispersion(self) -> float:
        """NaN for a family that has none."""
        family = self.counts.family
        return family.dispersion(family.excess(self.shape)) if len(self.fit.rows) else np.nan

    @property
    def pearson_dispersion(self) -> float:
        """For quasi-likelihood: Pearson's chi-square over its df, which are what the fitted variances leave of it."""
        working = self.joint.working
        squares = working.residual**2 + 1e-300
        return float((squares / working.known).sum() / (squares / self._row_variances).sum())

    @property
    def row_excess(self) -> float:
        """κ, the variance that counts have on the link's scale beyond the binomial's or the Poisson's."""
        return self.counts.family.excess(self.joint.shape) / family_excess(self.fit.laplace.counts, self.eta, 1.0)

    @property
    def _row_variances(self) -> Floats:
        """On the link's scale, in the fitted rows."""
        return 1 / self.joint.weight[self.fit.rows]

    @property
    def theta(self) -> Floats:
        """The random terms' parameters, which start with the variances of `plain_kinds`."""
        return self.fit.terms.variances(self.fit.sigma)[0]

    @property
    def variances(self) -> tuple[Floats, Floats]:
        """Those parameters as they are reported, and their covariance."""
        fit = self.fit
        (theta, slopes), span = fit.terms.variances(fit.sigma), slice(len(fit.beta), len(fit.beta) + len(fit.sigma))
        return theta, sandwich(slopes, fit.covariance[span, span])

    @property
    def sources(self) -> Sources:
        """Those of the units, with their places in `theta`."""
        return Sources([variation for variation, _ in self.fit.terms.sources])

    @property
    def plain_kinds(self) -> list[int]:
        """The place among the design's units of each term with one variance."""
        return [term.kind for term in self.fit.terms.terms if not term.structure]

    @property
    def has_row_variance(self) -> bool:
        """Whether single rows have a variance of their own, beyond any that their mean implies."""
        last = len(self.design.units.kinds) - 1
        return self.counts.family.has_dispersion or any(
            term.kind == last and not term.slopes for term in self.fit.terms.terms
        )

    @cached_property
    def joint(self) -> Joint:
        fit, family, plain = self.fit, self.counts.family, len(self.plain_kinds)
        terms = RandomTerms.of(self.design, self.counts, np.arange(self.design.rows)) if self.has_bounds else fit.terms
        sigma, shape = np.zeros(len(terms.owners)), self.shape
        if len(fit.rows):
            sigma = np.append(np.sqrt(self.theta[:plain].clip(0)), fit.sigma[plain:])
        if family.has_dispersion:
            dispersion = max(self.dispersion, 1e-3) if len(fit.rows) else np.inf
            shape = np.array([dispersion**-0.5 if family.may_vanish else np.log(dispersion)])
        fixed = self.design.treatments.matrix.times(self.coefficients)
        joint = Joint(fit, self.counts, terms, sigma, shape, self.eta, fixed)
        return joint.with_structures(self.theta) if fit.terms.has_stand_ins else joint

    @cached_property
    def rule(self) -> Rule:
        """Of the coefficients and then, for an ordinal response, its `shape`."""
        fit, count, gaps = self.fit, len(self.fit.covariance), self.counts.gap_count
        kept = np.r_[: len(fit.beta), count - gaps : count]
        covariance = sandwich(block_diag(fit.basis, np.eye(gaps)), fit.covariance[np.ix_(kept, kept)])
        return Satterthwaite(covariance, np.zeros((0, *covariance.shape)), np.zeros((0, 0)))

    @cached_property
    def estimates(self) -> Estimates:
        fit, rule, count = self.fit, self.rule, self.design.treatments.rank
        if gaps := self.counts.gap_count:
            rule = rule.mapped(np.eye(count, count + gaps))
        of_strata, unmeasured = by_strata(
            self.design, rule.covariance, has_known_rows=not self.has_row_variance, rows=fit.rows
        )
        bounds = one_sided(self.joint, is_large_sample=self.ddf == "large-sample") if self.has_bounds else None
        rule, blind = of_strata if self.ddf == "strata" else rule, fit.blind if fit.blind.size else None
        return Estimates(self.coefficients, rule, blind, unmeasured, one_sided=bounds)

    def components(self, level: float) -> Components:
        """Wald limits for the standard deviation, squared."""
        (theta, covariance), kinds, units = self.variances, self.plain_kinds, self.design.units
        theta, error = theta[: len(kinds)], np.sqrt(covariance.diagonal()[: len(kinds)])
        df = residual_df(self.design, self.fit.rows)
        if self.counts.is_quasi and units.kinds[-1].term:  # the formula names single rows
            theta, kinds = np.append(theta, self.row_excess), [*kinds, len(units.kinds) - 1]
            error = np.append(error, np.sqrt(2 / df[-1] / np.mean(self._row_variances**-2.0)))
        sigma, error = np.sqrt(np.where(theta > 0, theta, np.nan)), np.where((theta != 0) & (error > 0), error, np.nan)
        reach = t_critical(level, np.inf) * error / (2 * sigma)
        figures = np.array([theta, error, (sigma - reach).clip(0) ** 2, (sigma + reach) ** 2])
        names = None if kinds == list(range(len(kinds))) else [units.names[kind] for kind in kinds]
        return replace(Components(*np.where(df[kinds] > 0, figures, np.nan)), names=names)

    def ratio_tests(self) -> dict[str, tuple[float, float]]:
        kinds = [] if self.fit.terms.has_stand_ins else self.plain_kinds
        return {self.design.units.names[kind]: self.fit.likelihood_ratio(at) for at, kind in enumerate(kinds)}
