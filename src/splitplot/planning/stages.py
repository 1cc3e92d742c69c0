"""What a declaration demands of each kind of unit that carries treatments."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import gcd, prod

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.partitions import Partition, crossing
from splitplot.display.caller import flag
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration, Treatment
from splitplot.planning.units import Kind


def groups_of(declaration: Declaration, kind: Kind) -> Partition:
    """The rows' units of one kind, numbered in the order of the rows."""
    units = declaration.units
    parts = (Partition(units.numbers[name], max(units.factors[name].counts)) for name in kind)
    return crossing(parts, units.rows)


@dataclass(frozen=True, eq=False)
class PlannedStage:
    """One kind of unit, with the treatments that are randomized to it.

    An *arm* is a combination of those treatments; any that are kept in order change slowest. A *holder* is the unit
    within which the arms are randomized, such as a block. Confounding divides the arms into *sets*, and each block
    gets one set.
    """

    declaration: Declaration
    kind: Kind
    treatments: tuple[Treatment, ...]

    @property
    def shape(self) -> list[int]:
        return [len(treatment.levels) for treatment in self.treatments]

    @property
    def names(self) -> str:
        return " × ".join(treatment.name for treatment in self.treatments)

    @property
    def innermost(self) -> Kind:
        """The factor that numbers these units within their holder; or two, a Latin square's rows and columns."""
        return self.declaration.units.innermost(self.kind)

    @cached_property
    def units(self) -> Partition:
        return groups_of(self.declaration, self.kind)

    def within(self, kind: Kind) -> Partition:
        """This stage's units, grouped by a larger kind."""
        groups = groups_of(self.declaration, kind)
        return Partition(groups.codes[self.units.examples], groups.count)

    @cached_property
    def holders(self) -> Partition:
        return self.within(self.declaration.units.holder(self.kind))

    @cached_property
    def levels(self) -> Ints:
        """[treatment, arm]."""
        return np.indices(self.shape).reshape(len(self.shape), -1)

    @cached_property
    def weights(self) -> Ints:
        """[holder, arm]: the arms' shares, before any confounding."""
        table = np.ones((self.holders.count, prod(self.shape)), dtype=np.intp)
        first_rows = self.block_rows
        for treatment, levels in zip(self.treatments, self.levels, strict=True):
            shares = np.tile(treatment.weights, (self.holders.count, 1))
            for change in (each for each in self.declaration.replications if each.name == treatment.name):
                shares[self.declaration.units.numbers[change.unit][first_rows] == change.number - 1] = change.weights
            table *= shares[:, levels]
        return table

    @cached_property
    def sets(self) -> Ints:
        """Each arm's set: a block gets the arms of one set."""
        names, sets = [treatment.name for treatment in self.treatments], np.zeros(prod(self.shape), dtype=np.intp)
        for generator in (g for g in self.declaration.confounded if min(g) in names):
            sets = 2 * sets + self.levels[[names.index(name) for name in generator]].sum(axis=0) % 2
        return sets

    @property
    def set_count(self) -> int:
        return int(self.sets.max()) + 1

    @property
    def block_rows(self) -> Ints:
        """One row of each holder."""
        return self.units.examples[self.holders.examples]

    @property
    def replicate_kind(self) -> Kind:
        units = self.declaration.units
        return units.holder(units.holder(self.kind))

    @cached_property
    def replicates(self) -> Partition:
        """The blocks, grouped by the units within which they share out the sets."""
        above = self.within(self.replicate_kind)
        return Partition(above.codes[self.holders.examples], above.count)

    @cached_property
    def block_stage(self) -> "PlannedStage | None":
        """The treatments that the blocks themselves carry, if this stage confounds something with them."""
        blocks = self.declaration.units.holder(self.kind)
        return _stage(self.declaration, blocks) if self.set_count > 1 else None

    def alike_blocks(self, codes: Mapping[str, Ints]) -> Partition:
        """The blocks of each replicate, grouped by the treatments that they carry."""
        rows = self.block_rows
        carried = self.block_stage.treatments if self.block_stage else ()
        parts = (Partition.of(codes[treatment.name][rows], len(treatment.levels)) for treatment in carried)
        return crossing([self.replicates, *parts], len(rows))

    def blocks_needed(self) -> Ints:
        """For each replicate, the fewest blocks in which every treatment that they carry meets every set equally."""
        if not self.block_stage:
            return np.full(self.replicates.count, self.set_count)
        weights = self.block_stage.weights
        return np.asarray(weights.sum(axis=1) * self.set_count // np.gcd.reduce(weights, 1, initial=self.set_count))

    @cached_property
    def is_pooled(self) -> bool:
        """Whether the blocks' treatments can meet every set equally only over several replicates."""
        return bool(self.block_stage and (self.block_stage.holders.sizes % self.blocks_needed()).any())

    @property
    def pools(self) -> list[Kind]:
        """The kinds of unit that hold several replicates, smaller ones first, and last the whole trial."""
        return [*(kind for kind in self.declaration.units.kinds[::-1] if set(kind) < set(self.replicate_kind)), ()]

    @property
    def on_blocks_or_above(self) -> list[Treatment]:
        blocks = set(self.declaration.units.holder(self.kind))
        return [each for name, each in sorted(self.declaration.treatments.items()) if set(each.kind) <= blocks]

    def pool_needs(self, pool: Kind) -> int:
        """The fewest equal blocks in a unit of this kind that give every treatment in it every set equally often."""
        varied = (each for each in self.on_blocks_or_above if not set(each.kind) <= set(pool))
        return self.set_count * prod(sum(each.weights) // gcd(*each.weights) for each in varied)

    def check_blocks(self) -> None:
        """With unequal blocks or shares the counts depend on the draw, so `randomized_codes` decides."""
        plain = self.holders.is_uniform and not self.declaration.replications
        if self.is_pooled and plain and self.holders.count % self.pool_needs(()):
            needed, names = self.pool_needs(()), " × ".join(each.name for each in self.on_blocks_or_above)
            blocks = self.declaration.units.short(self.declaration.units.holder(self.kind))
            raise SplitplotError(
                f"The confounding splits {self.names} into {self.set_count} sets, and each treatment of {names} "
                f"needs {plural(blocks)} with every set. That takes {counted(needed, blocks)}"
                f"{' in all' * bool(self.replicate_kind)}, or a multiple; with {self.holders.count}, combinations "
                f"would be missing or unequally replicated. {self.unpooling()}, or make them large enough to do "
                f"without {flag('confound')}."
            )

    def unpooling(self) -> str:
        """Advice on the counts with which a replicate that is too small would be complete by itself."""
        units, needed, sizes = self.declaration.units, self.blocks_needed(), self.replicates.sizes
        at, above = np.flatnonzero(sizes % needed)[0], units.short(self.replicate_kind)
        blocks = plural(units.short(units.holder(self.kind)))
        return f"Use {_nearest(int(sizes[at]), int(needed[at]))} {blocks}{f' in each {above}' * bool(above)}"

    def multiples(self) -> dict[str, int]:
        """What each unit factor's count must be a multiple of, with no --replicate."""
        size = prod(sum(treatment.weights) for treatment in self.treatments) // self.set_count
        blocks = self.declaration.units.innermost(self.declaration.units.holder(self.kind))
        return dict.fromkeys(self.innermost, size) | (
            dict.fromkeys(blocks, self.set_count) if self.set_count > 1 else {}
        )

    def check_divides(self) -> None:
        declaration, units = self.declaration, self.declaration.units
        replicated = any(each.name in (t.name for t in self.treatments) for each in declaration.replications)
        if len(self.innermost) > 1:
            restricted = (
                replicated or self.set_count > 1 or any(t.name in declaration.in_order for t in self.treatments)
            )
            if len(self.innermost) > 2 or restricted or not units.is_even:
                raise SplitplotError(
                    f"{self.names} on {units.short(self.kind)} makes a Latin square, which needs just two crossed "
                    f"units of fixed counts, and no {flag('in_order')}, {flag('confound')} or {flag('replicate')}. "
                    "Put it on another unit with @."
                )
        if self.set_count > 1 and len(units.innermost(units.holder(self.kind))) != 1:
            raise SplitplotError("Confounding needs blocks for the units to lie in, as in rep(2)/block(2)/plot(4).")
        if not replicated:
            for name, size in self.multiples().items():
                for count in units.factors[name].counts:
                    self._check(count, size, name, "")
            return
        needed = self.weights.sum(axis=1) // self.set_count
        for holder in np.flatnonzero(self.holders.sizes % needed)[:1]:
            row = self.units.examples[self.holders.examples[holder]]
            where = ", ".join(f"{name} {units.numbers[name][row] + 1}" for name in units.holder(self.kind))
            self._check(int(self.holders.sizes[holder]), int(needed[holder]), self.innermost[0], f" in {where}")
        if self.set_count > 1:
            block = units.innermost(units.holder(self.kind))[0]
            for count in units.factors[block].counts:
                self._check(count, self.set_count, block, "")

    def _check(self, count: int, size: int, unit: str, where: str) -> None:
        if count % size:
            can_confound = self.set_count == 1 and set(self.shape) == {2} and len(self.shape) > 1 and size % count == 0
            smaller = f", or keep the small blocks with {flag('confound')}" * (
                can_confound and len(self.kind) > len(self.innermost) == 1
            )
            what = "one replicate" if unit in self.innermost and self.set_count == 1 else "the confounding"
            raise SplitplotError(
                f"{self.names} cannot be shared equally among {counted(count, unit)}{where}: {what} takes {size}. "
                f"Use {_nearest(count, size)} {plural(unit)}{smaller}."
            )


def _nearest(count: int, size: int) -> str:
    return listing([multiple for multiple in (count // size * size, (count // size + 1) * size) if multiple], "or")


def _stage(declaration: Declaration, kind: Kind) -> PlannedStage | None:
    carried = [treatment for treatment in declaration.treatments.values() if treatment.kind == kind]
    carried.sort(key=lambda treatment: (treatment.name not in declaration.in_order, treatment.name))
    return PlannedStage(declaration, kind, tuple(carried)) if carried else None


def separate_stages(declaration: Declaration) -> list[PlannedStage]:
    """Larger units first. Each is checked by itself alone, which is all that a book of format 1 promises."""
    stages = [stage for kind in declaration.units.kinds if (stage := _stage(declaration, kind))]
    for stage in stages:
        stage.check_divides()
    return stages


def stages_of(declaration: Declaration) -> list[PlannedStage]:
    stages = separate_stages(declaration)
    for stage in stages:
        stage.check_blocks()
    return stages
