"""Assigns a roster's units at random, and again until they are balanced. A change here changes users' plans."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from math import ceil, exp

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.partitions import Partition
from splitplot.display.caller import flag
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration, Treatment
from splitplot.randomization.rerandomization import BalanceRule, Imbalance, Lottery

with deferred():
    from splitplot.display.progress import Progress
    from splitplot.planning.roster import Roster
    from splitplot.planning.rounding import rounded_counts
    from splitplot.randomization.draws import Shuffles

KEPT = 200  # assignments, so that Fisher's test can give small p-values
# The most units, and the share of assignments accepted: a stricter rule slows Fisher's test.
_RATES = ((1_000, 0.01), (5_000, 0.05), (np.inf, 0.1))
_PILOT_SEED = 2**100  # beyond any user's, and fixed, so that the rule does not depend on the seed
_PILOT_DRAWS = (200, 20_000)
_PILOT_WORK = 20_000_000
_CHUNK = 1_000_000
_MOST_CELLS = 500_000
_MOST_TOTALS = 200


@dataclass(frozen=True, eq=False)
class RosterStage:
    """The treatments of one kind of unit, which are randomized together within the units above it."""

    roster: Roster
    depth: int  # of the unit, from 1
    treatments: tuple[Treatment, ...]

    @property
    def unit(self) -> str:
        return list(self.roster.units)[self.depth - 1]

    @property
    def block_columns(self) -> list[str]:
        return list(self.roster.units)[: self.depth - 1]

    @property
    def names(self) -> str:
        return listing(treatment.name for treatment in self.treatments)

    @property
    def units(self) -> Partition:
        return self.roster.groups[self.depth]

    @cached_property
    def blocks(self) -> Partition:
        """Of the units, which are in the order of their blocks."""
        return self.roster.groups[self.depth - 1].take(self.units.examples)

    @property
    def shape(self) -> list[int]:
        return [len(treatment.levels) for treatment in self.treatments]

    @cached_property
    def weights(self) -> Ints:
        return np.asarray(reduce(np.kron, (np.array(treatment.weights) for treatment in self.treatments)))

    def check(self) -> None:
        count, arms = self.units.count, len(self.weights)
        if count < (needed := ceil(self.weights.sum() / self.weights.min())):
            raise SplitplotError(
                f"The roster has {counted(count, self.unit)}, and it takes {needed:,} to be sure of one in each of "
                f"the {arms:,} arms of {self.names}. Use fewer levels, or more {plural(self.unit)}."
            )
        if self.blocks.count * arms > _MOST_CELLS:
            raise SplitplotError(
                f"{self.blocks.count:,} blocks of {arms:,} arms are too many to share out; the limit is "
                f"{_MOST_CELLS:,} in all. Use larger blocks, or plan the roster in parts."
            )

    @cached_property
    def covariates(self) -> dict[tuple[str, str], Floats]:
        """Each unit's mean of those that vary within a block, in standard deviations of the rows."""
        varying = {}
        for key, values in self.roster.covariates.items():
            means = self.units.means((values - values.mean()) / (values.std() if np.ptp(values) else 1))
            if (means - self.blocks.means(means)[self.blocks.codes]).std() > 1e-4:
                varying[key] = means
        return varying

    def drawn(self, chance: Chance) -> Ints:
        """Each unit's arm. The counts are drawn once, so that given them every accepted assignment is as likely."""
        rows = self.roster.groups[self.depth - 1].examples
        larger = [self.roster.groups[depth].take(rows) for depth in range(self.depth - 2, 0, -1)]
        counts = rounded_counts(self.blocks.sizes, self.weights, larger, chance)
        rule = self.rule(counts)
        # A rule accepts 1 in 100 or more, so it cannot refuse all of these.
        for arms in self._dealt(counts, chance, 100_000, min(self._at_once, 100) if rule else 1):
            if len(kept := arms[rule.accepts(arms)] if rule else arms):
                return np.asarray(kept[0])
        raise RuntimeError(f"No assignment of {self.names} met its rule.")

    def arms_in(self, columns: Mapping[str, Factor]) -> Ints:
        codes = [columns[treatment.name].codes[self.units.examples] for treatment in self.treatments]
        return np.asarray(np.ravel_multi_index(codes, self.shape))

    def counts_in(self, columns: Mapping[str, Factor]) -> Ints:
        """(block, arm)."""
        return self.blocks.counts_with(Partition(self.arms_in(columns), len(self.weights))).astype(np.intp)

    def lottery(self, columns: Mapping[str, Factor]) -> Lottery:
        rows = self.units.examples
        factors = {each.name: Partition(columns[each.name].codes[rows], len(each.levels)) for each in self.treatments}
        return Lottery(self.units, self.blocks, factors, self.arms_in(columns), self.rule(self.counts_in(columns)))

    @property
    def usual_rate(self) -> float:
        return next(rate for most, rate in _RATES if self.units.count <= most)

    def assignments(self, counts: Ints) -> int:
        """How many there are with these counts, if that is under 10¹⁷."""
        return round(exp(min(self._shuffles(counts).log_count, 40)))

    def rule(self, counts: Ints, stored: tuple[int, float] | None = None) -> BalanceRule | None:
        """Its limit and its rate are searched for once, unless a book has `stored` them."""
        if not self.covariates:
            return None
        key = self.unit, _canonical(counts).tobytes()
        if key not in self.roster.limits:
            self.roster.limits[key] = stored or self._limit(_canonical(counts))
        return BalanceRule(self._imbalance(counts), *self.roster.limits[key])

    def _imbalance(self, counts: Ints) -> Imbalance:
        return Imbalance.of(np.array(list(self.covariates.values())), self.blocks, counts)

    def _limit(self, counts: Ints) -> tuple[int, float]:
        """The greatest imbalance that is accepted, and the share of assignments that it accepts.

        It is a quantile of simulated distances, since the chi-square approximation fails with few units or rare
        categories.
        """
        total, many = self.assignments(counts), counted(self.units.count, self.unit)
        if total < KEPT:
            raise SplitplotError(
                f"{self.names} can be assigned to these {many} in only {total:,} ways, and to reject some for their "
                f"imbalance would leave too few for any test: that needs {KEPT}. Leave out {flag('balance')}; you "
                "can still put like ones in a block."
            )
        spare, columns = self.units.count - self.blocks.count, len(self.covariates)
        most = min(spare // 2, _MOST_TOTALS // (len(self.weights) - 1))
        if columns > 2 * most or (imbalance := self._imbalance(counts)).basis.shape[1] > most:
            raise SplitplotError(
                f"To balance {listing(dict.fromkeys(name for name, _ in self.covariates))} takes {columns:,} numbers "
                f"and categories, and these {many} in {len(self.weights):,} arms allow about {most:,}. Balance fewer "
                "columns, or join rare categories."
            )
        draws = int(np.clip(_PILOT_WORK // self.units.count, *_PILOT_DRAWS))
        if total <= draws:
            shuffles = self._shuffles(counts)
            pilot: Iterator[Ints] = (shuffles.labels[donors] for donors in shuffles.every(self._at_once))
        else:
            pilot = self._dealt(counts, Chance(_PILOT_SEED), draws, self._at_once)
        parts = []
        with Progress("Finding the rule for balance", min(total, draws)) as progress:
            for arms in pilot:
                parts.append(imbalance.scores(arms))
                progress.advance(len(arms))
        scores = np.sort(np.concatenate(parts))
        rate = min(max(self.usual_rate, KEPT / total), 0.5)
        limit = int(scores[ceil(rate * len(scores) - 1e-9) - 1])
        return limit, float(np.mean(scores <= limit))

    @property
    def _at_once(self) -> int:
        return max(_CHUNK // self.units.count, 1)

    def _shuffles(self, counts: Ints) -> Shuffles:
        labels = np.repeat(np.tile(np.arange(counts.shape[1]), len(counts)), counts.ravel())
        return Shuffles(self.blocks, labels, np.zeros(len(labels)))

    def _dealt(self, counts: Ints, chance: Chance, draws: int, at_once: int) -> Iterator[Ints]:
        labels = self._shuffles(counts).labels
        for start in range(0, draws, at_once):
            order = chance.permutations(min(at_once, draws - start), len(labels))
            if self.blocks.count > 1:
                codes = self.blocks.codes.astype(np.min_scalar_type(self.blocks.count))
                order = np.take_along_axis(order, np.argsort(codes[order], axis=1, kind="stable"), axis=1)
            yield labels[order]


def _canonical(counts: Ints) -> Ints:
    """The rule must not depend on which arm is called what, or their chances would differ."""
    return np.ascontiguousarray(counts[:, np.lexsort(counts)], dtype=np.int64)


def roster_stages(declaration: Declaration) -> list[RosterStage]:
    """Larger units first."""
    assert declaration.roster is not None
    treatments = declaration.treatments.values()
    return [
        RosterStage(declaration.roster, depth, tuple(each for each in treatments if len(each.kind) == depth))
        for depth in sorted({len(treatment.kind) for treatment in treatments})
    ]
