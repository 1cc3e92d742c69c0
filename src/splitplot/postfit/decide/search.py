"""The best setting on one surface, with Fieller's limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.inference.distributions.central import t_critical
from splitplot.postfit.decide.region import EDGE
from splitplot.postfit.decide.surface import FittedSurface

_STEP = 1e-4  # of differences, in coded units
_FARTHEST = 1e3  # coded units, beyond which a limit is taken as open
_STARTS = 4
_INSIDE = 1 - 30 * _STEP  # where differences stay within the region, beyond which sqrt(dose) may not exist


class Best(NamedTuple):
    setting: Floats  # coded
    limits: Floats  # [lower or upper, number], coded; infinite where open, and NaN where there are none
    at_edge: Bools
    shape: str  # as `shape_at` gives it; for a target, reached, several or missed
    others: Floats  # coded: a turning point outside the region, or other settings that reach a target
    rivals: Sequence[Floats] = ()  # coded: other summits that are not shown to be lower


@dataclass(frozen=True, eq=False)
class Merit:
    """What is made greatest: `sign` × the response; or with prices, its worth less the inputs' cost."""

    surface: FittedSurface
    sign: float
    costs: Floats | None = None  # of one unit of each number, over the response's price

    def __call__(self, coded: Floats) -> Floats:
        if self.costs is None:
            return self.sign * self.surface.values(coded)
        return self.sign * self.surface.fitted(coded) - self.surface.region.decoded(coded) @ self.costs

    def moves(self, coded: Floats) -> Floats:
        """[setting]: how the merit there moves with the coefficients."""
        weights, scale = self.sign * self.surface.weights(coded), self.surface.analysis.scale
        if self.costs is not None and scale.is_transformed:
            values = self.surface.values(coded)
            step = 1e-6 * (1 + np.abs(values))
            weights *= ((scale.back(values + step) - scale.back(values - step)) / (2 * step))[:, None]
        return np.asarray(weights)

    def slope_weights(self, point: Floats, axes: Floats) -> Floats:
        """[axis]: how the merit's slope along each column of `axes` moves with the coefficients."""
        ahead, behind = np.split(self.moves(point + _STEP * np.vstack([axes.T, -axes.T])), 2)
        return np.asarray((ahead - behind) / (2 * _STEP))

    def measurable(self, point: Floats) -> Floats:
        """The point, or one just inside it if the model has no value just outside."""
        region = self.surface.region
        if np.isfinite(self.local(point)[1]).all():
            return point
        inward = region.centre + 0.99 * (point - region.centre)
        return np.where(region.ties.is_tied, inward, point.clip(-_INSIDE, _INSIDE))

    def local(self, point: Floats, axes: Floats | None = None) -> tuple[Floats, Floats]:
        """The gradient and the Hessian along the columns of `axes`, which are the region's directions unless given."""
        steps = 10 * _STEP * (self.surface.region.directions() if axes is None else axes).T
        count, signs = len(steps), np.array(list(product((1, -1), repeat=2)))
        moves = signs[:, 0, None, None, None] * steps[:, None] + signs[:, 1, None, None, None] * steps
        around = self(np.vstack([point + steps / 10, point - steps / 10, point + moves.reshape(-1, len(point))]))
        hessian = np.tensordot(signs.prod(axis=1), around[2 * count :].reshape(4, count, count), 1) / (20 * _STEP) ** 2
        return (around[:count] - around[count : 2 * count]) / (2 * _STEP), hessian


def shape_at(merit: Merit, point: Floats, scale: float) -> str:
    """A peak, trough or saddle where the data establish each bend that makes one, and otherwise unclear.

    It is a slope if the model itself is straight in some direction, and is no saddle.
    """
    surface, level = merit.surface, merit.surface.analysis.level
    bends, axes = np.linalg.eigh(np.nan_to_num(merit.local(point)[1]))
    is_down, is_up = bends < -1e-6 * scale, bends > 1e-6 * scale
    if not (is_down.all() or is_up.all() or (is_down.any() and is_up.any())):
        return "slope"
    # The data chose these axes, so the joint test comes first. Profit can bend where the response does not.
    if merit.costs is None and not surface.bends_p < 1 - level:
        return "unclear"
    steps = 10 * _STEP * (surface.region.directions() @ axes).T
    weights = merit.moves(point + steps) + merit.moves(point - steps) - 2 * merit.moves(point[None])
    _, se, df = surface.summary(weights / (10 * _STEP) ** 2)
    is_shown = (np.abs(bends) > t_critical(level, df) * se) | (se == 0)
    is_down, is_up = is_down & is_shown, is_up & is_shown
    if is_down.all() or is_up.all():
        return "peak" if is_down.all() else "trough"
    return "saddle" if is_down.any() and is_up.any() else "unclear"


