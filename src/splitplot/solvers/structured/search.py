"""Climbs a structured likelihood within its bounds, by Fisher's scoring and then Newton's method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.parameters import Parameters
from splitplot.covariance.sources import Sources
from splitplot.solvers.interface import Derivatives, Solution

MAX_STEPS = 200
_CONVERGED = 1e-11  # the squared distance to the maximum, in standard errors
_NEAR_ENOUGH = 1e-6  # the same, where rounding has made the likelihood too rough to climb further
_SHORTEST_STEP = 2.0**-14
_LONGEST_LOG_STEP = 2.0
_SAME_PEAK = 0.05  # a squared distance, in standard errors
_NEGLIGIBLE = 1e-4  # a variance, in its standard errors


@dataclass(frozen=True, eq=False)
class Chart:
    """The search moves the Cholesky factor of a covariance among units, so it can stop at a singular one."""

    parameters: Parameters
    factored: list[tuple[Ints, int]]  # the places of each such matrix's lower triangle, and its size

    @classmethod
    def of(cls, sources: Sources) -> "Chart":
        return cls(sources.parameters, [(places, each.factored) for each, places in sources if each.factored])

    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.parameters.lower.copy(), self.parameters.upper.copy()
        for places, _ in self.factored:
            lower[places], upper[places] = -np.inf, np.inf
        return lower, upper

    def point(self, theta: Floats) -> Floats:
        psi = theta.copy()
        for places, size in self.factored:
            matrix = _triangle(theta[places], size)
            matrix += np.tril(matrix, -1).T
            psi[places] = np.linalg.cholesky(matrix)[np.tril_indices(size)]
        return psi

    def theta(self, psi: Floats) -> Floats:
        theta = psi.copy()
        for places, size in self.factored:
            root = _triangle(psi[places], size)
            theta[places] = (root @ root.T)[np.tril_indices(size)]
        return theta

    def derivatives(self, psi: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """The Jacobian of θ, and what its own curvature takes from the information."""
        jacobian, bend = np.eye(len(psi)), np.zeros((len(psi), len(psi)))
        for places, size in self.factored:
            (i, j), root, pull = np.tril_indices(size), _triangle(psi[places], size), _triangle(gradient[places], size)
            own = np.ix_(places, places)
            jacobian[own] = (i[:, None] == i) * root[j[:, None], j] + (j[:, None] == i) * root[i[:, None], j]
            bend[own] = (j[:, None] == j) * (pull + pull.T)[i[:, None], i]
        return jacobian, bend


def _triangle(values: Floats, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = values
    return matrix


class Summit(NamedTuple):
    solution: Solution
    value: float
    derivatives: Derivatives
    converged: bool
    moving: Bools  # neither held, nor at a bound
    uncertainty: Floats  # of θ: the observed information inverted, along the directions that no bound stops


def climb(
    start: Solution,
    free: Bools,
    *,
    restricted: bool,
    known: Summit | None = None,
    chart: Chart | None = None,
    steps: int = MAX_STEPS,
    is_near: bool = False,
) -> Summit | None:
    """Parameters that are not `free` stay at their start.

    None if no covariance has that start, or as soon as the climb is seen to lead to the `known` peak.
    A model that changes as it is fitted takes a few `steps` at a time, within the bounds of its own `chart`. A start
    that `is_near` the maximum needs no scoring.
    """
    chart = chart or Chart.of(start.sources)
    (lower, upper), psi = chart.bounds(), chart.point(start.theta)
    solution, distance, converged = start, np.inf, False
    is_residual = chart.parameters.having("residual")
    if not solution.is_valid:
        return None
    for _ in range(steps):
        value, found = solution.value(restricted), solution.derivatives(restricted)
        jacobian, bend = chart.derivatives(psi, found.gradient)
        gradient, observed = found.gradient @ jacobian, jacobian.T @ found.observed @ jacobian - bend
        expected = jacobian.T @ found.expected @ jacobian
        scale = np.sqrt(np.abs(expected.diagonal()) + np.abs(bend.diagonal()))
        moving = free & (scale > 1e-7) & ~((psi <= lower) & (gradient <= 0)) & ~((psi >= upper) & (gradient >= 0))
        # The equations divide by a residual variance, so near zero its derivatives are lost to rounding. One that
        # is on its way there waits until the others have converged, and is then put at its bound for good.
        sinking = moving & is_residual & (gradient < 0) & (psi * scale < _NEGLIGIBLE)
        moving &= ~sinking
        if not np.isfinite(observed).all():
            break
        # Scoring is the surer guide far from the maximum, and Newton's method the faster near it.
        guides = [observed, expected - bend] if distance < 5 or is_near else [expected - bend]
        step = _step(gradient, guides, scale, moving, _reach(chart.parameters, psi, lower, upper))
        previous, distance = distance, float(step @ gradient)
        if converged := distance < _CONVERGED or 0.9 * previous < distance < 1e-2 * _NEAR_ENOUGH:
            if not sinking.any():
                break
            free, psi, distance = free & ~sinking, np.where(sinking, lower, psi), np.inf
            if not (solution := start.at(chart.theta(psi))).is_valid:
                return None
            continue
        if known and _is_near(chart.theta(psi + step), found.expected, known):
            return None
        length = 1.0
        while length >= _SHORTEST_STEP:
            trial = np.clip(psi + length * step, lower, upper)
            tried = start.at(chart.theta(trial))
            if tried.value(restricted) >= value + 1e-4 * length * distance - 1e-13 * (abs(value) + start.rows):
                break
            length /= 2
        else:
            converged = distance < _NEAR_ENOUGH
            break
        psi, solution = trial, tried
    moving &= (psi > lower) & (psi < upper)
    uncertainty = np.zeros(observed.shape)
    if converged and moving.any():
        values, vectors = np.linalg.eigh((observed / np.outer(scale, scale).clip(1e-300))[np.ix_(moving, moving)])
        axes = jacobian[:, moving] / scale[moving] @ vectors[:, values > 1e-8]
        uncertainty = axes / values[values > 1e-8] @ axes.T
    return Summit(solution, value, found, converged, moving, uncertainty)


def _is_near(theta: Floats, information: Floats, peak: Summit) -> bool:
    """By the information at both places, since either alone may be blind to what tells them apart."""
    gap = theta - peak.solution.theta
    return bool(max(gap @ information @ gap, gap @ peak.derivatives.expected @ gap) < _SAME_PEAK)


def _reach(parameters: Parameters, psi: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """How far one step may go. V turns singular at most bounds, so those are neared by stages."""
    roles = np.array([parameter.role for parameter in parameters])
    down, up = lower - psi, upper - psi
    near = np.where(roles == "correlation", 1e-4, 10 * np.abs(lower))
    staged = np.isin(roles, ("residual", "sd", "correlation"))
    down, up = (np.where(staged & (np.abs(room) > near), 0.9 * room, room) for room in (down, up))
    longest = np.where(roles == "log-range", _LONGEST_LOG_STEP, np.inf)
    return np.maximum(down, -longest), np.minimum(up, longest)


def _step(gradient: Floats, guides: list[Floats], scale: Floats, moving: Bools, reach: tuple[Floats, Floats]) -> Floats:
    """Climbs the quadratic model of the first guide that has a maximum, holding each parameter that meets a limit."""
    step, scale = np.zeros(len(gradient)), scale[moving]
    if not moving.any():
        return step
    for guide in guides:
        values, vectors = np.linalg.eigh(guide[np.ix_(moving, moving)] / scale / scale[:, None])
        if values[0] > -1e-9:
            break
    curvature = vectors * np.maximum(np.abs(values), 1e-9) @ vectors.T
    pull, (down, up) = gradient[moving] / scale, (limit[moving] * scale for limit in reach)
    taken, going = np.zeros(len(pull)), np.ones(len(pull), dtype=bool)
    while going.any():
        more = np.zeros(len(pull))
        more[going] = np.linalg.solve(curvature[np.ix_(going, going)], (pull - curvature @ taken)[going])
        room = np.divide(np.where(more < 0, down, up) - taken, more, out=np.full(len(more), np.inf), where=more != 0)
        taken += min(room.min(), 1.0) * more
        if room.min() >= 1:
            break
        going[room.argmin()] = False
    step[moving] = taken / scale * np.where(going, 1.0, 1 + 1e-12)  # so that rounding cannot leave one short of a bound
    return step
