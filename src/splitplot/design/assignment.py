"""How the treatments were randomized, as read from the units and the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.design.names import subject_noun
from splitplot.design.partitions import Partition
from splitplot.design.units import Unit
from splitplot.display.caller import advice, command
from splitplot.display.cures import TO_DESIGN, TO_MODEL, Cure
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError

MAX_TREATMENTS = 1_024


@dataclass(frozen=True, eq=False)
class AssignedStage:
    """One randomization: the combinations of `factors` go to `unit`s, within each `holder`."""

    unit: Unit
    holder: Unit | None
    factors: tuple[str, ...]
    arms: Ints  # of each unit, the last factor changing fastest
    holders: Partition  # of the units
    count: int  # of arms

    @cached_property
    def cells(self) -> Partition:
        """The units of each arm in each holder, the arm changing fastest."""
        return Partition(self.holders.codes * self.count + self.arms, self.holders.count * self.count)

    @property
    def sizes(self) -> Ints:
        """[holder, arm]: the number of units."""
        return self.cells.sizes.reshape(-1, self.count)

    @property
    def weights(self) -> Floats:
        """One over each unit's chance of getting the arm that it got."""
        return self.holders.sizes[self.holders.codes] / self.sizes[self.holders.codes, self.arms]


@dataclass(frozen=True, eq=False)
class Assignment:
    """The first stage is of whole plots or single rows, within blocks. Any others are within whole plots."""

    design: Layout
    stages: tuple[AssignedStage, ...]
    by_model: str  # the command that refusals point to

    @classmethod
    def of(cls, design: Layout, by_model: str = "") -> "Assignment":
        by_model = by_model or command("analyze")
        units, names = design.units, design.formula.factors
        crossed = np.argwhere(~(units.inside | units.inside.T))
        if len(crossed):
            a, b = (units.names[at] for at in crossed[0])
            raise SplitplotError(
                f"{a} and {b} cross each other, and `effects` handles nested units only. If treatments were "
                f"randomized within each combination of the two, "
                + advice("name that one term in Error()", "say so", TO_DESIGN)
                + f"; or use {by_model}."
            )
        if (count := prod(design.groups[name].count for name in names)) > min(MAX_TREATMENTS, design.rows):
            raise SplitplotError(
                f"{listing(names)} {'has' if len(names) == 1 else 'have'} {count:,} combinations of levels, too many "
                f"for each to be an arm of these {design.rows:,} rows (the limit is {MAX_TREATMENTS:,}). "
                + advice(
                    "Blocks belong in Error(), and covariates in num() or cat().",
                    f"Blocks and covariates are no treatments; or use {by_model}.",
                    TO_DESIGN,
                )
            )
        stages, left = [], list(names)
        for at, unit in enumerate(units.kinds):
            if carried := [name for name in left if unit.groups.lies_in(design.groups[name])]:
                stages.append(_stage(design, unit, units.kinds[at - 1] if at else None, carried))
                left = [name for name in left if name not in carried]
        assignment = cls(design, tuple(stages), by_model)
        for stage in stages:
            assignment._check_complete(stage)
        assignment._check_replicated()
        return assignment

    @property
    def first(self) -> AssignedStage:
        return self.stages[0]

    @property
    def name(self) -> str:
        blocked = self.first.holder is not None
        if len(self.stages) > 1:
            return "blocked-split-plot" if blocked else "split-plot"
        if not self.plots.is_single_rows:
            return "clusters"
        return "blocks" if blocked else "complete"

    @property
    def noun(self) -> str:
        """What the first stage randomizes."""
        term = self.first.unit.term
        if term and (subject := subject_noun(term.factors[-1])):
            return subject
        if len(self.stages) > 1 and any(map(subject_noun, self.design.formula.unit_columns)):
            return "unit"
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

    @property
    def shares(self) -> Floats:
        """Each block's share of the rows."""
        return self.block_rows / self.design.rows

    @property
    def plots(self) -> Partition:
        """The first stage's units, which may be single rows."""
        return self.first.unit.groups

    @cached_property
    def is_even(self) -> bool:
        """Whether the plots of each block are of one size."""
        return self.first.holders.holds_constant(self.plots.sizes)

    @property
    def arms(self) -> int:
        return self.first.count

    @property
    def sub_arms(self) -> int:
        return prod(stage.count for stage in self.stages[1:])

    @cached_property
    def labels(self) -> tuple[Ints, Floats]:
        """Each row's sub-arm, and one over its chance of getting it."""
        codes, weights = np.zeros(self.design.rows, dtype=np.intp), np.ones(self.design.rows)
        for stage in self.stages[1:]:
            unit_of_row = stage.unit.groups.codes
            codes, weights = codes * stage.count + stage.arms[unit_of_row], weights * stage.weights[unit_of_row]
        return codes, weights

    @cached_property
    def treatments(self) -> Partition:
        """The rows of each treatment, the sub-arm changing fastest."""
        return Partition(self.first.arms[self.plots.codes] * self.sub_arms + self.labels[0], self.arms * self.sub_arms)

    def holder_name(self, stage: AssignedStage, holder: int) -> str:
        """`block = 3`, or `field = 2, variety = ladak`."""
        if stage.holder is None or stage.holder.term is None:
            return "the experiment"
        row, factors = stage.holder.groups.examples[holder], self.design.factors
        return ", ".join(
            f"{name} = {factors[name].levels[factors[name].codes[row]]}" for name in stage.holder.term.factors
        )

    def arm_name(self, stage: AssignedStage, arm: int) -> str:
        factors = [self.design.factors[name] for name in stage.factors]
        codes = np.unravel_index(arm, [len(factor.levels) for factor in factors])
        return " with ".join(
            f"{name} = {f.levels[at]}" for name, f, at in zip(stage.factors, factors, codes, strict=True)
        )

    def _check_complete(self, stage: AssignedStage) -> None:
        lacking = np.argwhere(stage.sizes == 0)
        if not len(lacking):
            return
        holder, arm = lacking[0]
        if stage.holder is None:
            raise SplitplotError(
                f"No unit got {self.arm_name(stage, arm)}, and `effects` needs every combination of the factors. "
                f"Join the factors into one column of treatments, or use {self.by_model}."
            )
        self._check_labels(stage)
        others = len(np.unique(lacking[:, 0])) - 1
        raise SplitplotError(
            f"There is no {self.arm_name(stage, arm)} in {self.holder_name(stage, holder)}"
            + (f", and {others:,} more lack an arm too" if others else "")
            + f". `effects` needs every arm in every {stage.holder.name}. Check the labels, merge such a "
            f"{stage.holder.name} with a like one, or use {self.by_model}, which takes incomplete blocks and "
            "confounding."
        )

    def _check_labels(self, stage: AssignedStage) -> None:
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
                    cure = f"Leave that arm out, or use {self.by_model}, which assumes that the arms vary alike."
                elif len(stage.factors) > 1:
                    cure = "If one of these factors is a block or a pair, "
                    cure += advice("move it into Error().", "say so.", TO_DESIGN)
                else:
                    cure = f"No analysis can test this: the experiment needs more {plural(self.noun)}."
                raise SplitplotError(
                    f"Only one {self.noun} got {arm}, so nothing shows how much its {plural(self.noun)} vary, "
                    f"and each arm needs two. {cure}"
                )
            raise SplitplotError(
                f"Only one {self.noun} got {arm} in {self.holder_name(stage, small[0])}, and no other block has an arm "
                f"of one to compare it with. Merge that block with a like one, or use {self.by_model}."
            )
        if spread_weights(sizes.astype(float)) is None:
            raise SplitplotError(
                f"{len(small)} blocks have an arm of one {self.noun}, and "
                f"{self.holder_name(stage, small[sizes.argmax()])} holds {sizes.max():,} of their {sizes.sum():,} "
                "rows. Their variance can be estimated only if they are equal, or each holds less than half. Merge "
                f"them into larger blocks, or use {self.by_model}."
            )


