"""Maximizes the likelihood of many responses at once, by Fisher's scoring and then Newton's method."""

from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.parameters import Parameters
from splitplot.solvers.interface import Solution
from splitplot.solvers.likelihood import Likelihood
from splitplot.solvers.matrices import whitening

MAX_ITERATIONS = 100
# The squared distance to the maximum, in standard errors, at which the search ends.
CONVERGED = 1e-13
# The same, where rounding has made the likelihood too rough to climb further.
_NEAR_ENOUGH = 1e-7
_SHORTEST_STEP = 2.0**-10
# A variance this far below another is zero for all that the arithmetic can tell.
VANISHED = 1e-10
# V counts as singular once an eigenvalue is about 1e-5 of the residual variance: this is their squared ratio.
_SINGULAR = 1e10


class _Slope(NamedTuple):
    value: Floats
    gradient: Floats
    observed: Floats
    expected: Floats
    precisions: Floats
    reliable: Bools


def _slope(likelihood: Likelihood | Solution, theta: Floats, which: Ints | slice, restricted: bool) -> _Slope:
    if isinstance(likelihood, Likelihood):
        point = likelihood.at(theta, which)
        found = point.derivatives(restricted)
        return _Slope(point.value(restricted), *found[:3], 2 * found.whole, found.reliable)
    solution = likelihood.at(theta[0].copy())
    if not solution.is_valid:
        blank, none = np.zeros(theta.shape), np.zeros((*theta.shape, theta.shape[1]))
        return _Slope(np.array([-np.inf]), blank, none, none, blank, blank > 0)
    found = solution.derivatives(restricted)
    parts = (solution.value(restricted), *found[:3], 2 * found.whole, found.reliable)
    return _Slope(*(np.array([each]) for each in parts))


class Maximum(NamedTuple):
    theta: Floats
    value: Floats
    converged: Bools


def maximize(
    likelihood: Likelihood | Solution,
    start: Floats,
    free: Bools,
    *,
    restricted: bool,
    bounded: bool,
    enough: float = 0.0,
) -> Maximum:
    """Variances that are not `free` stay at their start. Unbounded ones may go as low as V allows.

    Where only the maximum's value is wanted, the last step is predicted and not taken once the distance is `enough`.
    """
    theta = start.copy()
    parameters = likelihood.parameters if isinstance(likelihood, Likelihood) else likelihood.sources.parameters
    residual = parameters.residual
    slope = _slope(likelihood, theta, slice(None), restricted)
    going, converged = np.isfinite(slope.value), np.zeros(len(theta), dtype=bool)
    scoring, previous = np.ones(len(theta), dtype=bool), np.full(len(theta), np.inf)
    for _ in range(MAX_ITERATIONS):
        going &= (slope.reliable | ~free).all(axis=1)  # fails only as V turns singular, where there is no maximum
        going &= slope.precisions[:, residual] * theta[:, residual] ** 2 < _SINGULAR
        step = _step(_lowest(theta, parameters, bounded), slope, free, scoring)
        distance = (step * slope.gradient).sum(axis=1)
        converged |= going & ((distance < CONVERGED) | ((distance < _NEAR_ENOUGH) & (distance > 0.9 * previous)))
        if enough and going[0] and not scoring[0] and distance[0] < enough:
            return Maximum(theta + step, slope.value + distance / 2, going)
        if len(theta) > 1:  # Newton's last step squares the distance, so a batch takes it without looking again
            last = going & ~converged & ~scoring & (distance < _NEAR_ENOUGH) & (distance < 1e-3 * previous)
            theta, converged = theta + step * last[:, None], converged | last
            slope.value[last] += distance[last] / 2
        spread = theta.max(axis=1) / theta[:, residual]
        going &= ~converged & (spread < 1 / VANISHED)
        if not going.any():
            break
        # Scoring is the surer guide far from the maximum, and Newton's method the faster near it.
        scoring, previous = distance > 10, distance
        rounding = 1e-13 * np.abs(slope.value) + 1e-14 * spread
        lowest = slope.value - np.where(distance < 1e-3, 1e3 * rounding, rounding)
        trying, length = going.copy(), 1.0
        while trying.any() and length >= _SHORTEST_STEP:
            everyone = bool(trying.all())
            which = slice(None) if everyone else np.flatnonzero(trying)
            trial = theta[which] + length * step[which]
            found = _slope(likelihood, trial, which, restricted)
            better = found.value >= lowest[which]
            if everyone and better.all():
                theta, slope, trying = trial, found, ~trying
                break
            moved = np.flatnonzero(trying)[better]
            theta[moved], trying[moved] = trial[better], False
            slope = _Slope(*(_put(old, moved, new[better]) for old, new in zip(slope, found, strict=True)))
            length /= 2
        converged |= trying & (distance < _NEAR_ENOUGH)
        going &= ~trying
    if bounded:
        theta = np.where(theta < VANISHED * theta[:, [residual]], 0.0, theta)
    return Maximum(theta, slope.value, converged)


def _put(old: Any, which: Ints, new: Any) -> Any:
    result = old.copy()
    result[which] = new
    return result


def _lowest(theta: Floats, parameters: Parameters, bounded: bool) -> Floats:
    """How far each variance may fall in one step. The residual's only ever nears its bound."""
    lowest = -theta if bounded else np.full(theta.shape, -np.inf)
    lowest[:, parameters.residual] = -0.9 * theta[:, parameters.residual]
    return lowest


def _step(lowest: Floats, slope: _Slope, free: Bools, scoring: Bools) -> Floats:
    """The maximum of the quadratic model within the bounds, by Murty's (1974) pivoting."""
    still = ~free | ~slope.reliable | ((lowest == 0) & (slope.gradient <= 0))
    identity = np.eye(lowest.shape[1])
    scale = np.where(still, np.inf, slope.expected.diagonal(axis1=1, axis2=2)) ** -0.5

    def scaled(information: Floats) -> Floats:
        return information * scale[:, :, None] * scale[:, None, :] + identity * still[:, None, :]

    curvature = scaled(slope.expected if scoring.all() else slope.observed)
    if scoring.any() and not scoring.all():
        curvature[scoring] = scaled(slope.expected)[scoring]
    inverse, log_det = whitening(curvature)
    if (flat := ~(log_det < np.inf) | (np.abs(inverse).max(axis=(1, 2)) > 3e4)).any():
        curvature[flat] = scaled(slope.expected)[flat] + 1e-13 * identity
        inverse = whitening(curvature)[0]
    gradient = slope.gradient * scale
    step = (inverse.mT @ (inverse @ gradient[..., None]))[..., 0]
    if (step * scale >= lowest).all():
        return step * scale
    floor = np.where(still, 0.0, lowest / np.where(still, 1.0, scale))
    held = np.zeros(lowest.shape, dtype=bool)
    for _ in range(10 * len(identity)):
        pull = gradient - (curvature @ step[..., None])[..., 0]
        wrong = np.where(held, pull > 1e-12, step < floor)
        if not wrong.any():
            break
        held ^= wrong & (wrong.cumsum(axis=1) == 1)
        system = np.where(held[:, :, None], identity, curvature)
        step = np.linalg.solve(system, np.where(held, floor, gradient)[..., None])[..., 0]
    return np.where(held, lowest, np.maximum(step * scale, lowest))
