"""Maximizes a likelihood within its bounds, by Fisher's scoring and then Newton's method.

The search runs on a batch of responses at once, each with a row of every array. One response is a batch of one.
"""

from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar, cast

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.sources import Sources
from splitplot.solvers.coordinates import Coordinates
from splitplot.solvers.interface import Derivatives, Solution
from splitplot.solvers.likelihood import Likelihood, Point
from splitplot.solvers.newton import Quadratic, inverse_information, newton_step

MAX_STEPS = 200
# Each of these is a squared distance to the maximum, in standard errors.
_CONVERGED = 1e-13
_CONVERGED_ON_AVERAGE = 1e-6  # the average information gains only a digit or so in a step, and its steps are dear
_CONVERGED_IN_FEW_ROWS, _FEW_ROWS = 1e-10, 2_500  # the same, where steps are cheap and standard errors large
_STALLED = 1e-7  # near enough, if rounding keeps the steps from coming any nearer
_NO_HIGHER = 1e-6  # near enough, if rounding has made the likelihood too rough to climb further
_LAST_STEP = 3e-6  # Newton's step from here more than squares the distance, so it needs no second look
_NEAR = 5.0  # scoring is the surer guide further off, and Newton's method the faster from here
_SAME_PEAK = 0.05

_SHORTEST_STEP = 2.0**-14
_NEGLIGIBLE = 1e-4  # a variance, in its standard errors
# V counts as singular once an eigenvalue is about 1e-5 of the residual variance: this is their squared ratio.
_SINGULAR = 1e10

_S = TypeVar("_S", bound=Solution)


class Batch(Protocol):
    """Several responses, each at a θ of its own."""

    def at(self, theta: Floats, responses: Ints | slice) -> "Batch":
        """Those responses, at a row of `theta` each."""

    def value(self, restricted: bool) -> Floats: ...

    def derivatives(self, restricted: bool) -> Derivatives: ...


class Maximum(NamedTuple):
    solution: Solution
    value: float
    derivatives: Derivatives
    converged: bool
    moving: Bools  # neither held, nor at a bound
    uncertainty: Floats  # of θ: the observed information inverted, along the directions that no bound stops

    @property
    def theta(self) -> Floats:
        return self.solution.theta


def maximize(
    start: Solution,
    free: Bools,
    *,
    restricted: bool,
    bounded: bool = True,
    ridge: Floats | None = None,
    known: Maximum | None = None,
    enough: float = 0.0,
) -> Maximum | None:
    """None if no covariance has that start, or as soon as the search is seen to lead to the `known` peak.

    Parameters that are not `free` stay at their start. `ridge` is added to the information, to make it regular where
    the likelihood is level. Where only the maximum's value is wanted, the search may end at the squared distance
    `enough`, and the value is then predicted.
    """
    if not start.is_valid:
        return None
    coordinates = Coordinates.of(start.sources, bounded=bounded)
    search = _Search(_Single(start), start.theta[None], free, coordinates, start.rows, restricted=restricted)
    search.secants = _Secants(len(free)) if start.is_average else None
    del start  # a large model's factors should be freed once the search has left them
    search.run(MAX_STEPS, enough=enough, ridge=ridge, known=known)
    if search.is_known:
        return None
    solution, converged, moving = cast("_Single", search.batch).solution, bool(search.converged[0]), search.moving[0]
    uncertainty = search.uncertainty() if converged and not enough else np.zeros((len(free), len(free)))
    return Maximum(solution, float(search.value[0]), solution.derivatives(restricted), converged, moving, uncertainty)


def step_up(start: _S, free: Bools, coordinates: Coordinates, *, is_near: bool) -> tuple[_S, bool]:
    """One step of REML, for a model that changes as it is fitted, and whether `start` was at the maximum already.

    A start that `is_near` the maximum needs no scoring.
    """
    search = _Search(_Single(start), start.theta[None], free, coordinates, start.rows, restricted=True)
    search.run(1, is_near=is_near)
    return cast("_S", cast("_Single", search.batch).solution), bool(search.converged[0])


def maximize_each(
    likelihood: Likelihood, sources: Sources, start: Floats, *, bounded: bool, is_near: bool = False
) -> tuple[Floats, Bools]:
    """Each response's θ by REML, and whether it converged with a residual variance above zero."""
    coordinates, free = Coordinates.of(sources, bounded=bounded), np.ones(start.shape[1], dtype=bool)
    batch, rows = _Pooled(likelihood, likelihood.at(start)), len(sources.variations[0].groups)
    search = _Search(batch, start, free, coordinates, rows, restricted=True)
    search.run(MAX_STEPS, enough=_LAST_STEP, is_near=is_near)
    is_inside = (search.psi > coordinates.lower)[:, coordinates.is_residual].all(axis=1)
    return coordinates.theta(search.psi), search.converged & is_inside


