"""Chooses the effects to absorb, and shares the rows among panels that no absorbed effect links."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from splitplot.arrays import Floats, Ints
from splitplot.covariance.sources import Sources
from splitplot.covariance.variation import Variation
from splitplot.design.partitions import Partition
from splitplot.solvers.sparse.slabs import columns_met, slab

_WORTH_ABSORBING = 60  # effects
_LARGEST_BLOCK = 600  # effects
_PANEL = 96  # effects: enough for BLAS to outweigh Python's own cost


class EffectColumns(NamedTuple):
    """One source's columns of Z, and the pairs of them that are correlated."""

    z: Any  # in coordinate form
    variation: Variation  # of the effects
    places: Ints  # of its parameters in θ
    pairs: tuple[Ints, Ints]
    is_rows: bool = False


class Entries(NamedTuple):
    """The covariance of the effects, at the pairs `Tiling.pairs`."""

    values: Floats  # zero for the rows' own errors, which act through the weights
    slopes: Any  # sparse: (pair, parameter)


@dataclass(frozen=True, eq=False)
class Tiling:
    """The columns of `z` are the near effects, panel by panel, and then the far ones.

    With several residual variances the rows count as near effects too, after their panel's own.
    """

    sources: Sources
    effects: Sequence[EffectColumns]
    columns: Sequence[Ints]  # of each of `effects`, in `z`
    z: Any
    panels: Partition  # of the rows
    starts: Ints  # of each panel's near effects, and the end of the last
    residual_of: Ints  # the place in θ of each row's variance
    row_weights: Floats  # by which that is divided

    @classmethod
    def of(cls, sources: Sources, absorbed: Sequence[Partition]) -> "Tiling":
        """`absorbed` are treatments whose levels must each lie in one panel."""
        rows = len(sources.variations[0].groups)
        residual_of, row_weights, effects = np.zeros(rows, dtype=np.intp), np.ones(rows), []
        is_unequal = sum(each.on_rows for each in sources.variations) > 1
        for variation, places in sources:
            if variation.on_rows:
                reached = np.flatnonzero(variation.groups >= 0)
                residual_of[reached] = places[0]
                row_weights[reached] = 1 / variation.covariance(np.ones(1), reached, reached)
            if is_unequal or not variation.on_rows:
                z, of_effects, _ = variation.loadings()
                effects.append(EffectColumns(z.tocoo(), of_effects, places, of_effects.pairs(), variation.on_rows))
        is_near, blocks = _near(effects, absorbed, rows)
        owners = [_owners(each, blocks) if near else None for each, near in zip(effects, is_near, strict=True)]
        sizes = sum(
            (np.bincount(owner, minlength=blocks.count) for owner in owners if owner is not None),
            np.zeros(blocks.count),
        )
        sizes = sizes + sum(np.bincount(blocks.codes[each.examples], minlength=blocks.count) for each in absorbed[:1])
        far = [each.z for each, near in zip(effects, is_near, strict=True) if not near]
        panel = _panels(blocks, sizes, far)
        keys = [
            np.full(each.z.shape[1], 2 * panel.count) if owner is None else 2 * panel.codes[owner] + each.is_rows
            for each, owner in zip(effects, owners, strict=True)
        ]
        key = np.concatenate([np.zeros(0, dtype=np.intp), *keys])
        order = np.argsort(key, kind="stable")
        z = sparse.hstack([sparse.csc_array((rows, 0)), *(each.z for each in effects)], format="csc")[:, order]
        columns = np.split(np.argsort(order), np.cumsum([len(each) for each in keys])[:-1])
        starts = np.searchsorted(key[order], 2 * np.arange(panel.count + 1))
        panels = Partition(panel.codes[blocks.codes], panel.count)
        z = sparse.csr_array(z)
        return cls(sources, effects, columns[: len(effects)], z, panels, starts, residual_of, row_weights)

    @property
    def rows(self) -> int:
        return len(self.residual_of)

    @property
    def near(self) -> int:
        return int(self.starts[-1])

    @property
    def far(self) -> int:
        return int(self.z.shape[1]) - self.near

    @cached_property
    def is_unequal(self) -> bool:
        return any(each.is_rows for each in self.effects)

    @cached_property
    def pairs(self) -> Ints:
        """[first or second, pair], as columns of `z`."""
        by_source = (columns[np.array(each.pairs)] for each, columns in zip(self.effects, self.columns, strict=True))
        return np.hstack([np.zeros((2, 0), dtype=np.intp), *by_source])

    @cached_property
    def pairs_by_panel(self) -> list[Ints]:
        """The far pairs come last."""
        order = np.argsort(self.pairs[0], kind="stable")
        return np.split(order, np.searchsorted(self.pairs[0][order], self.starts[1:]))

    def entries(self, theta: Floats) -> Entries:
        values, data, start = [np.zeros(0)], [np.zeros(0)], 0
        places = [np.zeros((2, 0), dtype=np.intp)]
        for each in self.effects:
            entries = each.variation.entries(theta[each.places], *each.pairs)
            values.append(entries[0] * (not each.is_rows))
            parameter, pair = np.nonzero(entries[1:])
            data.append(entries[1:][parameter, pair])
            places.append(np.array([start + pair, each.places[parameter]]))
            start += entries.shape[1]
        slopes = sparse.csr_array((np.concatenate(data), tuple(np.hstack(places))), (start, len(theta)))
        return Entries(np.concatenate(values), slopes)

    def local_slopes(self, entries: Entries) -> list[tuple[Ints, Floats]]:
        """For each of `pairs_by_panel`: the parameters that act on those pairs, and each pair's derivative in them."""
        slopes, by_panel, start = entries.slopes[np.concatenate(self.pairs_by_panel)], [], 0
        for pairs in self.pairs_by_panel:
            used = columns_met(slopes, start, stop := start + len(pairs))
            by_panel.append((used, slab(slopes, start, stop, used)))
            start = stop
        return by_panel

    def curvature(self, theta: Floats, weights: Floats) -> Floats:
        """The total of the pairs' `weights` times their second derivatives."""
        total, start = np.zeros((len(theta), len(theta))), 0
        for each in self.effects:
            part, start = weights[start : start + len(each.pairs[0])], start + len(each.pairs[0])
            if not each.variation.is_linear:
                total[np.ix_(each.places, each.places)] = each.variation.curvature(
                    theta[each.places], *each.pairs, part
                )
        return total

    def euler(self, theta: Floats) -> tuple[Floats, Floats]:
        """A and b with Vᵢ = Σⱼ AᵢⱼVⱼ + bᵢV, where no j is a lone residual variance, which so needs no columns."""
        among, whole = np.eye(len(theta)), np.zeros(len(theta))
        if not self.is_unequal:
            parameters, residual = self.sources.parameters, self.residual_of[0]
            degree = parameters.having("variance", "covariance") + 0.5 * parameters.having("sd")
            among[residual], whole[residual] = -degree * theta / theta[residual], 1 / theta[residual]
        return among, whole


