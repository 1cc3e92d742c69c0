"""The least replication that reaches a power, and the best numbers of units for a budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from math import gcd, lcm, prod
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.display.caller import flag
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.planning.power.comparisons import Comparison
from splitplot.planning.power.goals import Goal
from splitplot.planning.power.precision import Precision
from splitplot.planning.stages import PlannedStage, stages_of
from splitplot.planning.units import Kind

with deferred():
    from splitplot.planning.power.replanning import Replanning, searched_step

_MOST = 10**9  # of one unit; more than any experiment has, and so the limit for all purposes
_GRID = 400_000
_BEST = 5  # layouts for a budget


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
    _replannings: dict[str, Replanning] = field(default_factory=dict, init=False, repr=False)

    def goal_of(self, comparison: Comparison) -> Goal:
        return self.goal.of(self.precision, comparison)

    def goal_in(self, layout: CostedCounts) -> Goal:
        return self.goal_of(layout.comparison).enlarged(
            prod(layout.counts.values()) / self.precision.outline.design.rows
        )

    @property
    def _has_formula(self) -> bool:
        return self.precision.is_factorial and self.precision.is_orthogonal

    def replanning(self, unit: str) -> Replanning:
        if unit not in self._replannings:
            outline = self.precision.outline
            step = self.steps[unit] if outline.is_complete else searched_step(outline, unit)
            self._replannings[unit] = Replanning(self.precision, unit, step)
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
            counts, pool, held = self.precision.counts, self._pool(pooled), self._held(pooled)
            needed = pooled.pool_needs(pool)
            for name in set(pooled.holder_kind) - {*pool, *held}:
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

    def _held(self, stage: PlannedStage) -> list[str]:
        """The factors whose counts decide which terms the replicates take: all in the pool but the outermost."""
        factors = stage.declaration.units.factors
        inner = [name for name in stage.holder_kind if name not in self._pool(stage)]
        return [name for name in inner if not all(name == other or name in factors[other].above for other in inner)]

    def _check_varied(self, names: Sequence[str]) -> None:
        outline, stage = self.precision.outline, self._pooled
        for each in outline.declaration.treatments.values():
            holder, name = outline.declaration.units.holder(each.kind), each.kind[-1]
            is_one_replicate = self.steps[name] == self.precision.counts[name]
            if name in names and holder in outline.declaration.series and is_one_replicate:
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
            enlarged = goal.enlarged(multiple * step / self.precision.counts[unit])
            return float(np.nan_to_num(enlarged.power(float(sed), float(df)), nan=-1.0))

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
        counts = self.precision.counts
        near, far = (self.precision.sed(comparison, {**counts, unit: n})[0] for n in (_MOST // 100, _MOST))
        if np.isnan(far):
            return "so negative a correlation cannot hold in larger units"
        if far < near / 2:
            return f"it would take more than {_MOST:,}"
        larger = self.precision.outline.declaration.units.factors[unit].above or set(counts) - {unit}
        return f"they cannot make up for too few {listing(map(plural, sorted(larger)), 'or')}; add those instead"

    def cost(self, costs: Floats, counts: Mapping[str, Floats | int]) -> Floats:
        priced = zip(np.nan_to_num(costs), self.precision.outline.declaration.units.kinds, strict=True)
        return np.asarray(sum(each * prod(1.0 * counts[name] for name in kind) for each, kind in priced))

    def best(self, costs: Floats, budget: float, varied: Sequence[str]) -> list[CostedCounts]:
        """The affordable layouts whose least precise comparison detects the smallest difference."""
        layouts = sorted(self._shortlist(costs, budget, varied), key=self._rank)
        if self.precision.by_strata is not self.precision:
            layouts = sorted(map(self._planned_in_full, layouts[: 2 * _BEST]), key=self._rank)
        return layouts[:_BEST]

    def _shortlist(self, costs: Floats, budget: float, varied: Sequence[str]) -> list[CostedCounts]:
        """By the strata's quick formula."""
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
        for comparison in self.precision.by_strata.comparisons:
            sed, df = self.precision.sed(comparison, counts)
            for_power = np.sign(self.goal.target - 0.5) * t_critical(abs(2 * self.goal.target - 1), df)
            rough = np.maximum(rough, sed * (t_critical(1 - self.goal.two_sided_alpha, df) + for_power))
        shortlist = [at for at in np.argsort(rough)[:40].tolist() if np.isfinite(rough[at])]
        if not shortlist:
            raise SplitplotError(
                f"No layout within the budget leaves residual df for every test. Raise {flag('budget')}, or vary "
                "other units."
            )
        return [self._layout(costs, {n: int(np.asarray(each)[at]) for n, each in counts.items()}) for at in shortlist]

    def _planned_in_full(self, layout: CostedCounts) -> CostedCounts:
        """With the true df, which a structure over time makes fewer than those of the strata."""
        try:
            precision = self.precision.resized(layout.counts)
            figures = [(each, *precision.planned(each)[:2]) for each in self.precision.comparisons]
        except SplitplotError:  # a count of 1, or too many units for the book to have a structure
            return layout
        return max((CostedCounts(layout.counts, layout.cost, *each) for each in figures), key=self._detectable)

    def _rank(self, layout: CostedCounts) -> tuple[float, float]:
        return round(self._detectable(layout), 12), layout.cost

    def _detectable(self, layout: CostedCounts) -> float:
        return self.goal.resolution(layout.sed, layout.df)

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
        comparisons = self.precision.by_strata.comparisons
        each = [CostedCounts(counts, cost, c, *map(float, self.precision.sed(c, counts))) for c in comparisons]
        return max(each, key=self._detectable)


def _spread(most: int, points: int) -> Floats:
    """1 to `most`: all of them, or all the small ones and an even spread of the rest."""
    if most <= points:
        return np.arange(1.0, most + 1)
    small = np.arange(1.0, points // 2)
    return np.unique(np.concatenate([small, np.geomspace(points // 2, most, points // 2).round()]))
