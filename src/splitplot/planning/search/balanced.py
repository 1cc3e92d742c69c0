"""Balanced incomplete block designs, as tables [block, entry] of whether the block holds the entry."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from math import comb

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.planning.chance import Chance
from splitplot.planning.search.finite_fields import directions, field, is_prime_power
from splitplot.planning.search.resolvable import constructed

_MOST_POINTS = 62  # a block is the bits of one integer
_BASE_BLOCKS = 30_000
_COVER_WORK = 12_000_000  # cells compared, for each group
_NODE_WORK = 8_000


@cache
def balanced(entries: int, blocks: int, size: int) -> Bools | None:
    """None if the counts allow no such design, or none is found. Copies of a smaller one will serve."""
    if not 2 <= size < entries:
        return None
    for copies in (copies for copies in range(1, blocks // entries + 1) if blocks % copies == 0):
        if (table := _single(entries, blocks // copies, size)) is not None:
            return np.tile(table, (copies, 1))
    return None


def _single(entries: int, blocks: int, size: int) -> Bools | None:
    replicates, spare = divmod(blocks * size, entries)
    meetings, odd = divmod(replicates * (size - 1), entries - 1)
    if spare or odd:
        return None
    if blocks == comb(entries, size):
        return _table(np.array(list(combinations(range(entries), size))), entries)
    if 2 * size > entries:
        return None if (design := balanced(entries, blocks, entries - size)) is None else ~design
    if entries % size == 0 and (classes := constructed(entries // size, size, replicates)) is not None:
        design = (classes[:, None] == np.arange(entries // size)[:, None]).reshape(blocks, entries)
        if _is_balanced(design):
            return design
    if blocks == entries and (design := _symmetric(entries, size)) is not None:
        return design
    if replicates == size + meetings and (parent := balanced(blocks + 1, blocks + 1, replicates)) is not None:
        return parent[1:, ~parent[0]]  # the residual design
    if meetings == size - 1 and blocks > entries and (parent := balanced(blocks + 1, blocks + 1, entries)) is not None:
        return parent[1:, parent[0]]  # the derived design
    if entries <= _MOST_POINTS and blocks <= 4 * _MOST_POINTS:
        subsets = _subsets(entries, size)
        for group in _groups(entries):
            if (design := _developed(group, subsets, meetings)) is not None:
                return design
    return None


def _table(members: Ints, entries: int) -> Bools:
    table = np.zeros((len(members), entries), dtype=bool)
    np.put_along_axis(table, members, True, axis=1)
    return table


def _is_balanced(table: Bools) -> bool:
    meetings = table.T.astype(float) @ table
    return not np.ptp(meetings[np.triu_indices(len(meetings), 1)])


def _symmetric(entries: int, size: int) -> Bools | None:
    """The hyperplanes of a projective space, or a difference set of powers in a field."""
    order, spare = divmod(entries - 1, size)
    if spare:
        return None
    for length in range(3, entries.bit_length() + 1):
        if order**length - 1 == entries * (order - 1) and is_prime_power(order):
            points = directions(order, length)
            return field(order).dot(points, points) == 0
    if is_prime_power(entries) and entries < 256:
        tables, powers = field(entries), np.ones(entries - 1, dtype=np.intp)
        for _ in range(order):
            powers = tables.times[powers, np.arange(1, entries)]
        if _is_balanced(table := _table(tables.plus[:, np.unique(powers)], entries)):
            return table
    return None


def _subsets(entries: int, size: int) -> Ints:
    if comb(entries, size) <= _BASE_BLOCKS:
        return np.array(list(combinations(range(entries), size)))
    drawn = Chance(0).permutations(_BASE_BLOCKS, entries)[:, :size]
    # A subgroup has a short orbit, which some designs need and a draw would miss.
    return np.vstack([np.arange(size) * (entries // size), drawn])


def _groups(entries: int) -> Iterator[Ints]:
    """Tables [element, entry], larger groups first. Each shifts equal runs of the entries, and may fix the last."""
    for runs in range(1, entries // 3 + 1):
        for fixed in (0, 1):
            order, spare = divmod(entries - fixed, runs)
            if spare or order < 3 or runs > 5:
                continue
            shifts = [(np.arange(order)[:, None] + np.arange(order)) % order]
            if is_prime_power(order) and not np.array_equal(field(order).plus, shifts[0]):
                shifts.append(field(order).plus)
            for shift in shifts:
                yield np.hstack([*(shift + run * order for run in range(runs)), np.full((order, fixed), entries - 1)])


def _developed(group: Ints, subsets: Ints, meetings: int) -> Bools | None:
    """Orbits of blocks that together cover each orbit of pairs equally (Kramer and Mesner)."""
    entries, size = group.shape[1], subsets.shape[1]
    images = np.array([(1 << shift)[subsets].sum(axis=1) for shift in group])
    first = np.unique(images.min(axis=0), return_index=True)[1]
    subsets, images = subsets[first], images[:, first]
    lengths = len(group) // (images == images[0]).sum(axis=0)
    low, high = np.minimum(group[:, :, None], group[:, None]), np.maximum(group[:, :, None], group[:, None])
    names, pairs = (low * entries + high).min(axis=0), np.triu_indices(entries, 1)
    orbits, counts = np.unique(names[pairs], return_counts=True)
    cover = np.zeros((len(subsets), len(orbits)), dtype=np.intp)
    for left, right in combinations(range(size), 2):
        cover[np.arange(len(subsets)), np.searchsorted(orbits, names[subsets[:, left], subsets[:, right]])] += lengths
    cover //= counts
    chosen = _exact_cover(cover.astype(np.int16), np.full(len(orbits), meetings, dtype=np.int16))
    if chosen is None:
        return None
    masks = np.concatenate([np.unique(images[:, each]) for each in chosen])
    return (masks[:, None] >> np.arange(entries) & 1).astype(bool)


def _exact_cover(cover: np.ndarray, wanted: np.ndarray) -> list[int] | None:
    """Rows that sum to what is wanted, by a depth-first search of bounded work."""
    work = 0

    def extend(rows: Ints, left: np.ndarray) -> list[int] | None:
        nonlocal work
        if not left.any():
            return []
        work += _NODE_WORK + len(rows) * len(left)
        rows = rows[(cover[rows] <= left).all(axis=1)]
        helps = cover[rows] > 0
        scarcest = np.where(left > 0, helps.sum(axis=0), len(rows) + 1).argmin()
        for row in rows[helps[:, scarcest]]:
            if work > _COVER_WORK:
                break
            if (rest := extend(rows, left - cover[row])) is not None:
                return [int(row), *rest]
            rows = rows[rows != row]
        return None

    return extend(Chance(0).permutations(1, len(cover))[0], wanted)
