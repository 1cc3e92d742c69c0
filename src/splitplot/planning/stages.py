"""What a declaration demands of each kind of unit that carries treatments."""

from collections.abc import Iterable, Mapping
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


def arms_at(rows: Ints, treatments: Iterable[Treatment], codes: Mapping[str, Ints]) -> Partition:
    """These rows, grouped by their levels of the treatments."""
    return crossing((Partition.of(codes[each.name][rows], len(each.levels)) for each in treatments), len(rows))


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
        return self.declaration.units.groups(self.kind)

    def within(self, kind: Kind) -> Partition:
        """This stage's units, grouped by a larger kind."""
        return self.declaration.units.groups(kind).take(self.units.examples)

    @property
    def holder_kind(self) -> Kind:
        return self.declaration.units.holder(self.kind)

    @cached_property
    def holders(self) -> Partition:
        return self.within(self.holder_kind)

    @property
    def line_kinds(self) -> list[Kind]:
        """The blocks; or the rows and the columns."""
        return [tuple(name for name in self.kind if name != other) for other in reversed(self.innermost)]

    @cached_property
    def lines(self) -> list[Partition]:
        return [self.within(kind) for kind in self.line_kinds]

    @property
    def is_restricted(self) -> bool:
        return any(treatment.name in self.declaration.restricted for treatment in self.treatments)

    @cached_property
    def levels(self) -> Ints:
        """[treatment, arm]."""
        return np.indices(self.shape).reshape(len(self.shape), -1)

    @cached_property
    def weights(self) -> Ints:
        """[holder, arm]: the arms' shares, before any confounding."""
        table = np.ones((self.holders.count, prod(self.shape)), dtype=np.intp)
        for treatment, levels in zip(self.treatments, self.levels, strict=True):
            shares = np.tile(treatment.weights, (self.holders.count, 1))
            for change in (each for each in self.declaration.replications if each.name == treatment.name):
                shares[self.declaration.units.numbers[change.unit][self.block_rows] == change.number - 1] = (
                    change.weights
                )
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
        return self.declaration.units.holder(self.holder_kind)

    @cached_property
    def replicates(self) -> Partition:
        """The blocks, grouped by the units within which they share out the sets."""
        return self.within(self.replicate_kind).take(self.holders.examples)

    @cached_property
    def block_stage(self) -> "PlannedStage | None":
        """The treatments that the blocks themselves carry, if this stage confounds something with them."""
        return stage_on(self.declaration, self.holder_kind) if self.set_count > 1 else None

    def alike_blocks(self, codes: Mapping[str, Ints]) -> Partition:
        """The blocks of each replicate, grouped by the treatments that they carry."""
        carried = self.block_stage.treatments if self.block_stage else ()
        return self.replicates.crossed(arms_at(self.block_rows, carried, codes))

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

    def pool_needs(self, pool: Kind) -> int:
        """The fewest equal blocks in a unit of this kind that give every treatment in it every set equally often."""
        varied = (each for each in self.declaration.carried_by(self.holder_kind) if not set(each.kind) <= set(pool))
        return self.set_count * prod(sum(each.weights) // gcd(*each.weights) for each in varied)

    def check_blocks(self) -> None:
        """With unequal blocks or shares the counts depend on the draw, so `randomized_codes` decides."""
        plain = self.holders.is_uniform and not self.declaration.replications
        if self.is_pooled and plain and self.holders.count % self.pool_needs(()):
            names = " × ".join(each.name for each in self.declaration.carried_by(self.holder_kind))
            needed, blocks = self.pool_needs(()), self.declaration.units.short(self.holder_kind)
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
        blocks = plural(units.short(self.holder_kind))
        return f"Use {nearest_multiples(int(sizes[at]), int(needed[at]))} {blocks}{f' in each {above}' * bool(above)}"

    def multiples(self) -> dict[str, int]:
        """What each unit factor's count must be a multiple of, with no --replicate."""
        size = prod(sum(treatment.weights) for treatment in self.treatments) // self.set_count
        blocks = self.declaration.units.innermost(self.holder_kind) if self.set_count > 1 else ()
        return dict.fromkeys(self.innermost, size) | dict.fromkeys(blocks, self.set_count)

    def check_divides(self) -> None:
        units, multiples = self.declaration.units, self.multiples()
        if len(self.innermost) > 2 or (len(self.innermost) == 2 and (self.is_restricted or not units.is_even)):
            raise SplitplotError(
                f"{self.names} on {units.short(self.kind)} makes a Latin square, which needs just two crossed "
                f"units of fixed counts, and no {flag('in_order')}, {flag('confound')} or {flag('replicate')}. "
                "Put it on another unit with @."
            )
        if self.set_count > 1 and len(units.innermost(self.holder_kind)) != 1:
            raise SplitplotError("Confounding needs blocks for the units to lie in, as in rep(2)/block(2)/plot(4).")
        if any(each.name in (t.name for t in self.treatments) for each in self.declaration.replications):
            del multiples[self.innermost[0]]  # each holder has a multiple of its own
            needed = self.weights.sum(axis=1) // self.set_count
            for holder in np.flatnonzero(self.holders.sizes % needed)[:1]:
                row = self.block_rows[holder]
                where = ", ".join(f"{name} {units.numbers[name][row] + 1}" for name in self.holder_kind)
                self._check(int(self.holders.sizes[holder]), int(needed[holder]), self.innermost[0], f" in {where}")
        for name, size in multiples.items():
            for count in units.factors[name].counts:
                self._check(count, size, name, "")

    def _check(self, count: int, size: int, unit: str, where: str) -> None:
        if count % size:
            can_confound = self.set_count == 1 and set(self.shape) == {2} and len(self.shape) > 1 and size % count == 0
            can_confound &= len(self.kind) > len(self.innermost) == 1
            smaller = f", or keep the small blocks with {flag('confound')}" * can_confound
            what = "one replicate" if unit in self.innermost and self.set_count == 1 else "the confounding"
            raise SplitplotError(
                f"{self.names} cannot be shared equally among {counted(count, unit)}{where}: {what} takes {size}. "
                f"Use {nearest_multiples(count, size)} {plural(unit)}{smaller}."
            )


def nearest_multiples(count: int, size: int) -> str:
    return listing([multiple for multiple in (count // size * size, (count // size + 1) * size) if multiple], "or")


def stage_on(declaration: Declaration, kind: Kind) -> PlannedStage | None:
    carried = [treatment for treatment in declaration.treatments.values() if treatment.kind == kind]
    carried.sort(key=lambda treatment: (treatment.name not in declaration.in_order, treatment.name))
    return PlannedStage(declaration, kind, tuple(carried)) if carried else None


def separate_stages(declaration: Declaration) -> list[PlannedStage]:
    """Larger units first. Each is checked by itself alone, which is all that a book of format 1 promises."""
    stages = [stage for kind in declaration.units.kinds if (stage := stage_on(declaration, kind))]
    for stage in stages:
        stage.check_divides()
    return stages


def stages_of(declaration: Declaration) -> list[PlannedStage]:
    stages = separate_stages(declaration)
    for stage in stages:
        stage.check_blocks()
    return stages
