"""The fit of a model for counts: its maximum, its covariance, and its tests of units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.cures import fewer_interactions
from splitplot.design.layout import Layout
from splitplot.errors import NotConvergedError, SplitplotError
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.laplace import Laplace, State
from splitplot.models.generalized.linking import at_edge
from splitplot.models.generalized.separation import MAX_VALUES, parent_of, separated_rows
from splitplot.models.generalized.terms import RandomTerms
from splitplot.solvers.matrices import whitening

_ZERO = 1e-4  # a standard deviation, in the unit of η


@dataclass(frozen=True, eq=False)
class CountsFit:
    """Separated rows add nothing to the likelihood at its supremum, so they are set aside."""

    design: Layout
    rows: Ints  # that are fitted
    basis: Floats  # from the fitted coefficients to those of the model matrix
    blind: Floats  # what only the separated rows would estimate
    laplace: Laplace
    state: State

    @classmethod
    def of(cls, design: Layout, counts: Counts) -> "CountsFit":
        treatments = design.treatments
        if design.rows * treatments.rank > MAX_VALUES:
            raise SplitplotError(
                f"A model for counts can have {MAX_VALUES:,} rows × parameters. Add up the rows of each smallest unit, "
                "or leave out high interactions."
            )
        if counts.family.has_dispersion and design.rows == treatments.rank:
            raise SplitplotError(
                "The treatments have a coefficient for every row, so nothing is left to estimate the dispersion of "
                f"the {counts.family.name} family. Leave the highest interaction out of the formula."
                + fewer_interactions(design.formula)
            )
        x = treatments.orthonormal()
        gone, eta = separated_rows(counts, x)
        if counts.link.is_bounded:
            if gone.any():
                raise at_edge(counts.family)
            eta = _start_in_range(counts, x)
        rows = np.flatnonzero(~gone)
        values, vectors = np.linalg.eigh(x[rows].T @ x[rows])
        seen = values > 1e-10
        x, blind = x[rows] @ vectors[:, seen], treatments.inverse_root @ vectors[:, ~seen]
        terms = RandomTerms.of(design, counts, rows) if len(rows) else RandomTerms([], 0)
        laplace = Laplace(counts.take(rows) if len(rows) else parent_of(counts).take(rows), x, terms)
        beta = (eta - counts.offset)[rows] @ x / values[seen]
        start = np.concatenate([beta, counts.unit * terms.start, laplace.counts.start])
        state = _maximum(laplace, start) if len(rows) else laplace.at(start, np.zeros(0))
        basis = treatments.inverse_root @ vectors[:, seen]
        return cls(design, rows, basis, blind / np.linalg.norm(blind, axis=0), laplace, state)

    @property
    def terms(self) -> RandomTerms:
        return self.laplace.terms

    @property
    def beta(self) -> Floats:
        return self.laplace.parts(self.state.parameters)[0]

    @property
    def sigma(self) -> Floats:
        return self.laplace.parts(self.state.parameters)[1]

    @property
    def shape(self) -> Floats:
        return self.laplace.parts(self.state.parameters)[2]

    @cached_property
    def covariance(self) -> Floats:
        """Of all parameters: the full Hessian inverted, as glmer does. A σ at zero has no part in it."""
        laplace, state = self.laplace, self.state
        if not len(self.rows):
            return np.zeros((len(state.parameters),) * 2)
        is_plain = len(state.parameters) == len(self.beta)
        information = laplace.rough_information(state) if is_plain else laplace.information(state)
        moving = np.flatnonzero(~_may_vanish(laplace) | (state.parameters != 0))
        root, log_det = whitening(information[np.ix_(moving, moving)])
        if not np.isfinite(log_det):
            raise _failure(self.laplace)
        covariance = np.zeros(information.shape)
        covariance[np.ix_(moving, moving)] = root.T @ root
        return covariance

    @property
    def log_likelihood(self) -> float:
        return self.state.value + (0.0 if len(self.shape) else self.laplace.counts.constant(self.shape))

    def pearson(self) -> tuple[float, float]:
        """Pearson's chi-square about the fitted values, and the df that the treatments and units leave it."""
        local, loadings = self.state.local, self.state.loadings
        # The coefficients take some of the df that the units alone would.
        weighted = self.laplace.x.T * local.weight
        solved = self.state.system.solve(self.laplace.pattern.gather(loadings, weighted))
        shared = np.trace(np.linalg.solve(self.laplace.rough_information(self.state), solved @ solved.T))
        of_units = (loadings * self.state.system.reach(loadings)).sum(axis=0) @ local.weight
        df = len(self.rows) - len(self.beta) - of_units + shared
        counts = self.laplace.counts  # only the usual link's observed weights are Fisher's
        usual = counts.with_usual_link().at(counts.chain(self.state.eta).theta, self.shape)
        return float((usual.score**2 / np.maximum(usual.weight, 1e-300)).sum()), float(df)

    def likelihood_ratio(self, at: int) -> tuple[float, float]:
        """For a term with one variance."""
        others = self.terms.owners != at
        if not self.sigma[~others].any():
            return 0.0, 1.0
        terms, shape = self.terms.without(at), self.shape
        sigma = self.sigma[others]
        sigma = np.where(terms.start > 0, np.hypot(sigma, 0.3 * self.laplace.counts.unit), sigma)
        shape = np.hypot(shape, 0.1) if self.laplace.counts.family.may_vanish else shape
        smaller = replace(self.laplace, terms=terms)
        state = smaller.maximize(_possible(smaller, np.concatenate([self.beta, sigma, shape])), 1e-8)
        statistic = np.nan if state is None else max(2 * (self.state.value - state.value), 0.0)
        return statistic, float(chi_square_p(statistic, 1)) / 2


