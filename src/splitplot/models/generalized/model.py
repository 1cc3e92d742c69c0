"""A model for counts, with its estimates, tables and notes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.design.formula.arithmetic import Calculation
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import crossing
from splitplot.design.units import WITHIN
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.inference.distributions.central import chi_square_p, t_critical
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.models.containment import by_strata, residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.mixed.ratio_tests import ratio_table
from splitplot.models.model import Components


@dataclass(frozen=True, eq=False)
class CountsModel:
    fit: CountsFit
    counts: Counts
    ddf: str
    estimator: str = "ml"

    @property
    def design(self) -> Layout:
        return self.fit.design

    @property
    def method(self) -> str:
        return "laplace" if self.fit.kinds else "ml"

    @property
    def log_likelihood(self) -> float:
        return self.fit.log_likelihood

    @property
    def parameter_count(self) -> int:
        return self.design.treatments.rank + len(self.fit.kinds)

    @property
    def account(self) -> str:
        kind = f"{self.counts.family.title.capitalize()} model with a {self.counts.family.link.name} link"
        counted = f", for the chance of '{self.counts.success}'" if self.counts.success else ""
        if (response := self.design.formula.response).failures and not isinstance(response.failures, Calculation):
            counted = f", for {response.column} out of {response.column} + {response.failures}"
        how = "Laplace's approximation" if self.fit.kinds else "maximum likelihood"
        df = "df from the design's strata" if self.ddf == "strata" else "large-sample df"
        if self.ddf != "strata" and self.fit.kinds:
            df += ", which are too hopeful with few units"
        return f"{kind}{counted}, fitted by {how}. Wald tests with {df}."

    @cached_property
    def estimates(self) -> Estimates:
        fit, p = self.fit, len(self.fit.beta)
        covariance, values = fit.basis @ fit.covariance[:p, :p] @ fit.basis.T, fit.basis @ fit.beta
        blind = fit.blind if fit.blind.size else None
        rule, unmeasured = by_strata(
            self.design, covariance, has_known_rows=len(fit.kinds) < len(self.design.units.kinds), rows=fit.rows
        )
        if self.ddf == "large-sample":
            return Estimates(
                values, Satterthwaite(covariance, np.zeros((0, *covariance.shape)), np.zeros((0, 0))), blind, unmeasured
            )
        return Estimates(values, rule, blind, unmeasured)

    def components(self, level: float) -> Components:
        """Wald limits for the standard deviation, squared."""
        fit, sigma = self.fit, self.fit.sigma
        error = np.where(sigma > 0, np.sqrt(fit.covariance.diagonal()[len(fit.beta) :]), np.nan)
        reach = t_critical(level, np.inf) * error
        figures = np.array([sigma**2, 2 * sigma * error, (sigma - reach).clip(0) ** 2, (sigma + reach) ** 2])
        return Components(*np.where(residual_df(self.design, fit.rows)[fit.kinds] > 0, figures, np.nan))

    def unit_tests(self) -> Table:
        names = self.design.units.names
        tests = {names[kind]: self.fit.likelihood_ratio(at) for at, kind in enumerate(self.fit.kinds)}
        return ratio_table(tests, "p is half the chi-square tail on 1 df. Keep a term of the design whatever its p.")

    def notes(self) -> list[Note]:
        units, fit, notes = self.design.units, self.fit, [*self._separation_notes(), *self._dispersion_notes()]
        df = residual_df(self.design, fit.rows)
        if lacking := [units.names[kind] for kind in fit.kinds if df[kind] <= 0]:
            message = (
                f"There are no residual df in the stratum {listing(lacking)}, so its variance cannot be estimated, and "
                "what needs it has no test or standard error. A test needs more than one such unit for a treatment."
            )
            notes.append(Note("no-residual", message))
        if zero := [
            units.names[kind] for kind, sigma in zip(fit.kinds, fit.sigma, strict=True) if sigma == 0 and df[kind] > 0
        ]:
            message = (
                f"The estimated variance is zero for {listing(zero)}: these units differ no more than counts "
                "do by chance. That does not show that it is zero."
            )
            notes.append(Note("zero-variance", message))
        if units.kinds[-1].term and self.counts.is_binary:
            message = f"{units.names[-1]} has one yes-or-no outcome in each unit, so it has no variance of its own."
            notes.append(Note("same-units", message))
        return notes

    def _separation_notes(self) -> list[Note]:
        design = self.design
        gone = np.setdiff1d(np.arange(design.rows), self.fit.rows)
        if not len(gone):
            return []
        others = self._levels_left()
        causes, left = [], np.isin(np.arange(design.rows), gone)
        for term in (term for term in design.formula.treatments if not term.powers):
            cells = crossing((design.groups[name] for name in term.factors), design.rows)
            whole = (np.bincount(cells.codes[self.fit.rows], minlength=cells.count) == 0) & (
                cells.sums(left.astype(float)) > 0
            )
            for row in cells.examples[whole].tolist():
                labels = (
                    f"{name} = {design.factors[name].levels[design.factors[name].codes[row]]}" for name in term.factors
                )
                causes.append(f"{' with '.join(labels)} ({'all successes' if self.counts.y[row] else 'all zero'})")
            left &= ~whole[cells.codes]
        if left.any():
            causes.append(f"{left.sum():,} rows that a combination of terms predicts perfectly")
        message = (
            f"There is no finite estimate for {listing(causes, most=6)}. This is separation: such an effect may be "
            "large, but the data set no limit to it on one side. Means and comparisons that need it are left out, and "
            "the tests cover only the other contrasts, on fewer df, so they say nothing of this effect. Report its "
            "raw counts."
            + (f" To test the other factors without it, add {flag('where', others)}" if 1 < len(others) < 9 else "")
        )
        return [Note("separation", message)]

    def _levels_left(self) -> list[str]:
        """The conditions that leave out the separated levels of the first factor that has some."""
        for name in self.design.formula.factors if len(self.design.formula.factors) > 1 else ():
            factor = self.design.factors[name]
            if len(kept := np.unique(factor.codes[self.fit.rows])) < len(factor.levels):
                return [f"{name}={factor.levels[code]}" for code in kept]
        return []

    def _dispersion_notes(self) -> list[Note]:
        design = self.design
        if self.counts.is_binary or design.units.kinds[-1].term is not None:
            return []
        statistic, df = self.fit.dispersion()
        p = float(chi_square_p(statistic, df)) if df > 0.5 else 1.0
        if p >= 0.01 or statistic < 1.2 * df:
            return []
        family = self.counts.family.title
        message = (
            f"The counts vary {statistic / df:.1f} times as much as a {family} model allows (Pearson's chi-square "
            f"{statistic:.1f} on {df:.0f} df, {digits.p_phrase(p)}), so its p-values and standard errors are too "
            "small. Give the smallest unit a variance too:\n"
            f"{design.formula.with_units([*design.formula.units, self._smallest()])}"
        )
        return [Note("overdispersion", message)]

    def _smallest(self) -> Term:
        """The columns that name single rows, if the formula's do."""
        design = self.design
        last = design.units.larger[-1].term if design.units.larger else None
        term = Term.of(*(last.factors if last else ()), *design.formula.factors)
        if last and crossing((design.groups[name] for name in term.factors), design.rows).is_single_rows:
            return term
        return Term.of(*(last.factors if last else ()), WITHIN)
