"""Restricted pseudo-likelihood (Wolfinger and O'Connell, 1993): REML on the linear model about the latest fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.models.containment import residual_df
from splitplot.models.generalized.dispersion import family_excess, is_sparse, next_excess, working_model
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.terms import RandomTerms
from splitplot.models.generalized.weighted import Blocked, Linearized
from splitplot.solvers.interface import Derivatives
from splitplot.solvers.likelihood import Point

MAX_STEPS = 60
_SETTLED = 1e-6  # in η, and in standard errors of the variances
_MEMORY = 4  # earlier steps
FARTHEST = 30  # η, beyond which a weight vanishes


def blocked_of(fit: CountsFit) -> Blocked | None:
    """None if too many units cross for this method."""
    return Blocked.of(fit.terms, len(fit.beta))


def estimable(terms: RandomTerms, df: Ints, *, has_dispersion: bool) -> Bools:
    """The variances whose strata have residual df."""
    return np.asarray(df[[*(terms.terms[at].kind for at in terms.owners), *[-1] * has_dispersion]] > 0)


@dataclass(frozen=True, eq=False)
class PseudoFit:
    theta: Floats  # the terms' variances and covariances, and then any κ; or φ, for quasi-likelihood
    free: Bools  # those that the data can estimate
    shape: Floats  # an ordinal family's
    eta: Floats
    point: Point  # whose coefficients are those of the Laplace fit's columns, and then the steps of `shape`
    is_bounded: bool
    blocked: Blocked
    excess: float  # the κ of quasi-likelihood

    @classmethod
    def of(cls, fit: CountsFit, blocked: Blocked, *, is_bounded: bool) -> Self | None:
        """From the Laplace fit. None if it does not settle."""
        counts, x, terms = fit.laplace.counts, fit.laplace.x, fit.terms
        family, shape, eta = counts.family, fit.shape, fit.state.eta
        excess = family.excess(shape) / family_excess(counts, eta, 1.0) if counts.is_quasi else 0.0
        own = [1.0 if counts.is_quasi else family.excess(shape)] * family.has_dispersion
        theta, df = np.append(terms.variances(fit.sigma)[0], own), residual_df(fit.design, fit.rows)
        free, is_variance = estimable(terms, df, has_dispersion=family.has_dispersion), blocked.is_variance(len(theta))
        lowest, search = np.where(is_variance & is_bounded, 0.0, -np.inf), Anderson()
        widening, has_floor = 1.0, counts.is_quasi and is_sparse(counts)
        for _ in range(MAX_STEPS):
            if has_floor:  # while κ is above zero, a φ below 1 is what lowers it
                lowest[-1], theta[-1] = (0.0, theta[-1]) if excess else (1.0, max(theta[-1], 1.0))
            working = working_model(counts, eta, shape, excess)
            model = Linearized(blocked, working, x, eta - counts.offset + widening * working.residual)
            if (found := _stepped(model, theta, free, lowest)) is None:
                return None
            theta, point, distance = found
            beta, moves = np.split(point.coefficients[0], [x.shape[1]])
            change = counts.offset + x @ beta + model.units_part(theta, point.coefficients[0]) - eta
            aim = next_excess(counts, eta, working, excess, theta[-1]) if counts.is_quasi else 0.0
            leverage, before = _leverage(point, theta, len(eta)), widening
            widening = (1 + family.shortfall(excess if counts.is_quasi else theta[-1]) * leverage) ** 0.5
            change = np.concatenate([change, moves, [aim - excess]])
            if max(np.abs(change).max(), abs(widening - before), distance**0.5) < _SETTLED:
                if has_floor and not excess:  # the family's own variance, which is known
                    free[-1] = False
                return cls(theta, free, shape, eta, point, is_bounded, blocked, excess)
            step = search.step(change)
            eta, shape = eta + step[: len(eta)], shape + step[len(eta) : -1] if len(moves) else shape
            if counts.is_quasi:
                excess = max(excess + step[-1], 0.0) if aim else 0.0
                widening = (1 + family.shortfall(excess) * leverage) ** 0.5
            if not np.abs(eta).max() < FARTHEST:
                return None
        return None

    @property
    def uncertainty(self) -> Floats:
        """Of θ, by the expected information. A variance at zero stays in, as it does for a normal response."""
        return _inverse(self.point.restricted_information[0], self.free)


def _leverage(point: Point, theta: Floats, rows: int) -> float:
    """The rows' mean, from the coefficients and the units together. The last of θ is κ."""
    taken = point.forms.traces[0] - point.phi_p[0].trace(axis1=-2, axis2=-1)
    return float(np.clip((point.coefficients.shape[1] + theta[:-1] @ taken[:-1]) / rows, 0, 1))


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


def _inverse(information: Floats, chosen: Bools) -> Floats:
    """Of the chosen rows and columns, along the directions that the data inform."""
    scale, inverse = np.sqrt(np.abs(information.diagonal()[chosen])).clip(1e-150), np.zeros(information.shape)
    values, vectors = np.linalg.eigh(information[np.ix_(chosen, chosen)] / scale / scale[:, None])
    axes = vectors[:, values > 1e-9] / scale[:, None]
    inverse[np.ix_(chosen, chosen)] = axes / values[values > 1e-9] @ axes.T
    return inverse


def allowed(model: Linearized, theta: Floats) -> tuple[Floats, Point]:
    """New weights can allow less of a negative variance than the old."""
    point = Point(model.forms(theta))
    for _ in range(20):
        if point.is_valid:
            break
        point = Point(model.forms(theta := np.where(theta < 0, 0.7 * theta, theta)))
    return theta, point


def _stepped(model: Linearized, theta: Floats, free: Bools, lowest: Floats) -> tuple[Floats, Point, float] | None:
    """One step up the working model's restricted likelihood, and the squared distance that it set out to cover."""
    theta, point = allowed(model, theta)
    value, slope = point.value(True)[0], point.derivatives(True)
    if not (point.is_valid and np.isfinite(value) and slope.reliable[0, free].all()):
        return None
    step = _step(slope, free & ((theta > lowest) | (slope.gradient[0] > 0)), lowest - theta)
    if (distance := abs(float(step @ slope.gradient[0]))) < _SETTLED**2:
        return theta, point, distance
    for halved in range(12):
        trial = Point(model.forms(moved := np.maximum(theta + step / 2**halved, lowest)))
        if trial.is_valid and trial.value(True)[0] >= value - 1e-10 * (1 + abs(value)):
            return moved, trial, distance
    return None


def _step(slope: Derivatives, moving: Bools, room: Floats) -> Floats:
    """Newton's near the maximum and Fisher's far from it, holding each variance that would pass its bound."""
    gradient, information = slope.gradient[0], slope.expected[0]
    is_near = gradient @ _inverse(information, moving) @ gradient < 1
    if (
        is_near
        and moving.any()
        and np.linalg.eigvalsh((slope.observed[0] - 0.2 * information)[np.ix_(moving, moving)])[0] > 0
    ):
        information = slope.observed[0]
    held = np.zeros(len(gradient))
    while True:
        step = held + _inverse(information, moving) @ (gradient - information @ held)
        if not (past := moving & (step < room)).any():
            return step
        first = np.flatnonzero(past)[np.argmin(room[past] / step[past])]
        held[first], moving = room[first], moving & (np.arange(len(step)) != first)
