"""The best allocation that is found for a trial in incomplete blocks: constructions first, and then interchanges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.design.partitions import Partition
from splitplot.planning.chance import Chance
from splitplot.planning.search.balanced import balanced
from splitplot.planning.search.blocking import Blocking
from splitplot.planning.search.interchange import improved
from splitplot.planning.search.resolvable import alpha, constructed

MAX_PLOTS = 10_000
MAX_RANK = 1_000  # the fewer of the blocks and the entries
_SEED = 1


def work_for(blocking: Blocking) -> float:
    return min(max(5_000 * blocking.plots, 900_000), 12_000_000)


def best_allocation(blocking: Blocking) -> Ints:
    """Each plot's entry. It is disconnected only if no connected one was found."""
    search = _in_blocks if len(blocking.lines) == 1 else _in_rows_and_columns
    return search(blocking, work_for(blocking), Chance(_SEED))


def _in_blocks(blocking: Blocking, work: float, chance: Chance) -> Ints:
    dealt, is_free = _dealt(blocking, chance)
    starts = []
    for start in _constructions(blocking, chance):
        if blocking.efficiency(start) > blocking.bound - 1e-9:
            return start
        starts.append(start)
    # A construction is often a local optimum that a small design can better from elsewhere.
    starts = [max(starts, key=blocking.efficiency)] if starts else []
    if not starts or blocking.plots <= 400:
        starts.append(dealt)
    pools = [plots[is_free[plots]] for plots in blocking.groups.members()]
    allocations = [improved(blocking, start, pools, work / len(starts), chance) for start in starts]
    return max(allocations, key=lambda labels: round(blocking.efficiency(labels), 9))


def _dealt(blocking: Blocking, chance: Chance) -> tuple[Ints, Bools]:
    """A random start, and the plots that may change. A check with enough plots is fixed in every block."""
    (blocks,) = blocking.lines
    labels, is_free = np.empty(blocking.plots, dtype=np.intp), np.ones(blocking.plots, dtype=bool)
    layers = np.empty(blocking.plots, dtype=np.intp)
    layers[np.concatenate(blocks.members())] = np.concatenate([np.arange(size) for size in blocks.sizes])
    for plots, counts in zip(blocking.groups.members(), blocking.counts, strict=True):
        its_blocks = np.unique(blocks.codes[plots])
        fixed = counts // len(its_blocks)
        if not np.ptp(blocking.replication) or fixed.sum() > blocks.sizes[its_blocks].min():
            fixed = np.zeros_like(fixed)
        entries, rest = chance.permutations(1, len(counts))[0], counts - fixed * len(its_blocks)
        entries = entries[np.argsort(-rest[entries], kind="stable")]
        plots = plots[chance.order(layers[plots])]
        checks = np.repeat(np.arange(len(counts)), fixed * len(its_blocks))
        labels[plots] = np.r_[checks, np.repeat(entries, rest[entries])]
        is_free[plots[: len(checks)]] = False
    return labels, is_free


