"""The least replication where no formula gives the SED: the design is planned afresh at each size that is tried."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.power.comparisons import Comparison
from splitplot.planning.power.goals import Goal
from splitplot.planning.power.precision import Precision, SedRange
from splitplot.planning.skeleton import Outline

Resized = Callable[[Outline, Mapping[str, int]], Outline]
_MOST_UNITS, _MOST_SEARCHED = 100_000, 3_000
_NONE = SedRange(np.nan, np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Replanning:
    precision: Precision
    unit: str
    step: int
    resized: Resized
    _tried: dict[int, Precision | None] = field(default_factory=dict, init=False, repr=False)

    @property
    def _planned(self) -> int:
        return max(self.precision.counts[self.unit] // self.step, 1)

    @property
    def _most(self) -> int:
        outline = self.precision.outline
        rows = _MOST_UNITS if outline.is_complete else _MOST_SEARCHED
        return max(self._planned * rows // outline.design.rows, 2 * self._planned)

    def _spread(self, comparison: Comparison, steps: int) -> SedRange:
        try:
            if steps not in self._tried:
                self._tried[steps] = None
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
        outline = self.resized(old, {**precision.counts, self.unit: count})
        is_alike = outline.kinds == old.kinds and outline.design.treatments.rank == old.design.treatments.rank
        return replace(precision, outline=outline) if is_alike else None

    def least(self, comparison: Comparison, goal: Goal) -> tuple[int | None, float]:
        """Each try aims at the count that would do if the variance fell in proportion, so that few are needed."""
        low, high, steps, best = 0, self._most + 1, self._planned, np.nan
        reached, slow = np.nan, 0
        while high - low > 1:
            sed, df, *_ = self._spread(comparison, steps)
            power = goal.power(sed, df)
            if power >= goal.target:
                high, reached = steps, power
            elif np.isnan(sed) and steps > self._planned and np.isnan(reached):
                break
            else:
                low, best = steps, np.fmax(best, power)
            aim = steps * (goal.detectable(sed, df) / (goal.difference or 1)) ** 2
            slow += 1
            if np.isnan(reached):
                aim = min(np.fmax(aim, steps * (1.0 if slow < 3 and power > 0 else 2.0)), 8.0 * steps)
            elif slow > 5 or np.isnan(aim):
                aim = (low + high) / 2
            steps = min(max(ceil(aim), low + 1), high - 1)
        return (None, float(best)) if np.isnan(reached) else (high * self.step, reached)

    def obstacle(self, comparison: Comparison) -> str:
        tried = [steps for steps, precision in self._tried.items() if precision]
        if not tried:
            return "no other number could be planned"
        few, many = min(tried), max(tried)
        fall = (self._spread(comparison, many).sed / self._spread(comparison, few).sed) ** 2
        outline = self.precision.outline
        larger = outline.declaration.units.factors[self.unit].above
        larger = larger or frozenset(name for kind in outline.declaration.series for name in kind) - {self.unit}
        if larger and fall > 2 * few / many:
            return f"they cannot make up for too few {listing(map(plural, sorted(larger)), 'or')}; add those instead"
        return f"it would take more than {many * self.step:,}, the most that was tried"
