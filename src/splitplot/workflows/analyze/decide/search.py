"""The best setting on one surface, with Fieller's limits."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.inference.distributions.central import t_critical
from splitplot.workflows.analyze.decide.region import EDGE
from splitplot.workflows.analyze.decide.surface import FittedSurface

_STEP = 1e-4  # of differences, in coded units
_FARTHEST = 1e3  # coded units, beyond which a limit is taken as open
_STARTS = 4


class Best(NamedTuple):
    setting: Floats  # coded
    limits: Floats  # [lower or upper, number], coded; infinite where open, and NaN where there are none
    at_edge: Bools
    shape: str  # peak, saddle, trough or slope; for a target, reached, several or missed
    others: Floats  # coded: a turning point outside the region, or other settings that reach a target


@dataclass(frozen=True, eq=False)
class Merit:
    """What is made greatest: `sign` × the response; or with prices, its worth less the inputs' cost."""

    surface: FittedSurface
    sign: float
    costs: Floats | None = None  # of one unit of each number, over the response's price

    def __call__(self, coded: Floats) -> Floats:
        values = self.surface.values(coded)
        if self.costs is None:
            return self.sign * values
        return self.sign * self.surface.back(values) - self.surface.region.own(coded) @ self.costs

    def slope_weights(self, point: Floats) -> Floats:
        """[number]: how the merit's slope along it moves with the coefficients."""
        steps = _STEP * np.eye(len(point))
        around = np.vstack([point + steps, point - steps])
        weights = self.sign * self.surface.weights(around)
        if self.costs is not None:
            values = self.surface.values(around)
            step = 1e-6 * (1 + np.abs(values))
            weights *= ((self.surface.back(values + step) - self.surface.back(values - step)) / (2 * step))[:, None]
        return np.asarray((weights[: len(point)] - weights[len(point) :]) / (2 * _STEP))

    def local(self, point: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""
        count, signs = len(point), np.array(list(product((1, -1), repeat=2)))
        steps = 10 * _STEP * np.eye(count)
        moves = signs[:, 0, None, None, None] * steps[:, None] + signs[:, 1, None, None, None] * steps
        around = self(np.vstack([point + steps / 10, point - steps / 10, point + moves.reshape(-1, count)]))
        hessian = np.tensordot(signs.prod(axis=1), around[2 * count :].reshape(4, count, count), 1) / (20 * _STEP) ** 2
        return (around[:count] - around[count : 2 * count]) / (2 * _STEP), hessian


def best_of(merit: Merit, level: float) -> Best:
    region = merit.surface.region
    point, scale = _highest(merit)
    normals = region.faces[region.room(point) < EDGE, :-1]
    at_edge = np.asarray((np.abs(normals) > 1e-8).any(axis=0))
    point = np.where(np.abs(point) > 1 - EDGE, np.sign(point), _climbed(merit, point, ~at_edge))
    hessian = merit.local(point)[1]
    bends = np.linalg.eigvalsh(np.nan_to_num(hessian))
    is_down, is_up = bends < -1e-6 * scale, bends > 1e-6 * scale
    shape = (
        "peak" if is_down.all() else "trough" if is_up.all() else "saddle" if is_down.any() and is_up.any() else "slope"
    )
    others = np.zeros((0, len(point)))
    if shape == "peak" and at_edge.any():
        turning = _climbed(merit, point, np.ones(len(point), dtype=bool))
        others = turning[None][: int(np.abs(merit.local(turning)[0]).max() < 1e-6 * scale)]
    limits = np.full((2, len(point)), np.nan)
    for at in range(len(point)):
        if not at_edge[at] or len(point) == 1:
            limits[:, at] = _limits(_profile_test(merit, point, at, ~at_edge, level), float(point[at]))
    if len(point) == 1 and at_edge[0]:
        limits[int(point[0] > 0), 0] = np.inf * point[0]
    return Best(point, limits, at_edge, shape, others)


def _highest(merit: Merit) -> tuple[Floats, float]:
    """And the merit's range over the region."""
    from scipy.optimize import minimize

    region = merit.surface.region
    values = np.nan_to_num(merit(region.spread), nan=-np.inf)
    top, scale = values.max(), float(np.ptp(values[np.isfinite(values)])) or 1.0
    count, best = region.spread.shape[1], region.spread[values.argmax()]
    steps = _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])

    def loss(point: Floats) -> tuple[float, Floats]:
        around = np.nan_to_num((top - merit(point + steps)) / scale, nan=1.0)
        return float(around[0]), (around[1 : count + 1] - around[count + 1 :]) / (2 * _STEP)

    faces, least = {"type": "ineq", "fun": region.room, "jac": lambda _: -region.faces[:, :-1]}, 0.0
    for start in region.spread[np.argsort(-values)[: 1 if count == 1 else 40 : 40 // _STARTS]]:
        found = minimize(loss, start, jac=True, method="SLSQP", constraints=faces, options={"ftol": 1e-14})
        if found.fun < least and region.holds(found.x):
            best, least = found.x, found.fun
    return best, scale


def _climbed(merit: Merit, point: Floats, free: Bools) -> Floats:
    """Newton's method on the free numbers, for as long as the merit curves down along them."""
    point = point.copy()
    for _ in range(20 * bool(free.any())):
        gradient, hessian = merit.local(point)
        own = hessian[np.ix_(free, free)]
        if not np.isfinite(own).all() or np.linalg.eigvalsh(own)[-1] >= 0:
            break
        point[free] -= (step := np.linalg.solve(own, gradient[free]))
        if np.abs(step).max() < 1e-8:
            break
    return point


def _profile_test(merit: Merit, best: Floats, at: int, free: Bools, level: float) -> Callable[[float], float]:
    """How far the slope along one number, with the free others at their best, is from being shown not to be zero."""
    others = free & (np.arange(len(best)) != at)

    def margin(value: float) -> float:
        point = _climbed(merit, np.where(np.arange(len(best)) == at, value, best), others)
        (gradient, hessian), weights = merit.local(point), merit.slope_weights(point)
        if not np.isfinite(hessian).all():
            return np.nan
        following = (
            np.linalg.lstsq(hessian[np.ix_(others, others)], hessian[others, at])[0] if others.any() else np.zeros(0)
        )
        _, se, df = merit.surface.summary((weights[at] - following @ weights[others])[None])[:, 0]
        return float(t_critical(level, df) - abs(gradient[at]) / se)

    return margin


def _limits(margin: Callable[[float], float], centre: float) -> Floats:
    """The stretch about `centre` where the margin stays above zero."""
    from scipy.optimize import brentq

    if np.isnan(first := margin(centre)):
        return np.full(2, np.nan)
    found = np.array([-np.inf, np.inf]) if first > 0 else np.full(2, centre)
    for side, sign in enumerate((-1, 1) if first > 0 else ()):
        inside, reach = centre, 0.02
        while reach < _FARTHEST and not np.isnan(left := margin(outside := centre + sign * reach)):
            if left < 0:
                found[side] = brentq(margin, inside, outside, xtol=1e-10)
                break
            inside, reach = outside, reach * (1.4 if reach < 2 else 2.5)
    return found


def nearest_to(surface: FittedSurface, target: float, level: float) -> Best:
    """Of the settings that reach a target: for one number the lowest, and for several the most surely known."""
    spread, count = surface.region.spread, len(surface.columns)

    def gaps(coded: Floats) -> Floats:
        return surface.back(surface.values(coded)) - target

    gap, none = gaps(spread), np.full((2, count), np.nan)
    if not (gap >= 0).any() or not (gap <= 0).any():
        best = best_of(
            Merit(surface, float(np.sign(np.diff(surface.back(np.array([0.4, 0.5])))[0]) * -np.sign(np.nanmean(gap)))),
            level,
        )
        return Best(best.setting, none, best.at_edge, "missed", np.zeros((0, count)))
    if count == 1:
        crossings = np.flatnonzero((gap[:-1] * gap[1:] < 0) | (gap[:-1] == 0) | ((gap[1:] == 0) & (spread[1:, 0] == 1)))
        first, second = spread[crossings], spread[crossings + 1]
    else:
        first, second = (np.resize(spread[side], (400, count)) for side in (gap >= 0, gap <= 0))
    sign = np.sign(gaps(first))
    for _ in range(45):
        middle = (first + second) / 2
        is_same = ((np.sign(gaps(middle)) == sign) & (sign != 0))[:, None]
        first, second = np.where(is_same, middle, first), np.where(is_same, second, middle)
    if count > 1:
        surest = first[np.nan_to_num(surface.summary(surface.weights(first))[1], nan=np.inf).argmin()]
        return Best(surest, none, np.zeros(count, dtype=bool), "several", np.zeros((0, count)))
    aim = surface.values(first[:1])[0]

    def margin(value: float) -> float:
        if not np.isfinite(weights := surface.weights(np.array([[value]]))).all():
            return np.nan
        estimate, se, df = surface.summary(weights)[:, 0]
        return float(t_critical(level, df) - abs(estimate - aim) / se)

    limits = _limits(margin, float(first[0, 0]))[:, None]
    return Best(first[0], limits, np.zeros(1, dtype=bool), "several" if len(first) > 1 else "reached", first[1:])
