"""The errors of the coefficients and of the units' effects together, in the linear model about the fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.family import Working
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.terms import RandomTerm, RandomTerms
from splitplot.solvers.weighted.system import Pattern, System


@dataclass(frozen=True, eq=False)
class Joint:
    """Henderson's equations on all rows, of which the separated ones weigh nothing. No variance is below zero."""

    fit: CountsFit
    counts: Counts
    terms: RandomTerms
    sigma: Floats
    shape: Floats
    eta: Floats  # of the fitted rows
    fixed: Floats  # the treatments' part of η, in all rows
    inflation: Floats | float = 1.0  # of the rows' variances

    def with_structures(self, theta: Floats) -> Self:
        """Each structure at these parameters, as independent standard effects whose loadings are ZΛ."""
        terms, sigma = [], []
        for at, (term, effects) in enumerate(zip(self.terms.terms, self.terms.effects(self.fit.design), strict=True)):
            if term.structure:
                z = np.einsum("ar,rab->br", effects.z, effects.roots(theta)[effects.units.codes])
                term = replace(term, groups=effects.units, slopes=None, z=z)
            terms.append(term)
            sigma.append(np.ones(term.size) if term.structure else self.sigma[self.terms.owners == at])
        return replace(self, terms=replace(self.terms, terms=terms), sigma=np.concatenate([np.zeros(0), *sigma]))

    def with_term(self, term: RandomTerm, sd: float) -> Self:
        terms = replace(self.terms, terms=[*self.terms.terms, term])
        return replace(self, terms=terms, sigma=np.append(self.sigma, sd))

    def inflated(self, ratio: Floats | float) -> Self:
        return replace(self, inflation=self.inflation * ratio)

    @cached_property
    def working(self) -> Working:
        return self.counts.take(self.fit.rows).working(self.eta, self.shape)

    def in_all_rows(self, values: Floats) -> Floats:
        padded = np.zeros((*values.shape[:-1], self.terms.rows))
        padded[..., self.fit.rows] = values
        return padded

    @cached_property
    def weight(self) -> Floats:
        known, dispersed = self.working.known, self.working.dispersed
        excess = 0 if dispersed is None else self.counts.family.excess(self.shape) * dispersed
        return self.in_all_rows(1 / (known + excess) / self.inflation)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.of(self.terms.groups, self.terms.rows)

    @cached_property
    def loadings(self) -> Floats:
        return self.terms.loadings(self.sigma)

    @cached_property
    def system(self) -> System:
        return System(self.pattern, self.loadings, self.weight)

    def units_part(self, values: Floats) -> Floats:
        """The units' effects that residuals along the last axis would predict, in each row."""
        return self.covariance_times(self.weight * values)

    def covariance_times(self, values: Floats) -> Floats:
        """The covariance of the rows' unit effects, given the data and the coefficients, times those values."""
        if not self.pattern.size:
            return np.zeros(values.shape)
        return self.pattern.spread(self.loadings, self.system.solve(self.pattern.gather(self.loadings, values)))

    @cached_property
    def left(self) -> Floats:
        """The working response less the treatments' part."""
        rows = self.fit.rows
        return self.in_all_rows(self.eta + self.working.residual - (self.counts.offset + self.fixed)[rows])

    @cached_property
    def columns(self) -> Floats:
        """[coefficient and then threshold, row]."""
        of_thresholds = [] if self.working.columns is None else [self.working.columns.T]
        return self.in_all_rows(np.vstack([self.fit.laplace.x.T, *of_thresholds]))

    @cached_property
    def spare(self) -> Floats:
        """What the units' effects leave of a change in each of those."""
        return self.columns - self.units_part(self.columns)

    @cached_property
    def covariance(self) -> Floats:
        information, count = self.spare * self.weight @ self.columns.T, len(self.fit.beta)
        if self.working.information is not None:
            information[count:, count:] += self.working.information
        return np.asarray(np.linalg.inv(information), dtype=float)

    def projected(self, values: Floats) -> Floats:
        """REML's P, times values along the last axis."""
        fitted = self.units_part(values) + self.weight * values @ self.spare.T @ self.covariance @ self.spare
        return self.weight * (values - fitted)
