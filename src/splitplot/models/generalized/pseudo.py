"""Restricted pseudo-likelihood (Wolfinger and O'Connell, 1993): REML on the linear model about the latest fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.inference.estimates import Estimates
from splitplot.models.containment import residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.dispersion import family_excess, is_sparse, next_excess, working_model
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.working import WorkingModel
from splitplot.solvers.newton import inverse_information
from splitplot.solvers.search import step_up
from splitplot.solvers.weighted.solution import WeightedSolution

MAX_STEPS = 60
_SETTLED = 1e-6  # in the unit of η
_NEAR = 0.02  # a change of η, below which Newton's steps in θ are safe
_MEMORY = 4  # earlier steps
_LEAST_START = 0.05  # of a structure's variances, since at zero its correlations could not move


@dataclass(frozen=True, eq=False)
class PseudoFit:
    model: WorkingModel
    solution: WeightedSolution  # whose coefficients are steps from Laplace's: of the model matrix's, then of `shape`
    free: Bools  # the parameters that the data can estimate
    shape: Floats  # an ordinal family's
    eta: Floats
    is_bounded: bool
    excess: float  # the κ of quasi-likelihood

    @classmethod
    def of(cls, fit: CountsFit, model: WorkingModel, *, is_bounded: bool) -> Self | None:
        """From the Laplace fit. None if it does not settle."""
        counts, x, unit = fit.laplace.counts, fit.laplace.x, fit.laplace.counts.unit
        family, shape, eta = counts.family, fit.shape, fit.state.eta
        excess = family.excess(shape) / family_excess(counts, eta, 1.0) if counts.is_quasi else 0.0
        theta, free = starting_theta(fit, model), model.estimable(residual_df(fit.design, fit.rows))
        lowest, search = np.full(len(theta), 0.0 if is_bounded else -np.inf), Anderson()
        widening, gap, has_floor = 1.0, np.inf, counts.is_quasi and is_sparse(counts)
        base = counts.offset + x @ fit.beta  # taken off first, so that a mean far from zero costs no digits
        for _ in range(MAX_STEPS):
            if has_floor:  # while κ is above zero, a φ below 1 is what lowers it
                lowest[-1], theta[-1] = (0.0, theta[-1]) if excess else (1.0, max(theta[-1], 1.0))
            working = working_model(counts, eta, shape, excess)
            solution = model.solve(working, eta - base + widening * working.residual, theta)
            if not (solution.is_valid and solution.derivatives(True).reliable[free].all()):
                return None
            higher, is_at_maximum = step_up(
                solution, free, model.coordinates(lowest, is_bounded=is_bounded), is_near=gap < _NEAR
            )
            if higher is solution and not is_at_maximum:
                return None
            is_at_maximum |= model.is_still(theta, higher.theta)
            solution, theta = higher, model.inside(higher.theta)
            coefficients = solution.point.coefficients[0]
            beta, moves = np.split(coefficients, [x.shape[1]])
            change = x @ beta + solution.units_part(coefficients) - (eta - base) / unit
            aim = next_excess(counts, eta, working, excess, theta[-1]) if counts.is_quasi else 0.0
            leverage, before = _leverage(model, solution) if family.has_dispersion else 0.0, widening
            widening = _widening(counts, eta, excess if counts.is_quasi else theta[-1], leverage)
            change = np.concatenate([change, moves, [(aim - excess) / unit**2]])
            gap = max(np.abs(change).max(), abs(widening - before))
            if is_at_maximum and gap < _SETTLED:
                if has_floor and not excess:  # the family's own variance, which is known
                    free[-1] = False
                return cls(model, solution, free, shape, eta, is_bounded, excess)
            step = search.step(change)
            eta, shape = eta + unit * step[: len(eta)], shape + step[len(eta) : -1] if len(moves) else shape
            if not counts.holds(eta):
                return None
            if counts.is_quasi:
                excess = max(excess + unit**2 * step[-1], 0.0) if aim else 0.0
                widening = _widening(counts, eta, excess, leverage)
        return None

    @property
    def theta(self) -> Floats:
        return self.solution.theta

    @property
    def is_held(self) -> Bools:
        """The SDs and correlations that are at a bound."""
        parameters = self.model.sources.parameters
        return ~self.model.is_variance & ((self.theta <= parameters.lower) | (self.theta >= parameters.upper))

    @cached_property
    def uncertainty(self) -> Floats:
        """Of θ, by the expected information. A variance at zero stays in, as it does for a normal response.

        A correlation at its bound is taken as known, and so is a correlated term whose every SD is at zero.
        """
        is_held, is_sd = self.is_held, self.model.sources.parameters.having("sd")
        kept = self.free & ~is_held
        for _, places in self.model.sources:
            if is_sd[places].any() and is_held[places][is_sd[places]].all():
                kept[places] = False
        information = self.solution.derivatives(True).expected
        return inverse_information(information, np.sqrt(np.abs(information.diagonal())).clip(1e-150), kept, 1e-9)[0]

    def estimates(self, ddf: str) -> Estimates:
        """The solution's, as for a linear model."""
        weights = self.uncertainty * (ddf in ("kenward-roger", "satterthwaite"))
        return self.solution.estimates(1.0, weights, np.zeros((0, len(weights))), is_adjusted=ddf == "kenward-roger")