def _owners(effects: EffectColumns, blocks: Partition) -> Ints:
    """Each effect's block. One that reaches no row goes with those that it is correlated with."""
    groups, z = effects.variation.groups, effects.z.tocoo()
    of_group = np.zeros(groups.max() + 1, dtype=np.intp)
    of_group[groups[z.col]] = blocks.codes[z.row]
    return of_group[groups]


def _joined(blocks: Partition, members: Ints, groups: Ints) -> Partition:
    size = blocks.count + int(groups.max()) + 1
    links = sparse.coo_array(
        (np.ones(len(members), dtype=bool), (blocks.codes[members], blocks.count + groups)), (size, size)
    )
    return Partition.of(connected_components(links, directed=False)[1][blocks.codes].astype(np.intp), size)


def _near(effects: Sequence[EffectColumns], absorbed: Sequence[Partition], rows: int) -> tuple[list[bool], Partition]:
    """Takes terms from the most numerous down, while the blocks that they link stay small."""
    blocks, everyone = Partition(np.arange(rows), rows), np.arange(rows)
    for cells in absorbed:
        blocks = _joined(blocks, everyone, cells.codes)
    terms: dict[str, list[int]] = {}
    for at, each in enumerate(effects):
        if not each.is_rows:
            terms.setdefault(each.variation.name, []).append(at)
    counts = {name: sum(effects[at].z.shape[1] for at in members) for name, members in terms.items()}
    chosen = [at for at, each in enumerate(effects) if each.is_rows]
    for name in sorted((name for name in terms if counts[name] >= _WORTH_ABSORBING), key=lambda name: -counts[name]):
        trial = blocks
        for at in terms[name]:
            z = effects[at].z.tocoo()
            trial = _joined(trial, z.row, effects[at].variation.groups[z.col])
        owners = [_owners(effects[at], trial) for at in (*chosen, *terms[name])]
        sizes = np.bincount(np.concatenate([*owners, *(trial.codes[cells.examples] for cells in absorbed)]))
        if sizes.max() <= _LARGEST_BLOCK and trial.count > 1:
            chosen, blocks = chosen + terms[name], trial
    return [at in chosen for at in range(len(effects))], blocks


def _panels(blocks: Partition, sizes: Floats | Ints, far: Sequence[Any]) -> Partition:
    """Of the blocks. Those that meet the same far effects go together, so that a panel meets few."""
    order, size = np.arange(blocks.count), _PANEL
    if far:
        z = max(far, key=lambda each: each.shape[1]).tocoo()
        first = np.full(blocks.count, z.shape[1])
        np.minimum.at(first, blocks.codes[z.row], z.col)
        order, size = np.argsort(first, kind="stable"), _PANEL * (1 + (z.shape[1] > 600))
    numbers = np.empty(blocks.count, dtype=np.intp)
    counts = sizes[order].astype(np.intp)
    numbers[order] = (np.cumsum(counts) - counts) // size
    return Partition.of(numbers, int(numbers.max()) + 1)
