"""The least replication that reaches a power, and the best numbers of units for a budget."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from math import gcd, lcm, prod
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.display.caller import flag
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.planning.power.comparisons import Comparison
from splitplot.planning.power.goals import Goal
from splitplot.planning.power.precision import Precision
from splitplot.planning.power.replanning import Replanning, Resized
from splitplot.planning.skeleton import Outline
from splitplot.planning.stages import PlannedStage, stages_of
from splitplot.planning.units import Kind

_MOST = 10**9  # of one unit; more than any experiment has, and so the limit for all purposes
_GRID = 400_000


class CostedCounts(NamedTuple):
    counts: dict[str, int]
    cost: float
    comparison: Comparison  # the least precise
    sed: float
    df: float


@dataclass(frozen=True, eq=False)
class Sizing:
    precision: Precision
    goal: Goal
    searched_step: Callable[[Outline, str], int]  # what a unit's count goes up by, in a design that is no factorial
    resized: Resized
    _replannings: dict[str, Replanning] = field(default_factory=dict, init=False, repr=False)

    def goal_of(self, comparison: Comparison) -> Goal:
        return self.goal.of(self.precision.outline, comparison)

    @property
    def _has_formula(self) -> bool:
        return self.precision.is_factorial and self.precision.is_orthogonal

    def replanning(self, unit: str) -> Replanning:
        if unit not in self._replannings:
            outline = self.precision.outline
            step = self.steps[unit] if outline.is_complete else self.searched_step(outline, unit)
            self._replannings[unit] = Replanning(self.precision, unit, step, self.resized)
        return self._replannings[unit]

    @cached_property
    def steps(self) -> dict[str, int]:
        """What each count must be a multiple of."""
        outline, declaration = self.precision.outline, self.precision.outline.declaration
        # Sites that cross years make a series that is even, though its strata are not orthogonal.
        is_regular = outline.design.skeleton or declaration.series
        if not is_regular or declaration.replications or not declaration.units.is_even:
            raise SplitplotError(
                f"{flag('vary')} and {flag('budget')} need an orthogonal design with the same replication in every "
                f"block. For this one, compare two sizes with {flag('versus')}."
            )
        steps = dict.fromkeys(declaration.units.factors, 1)
        for stage in stages_of(declaration):
            steps |= {name: lcm(steps[name], size) for name, size in stage.multiples().items()}
            if stage.block_stage and not stage.is_pooled:
                (block,) = stage.block_stage.innermost
                steps[block] = lcm(steps[block], int(stage.blocks_needed()[0]))
        if pooled := self._pooled:
            counts, inner = self.precision.counts, self._in_pool(pooled)
            held = self._held(pooled)
            for name in set(inner) - set(held):
                needed = pooled.pool_needs(self._pool(pooled))
                steps[name] = lcm(steps[name], needed // gcd(needed, prod(counts[each] for each in held)))
            steps |= {name: counts[name] for name in held}
        return steps

    @cached_property
    def _pooled(self) -> PlannedStage | None:
        return next((stage for stage in stages_of(self.precision.outline.declaration) if stage.is_pooled), None)

    def _pool(self, stage: PlannedStage) -> Kind:
        """The smallest kind of unit that holds every combination equally often."""
        blocks = {pool: stage.holders.count // prod(self.precision.counts[n] for n in pool) for pool in stage.pools}
        return next(pool for pool, count in blocks.items() if count % stage.pool_needs(pool) == 0)

    def _in_pool(self, stage: PlannedStage) -> list[str]:
        return [name for name in stage.declaration.units.holder(stage.kind) if name not in self._pool(stage)]

    def _held(self, stage: PlannedStage) -> list[str]:
        """The factors whose counts decide which terms the replicates take: all in the pool but the outermost."""
        inner, factors = self._in_pool(stage), stage.declaration.units.factors
        return [name for name in inner if not all(name == other or name in factors[other].above for other in inner)]

    def _check_varied(self, names: Sequence[str]) -> None:
        outline, stage = self.precision.outline, self._pooled
        for each in outline.declaration.treatments.values():
            holder, name = outline.declaration.units.holder(each.kind), each.kind[-1]
            if (
                name in names
                and holder in outline.declaration.series
                and self.steps[name] == self.precision.counts[name]
            ):
                raise SplitplotError(
                    f"With one replicate at each {outline.short(holder)}, its {plural(name)} cannot be told from the "
                    "treatments' effects there. Declare two replicates at each, and vary that design."
                )
        if stage and (held := [name for name in names if name in self._held(stage)]):
            raise SplitplotError(
                f"The number of {plural(held[0])} cannot be varied here: it decides which terms are confounded with "
                f"replicates. {stage.unpooling()} and vary that design, or vary another unit."
            )

    def least(self, comparison: Comparison, unit: str) -> tuple[int | None, float]:
        """The least count that reaches the target, with its power; or None, with the best that any count gives."""
        goal = self.goal_of(comparison)
        if self.precision.outline.is_complete:
            step = self.steps[unit]
            self._check_varied([unit])
        if not self._has_formula:
            return self.replanning(unit).least(comparison, goal)

        def power(multiple: int) -> float:
            sed, df = self.precision.sed(comparison, {**self.precision.counts, unit: multiple * step})
            return float(np.nan_to_num(goal.power(float(sed), float(df)), nan=-1.0))

        # Satterthwaite's df can fall as units are added, so small counts are tried one by one.
        low, best = 0, -1.0
        for high in [*range(1, 65), *np.geomspace(72, _MOST // step, 60).astype(int).tolist()]:
            best = max(best, reached := power(high))
            if reached >= self.goal.target:
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (low, middle) if power(middle) >= self.goal.target else (middle, high)
                return high * step, power(high)
            low = high
        return None, best if best >= 0 else np.nan

    def obstacle(self, comparison: Comparison, unit: str) -> str:
        """Why no count reaches the target."""
        if not self._has_formula:
            return self.replanning(unit).obstacle(comparison)
        near, far = (
            self.precision.sed(comparison, {**self.precision.counts, unit: n})[0] for n in (_MOST // 100, _MOST)
        )
        if np.isnan(far):
            return "so negative a correlation cannot hold in larger units"
        if far < near / 2:
            return f"it would take more than {_MOST:,}"
        larger = self.precision.outline.declaration.units.factors[unit].above or set(self.precision.counts) - {unit}
        return f"they cannot make up for too few {listing(map(plural, sorted(larger)), 'or')}; add those instead"

    def cost(self, costs: Floats, counts: Mapping[str, Floats | int]) -> Floats:
        total = np.zeros(())
        for each, kind in zip(np.nan_to_num(costs), self.precision.outline.declaration.units.kinds, strict=True):
            number = np.ones(())
            for name in kind:
                number = number * counts[name]
            total = total + each * number
        return total

    def best(self, costs: Floats, budget: float, varied: Sequence[str], keep: int = 5) -> list[CostedCounts]:
        """The affordable layouts whose least precise comparison detects the smallest difference."""
        if self.precision.by_strata is not self.precision:
            return self._best_over_time(costs, budget, varied, keep)
        least = {**self.precision.counts, **{name: self.steps[name] for name in varied}}
        self._check_varied(varied)
        if (cheapest := float(self.cost(costs, least))) > budget:
            raise SplitplotError(
                f"The smallest such experiment costs {cheapest:.6g}, more than the budget. Raise {flag('budget')}."
            )
        *outer, last = sorted(varied, key=lambda name: float(self._affordable(costs, budget, least, name)))
        axes = [
            _spread(int(self._affordable(costs, budget, least, name)), int(_GRID ** (1 / len(outer)))) for name in outer
        ]
        counts: dict[str, Floats | int] = dict(least)
        counts |= {name: grid.ravel() * self.steps[name] for name, grid in zip(outer, np.meshgrid(*axes), strict=True)}
        counts[last] = np.atleast_1d(self._affordable(costs, budget, counts, last)) * self.steps[last]
        factors = self.precision.outline.declaration.units.factors.values()
        holders = {name for factor in factors for name in factor.above}  # one block is no block
        fits = np.flatnonzero(reduce(np.logical_and, (np.greater(counts[n], n in holders) for n in counts)))
        counts = {name: np.broadcast_to(values, np.shape(counts[last]))[fits] for name, values in counts.items()}
        rough = np.zeros(len(fits))
        for comparison in self.precision.comparisons:
            sed, df = self.precision.sed(comparison, counts)
            multiple = t_critical(1 - self.goal.alpha, df) + np.sign(self.goal.target - 0.5) * t_critical(
                abs(2 * self.goal.target - 1), df
            )
            rough = np.maximum(rough, sed * multiple)
        shortlist = [at for at in np.argsort(rough)[:40].tolist() if np.isfinite(rough[at])]
        if not shortlist:
            raise SplitplotError(
                f"No layout within the budget leaves residual df for every test. Raise {flag('budget')}, or vary "
                "other units."
            )
        layouts = [
            self._layout(costs, {name: int(np.asarray(values)[at]) for name, values in counts.items()})
            for at in shortlist
        ]
        return sorted(layouts, key=lambda each: (round(self._detectable(each), 12), each.cost))[:keep]

    def _best_over_time(self, costs: Floats, budget: float, varied: Sequence[str], keep: int) -> list[CostedCounts]:
        """Shortlists by the strata's quick formula, and then plans each layout in full to get its true df."""
        layouts = []
        for layout in replace(self, precision=self.precision.by_strata).best(costs, budget, varied, 2 * keep):
            try:
                precision = replace(self.precision, outline=self.resized(self.precision.outline, layout.counts))
                each = [
                    CostedCounts(layout.counts, layout.cost, c, *precision.planned(c)[:2])
                    for c in self.precision.comparisons
                ]
            except SplitplotError:  # a count of 1, or too many units for the book to have a structure
                each = [layout]
            layouts.append(max(each, key=self._detectable))
        return sorted(layouts, key=lambda each: (round(self._detectable(each), 12), each.cost))[:keep]

    def _detectable(self, layout: CostedCounts) -> float:
        """On the normal scale, which ranks the layouts for proportions too."""
        return Goal.detectable(self.goal, layout.sed, layout.df)

    def _affordable(self, costs: Floats, budget: float, counts: Mapping[str, Floats | int], name: str) -> Floats:
        """The most steps of one count, on which the cost depends linearly."""
        fixed, one = (self.cost(costs, {**counts, name: count}) for count in (0, self.steps[name]))
        if (one <= fixed).any():
            raise SplitplotError(
                f"More of {name} would cost nothing. Give {flag('cost', name + '=C')}, or do not vary it."
            )
        return np.floor((budget - fixed) / (one - fixed) + 1e-9).clip(0, _MOST // self.steps[name])

    def _layout(self, costs: Floats, counts: dict[str, int]) -> CostedCounts:
        cost = float(self.cost(costs, counts))
        each = [
            CostedCounts(counts, cost, c, *map(float, self.precision.sed(c, counts)))
            for c in self.precision.comparisons
        ]
        return max(each, key=self._detectable)


def _spread(most: int, points: int) -> Floats:
    """1 to `most`: all of them, or all the small ones and an even spread of the rest."""
    if most <= points:
        return np.arange(1.0, most + 1)
    return np.unique(
        np.concatenate([np.arange(1.0, points // 2), np.geomspace(points // 2, most, points // 2).round()])
    )
