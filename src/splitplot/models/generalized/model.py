"""A model for counts, with its estimates, tables and notes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from splitplot.arrays import Floats
from splitplot.covariance.sources import Sources
from splitplot.design.formula.arithmetic import Calculation
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.inference.distributions.central import chi_square_p, t_critical
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.models.containment import Containment, by_strata, residual_df
from splitplot.models.generalized.blups import Blups, blups
from splitplot.models.generalized.bounds import one_sided
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.dispersion import family_excess, needs_dispersion
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.joint import Joint
from splitplot.models.generalized.separation import parent_of
from splitplot.models.generalized.separation_note import separation_notes
from splitplot.models.model import Components

_WIDEST_CLASS = 12  # in log odds; one score in 200 would fall outside such a class from its middle


@dataclass(frozen=True, eq=False)
class CountsModel:
    fit: CountsFit
    counts: Counts
    ddf: str
    estimator: str = "ml"
    remarks: tuple[Note, ...] = ()
    reason: str = ""  # why the method was chosen, where the call named none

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
    def _kind(self) -> str:
        response = self.design.formula.response
        family = (parent_of(self.counts) if self.counts.is_quasi else self.counts).family
        kind = f"{family.title.capitalize()} model with a {family.link.name} link"
        kind += " and an estimated dispersion" * self.counts.is_quasi
        counted = f", for the chance of '{self.counts.success}'" if self.counts.success else ""
        if self.counts.family.has_trials and response.failures and not isinstance(response.failures, Calculation):
            counted = f", for {response.column} out of {response.column} + {response.failures}"
        return kind + counted

    @property
    def account(self) -> str:
        how = "Laplace's approximation" if self.fit.terms.terms else "maximum likelihood"
        df = "df from the design's strata" if self.ddf == "strata" else "large-sample df"
        if self.ddf != "strata" and self.fit.terms.terms:
            df += ", which are too hopeful with few units"
        return f"{self._kind}, fitted by {how}{self.reason}. Wald tests with {df}.{self._bounds_account}"

    @property
    def _bounds_account(self) -> str:
        return " Treatments at one end of the scale have profile-likelihood tests and limits." * self.has_bounds

    @property
    def shape(self) -> Floats:
        """The family's own parameters."""
        return self.fit.shape

    @property
    def has_doubtful_thresholds(self) -> bool:
        return not self.counts.family.has_dispersion and bool(np.exp(self.shape).max(initial=0) > _WIDEST_CLASS)

    @property
    def eta(self) -> Floats:
        """In each fitted row, with its units' effects."""
        return self.fit.state.eta

    @property
    def joint_covariance(self) -> Floats:
        """Of the coefficients and then, for an ordinal response, its `shape`."""
        fit, count = self.fit, len(self.fit.covariance)
        own = np.r_[: len(fit.beta), count - len(fit.shape) * (not self.counts.family.has_dispersion) : count]
        return self._in_coefficients(fit.covariance[np.ix_(own, own)])

    def _in_coefficients(self, covariance: Floats) -> Floats:
        rows = block_diag(self.fit.basis, np.eye(len(covariance) - len(self.fit.beta)))
        return np.asarray(rows @ covariance @ rows.T)

    @property
    def dispersion(self) -> float:
        """NaN for a family that has none."""
        family = self.counts.family
        return family.dispersion(family.excess(self.shape)) if len(self.fit.rows) else np.nan

    @property
    def pearson_dispersion(self) -> float:
        """For quasi-likelihood: Pearson's chi-square over its df, which are what the fitted variances leave of it."""
        counts = self.fit.laplace.counts
        working = counts.family.working(counts.y, counts.trials, self.eta, self.shape)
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
    def variances(self) -> tuple[Floats, Floats]:
        """The random terms' variances and covariances, and their own covariance."""
        fit = self.fit
        (theta, slopes), own = fit.terms.variances(fit.sigma), slice(len(fit.beta), len(fit.beta) + len(fit.sigma))
        return theta, slopes @ fit.covariance[own, own] @ slopes.T

    @property
    def _theta(self) -> Floats:
        return self.fit.terms.variances(self.fit.sigma)[0]

    @property
    def _plain(self) -> list[tuple[int, int, int]]:
        """For each term with one variance: its place among the terms, among their parameters, and among the units."""
        terms = self.fit.terms
        return [
            (at, int((terms.owners < at).sum()), term.kind) for at, term in enumerate(terms.terms) if not term.structure
        ]

    @property
    def has_row_variance(self) -> bool:
        """Whether single rows have a variance of their own, beyond any that their mean implies."""
        last = len(self.design.units.kinds) - 1
        return self.counts.family.has_dispersion or any(
            term.kind == last and not term.slopes for term in self.fit.terms.terms
        )

    def _by_strata(self, covariance: Floats) -> tuple[Containment, Floats | None]:
        return by_strata(self.design, covariance, has_known_rows=not self.has_row_variance, rows=self.fit.rows)

    @cached_property
    def joint(self) -> Joint:
        own = (self.shape, self.dispersion)
        joint = Joint.of(self.fit, self.counts, self._theta, own, self.eta, self._fitted_estimates.values)
        return joint.with_structures(self._theta) if self.fit.terms.has_stand_ins else joint

    def predictions(self) -> tuple[Floats, list[Blups]]:
        """The coefficients and the units' effects: from Laplace's fit, unless that lacks a structure."""
        fit = self.fit
        if not fit.terms.terms:
            return fit.basis @ fit.beta, []
        if fit.terms.has_stand_ins:
            joint, theta, coefficients = self.joint, self._theta, self._fitted_estimates.values
            scores = joint.weight * (joint.left - joint.units_part(joint.left))
        else:
            joint, theta = Joint.of_laplace(fit, self.counts), fit.terms.variances(fit.sigma)[0]
            scores, coefficients = joint.in_all_rows(fit.state.local.score), fit.basis @ fit.beta
        return coefficients, [each for each in blups(joint, theta, scores) if not each.variation.on_rows]

    @cached_property
    def estimates(self) -> Estimates:
        found = self._fitted_estimates
        if not self.has_bounds:
            return found
        return replace(found, one_sided=one_sided(self.joint, is_large_sample=self.ddf == "large-sample"))

    @cached_property
    def _fitted_estimates(self) -> Estimates:
        fit, p = self.fit, len(self.fit.beta)
        covariance, values = fit.basis @ fit.covariance[:p, :p] @ fit.basis.T, fit.basis @ fit.beta
        blind = fit.blind if fit.blind.size else None
        rule, unmeasured = self._by_strata(covariance)
        if self.ddf == "large-sample":
            return Estimates(
                values, Satterthwaite(covariance, np.zeros((0, *covariance.shape)), np.zeros((0, 0))), blind, unmeasured
            )
        return Estimates(values, rule, blind, unmeasured)

    def components(self, level: float) -> Components:
        """Wald limits for the standard deviation, squared."""
        (theta, covariance), places, kinds = self.variances, *([own[at] for own in self._plain] for at in (1, 2))
        theta, error = theta[places], np.sqrt(covariance.diagonal()[places])
        if self.counts.is_quasi and self.design.units.kinds[-1].term:  # the formula names single rows
            df = residual_df(self.design, self.fit.rows)[-1]
            theta, kinds = np.append(theta, self.row_excess), [*kinds, len(self.design.units.kinds) - 1]
            error = np.append(error, np.sqrt(2 / df / np.mean(self._row_variances**-2.0)))
        sigma, error = np.sqrt(np.where(theta > 0, theta, np.nan)), np.where((theta != 0) & (error > 0), error, np.nan)
        reach = t_critical(level, np.inf) * error / (2 * sigma)
        figures = np.array([theta, error, (sigma - reach).clip(0) ** 2, (sigma + reach) ** 2])
        found = Components(*np.where(residual_df(self.design, self.fit.rows)[kinds] > 0, figures, np.nan))
        return (
            found
            if kinds == list(range(len(kinds)))
            else replace(found, names=[self.design.units.names[k] for k in kinds])
        )

    @property
    def sources(self) -> Sources:
        """Those of the units, with their places in `variances`."""
        return Sources([variation for variation, _ in self.fit.terms.sources])

    def ratio_tests(self) -> dict[str, tuple[float, float]]:
        plain = [] if self.fit.terms.has_stand_ins else self._plain
        return {self.design.units.names[kind]: self.fit.likelihood_ratio(at) for at, _, kind in plain}

    def notes(self) -> list[Note]:
        units, fit, notes = (
            self.design.units,
            self.fit,
            [*separation_notes(self.fit, self.counts), *self._dispersion_notes(), *self.remarks],
        )
        df, theta = residual_df(self.design, fit.rows), self._theta
        if lacking := [units.names[kind] for *_, kind in self._plain if df[kind] <= 0]:
            message = (
                f"There are no residual df in the stratum {listing(lacking)}, so its variance cannot be estimated, and "
                "what needs it has no test or standard error. A test needs more than one such unit for a treatment."
            )
            notes.append(Note("no-residual", message))
        if zero := [units.names[kind] for _, at, kind in self._plain if theta[at] == 0 and df[kind] > 0]:
            message = (
                f"The estimated variance is zero for {listing(zero)}: these units differ no more than counts "
                "do by chance. That does not show that it is zero."
            )
            notes.append(Note("zero-variance", message))
        names_rows = units.kinds[-1].term in self.design.formula.units
        if names_rows and self.counts.is_binary:
            what = "yes-or-no outcome" if self.counts.family.has_trials else "score"
            message = f"{units.names[-1]} has one {what} in each unit, so it has no variance of its own."
            notes.append(Note("same-units", message))
        elif names_rows and self.counts.family.has_dispersion and not self.counts.is_quasi:
            message = f"{units.names[-1]} has one row in each unit, so the family's dispersion serves as its variance."
            notes.append(Note("same-units", message))
        return notes

    def _dispersion_notes(self) -> list[Note]:
        if self.has_doubtful_thresholds:
            gap = np.exp(self.shape).max()
            message = (
                f"Two neighbouring thresholds lie {gap:.0f} apart in log odds: the treatments and units fix the scores "
                "almost exactly. The odds ratios, probabilities and tests are then unreliable. Join rare classes to "
                "their neighbours, or leave out an interaction."
            )
            return [Note("doubtful-thresholds", message)]
        if self.counts.is_quasi:
            return []
        if self.counts.family.has_dispersion and np.isinf(self.dispersion):
            return [Note("no-dispersion", self._without_dispersion())]
        if self.has_row_variance or not (len(self.fit.rows) and needs_dispersion(self.counts)):
            return []
        statistic, df = self.fit.pearson()
        p = float(chi_square_p(statistic, df)) if df > 0.5 else 1.0
        if p >= 0.01 or statistic < 1.2 * df:
            return []
        family = self.counts.family.title
        message = (
            f"The counts vary {statistic / df:.1f} times as much as a {family} model allows (Pearson's chi-square "
            f"{statistic:.1f} on {df:.0f} df, {digits.p_phrase(p)}), so its p-values and standard errors are too "
            f"small. Leave out any {flag('dispersion')}, {flag('method')} and {flag('ddf')}, and the dispersion is "
            "estimated."
        )
        return [Note("overdispersion", message)]

    def _without_dispersion(self) -> str:
        family = self.counts.family
        if not family.may_vanish:
            return "Nothing is left over from which to estimate the dispersion."
        parent = "binomial" if family.has_trials else "Poisson"
        return (
            f"The counts vary no more than a {parent} model allows, so the dispersion has no finite estimate. That "
            f"does not show that there is no excess. {flag('family', parent.lower())} assumes that there is none."
        )