def best_of(merit: Merit, level: float) -> Best:
    region = merit.surface.region
    point, scale = highest(merit)
    normals = region.faces[region.room(point) < EDGE, :-1]
    at_edge = np.asarray((np.abs(normals) > 1e-8).any(axis=0))
    at_edge |= np.linalg.norm(region.directions(at_edge), axis=1) < EDGE  # a tie to the others leaves it no choice
    point = summit if region.holds(summit := climbed(merit, point, ~at_edge)) else point
    is_end = np.abs(point) > 1 - EDGE
    point = region.restored(np.where(is_end, np.sign(point), point), is_end)
    shape, others = shape_at(merit, merit.measurable(point), scale), np.zeros((0, len(point)))
    if shape == "peak" and at_edge.any():
        turning = climbed(merit, point, np.ones(len(point), dtype=bool))
        # Beyond its range a mixture's component may be negative, which is no setting at all.
        is_possible = (np.abs(turning[region.ties.is_tied]) <= 1).all()
        others = turning[None][: int(is_possible and np.abs(merit.local(turning)[0]).max() < 1e-6 * scale)]
    limits = _limits_about(merit, point, at_edge, level)
    rivals = [each for each in _summits(merit, point, at_edge) if _may_tie(merit, point, each, level)]
    for rival in rivals:
        rival_limits = _limits_about(merit, rival, np.abs(rival) == 1, level)
        limits = np.array([np.minimum(limits[0], rival_limits[0]), np.maximum(limits[1], rival_limits[1])])
    return Best(point, limits.clip(*merit.surface.possible), at_edge, shape, others, rivals)


def _limits_about(merit: Merit, point: Floats, at_edge: Bools, level: float) -> Floats:
    """A number at the end of its range has no limit on that side. On a slanting edge, or where its ties leave it
    no way to move alone, it has none at all.
    """
    limits, centre = np.full((2, len(point)), np.nan), merit.measurable(point)
    for at in np.flatnonzero(~at_edge | (np.abs(point) == 1)).tolist():
        ways = merit.surface.region.directions(at_edge & (np.arange(len(point)) != at))
        if (reach := ways[at] @ ways[at]) < EDGE:
            continue
        margin, side = _profile_test(merit, centre, at, ways @ ways[at] / reach, at_edge, level), int(point[at] > 0)
        limits[:, at] = _limits(margin, float(centre[at]), [1 - side] if at_edge[at] else [0, 1])
        if at_edge[at] and limits[1 - side, at] == centre[at]:
            limits[1 - side, at] = point[at]
    return limits


def _summits(merit: Merit, best: Floats, at_edge: Bools) -> list[Floats]:
    """Other settings that beat their neighbours: all of them along one number, and otherwise those at opposite ends."""
    region = merit.surface.region
    if region.dimension == 1:
        values = np.pad(np.nan_to_num(merit(region.spread), nan=-np.inf), 1, constant_values=-np.inf)
        tops = region.spread[(values[1:-1] > values[:-2]) & (values[1:-1] > values[2:])]
        return [climbed(merit, top, np.abs(top) < 1) for top in tops if abs(top[0] - best[0]) > 0.02]
    peaks = []
    for step in np.eye(len(best))[np.abs(best) == 1] * best:
        other = climbed(merit, best - 2 * step, ~at_edge)
        if region.holds(other) and np.diff(merit(np.array([other, other + 1e-3 * step])))[0] < 0:
            peaks.append(other)
    return peaks


def _may_tie(merit: Merit, best: Floats, other: Floats, level: float) -> bool:
    both = np.array([best, other])
    _, (se,), (df,) = merit.surface.summary(np.diff(merit.moves(both), axis=0))
    return bool(abs(np.diff(merit(both))[0]) < t_critical(level, df) * se)