class _Single(NamedTuple):
    """One response's solution, as a batch of one."""

    solution: Solution

    def at(self, theta: Floats, responses: Ints | slice) -> "_Single":
        return _Single(self.solution.at(theta[0]))

    def value(self, restricted: bool) -> Floats:
        return np.array([self.solution.value(restricted)])

    def derivatives(self, restricted: bool) -> Derivatives:
        return Derivatives(*(each[None] for each in self.solution.derivatives(restricted)))


class _Pooled(NamedTuple):
    """Many responses on the pooled blocks."""

    likelihood: Likelihood
    point: Point

    def at(self, theta: Floats, responses: Ints | slice) -> "_Pooled":
        return _Pooled(self.likelihood, self.likelihood.at(theta, responses))

    def value(self, restricted: bool) -> Floats:
        return self.point.value(restricted)

    def derivatives(self, restricted: bool) -> Derivatives:
        return self.point.derivatives(restricted)


class _Secants:
    """Corrects one response's average information by how the gradient changed in the steps near the maximum."""

    def __init__(self, count: int) -> None:
        self._correction = np.zeros((count, count))
        self._last = np.zeros(count), np.zeros(count)  # the coordinates and the gradient

    def corrected(self, quadratic: Quadratic, psi: Floats, distance: Floats) -> Quadratic:
        """By the symmetric rank-one update. `distance` is that from which the last step was taken."""
        step, fall = psi[0] - self._last[0], self._last[1] - quadratic.gradient[0]
        self._last, scale = (psi[0].copy(), quadratic.gradient[0]), quadratic.scale[0].clip(1e-7)
        error = fall - (quadratic.observed[0] + self._correction) @ step
        if not distance[0] < _NEAR:
            self._correction[:] = 0
        elif abs(error @ step) > 0.1 * np.linalg.norm(error / scale) * np.linalg.norm(step * scale):
            self._correction += np.outer(error, error) / (error @ step)
        return quadratic._replace(observed=quadratic.observed + self._correction)


