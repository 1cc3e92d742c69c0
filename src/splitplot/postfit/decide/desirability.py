"""The setting with the greatest desirability (Derringer and Suich, 1980), and the goals that conflict if it is 0.

Desirability is flat wherever one goal is missed, and has a kink wherever one is met, so it is never climbed itself.
The search first raises the least of the goals' ramps, which leads into the acceptable settings from anywhere. It then
raises the product of variables that the ramps bound from above. Both problems are smooth.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.postfit.decide.goals import ResponseGoal
from splitplot.postfit.decide.region import EDGE, TriedRegion
from splitplot.postfit.decide.surface import FittedSurface

_STEP = 1e-4  # of differences, in coded units
_STARTS = 8
_MOST_STEPS = 50  # from each start
_MOST_SUBSETS = 30  # that are searched for a conflict
_TIED = 1e-8


class _SettledError(Exception):
    """Ends a climb, which the minimizer would prolong wherever rounding makes the surfaces rough."""


@dataclass(frozen=True, eq=False)
class Desirability:
    """The surfaces, one for each goal, share their region. Settings are coded."""

    goals: Sequence[ResponseGoal]
    surfaces: Sequence[FittedSurface]

    @property
    def region(self) -> TriedRegion:
        return self.surfaces[0].region

    def margins(self, coded: Floats) -> Floats:
        """[setting, goal]: above 0 where it is acceptable, and 1 or more where it is fully met."""
        pairs = zip(self.goals, self.surfaces, strict=True)
        margins = np.column_stack([goal.margin(surface.fitted(coded)) for goal, surface in pairs])
        return np.where(np.isnan(margins), -np.inf, margins)

    def __call__(self, coded: Floats) -> Floats:
        return np.asarray(self.margins(coded).clip(0, 1).prod(axis=1) ** (1 / len(self.goals)))

    def of_goals(self, chosen: Sequence[int]) -> "Desirability":
        return Desirability([self.goals[at] for at in chosen], [self.surfaces[at] for at in chosen])

    @cached_property
    def _safest(self) -> Floats:
        """Settings at which the least margin has a peak, the highest first."""
        spread = self.region.spread
        starts = self._apart(spread, self.margins(spread).min(axis=1))
        ends = np.array([starts[0], *(self._climbed(start, is_product=False) for start in starts)])
        return self._apart(ends, self.margins(ends).min(axis=1), 1e-3)

    @property
    def nearest(self) -> Floats:
        """The setting that misses its worst goal by least, as a share of that goal's range."""
        return np.asarray(self._safest[0])

    @cached_property
    def best(self) -> Floats:
        """The settings that tie for the greatest desirability, the safest first. If that is 0, only the nearest."""
        spread = self.region.spread
        starts = np.vstack([self._safest, self._apart(spread, self(spread)), self.region.centre])
        if not len(starts := starts[self(starts) > 0]):
            return self.nearest[None]
        ends = np.vstack([starts, *(self._climbed(start, is_product=True) for start in starts)])
        values = self(ends)
        tied = ends[values > values.max() - _TIED]
        # A target's margin stops at 1, so only the other goals can tell the tied settings apart. Failing that, the
        # fit is surest near the centre.
        is_open = [isinstance(goal.aim, str) for goal in self.goals]
        margins = self.margins(tied)[:, is_open].min(axis=1, initial=1e3)
        return self._apart(tied, margins - 1e-6 * np.linalg.norm(tied - self.region.centre, axis=1), 0.02)

    def conflict(self) -> "Desirability":
        """A smallest set of goals that no setting meets, given that none meets them all."""
        is_met, searches = self.margins(self.region.spread) > 0, 0
        for size in range(1, len(self.goals)):
            for chosen in combinations(range(len(self.goals)), size):
                if searches < _MOST_SUBSETS and not is_met[:, chosen].all(axis=1).any():
                    subset, searches = self.of_goals(chosen), searches + 1
                    is_met = np.vstack([is_met, self.margins(subset.nearest[None]) > 0])
                    if not is_met[-1, chosen].all():
                        return subset
        return self

    def _apart(self, settings: Floats, values: Floats, gap: float | None = None) -> Floats:
        """The best few, of which none is within `gap` of a better one."""
        gap = gap or 0.15 * min(self.region.dimension, 4)
        left, chosen = settings[np.argsort(-values, kind="stable")], list[Floats]()
        while len(left) and len(chosen) < _STARTS:
            chosen.append(left[0])
            left = left[np.abs(left - left[0]).max(axis=1) > gap]
        return np.array(chosen)

    def _ramps(self, coded: Floats) -> Floats:
        """[ramp, setting]"""
        pairs = zip(self.goals, self.surfaces, strict=True)
        return np.array([ramp for goal, surface in pairs for ramp in goal.ramps(surface.fitted(coded))])

    def _climbed(self, start: Floats, *, is_product: bool) -> Floats:
        """The variables are the place along the region's axes, and then a bound for each goal, or one for all."""
        from scipy.optimize import minimize

        region, axes, count = self.region, self.region.directions(), self.region.dimension
        owners: Ints = np.repeat(np.arange(len(self.goals)), [np.isfinite(g.acceptable).sum() for g in self.goals])
        bounded = np.eye(len(self.goals))[owners] if is_product else np.ones((len(owners), 1))
        steps = _STEP * np.vstack([np.zeros(len(start)), axes.T, -axes.T])
        walls = np.hstack([-region.faces[:, :-1] @ axes, np.zeros((len(region.faces), bounded.shape[1]))])

        visited: list[Floats] = []

        @lru_cache(1)
        def slack(*variables: float) -> tuple[Floats, Floats]:
            """Of each constraint, with its gradient."""
            visited.append(np.array(variables))
            if len(visited) > _MOST_STEPS or (visited[1:] and np.abs(visited[-1] - visited[-2]).max() < 1e-7):
                raise _SettledError
            point = start + axes @ variables[:count]
            here, ahead, behind = np.split(self._ramps(point.clip(-1, 1) + steps), [1, count + 1], axis=1)
            # Just outside the region sqrt(dose) may have no value, and then the difference is on one side.
            sides = np.array([ahead - here, here - behind]) / _STEP
            slopes = np.nansum(sides, axis=0) / np.isfinite(sides).sum(axis=0).clip(1)
            values = np.append(np.nan_to_num(here[:, 0]) - bounded @ variables[count:], region.room(point))
            return values, np.vstack([np.hstack([slopes, -bounded]), walls])

        def loss(variables: Floats) -> tuple[float, Floats]:
            bounds = variables[count:].clip(_TIED) if is_product else variables[count:]
            value, slopes = (np.log(bounds).sum(), 1 / bounds) if is_product else (bounds[0], np.ones(1))
            return -float(value), -np.append(np.zeros(count), slopes)

        margins = self.margins(start[None])[0]
        first = margins.clip(_TIED, 1) if is_product else margins.min(keepdims=True)
        constraints = [{"type": "ineq", "fun": lambda each: slack(*each)[0], "jac": lambda each: slack(*each)[1]}]
        constraints += [_at_most_one(count, len(first))] * is_product
        with suppress(_SettledError):
            variables = np.append(np.zeros(count), first)
            minimize(loss, variables, jac=True, method="SLSQP", constraints=constraints, options={"ftol": 1e-12})
        points = start + np.array(visited)[:, :count] @ axes.T
        points = np.vstack([start, points[region.holds(points)]]).clip(-1, 1)
        end = points[(self(points) if is_product else self.margins(points).min(axis=1)).argmax()]
        is_end = np.abs(end) > 1 - EDGE
        return region.restored(np.where(is_end, np.sign(end), end), is_end)


def _at_most_one(count: int, goals: int) -> dict[str, Any]:
    """And above 0. As `bounds` of the minimizer, they would draw a warning whenever it rounds past one."""
    rows = np.hstack([np.zeros((2 * goals, count)), np.vstack([np.eye(goals), -np.eye(goals)])])
    offsets = np.repeat([-_TIED, 1.0], goals)
    return {"type": "ineq", "fun": lambda variables: rows @ variables + offsets, "jac": lambda _: rows}