def _may_vanish(laplace: Laplace) -> Bools:
    """The parameters in which the likelihood is even, or that are an entry of a factor beside those."""
    counts = laplace.counts
    shape = np.full(len(counts.start), counts.family.may_vanish)
    return np.concatenate(
        [np.zeros(laplace.x.shape[1], dtype=bool), np.ones(len(laplace.terms.owners), dtype=bool), shape]
    )


def _start_in_range(counts: Counts, x: Floats) -> Floats:
    """η without units, by Fisher's scoring from a constant. Unlike Newton's weights, those grow towards an edge."""
    eta, (low, high) = x @ np.linalg.lstsq(x, np.full(len(x), counts.empirical().mean()))[0], counts.link.span
    for _ in range(15):
        working = counts.working(eta, counts.start)
        variances = working.dispersed if counts.family.is_continuous else working.known
        assert variances is not None
        root = variances**-0.5
        move = x @ np.linalg.lstsq(x * root[:, None], working.residual * root)[0]
        eta = eta + move / max(1.0, 2 * np.max(move / (np.where(move > 0, high, low) - eta)))
    return np.asarray(eta)


def _possible(laplace: Laplace, start: Floats) -> Floats:
    """With variances so small that no unit's effect takes a mean out of its range."""
    for _ in range(6 * laplace.counts.link.is_bounded):
        if np.isfinite(laplace.at(start, np.zeros(laplace.pattern.size)).value):
            break
        beta, sigma, shape = laplace.parts(start)
        start = np.concatenate([beta, sigma / 4, shape])
    return start


def _maximum(laplace: Laplace, start: Floats) -> State:
    state, p = laplace.maximize(_possible(laplace, start)), laplace.x.shape[1]
    if state is None or np.abs(state.parameters / laplace.units)[p:].max(initial=0) > 30:
        raise _failure(laplace)
    is_zero = _may_vanish(laplace) & (np.abs(state.parameters) < _ZERO * laplace.units)
    parameters = np.where(is_zero, 0.0, state.parameters)
    sigma, (first, second) = laplace.parts(parameters)[1], laplace.terms.pairs
    signs = np.where(sigma[first == second] < 0, -1.0, 1.0)
    sigma *= signs[second]
    modes = np.zeros(laplace.pattern.size)
    modes[laplace.pattern.places] = signs[:, None] * state.modes[laplace.pattern.places]
    return laplace.at(parameters, modes)


def _failure(laplace: Laplace) -> SplitplotError:
    family = laplace.counts.family
    if family.link.is_bounded:
        return at_edge(family)
    if family.is_continuous:
        return NotConvergedError(
            f"The {family.title} model did not converge, so there is no result to show. That happens when the "
            "treatments and units account for the response all but exactly. Leave the highest interaction out of the "
            "formula, or a term out of Error()."
        )
    return NotConvergedError(
        "The model for these counts did not converge, so there is no result to show. That happens when most units are "
        "all zeros or all successes. Add up the rows of each unit, or leave a term out of Error()."
    )