class _Search:
    def __init__(
        self, batch: Batch, start: Floats, free: Bools, coordinates: Coordinates, rows: int, *, restricted: bool
    ) -> None:
        self.batch = batch  # where all of the responses last moved together
        self._coordinates, self._rows, self._restricted = coordinates, rows, restricted
        self.psi, self._free = coordinates.psi(start), np.repeat(free[None], len(start), axis=0)
        self.value = batch.value(restricted)
        self._going, self.converged = np.isfinite(self.value), np.zeros(len(start), dtype=bool)
        self.moving, self.is_known = self._free.copy(), False
        self.secants: _Secants | None = None

    @cached_property
    def _derivatives(self) -> Derivatives:
        return self.batch.derivatives(self._restricted)

    def run(
        self,
        steps: int,
        *,
        enough: float = 0.0,
        ridge: Floats | None = None,
        known: Maximum | None = None,
        is_near: bool = False,
    ) -> None:
        coordinates, distance = self._coordinates, np.full(len(self.psi), np.inf)
        # A Cholesky factor has saddle points where it is singular, which a rough end could take for the maximum.
        on_average = _CONVERGED_ON_AVERAGE if self._rows > _FEW_ROWS else _CONVERGED_IN_FEW_ROWS
        tolerance = on_average if self.secants and not coordinates.factored else _CONVERGED
        has_strata = coordinates.has_strata and not self.secants
        near = np.inf if has_strata else _NEAR  # one step of scoring would solve orthogonal strata from any start
        for _ in range(steps):
            self._quadratic = Quadratic.of(
                self._derivatives, coordinates, self.psi, ridge, is_average=bool(self.secants)
            )
            self._going &= np.isfinite(self._quadratic.observed).all(axis=(1, 2)) & self._is_regular()
            sinking = self._choose_moving()
            moving = self.moving & self._going[:, None]
            guide = self.secants.corrected(self._quadratic, self.psi, distance) if self.secants else self._quadratic
            variances, reach = self.psi if has_strata else None, coordinates.reach(self.psi)
            step, is_newton = newton_step(guide, is_near | (distance < near), moving, reach, variances)
            previous, distance = distance, (step * self._quadratic.gradient).sum(axis=1, where=moving)
            arrived = self._going & ((distance < tolerance) | ((distance < _STALLED) & (distance > 0.9 * previous)))
            is_afloat = ~sinking.any(axis=1)
            self._finish(arrived & is_afloat)
            if enough and (predicted := self._going & is_newton & (distance < enough) & is_afloat).any():
                self.psi[predicted] = coordinates.clipped((self.psi + step)[predicted])
                self.value[predicted] += distance[predicted] / 2
                self._finish(predicted)
            if not self._going.any():
                break
            if known and _is_near(coordinates.theta(self.psi + step)[0], self._derivatives.expected[0], known):
                self.is_known = True
                break
            stuck = self._line_search(self._going & ~arrived, step, distance)
            if not (arrived | stuck).any():
                continue
            self._going &= ~stuck | (distance < _NO_HIGHER)
            self._finish(self._going & stuck & is_afloat)
            if (sunk := self._going & (arrived | stuck)).any():
                self._free &= ~(sinking & sunk[:, None])
                at_bounds, distance[sunk] = np.where(sinking, coordinates.lower, self.psi), np.inf
                self._going &= ~self._try(sunk, at_bounds, np.full(len(sunk), -np.inf))
            if not self._going.any():
                break
        self.moving &= (self.psi > coordinates.lower) & (self.psi < coordinates.upper)

    def _finish(self, which: Bools) -> None:
        self.converged |= which
        self._going &= ~which

    def _is_regular(self) -> Bools | bool:
        """With negative variances V can turn singular, and on the way there the likelihood has no maximum."""
        if self._coordinates.is_bounded:
            return True
        precisions = (2 * self._derivatives.whole * self.psi**2)[:, self._coordinates.is_residual]
        return np.asarray((self._derivatives.reliable | ~self._free).all(axis=1) & (precisions < _SINGULAR).all(axis=1))

    def _choose_moving(self) -> Bools:
        """Holds what presses against a bound. Returns the residual variances that are on their way to zero.

        The equations divide by a residual variance, so near zero its derivatives are lost to rounding. Such a variance
        waits until the others have converged, and is then put at its bound for good.
        """
        psi, coordinates, gradient, scale = self.psi, self._coordinates, self._quadratic.gradient, self._quadratic.scale
        is_held = np.where(gradient > 0, psi >= coordinates.upper, psi <= coordinates.lower)
        moving = self._free & (scale > 1e-7) & ~is_held
        sinking: Bools = moving & coordinates.is_residual & (gradient < 0) & (psi * scale < _NEGLIGIBLE)
        self.moving = moving & ~sinking
        return sinking

    def _line_search(self, trying: Bools, step: Floats, distance: Floats) -> Bools:
        """Halves each step until it gains a little of what it promised. Returns the responses for which none did."""
        spread = np.abs(self.psi).max(axis=1) / self._coordinates.least_residual(self.psi)
        rounding = 1e-13 * (np.abs(self.value) + self._rows) + 1e-14 * spread
        lowest, length = self.value - np.where(distance < 1e-3, 1e3 * rounding, rounding), 1.0
        while trying.any() and length >= _SHORTEST_STEP:
            trial = self._coordinates.clipped(self.psi + length * step)
            trying = self._try(trying, trial, lowest + 1e-4 * length * distance)
            length /= 2
        return trying

    def _try(self, trying: Bools, psi: Floats, lowest: Floats) -> Bools:
        """Moves each of those responses to `psi` if its value there is above `lowest`. Returns those that stay."""
        which = slice(None) if trying.all() else np.flatnonzero(trying)
        batch = self.batch.at(self._coordinates.theta(psi[which]), which)
        value = batch.value(self._restricted)
        if not (is_better := value > lowest[which]).any():
            return trying
        moved = trying.copy()
        moved[which] = is_better
        if moved.all():
            self.psi, self.value, self.batch = psi, value, batch
            vars(self).pop("_derivatives", None)
        else:
            self.psi[moved], self.value[moved] = psi[moved], value[is_better]
            self._derivatives = Derivatives(*(each.copy() for each in self._derivatives))
            for old, new in zip(self._derivatives, batch.derivatives(self._restricted), strict=True):
                old[moved] = new[is_better]
        return trying & ~moved

    def uncertainty(self) -> Floats:
        """The covariance of the first response's θ."""
        quadratic, moving = self._quadratic, self.moving[0]
        least = 1e-8 if self._coordinates.factored else 1e-12
        covariance, is_regular = inverse_information(quadratic.observed[0], quadratic.scale[0], moving, least)
        if not self._coordinates.factored:  # a singular Cholesky factor has level directions that change nothing
            if is_regular:
                return covariance
            # On a ridge so level that rounding hides its curvature, the expected information still measures it.
            return inverse_information(quadratic.expected[0], quadratic.scale[0], moving)[0]
        jacobian = self._coordinates.chain_rule(self.psi, self._derivatives.gradient)[0][0]
        return np.asarray(jacobian @ covariance @ jacobian.T)


def _is_near(theta: Floats, information: Floats, peak: Maximum) -> bool:
    """By the information at both places, since either alone may be blind to what tells them apart."""
    gap = theta - peak.theta
    return bool(max(gap @ information @ gap, gap @ peak.derivatives.expected @ gap) < _SAME_PEAK)