def highest(merit: Merit) -> tuple[Floats, float]:
    """And the merit's range over the region."""
    from scipy.optimize import minimize

    region = merit.surface.region
    values = np.nan_to_num(merit(region.spread), nan=-np.inf)
    top, scale = values.max(), float(np.ptp(values[np.isfinite(values)])) or 1.0
    count, best, axes = region.dimension, region.spread[values.argmax()], region.directions()
    steps = _STEP * np.vstack([np.zeros(len(best)), axes.T, -axes.T])

    def placed(along: Floats) -> Floats:
        """The search moves along the region's own axes, so it keeps the ties."""
        return region.centre + axes @ along

    def loss(along: Floats) -> tuple[float, Floats]:
        around = np.nan_to_num((top - merit(placed(along) + steps)) / scale, nan=1.0)
        return float(around[0]), (around[1 : count + 1] - around[count + 1 :]) / (2 * _STEP)

    slopes, least = -region.faces[:, :-1] @ axes, 0.0
    faces = {"type": "ineq", "fun": lambda along: region.room(placed(along)), "jac": lambda _: slopes}
    for start in (region.spread[np.argsort(-values)[: 1 if count == 1 else 40 : 40 // _STARTS]] - region.centre) @ axes:
        minimum = minimize(loss, start, jac=True, method="SLSQP", constraints=faces, options={"ftol": 1e-14})
        if minimum.fun < least and region.holds(placed(minimum.x)):
            best, least = placed(minimum.x), minimum.fun
    return best, scale


def climbed(merit: Merit, point: Floats, free: Bools) -> Floats:
    """Newton's method on the free numbers, for as long as the merit curves down along them."""
    axes = merit.surface.region.directions(~free)
    for _ in range(20 * bool(axes.size)):
        gradient, hessian = merit.local(point, axes)
        if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[-1] >= 0:
            break
        point = point - axes @ (step := np.linalg.solve(hessian, gradient))
        if np.abs(step).max() < 1e-8:
            break
    return point


def _profile_test(
    merit: Merit, best: Floats, at: int, way: Floats, at_edge: Bools, level: float
) -> Callable[[float], float]:
    """How far the slope along one number, with the free others at their best, is from being shown not to be zero.

    `way` moves that number by 1, with any that are tied to it.
    """
    held = at_edge | (np.arange(len(best)) == at)
    axes = np.column_stack([way, merit.surface.region.directions(held)])

    def margin(value: float) -> float:
        point = climbed(merit, best + (value - best[at]) * way, ~held)
        (gradient, hessian), weights = merit.local(point, axes), merit.slope_weights(point, axes)
        if not np.isfinite(hessian).all():
            return np.nan
        following = np.linalg.lstsq(hessian[1:, 1:], hessian[1:, 0])[0] if len(hessian) > 1 else np.zeros(0)
        _, (se,), (df,) = merit.surface.summary((weights[0] - following @ weights[1:])[None])
        return float(t_critical(level, df) - abs(gradient[0]) / se)

    return margin


def _limits(margin: Callable[[float], float], centre: float, sides: Sequence[int] = (0, 1)) -> Floats:
    """The stretch about `centre` where the margin stays above zero. A side that is not sought is open."""
    from scipy.optimize import brentq

    if np.isnan(first := margin(centre)):
        return np.full(2, np.nan)
    limits = np.array([-np.inf, np.inf])
    if first <= 0:
        limits[list(sides)] = centre
        return limits
    for side in sides:
        inside, reach, tries = centre, 0.02, 12
        while reach < _FARTHEST and tries:
            if (left := margin(outside := centre + (2 * side - 1) * reach)) < 0:
                limits[side] = brentq(margin, inside, outside, xtol=1e-10)
                break
            if np.isnan(left):  # beyond where the model has a value, so the limit may lie short of that
                reach, tries = (reach + abs(inside - centre)) / 2, tries - 1
            else:
                inside, reach = outside, reach * (1.4 if reach < 2 else 2.5)
    return limits


def nearest_to(surface: FittedSurface, target: float, level: float) -> Best:
    """Of the settings that reach a target: for one number the lowest, and for several the most surely known."""
    region, spread, count = surface.region, surface.region.spread, len(surface.columns)

    def gaps(coded: Floats) -> Floats:
        return surface.fitted(coded) - target

    gap, none = gaps(spread), np.full((2, count), np.nan)
    if not (gap >= 0).any() or not (gap <= 0).any():
        best = best_of(Merit(surface, -float(np.sign(np.nanmean(gap)))), level)
        if (nearest := gaps(best.setting[None])) * np.nanmean(gap) > 0:
            return Best(best.setting, none, best.at_edge, "missed", np.zeros((0, count)))
        spread, gap = np.vstack([spread, best.setting]), np.append(gap, nearest)
        order = np.argsort(spread[:, 0], kind="stable")
        spread, gap = spread[order], gap[order]
    if region.dimension == 1:
        crossings = np.flatnonzero((gap[:-1] * gap[1:] < 0) | (gap[:-1] == 0) | ((gap[1:] == 0) & (spread[1:, 0] == 1)))
        first, second = spread[crossings], spread[crossings + 1]
    else:
        first, second = (np.resize(spread[side], (400, count)) for side in (gap >= 0, gap <= 0))
    sign = np.sign(gaps(first))
    for _ in range(45):
        middle = (first + second) / 2
        is_same = ((np.sign(gaps(middle)) == sign) & (sign != 0))[:, None]
        first, second = np.where(is_same, middle, first), np.where(is_same, second, middle)
    if region.dimension > 1:
        surest = first[np.nan_to_num(surface.summary(surface.weights(first)).se, nan=np.inf).argmin()]
        return Best(surest, none, np.zeros(count, dtype=bool), "several", np.zeros((0, count)))

    def margin(value: float) -> float:
        if not np.isfinite(surface.weights(point := region.line(region.centre, 0, np.array([value])))).all():
            return np.nan
        _, lower, upper = surface.band(point)[:, 0]
        return float(min(target - lower, upper - target))

    way = (spread[-1] - spread[0]) / (spread[-1, 0] - spread[0, 0])
    limits = np.sort(first[0] + np.outer(_limits(margin, float(first[0, 0])) - first[0, 0], way), axis=0)
    limits = limits.clip(*surface.possible)
    return Best(first[0], limits, np.zeros(count, dtype=bool), "several" if len(first) > 1 else "reached", first[1:])