def starting_theta(fit: CountsFit, model: WorkingModel) -> Floats:
    """Laplace's estimates. A structure has its usual start, scaled to the variance of the effects that stood in."""
    counts, terms, theta = fit.laplace.counts, fit.terms, model.sources.parameters.start.copy()
    variances, powers = terms.variances(fit.sigma / model.unit)[0], (model.degrees > 0) / model.degrees.clip(1)
    for at, term in enumerate(terms.terms):
        places, estimates = np.concatenate([places for _, places in term.sources]), variances[terms.owners == at]
        if term.is_stand_in:
            estimates = theta[places] * max(estimates[0], _LEAST_START) ** powers[places]
        theta[places] = estimates
    if counts.family.has_dispersion:
        theta[-1] = 1.0 if counts.is_quasi else counts.family.excess(fit.shape)
    return theta


def starting_solution(fit: CountsFit, model: WorkingModel) -> WeightedSolution:
    counts, eta = fit.laplace.counts, fit.state.eta
    working = working_model(counts, eta, fit.shape, 0.0)
    return model.solve(
        working, eta - counts.offset - fit.laplace.x @ fit.beta + working.residual, starting_theta(fit, model)
    )


def _widening(counts: Counts, eta: Floats, excess: float, leverage: float) -> float:
    """Of the residuals, which makes up for their `Family.shortfall`."""
    excess = family_excess(counts, eta, excess) if counts.is_quasi else excess
    return float((1 + counts.family.shortfall(excess) * leverage) ** 0.5)


def _leverage(model: WorkingModel, solution: WeightedSolution) -> float:
    """The rows' mean: tr(PZGZ′) for the units, and one for each coefficient. The last of θ is κ."""
    point = solution.point
    traces = point.forms.traces[0] - point.phi_p[0].trace(axis1=-2, axis2=-1)
    # By Euler's theorem, G is the total of θᵢGᵢ over its scale parameters, each divided by its degree.
    shares = solution.theta * (model.degrees > 0) / model.degrees.clip(1)
    return float(np.clip((point.coefficients.shape[1] + shares[:-1] @ traces[:-1]) / solution.rows, 0, 1))


class Anderson:
    """Anderson's (1965) steps towards a fixed point. Plain steps creep, or swing to and fro, when rows say little."""

    def __init__(self) -> None:
        self._changes: list[Floats] = []
        self._steps: list[Floats] = []
        self._pace = 1.0

    def step(self, change: Floats) -> Floats:
        """`change` is the plain step."""
        if self._changes and change @ change > self._changes[-1] @ self._changes[-1]:
            if change @ self._changes[-1] < 0:
                self._pace = max(self._pace / 2, 0.1)
            self._changes, self._steps = [], []
        self._changes, self._steps = [*self._changes[-_MEMORY:], change], self._steps[-_MEMORY:]
        step = self._pace * change
        if self._steps:
            differences = np.diff(self._changes, axis=0)
            shares = np.linalg.lstsq(differences.T, change, rcond=1e-8)[0]
            step = step - shares @ (self._steps + self._pace * differences)
        self._steps.append(step / max(1.0, np.abs(step).max() / 2))
        return self._steps[-1]
