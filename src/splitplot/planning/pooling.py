"""Shares out a confounding's sets among replicates that are too small to give each treatment every set.

Each replicate still holds every set equally often. The pattern is fixed and the units are permuted under it, so
every seed confounds the same terms with replicates. A change here changes users' plans.
"""

from collections.abc import Mapping

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.partitions import Partition, crossing
from splitplot.planning.chance import Chance
from splitplot.planning.stages import PlannedStage, arms_at


def pooled_sets(stage: PlannedStage, codes: Mapping[str, Ints], chance: Chance) -> Ints | None:
    """Each block's set, or None if some treatment is on a number of blocks that the sets do not divide."""
    declaration, rows = stage.declaration, stage.block_rows
    carried = arms_at(rows, declaration.carried_by(stage.holder_kind), codes)
    for kind in stage.pools:
        classes = declaration.units.groups(kind).take(rows).crossed(carried)
        if not (classes.sizes % stage.set_count).any():
            break
    else:
        return None
    replicates = crossing((_shuffled(stage, name, chance) for name in stage.replicate_kind), len(rows))
    cells = replicates.crossed(_arms_in_order(stage, codes))
    order = chance.order(cells.codes)
    sets = np.zeros(len(rows), dtype=np.intp)
    for bit in range(stage.set_count.bit_length() - 1):
        so_far = Partition.of(sets, 1 << bit)
        sets = 2 * sets + _halves(order, *(each.crossed(so_far).codes for each in (cells, replicates, classes)))
    return sets ^ int(chance.below(stage.set_count, 1)[0])


def _shuffled(stage: PlannedStage, name: str, chance: Chance) -> Partition:
    """The blocks, grouped by the units of one factor, which are numbered at random."""
    groups = stage.declaration.units.groups(stage.declaration.units.kind([name])).take(stage.block_rows)
    return Partition(chance.ranks(groups), groups.count)


def _arms_in_order(stage: PlannedStage, codes: Mapping[str, Ints]) -> Partition:
    """The blocks' own treatments, with two-level factors last and in Gray's order.

    Alternate arms then differ in the highest interaction of those factors. That is what the replicates take, and
    having one df it is taken whole, which keeps the design orthogonal.
    """
    rows, parts = stage.block_rows, []
    parity = np.zeros(len(rows), dtype=np.intp)
    for each in sorted(stage.block_stage.treatments if stage.block_stage else (), key=lambda t: t.weights == (1, 1)):
        levels = codes[each.name][rows]
        if each.weights == (1, 1):
            levels = parity = parity ^ levels
        parts.append(Partition.of(levels, len(each.levels)))
    return crossing(parts, len(rows))


def _halves(order: Ints, cells: Ints, replicates: Ints, classes: Ints) -> Ints:
    """0 or 1 for each block, so that every replicate and every class, all of even size, is cut in half.

    Blocks pair off within their cell. Each that is left gets one partner in its replicate and one in its class.
    Those links close into rings of even length, and the halves alternate round each ring.
    """
    order = order[np.argsort(cells[order], kind="stable")]
    sizes = np.bincount(cells)
    place = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[cells[order]]
    halves = np.empty(len(order), dtype=np.intp)
    halves[order] = place % 2
    left = order[(place % 2 == 0) & (place == sizes[cells[order]] - 1)]
    in_replicate, in_class = (_partners(groups[left]) for groups in (replicates, classes))
    first, step = np.arange(len(left)), in_class[in_replicate]
    for _ in range(len(left).bit_length()):  # doubling the step finds the first block of each half of a ring
        first, step = np.minimum(first, first[step]), step[step]
    halves[left] = first > first[in_replicate]
    return halves


def _partners(groups: Ints) -> Ints:
    pairs = np.argsort(groups, kind="stable").reshape(-1, 2)
    partners = np.empty(len(groups), dtype=np.intp)
    partners[pairs] = pairs[:, ::-1]
    return partners
