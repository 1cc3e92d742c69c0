"""How the treatments were randomized, as read from the units and the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.design import Design
from splitplot.design.partitions import Partition
from splitplot.design.units import Unit
from splitplot.errors import SplitplotError
from splitplot.results.words import listing

MAX_TREATMENTS = 1_024
_ELSE = "or use `splitplot analyze`"


@dataclass(frozen=True, eq=False)
class Stage:
    """One randomization: the combinations of `factors` go to `unit`s, within each `holder`."""

    unit: Unit
    holder: Unit | None
    factors: tuple[str, ...]
    arms: Ints  # of each unit, the last factor changing fastest
    holders: Partition  # of the units
    count: int  # of arms

    @cached_property
    def sizes(self) -> Ints:
        """[holder, arm]: the number of units."""
        keys = self.holders.codes * self.count + self.arms
        return np.bincount(keys, minlength=self.holders.count * self.count).reshape(-1, self.count)

    @property
    def weights(self) -> Floats:
        """One over each unit's chance of getting the arm that it got."""
        return self.holders.sizes[self.holders.codes] / self.sizes[self.holders.codes, self.arms]


@dataclass(frozen=True, eq=False)
class Assignment:
    """The first stage is of whole plots or single rows, within blocks. Any others are within whole plots."""

    design: Design
    stages: tuple[Stage, ...]

    @classmethod
    def of(cls, design: Design) -> "Assignment":
        units, names = design.units, design.formula.factors
        crossed = np.argwhere(~(units.inside | units.inside.T))
        if len(crossed):
            a, b = (units.names[at] for at in crossed[0])
            raise SplitplotError(
                f"{a} and {b} cross each other, and `effects` handles nested units only. If treatments were "
                f"randomized within each combination of the two, name that one term in Error(); {_ELSE}."
            )
        if (count := prod(design.groups[name].count for name in names)) > min(MAX_TREATMENTS, design.rows):
            raise SplitplotError(
                f"{listing(names)} {'has' if len(names) == 1 else 'have'} {count:,} combinations of levels, too many "
                f"for each to be an arm of these {design.rows:,} rows (the limit is {MAX_TREATMENTS:,}). Blocks belong "
                "in Error(), and covariates in num() or cat()."
            )
        stages, left = [], list(names)
        for at, unit in enumerate(units.kinds):
            if own := [name for name in left if unit.groups.lies_in(design.groups[name])]:
                stages.append(_stage(design, unit, units.kinds[at - 1] if at else None, own))
                left = [name for name in left if name not in own]
        assignment = cls(design, tuple(stages))
        for stage in stages:
            assignment._check_complete(stage)
        assignment._check_replicated()
        return assignment

    @property
    def first(self) -> Stage:
        return self.stages[0]

    @property
    def name(self) -> str:
        blocked = self.first.holder is not None
        if len(self.stages) > 1:
            return "blocked-split-plot" if blocked else "split-plot"
        if not self.first.unit.groups.is_single_rows:
            return "clusters"
        return "blocks" if blocked else "complete"

    @property
    def noun(self) -> str:
        """What the first stage randomizes."""
        return {"complete": "unit", "blocks": "unit", "clusters": "cluster"}.get(self.name, "whole plot")

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(name for stage in self.stages for name in stage.factors)

    @cached_property
    def block_rows(self) -> Ints:
        holder = self.first.holder
        return np.array([self.design.rows]) if holder is None else holder.groups.sizes

    @cached_property
    def small_blocks(self) -> Ints:
        """The blocks that have an arm of one unit."""
        return np.flatnonzero(self.first.sizes.min(axis=1) == 1)

    def holder_name(self, stage: Stage, holder: int) -> str:
        """`block = 3`, or `field = 2, variety = ladak`."""
        if stage.holder is None or stage.holder.term is None:
            return "the experiment"
        row, factors = stage.holder.groups.examples[holder], self.design.factors
        return ", ".join(
            f"{name} = {factors[name].levels[factors[name].codes[row]]}" for name in stage.holder.term.factors
        )

    def arm_name(self, stage: Stage, arm: int) -> str:
        factors = [self.design.factors[name] for name in stage.factors]
        codes = np.unravel_index(arm, [len(factor.levels) for factor in factors])
        return " with ".join(
            f"{name} = {f.levels[at]}" for name, f, at in zip(stage.factors, factors, codes, strict=True)
        )

    def _check_complete(self, stage: Stage) -> None:
        lacking = np.argwhere(stage.sizes == 0)
        if not len(lacking):
            return
        holder, arm = lacking[0]
        if stage.holder is None:
            raise SplitplotError(
                f"No unit got {self.arm_name(stage, arm)}, and `effects` needs every combination of the factors. "
                f"Join the factors into one column of treatments, {_ELSE}."
            )
        self._check_labels(stage)
        others = len(np.unique(lacking[:, 0])) - 1
        raise SplitplotError(
            f"There is no {self.arm_name(stage, arm)} in {self.holder_name(stage, holder)}"
            + (f", and {others:,} more lack an arm too" if others else "")
            + f". `effects` needs every arm in every {stage.holder.name}. Check the labels, merge such a "
            f"{stage.holder.name} with a like one, {_ELSE}, which takes incomplete blocks and confounding."
        )

    def _check_labels(self, stage: Stage) -> None:
        """A factor that varies in only a few larger units went to whole units, and those few hold a slip."""
        if (holder := stage.holder) is None:
            return
        for name in stage.factors:
            both = holder.groups.crossed(self.design.groups[name])
            mixed = np.flatnonzero(np.bincount(holder.groups.codes[both.examples]) > 1)
            if len(mixed) <= holder.groups.count / 4:
                where = listing((self.holder_name(stage, at) for at in mixed.tolist()), most=4)
                raise SplitplotError(
                    f"{name} is the same throughout every {holder.name} except {where}. If it went to whole units, "
                    "correct its labels there."
                )

    def _check_replicated(self) -> None:
        """A block with an arm of one unit has no variance of its own, and must be compared with others like it."""
        stage, small = self.first, self.small_blocks
        if not len(small):
            return
        sizes = self.block_rows[small]
        if len(small) == 1:
            arm = self.arm_name(stage, int(stage.sizes[small[0]].argmin()))
            if stage.holder is None:
                if stage.sizes.max() > 1:
                    cure = f"Leave that arm out, {_ELSE}, which assumes that the arms vary alike."
                elif len(stage.factors) > 1:
                    cure = "If one of these factors is a block or a pair, move it into Error()."
                else:
                    cure = f"No analysis can test this: the experiment needs more {self.noun}s."
                raise SplitplotError(
                    f"Only one {self.noun} got {arm}, so nothing shows how much its {self.noun}s vary, and each arm "
                    f"needs two. {cure}"
                )
            raise SplitplotError(
                f"Only one {self.noun} got {arm} in {self.holder_name(stage, small[0])}, and no other block has an arm "
                f"of one to compare it with. Merge that block with a like one, {_ELSE}."
            )
        if sizes.min() < sizes.max() and 2 * sizes.max() >= sizes.sum():
            raise SplitplotError(
                f"{len(small)} blocks have an arm of one {self.noun}, and "
                f"{self.holder_name(stage, small[sizes.argmax()])} holds {sizes.max():,} of their {sizes.sum():,} "
                "rows. Their variance can be estimated only if they are equal, or each holds less than half. Merge "
                f"them into larger blocks, {_ELSE}."
            )


def _stage(design: Design, unit: Unit, holder: Unit | None, names: Sequence[str]) -> Stage:
    rows, shape = unit.groups.examples, [design.groups[name].count for name in names]
    arms = np.ravel_multi_index(tuple(design.groups[name].codes[rows] for name in names), shape)
    holders = (
        Partition.whole(len(rows)) if holder is None else Partition(holder.groups.codes[rows], holder.groups.count)
    )
    return Stage(unit, holder, tuple(names), np.asarray(arms), holders, prod(shape))