def _constructions(blocking: Blocking, chance: Chance) -> Iterator[Ints]:
    (blocks,), entries, replicates = blocking.lines, blocking.entries, int(blocking.replication[0])
    if np.ptp(blocking.counts):
        return
    size, is_resolvable = int(blocks.sizes.max()), blocking.counts[0, 0] == 1
    if blocking.groups.count == 1 and blocks.is_uniform:
        whole, part = divmod(size, entries)
        if (table := balanced(entries, blocks.count, part)) is not None:
            labels = np.empty(blocking.plots, dtype=np.intp)
            labels[np.concatenate(blocks.members())] = np.repeat(np.indices(table.shape)[1], (table + whole).ravel())
            yield labels
    each, spare = divmod(blocks.count, replicates)
    if spare or each < 2 or size < 2 or each * size < entries:
        return
    if is_resolvable:
        groups = blocking.groups
    elif blocks.is_uniform and each * size == entries:
        places = np.argsort(np.argsort(blocking.groups.codes[blocks.examples], kind="stable"))
        groups = Partition((places // each)[blocks.codes], replicates)
    else:
        return
    for classes in _resolutions(each, size, replicates, chance):
        if (fitted := _fitted(classes[:, :entries], blocks, groups)) is not None:
            yield fitted


def _resolutions(blocks: int, size: int, replicates: int, chance: Chance) -> Iterator[Ints]:
    if (classes := constructed(blocks, size, replicates)) is not None:
        yield classes
    yield alpha(blocks, size, replicates, chance)


def _fitted(classes: Ints, blocks: Partition, replicates: Partition) -> Ints | None:
    """Lays a resolvable design on the plots, if its blocks have their sizes."""
    labels = np.empty(len(blocks.codes), dtype=np.intp)
    for plots, block_of in zip(replicates.members(), classes, strict=True):
        sizes, wanted = np.bincount(block_of)[block_of], blocks.sizes[blocks.codes[plots]]
        if not np.array_equal(np.sort(sizes), np.sort(wanted)):
            return None
        labels[plots[np.lexsort((blocks.codes[plots], wanted))]] = np.lexsort((block_of, sizes))
    return labels


def _in_rows_and_columns(blocking: Blocking, work: float, chance: Chance) -> Ints:
    """The short lines lose the most, so they are designed first; then the long ones; then both together."""
    long, short = sorted(blocking.lines, key=lambda line: line.count)
    square = _lattice_square(blocking)
    if square is not None and blocking.efficiency(square) > blocking.bound - 1e-9:
        return square
    labels = _in_blocks(replace(blocking, lines=(short,), frames=short), work / 3, chance)
    labels = _spread_over(long, short, blocking.frames, labels)
    labels = improved(blocking, labels, short.members(), work / 3, chance)
    if square is not None:
        labels = max(labels, square, key=blocking.efficiency)
    return improved(blocking, labels, blocking.groups.members(), 2 * work / 3, chance)


def _lattice_square(blocking: Blocking) -> Ints | None:
    """Each replicate takes two of a lattice's groupings, one for its rows and one for its columns."""
    (rows, columns), side = blocking.lines, int(blocking.lines[0].sizes[0])
    is_square = rows.count == columns.count and side**2 == blocking.entries and (blocking.counts == 1).all()
    if not is_square or (classes := constructed(side, side, 2 * blocking.groups.count)) is None:
        return None
    labels = np.empty(blocking.plots, dtype=np.intp)
    for plots, pair in zip(blocking.groups.members(), classes.reshape(-1, 2, side**2), strict=True):
        labels[plots[np.lexsort((rows.codes[plots], columns.codes[plots]))]] = np.lexsort(pair)
    return labels


def _spread_over(long: Partition, short: Partition, frames: Partition, labels: Ints) -> Ints:
    """Orders each short line so that the long ones share every entry evenly, as a Youden square's do.

    The plots, sorted by entry, are cut into as many bundles as there are short lines. Lines and bundles then make a
    regular bipartite graph, which falls into perfect matchings: one for each long line.
    """
    from scipy.optimize import linear_sum_assignment

    result = labels.copy()
    for plots in frames.members():
        grid = plots[np.lexsort((long.codes[plots], short.codes[plots]))].reshape(-1, short.sizes[0])
        entries, (count, size) = labels[grid], grid.shape
        bundles = np.argsort(np.argsort(entries, axis=None, kind="stable")).reshape(grid.shape) // size
        for place in range(size):
            edges = np.zeros((count, count + 1), dtype=bool)
            np.put_along_axis(edges, bundles, True, axis=1)
            lines, matched = linear_sum_assignment(edges[:, :count], maximize=True)
            taken = (bundles == matched[:, None]).argmax(axis=1)
            result[grid[:, place]], bundles[lines, taken] = entries[lines, taken], count
    return result