def spread_weights(sizes: Floats) -> Floats | None:
    """For blocks with an arm of one, whose variance is judged from their spread (Pashley and Miratrix, 2021).

    They weight each block's squared distance from the mean effect. None if one block is half of all, or the only one.
    """
    total, count = sizes.sum(), len(sizes)
    if count > 1 and np.ptp(sizes) == 0:
        return np.full(count, 1 / (count * (count - 1)))
    if 2 * sizes.max() >= total:
        return None
    ratios = sizes**2 / (total - 2 * sizes)
    return ratios / (total + ratios.sum())


def is_assignable(design: Layout) -> bool:
    """Whether `effects` takes this layout, so that advice may point to it. Its units may be of unlabelled groups."""
    if any(len({v.kind == "factor" for v in term.variables}) > 1 for term in design.formula.treatments):
        return False  # a term joins a treatment to a covariate
    unlabelled = {
        name: Factor(name, tuple(map(str, range(groups.count))), groups.codes)
        for name, groups in design.groups.items()
        if name not in design.factors
    }
    try:
        formula = randomized_part(design.formula)[0]
        Assignment.of(Layout(formula, {**design.factors, **unlabelled}, {}, design.rows))
    except SplitplotError:
        return False
    return True


def randomized_part(formula: Formula) -> tuple[Formula, list[Term]]:
    """The formula with its treatment terms alone, and the covariate terms."""
    treatments = [term for term in formula.treatments if any(v.kind == "factor" for v in term.variables)]
    covariates = [term for term in formula.treatments if term not in treatments]
    if not treatments:
        raise SplitplotError(
            "The formula has no treatment. "
            + advice(
                "In `effects`, num() and cat() are covariates: write the randomized factor plainly.",
                "Without a model, an amount is only adjusted for, unless its levels are compared.",
                *(Cure(f"Compare the levels of {n}", columns={n: "treatment"}) for n in formula.number_columns[:3]),
                Cure("Analyse by a model", task="analyze"),
            )
        )
    for term in treatments:
        if term.degree > 1 and not all(
            Term.of(*(n for n in term.factors if n != name)) in treatments for name in term.factors
        ):
            raise SplitplotError(
                "`effects` needs crossed factors with all their lower terms."
                + advice(
                    f" Write {term.source.replace(':', '*')}.", "", Cure("Analyse by a model", task="analyze"), TO_MODEL
                )
            )
    result = replace(formula, treatments=tuple(treatments))
    if both := set(result.factors) & set(formula.number_columns):
        raise SplitplotError(
            f"{min(both)} is both a treatment and a covariate. A covariate must be known before the randomization."
        )
    return result, covariates


def _stage(design: Layout, unit: Unit, holder: Unit | None, names: Sequence[str]) -> AssignedStage:
    rows, shape = unit.groups.examples, [design.groups[name].count for name in names]
    arms = np.ravel_multi_index(tuple(design.groups[name].codes[rows] for name in names), shape)
    holders = Partition.whole(len(rows)) if holder is None else holder.groups.take(rows)
    return AssignedStage(unit, holder, tuple(names), np.asarray(arms), holders, prod(shape))
