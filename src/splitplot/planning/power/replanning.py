"""The least replication where no formula gives the SED: the design is planned afresh at each size that is tried."""

from dataclasses import dataclass, field, replace
from math import ceil, gcd

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.display.caller import flag
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.power.comparisons import Comparison
from splitplot.planning.power.goals import Goal
from splitplot.planning.power.precision import Precision, SedRange
from splitplot.planning.schemes.crossover import Crossover
from splitplot.planning.schemes.sequences import balanced_set
from splitplot.planning.schemes.stepped import MAX_PERIODS, Stepped
from splitplot.planning.skeleton import Outline

_MOST_UNITS, _MOST_SEARCHED = 100_000, 3_000
_COUNTLESS = 1e6  # times as many units as were planned
_NONE = SedRange(np.nan, np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Replanning:
    precision: Precision
    unit: str
    step: int
    _tried: dict[int, Precision | None] = field(default_factory=dict, init=False, repr=False)

    @property
    def _planned(self) -> int:
        return max(self.precision.counts[self.unit] // self.step, 1)

    @property
    def _more_steps(self) -> Stepped | None:
        """The stepped wedge, if it is its periods that are varied."""
        scheme = self.precision.outline.scheme
        return scheme if isinstance(scheme, Stepped) and self.unit == scheme.period else None

    def _ceiling(self, comparison: Comparison, goal: Goal) -> float:
        """The power with countless people in each cluster of a stepped wedge, whose own variances then average away."""
        precision, outline = self.precision, self.precision.outline
        if not isinstance(wedge := outline.scheme, Stepped) or self.unit in wedge.treatment.kind:
            return 1.0
        if precision.follow_up.is_structured:
            return 1.0
        shares = [1 / _COUNTLESS if self.unit in kind else 1.0 for kind in outline.kinds]
        crowded = replace(precision, given=precision.given * shares)
        return goal.of(crowded, comparison).power(*crowded.planned(comparison)[:2])

    @property
    def _most(self) -> int:
        outline = self.precision.outline
        if wedge := self._more_steps:
            return min(wedge.clusters.count + 1, MAX_PERIODS)
        rows = _MOST_UNITS if outline.is_complete or isinstance(outline.scheme, Stepped) else _MOST_SEARCHED
        return max(self._planned * rows // outline.design.rows, 2 * self._planned)

    def _spread(self, comparison: Comparison, steps: int) -> SedRange:
        try:
            if steps not in self._tried:
                self._tried[steps] = self._resized(steps * self.step)
            precision = self._tried[steps]
            return precision.planned(comparison) if precision else _NONE
        except SplitplotError:  # too few units to plan, or too many to work out
            self._tried[steps] = None
            return _NONE

    def _resized(self, count: int) -> Precision | None:
        precision, old = self.precision, self.precision.outline
        if count == precision.counts[self.unit]:
            return precision
        resized = precision.resized({**precision.counts, self.unit: count})
        new = resized.outline
        has_same_terms = self._more_steps or new.design.treatments.rank == old.design.treatments.rank
        return resized if new.kinds == old.kinds and has_same_terms else None

    def least(self, comparison: Comparison, goal: Goal) -> tuple[int | None, float]:
        """Each try aims at the count that would do if the variance fell in proportion, so that few are needed."""
        if (ceiling := self._ceiling(comparison, goal)) < goal.target:
            return None, ceiling
        low, high, steps, best = 0, self._most + 1, self._planned, np.nan
        reached, slow = np.nan, 0
        while high - low > 1:
            sed, df, *_ = self._spread(comparison, steps)
            if tried := self._tried[steps]:
                goal = goal.of(tried, comparison)
            power = goal.power(sed, df)
            if power >= goal.target:
                high, reached = steps, power
            elif np.isnan(sed) and steps > self._planned and np.isnan(reached):
                break
            else:
                low, best = steps, np.fmax(best, power)
            aim = steps * goal.shortfall(sed, df) ** 2
            slow += 1
            if np.isnan(reached):
                aim = min(np.fmax(aim, steps * (1.0 if slow < 3 and power > 0 else 2.0)), 8.0 * steps)
            elif slow > 5 or np.isnan(aim):
                aim = (low + high) / 2
            steps = min(max(ceil(aim), low + 1), high - 1)
        return (None, float(best)) if np.isnan(reached) else (high * self.step, reached)

    def obstacle(self, comparison: Comparison) -> str:
        tried = [steps for steps, precision in self._tried.items() if precision]
        if isinstance(wedge := self.precision.outline.scheme, Stepped):
            if not self._tried or self._more_steps:
                return f"they cannot make up for too few {plural(wedge.cluster)}; add those instead"
            return f"it would take more than {max(tried, default=self._planned) * self.step:,}, the most that was tried"
        if not tried:
            return "no other number could be planned"
        few, many = min(tried), max(tried)
        fall = (self._spread(comparison, many).sed / self._spread(comparison, few).sed) ** 2
        outline = self.precision.outline
        larger = outline.declaration.units.factors[self.unit].above
        larger = larger or frozenset(outline.declaration.site_kind) - {self.unit}
        if larger and fall > 2 * few / many:
            return f"they cannot make up for too few {listing(map(plural, sorted(larger)), 'or')}; add those instead"
        return f"it would take more than {many * self.step:,}, the most that was tried"


def searched_step(outline: Outline, unit: str) -> int:
    """Only whole replicates can be added to a design that was searched for."""
    declaration, design = outline.declaration, outline.design
    units, treatments = declaration.units, declaration.treatments
    cure = f"Try other counts, or lay two sizes side by side with {flag('versus')}."
    if declaration.model or declaration.generator_texts or design.formula.numbers:
        raise SplitplotError(
            f"{flag('vary')} cannot size a fraction or an optimal design, since each size is another design. {cure}"
        )
    if declaration.roster:
        raise SplitplotError(
            f"A roster fixes the numbers of its units. To find how many are needed, leave out {flag('roster')} and "
            "declare counts like the roster's, as in site(4)/person(24)."
        )
    if not units.is_even or any(max(each.weights) > 1 for each in treatments.values()):
        raise SplitplotError(f"{flag('vary')} needs units of equal size, and equal replication. {cure}")
    groups, arms = design.groups_of(Term.of(*units.kind([unit]))), design.groups_of(Term.of(*treatments))
    if isinstance(crossover := outline.scheme, Crossover):
        if unit == crossover.subject:
            known = balanced_set(crossover.count, crossover.periods)
            return arms.count // crossover.count * (crossover.count if known is None else len(known))
        if unit == crossover.period:
            raise SplitplotError(f"Another number of {plural(unit)} is another crossover. {cure}")
    if isinstance(wedge := outline.scheme, Stepped):
        if unit == wedge.period and wedge.strata.count > 1:
            raise SplitplotError(f"Another number of {plural(unit)} would fall differently on the strata. {cure}")
        if unit == wedge.cluster:
            return wedge.steps
        within = wedge.clusters.count // units.counts[unit]
        return wedge.steps // gcd(wedge.steps, within) if unit in wedge.cluster_kind else 1
    if groups.crossed(arms).count == groups.count * arms.count:
        return 1
    if units.factors[unit].above:
        raise SplitplotError(f"The number of {plural(unit)} is set by the size of a replicate. {cure}")
    return arms.count // gcd(arms.count, int(groups.sizes[0]))
