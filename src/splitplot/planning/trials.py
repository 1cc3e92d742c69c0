"""How the units of a stage with incomplete blocks fall into replicates, and the replicates into separate trials."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.partitions import Partition
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration, Treatment
from splitplot.planning.search.blocking import Blocking, signed_means
from splitplot.planning.stages import PlannedStage, arms_at
from splitplot.planning.units import Kind


@dataclass(frozen=True, eq=False)
class BlockedTrial:
    """The plots of one site that share their larger units' treatments.

    Each gets a block design of its own, which must be connected: every pair of entries can be compared within blocks.
    """

    plots: Ints  # among the stage's units, in the order of the blocking
    blocking: Blocking
    site: int

    @property
    def shape(self) -> bytes:
        """Equal for trials that one design fits."""
        return b"".join(part.codes.tobytes() for part in (*self.blocking.lines, self.blocking.groups))


@dataclass(frozen=True, eq=False)
class Trials:
    stage: PlannedStage
    codes: Mapping[str, Ints]  # of the other treatments

    @property
    def weights(self) -> Ints:
        return self.stage.weights[0]

    @cached_property
    def outer_treatments(self) -> list[Treatment]:
        return [each for each in self.stage.declaration.treatments.values() if set(each.kind) < set(self.stage.kind)]

    @cached_property
    def outer(self) -> Partition:
        return arms_at(self.stage.units.examples, self.outer_treatments, self.codes)

    @cached_property
    def larger(self) -> list[Kind]:
        """The kinds that hold several blocks, smaller ones first, and last the whole experiment."""
        kinds = [*self.stage.declaration.units.kinds[::-1], ()]
        return [kind for kind in kinds if all(set(kind) < set(line) for line in self.stage.line_kinds)]

    def groups(self, kind: Kind) -> Partition:
        return self.stage.within(kind).crossed(self.outer)

    @cached_property
    def replicate(self) -> Kind | None:
        """The smallest kind of unit that holds the entries equally often, or would with a few plots fewer."""
        total = self.weights.sum()
        return next((k for k in self.larger if not (self.groups(k).sizes % total).any() or self._spare(k)), None)

    def _spare(self, kind: Kind) -> int:
        """The plots that one replicate leaves over in a unit of this kind, if some of its blocks can each lose one."""
        stage, units = self.stage, self.stage.declaration.units
        if len(stage.innermost) > 1 or not units.is_even:
            return 0
        factor, names = units.factors[stage.innermost[0]], list(units.factors)
        earlier = set(names[: names.index(factor.name)])
        is_nested = factor.above == earlier and len(units.innermost(stage.holder_kind)) == 1
        if not is_nested or factor.counts[0] < 3 or any(set(t.kind) - set(kind) for t in self.outer_treatments):
            return 0
        size = stage.units.count // stage.within(kind).count
        spare = size - int(self.weights.sum())
        return spare if 0 < spare < size // factor.counts[0] else 0

    def trimmed(self) -> Declaration | None:
        """The declaration in which the last blocks of each replicate are one plot smaller, if that is needed."""
        if self.replicate is None or not (spare := self._spare(self.replicate)):
            return None
        declaration, blocks = self.stage.declaration, self.stage.holders
        groups = self.stage.within(self.replicate).codes[blocks.examples]
        places = np.argsort(np.argsort(groups, kind="stable")) % np.bincount(groups)[0]
        counts = blocks.sizes - (places > places.max() - spare)
        changed = {self.stage.innermost[0]: ",".join(map(str, counts))}
        return replace(declaration, units_text=declaration.units.with_counts({**declaration.units.counts, **changed}))

    @cached_property
    def site(self) -> Kind | None:
        """The smallest kind of unit that makes a trial by itself. None if even all together cannot be connected."""
        if self.replicate is None:
            return None
        named = set(self.stage.declaration.site_kind)
        means = signed_means(self.stage.lines, self.stage.holders)
        for kind in (kind for kind in self.larger if set(kind) <= set(self.replicate)):
            trials = self.groups(kind)
            plots = trials.sizes
            blocks = sum(sign * np.bincount(trials.codes[part.examples]) for sign, part in means)
            df, copies = (plots - blocks).min() - len(self.weights) + 1, plots.min() // self.weights.sum()
            if (df > 0 and (copies > 1 or named >= set(kind))) or (df >= 0 and not kind):
                return kind
        return None

    def drawn(self, site: Kind, chance: Chance) -> list[BlockedTrial]:
        """Each trial's plots in a random order that keeps its structure: this is the randomization of the units.

        Replicates change places with their like, and so do blocks within replicates and plots within blocks, or
        else rows and columns.
        """
        assert self.replicate is not None
        groups, count, trials = self.groups(self.replicate), self.stage.units.count, self.groups(site)
        alone = Partition(np.arange(count), count)
        keys = [trials.codes, self._likeness(groups), chance.ranks(groups)]
        for part in (self.stage.holders, *self.stage.lines, alone):
            keys += [-part.sizes[part.codes], chance.ranks(part)]
        every, sites = np.split(np.lexsort(keys[::-1]), np.cumsum(trials.sizes)[:-1]), self.stage.within(site)
        return [BlockedTrial(plots, self._blocking(plots, groups), int(sites.codes[plots[0]])) for plots in every]

    def _likeness(self, groups: Partition) -> Ints:
        """Equal for the plots of replicates whose blocks have the same sizes."""
        blocks = self.stage.holders
        sizes = Partition.of(blocks.sizes[blocks.codes], int(blocks.sizes.max()) + 1)
        return np.unique(groups.counts_with(sizes), axis=0, return_inverse=True)[1].ravel()[groups.codes]

    def _blocking(self, plots: Ints, groups: Partition) -> Blocking:
        parts = (groups, self.stage.holders, *self.stage.lines)
        replicates, frames, *lines = (_as_met(part.codes[plots]) for part in parts)
        counts = np.outer(replicates.sizes // self.weights.sum(), self.weights)
        return Blocking(tuple(lines), frames, replicates, counts)


def _as_met(codes: Ints) -> Partition:
    """Numbered in the order in which they first occur."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return Partition(np.argsort(np.argsort(first))[inverse], len(first))
