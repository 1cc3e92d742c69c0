"""Rerandomization (Morgan and Rubin, 2012): an assignment's imbalance, and which assignments a rule accepts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.partitions import Partition, crossing

with deferred():
    from splitplot.design.assignment import AssignedStage

SCALE = 1_000_000  # a score is a distance in millionths
_OFFSET = 0.381_966_011  # keeps round distances, which counts often give, off the boundary of floor()
_CHUNK = 1_000_000


@dataclass(frozen=True, eq=False)
class Imbalance:
    """Mahalanobis's distance of the arms' totals of the covariates, each taken about its block's mean.

    Its covariance is the exact one under permutation within blocks, so its mean over all assignments is its rank.
    """

    basis: Floats  # (unit, covariate)
    root: Floats  # (arm but the last × covariate, rank)
    arms: int

    @classmethod
    def of(cls, values: Floats, blocks: Partition, counts: Ints) -> Self:
        """`values` is (covariate, unit), of about unit spread, and `counts` is (block, arm)."""
        centred = values - blocks.means(values)[:, blocks.codes]
        basis = centred.T @ _inverse_root(centred @ centred.T / centred.shape[1])
        sizes, free = blocks.sizes, range(counts.shape[1] - 1)

        def covariance(a: int, b: int) -> Floats:
            weights = counts[:, a] * ((a == b) - counts[:, b] / sizes) / np.maximum(sizes - 1, 1)
            return (basis.T * weights[blocks.codes]) @ basis

        return cls(basis, _inverse_root(np.block([[covariance(a, b) for b in free] for a in free])), counts.shape[1])

    @property
    def rank(self) -> int:
        return self.root.shape[1]

    def scores(self, arms: Ints) -> Ints:
        """For (draw, unit). Whole numbers, so that a tie is a tie on every machine."""
        totals = np.hstack([(arms == arm).astype(float) @ self.basis for arm in range(self.arms - 1)])
        return np.floor(np.square(totals @ self.root).sum(axis=1) * SCALE + _OFFSET).astype(np.int64)


def _inverse_root(gram: Floats) -> Floats:
    values, vectors = np.linalg.eigh(gram)
    real = values > 1e-9 * values.max(initial=1.0)
    return vectors[:, real] / np.sqrt(values[real])


class BalanceRule(NamedTuple):
    imbalance: Imbalance
    limit: int  # the highest score that is accepted
    rate: float  # the share of all assignments that is

    def accepts(self, arms: Ints) -> Bools:
        return self.imbalance.scores(arms) <= self.limit


@dataclass(frozen=True, eq=False)
class Lottery:
    """One randomization as it was really made: of every unit in the plan, whichever of them the data now hold."""

    units: Partition  # of the plan's rows
    blocks: Partition  # of the units
    factors: Mapping[str, Partition]  # of the units
    arms: Ints
    rule: BalanceRule | None = None


@dataclass(frozen=True, eq=False)
class Restriction:
    """What a lottery allows of the re-randomizations of some of its units. The others keep their arms."""

    lottery: Lottery
    places: Ints  # of the data's units, among the lottery's

    @classmethod
    def of(cls, lotteries: Sequence[Lottery], rows: Ints, stage: AssignedStage) -> Self | None:
        """`rows` are the data's, among the plan's. None unless the stage has a lottery's own units and factors."""
        groups = stage.unit.groups
        for lottery in lotteries:
            if set(stage.factors) <= set(lottery.factors) and lottery.units.take(rows).same_as(groups):
                return cls(lottery, lottery.units.codes[rows[groups.examples]])
        return None

    @property
    def rate(self) -> float:
        return self.lottery.rule.rate if self.lottery.rule else 1.0

    def strata(self, permuted: Sequence[str]) -> Partition:
        """The formula may have merged blocks, or left out a factor."""
        held = [self.lottery.blocks, *(factor for name, factor in self.lottery.factors.items() if name not in permuted)]
        return crossing((groups.take(self.places) for groups in held), len(self.places))

    @property
    def at_once(self) -> int:
        return max(_CHUNK // len(self.lottery.arms), 1)

    def sifted(self, proposals: Iterator[Ints], wanted: int, at_once: int) -> Iterator[Ints]:
        """The first `wanted` that are accepted, or all that are."""
        lottery = self.lottery
        assert lottery.rule is not None
        for donors in proposals:
            arms = np.tile(lottery.arms, (len(donors), 1))
            arms[:, self.places] = arms[0, self.places][donors]
            kept = donors[lottery.rule.accepts(arms)][:wanted]
            yield from (kept[start : start + at_once] for start in range(0, len(kept), at_once))
            if not (wanted := wanted - len(kept)):
                return
