"""A = I + ΛZ'WZΛ, in memory linear in the rows: small dense blocks, and a border for units that span them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition
from splitplot.solvers.matrices import whitening
from splitplot.solvers.reduction import BLOCK_UNITS, check_size, inner_kinds


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where each unit stands in a vector: block after block, padded to a few sizes, and then the spanning units."""

    places: Ints  # (kind, row)
    inner: list[int]
    outer: list[int]
    corner: Ints  # (kind, row): where the unit's row of its block starts, among all blocks' entries
    slot: Ints  # (kind, row): its column there
    shapes: list[tuple[int, int]]  # the number of blocks of each size, and that size
    size: int

    @classmethod
    def of(cls, kinds: Sequence[Partition], rows: int, *, has_border: bool = True) -> "Pattern":
        places, corner, slot = np.zeros((3, len(kinds), rows), dtype=np.intp)
        if not kinds:
            return cls(places, [], [], corner, slot, [], 0)
        if has_border and len(kinds) <= BLOCK_UNITS:
            inner, blocks = inner_kinds(kinds)
        else:
            inner, blocks = list(range(len(kinds))), reduce(Partition.joined, kinds)
        block = np.concatenate([blocks.codes[kinds[at].examples] for at in inner])
        held = np.bincount(block)
        slots = np.empty_like(block)
        slots[np.argsort(block, kind="stable")] = np.arange(len(block)) - np.repeat(np.cumsum(held) - held, held)
        bucket = np.frexp(held - 1)[1]
        widest = np.zeros(bucket.max() + 1, dtype=np.intp)
        np.maximum.at(widest, bucket, held)
        width, order = widest[bucket], np.argsort(bucket, kind="stable")
        start, entry = np.empty((2, len(held)), dtype=np.intp)
        start[order], entry[order] = (np.cumsum(size) - size for size in (width[order], width[order] ** 2))
        first = 0
        for at in inner:
            slot[at], first = slots[first + kinds[at].codes], first + kinds[at].count
            places[at] = start[blocks.codes] + slot[at]
            corner[at] = entry[blocks.codes] + slot[at] * width[blocks.codes]
        outer, size = [at for at in range(len(kinds)) if at not in inner], int(width.sum())
        for at in outer:
            places[at], size = size + kinds[at].codes, size + kinds[at].count
        check_size(size - int(width.sum()), 0, int(width.sum() * (size - width.sum())))
        shapes = [(int(count), int(widest[at])) for at, count in enumerate(np.bincount(bucket)) if count]
        return cls(places, inner, outer, corner, slot, shapes, size)

    @cached_property
    def split(self) -> int:
        return sum(count * width for count, width in self.shapes)

    def spread(self, sigma: Floats, u: Floats) -> Floats:
        """ZΛu, for u along the last axis. `sigma` holds the entries of ZΛ: [kind, row], or [kind, 1]."""
        return np.asarray((sigma * u.take(self.places, axis=-1)).sum(axis=-2))

    def gather(self, sigma: Floats, values: Floats) -> Floats:
        """ΛZ' times values along the last axis."""
        if values.ndim == 1:
            return np.asarray(np.bincount(self.places.ravel(), (sigma * values).ravel(), self.size), dtype=float)
        total = np.zeros((*values.shape[:-1], self.size))
        for scale, places in zip(sigma, self.places, strict=True):
            total += Partition(places, self.size).sums(scale * values)
        return total

    @cached_property
    def entries(self) -> Ints:
        """[inner kind, inner kind, row]: the entry of the blocks where the row's two units meet."""
        return self.corner[self.inner, None] + self.slot[self.inner]

    def products(self, sigma: Floats, weight: Floats) -> Floats:
        """The entries of the blocks of ΛZ'WZΛ."""
        inner, count = sigma[self.inner], sum(count * width**2 for count, width in self.shapes)
        return np.asarray(np.bincount(self.entries.ravel(), (inner[:, None] * inner * weight).ravel(), count), float)

    def blocks(self, entries: Floats) -> Iterator[tuple[Floats, slice]]:
        """Views of the blocks of each size, with their part of a vector."""
        entry = start = 0
        for count, width in self.shapes:
            blocks = entries[entry : entry + count * width**2].reshape(count, width, width)
            yield blocks, slice(start, start + count * width)
            entry, start = entry + count * width**2, start + count * width


class System:
    def __init__(self, pattern: Pattern, sigma: Floats, weight: Floats) -> None:
        self._pattern, split = pattern, pattern.split
        self._inverse = pattern.products(sigma, weight)
        self.log_det = 0.0
        for blocks, _ in pattern.blocks(self._inverse):
            root, log_dets = whitening(blocks + np.eye(blocks.shape[-1]))
            blocks[:], self.log_det = root.mT @ root, self.log_det + float(log_dets.sum())
        if pattern.outer:
            count = pattern.size - split
            border = np.zeros(pattern.size * count)
            for a, b in product(range(len(sigma)), pattern.outer):
                cells = pattern.places[a] * count + pattern.places[b] - split
                border += np.bincount(cells, sigma[a] * sigma[b] * weight, len(border))
            self._side, last = np.split(border.reshape(-1, count), [split])
            self._pushed = self._within(self._side)
            root, log_det = whitening(np.eye(count) + last - self._side.T @ self._pushed)
            self._last, self.log_det = root.T @ root, self.log_det + float(log_det)

    def _within(self, right: Floats) -> Floats:
        solved = np.empty(right.shape)
        for blocks, span in self._pattern.blocks(self._inverse):
            solved[span] = (blocks @ right[span].reshape(*blocks.shape[:2], -1)).reshape(solved[span].shape)
        return solved

    def solve(self, right: Floats) -> Floats:
        """A⁻¹ times vectors along the last axis."""
        columns, split = np.atleast_2d(right).T, self._pattern.split
        inner = self._within(columns[:split])
        if self._pattern.outer:
            outer = self._last @ (columns[split:] - self._side.T @ inner)
            inner = np.vstack([inner - self._pushed @ outer, outer])
        return inner.T.reshape(right.shape)

    def inverse_entries(self) -> Floats:
        """[kind, kind, row]: the entry of A⁻¹ where the row's units of those two kinds meet."""
        pattern, entries, split = self._pattern, self._inverse, self._pattern.split
        if not pattern.outer:
            return entries.take(pattern.entries)
        entries, mixed = entries.copy(), self._pushed @ self._last
        for blocks, span in pattern.blocks(entries):
            shape = (*blocks.shape[:2], -1)
            blocks += mixed[span].reshape(shape) @ self._pushed[span].reshape(shape).mT
        inverse, border = np.empty((len(pattern.places), *pattern.places.shape)), np.vstack([-mixed, self._last])
        inverse[np.ix_(pattern.inner, pattern.inner)] = entries.take(pattern.entries)
        for at in pattern.outer:
            inverse[at] = inverse[:, at] = border[pattern.places, pattern.places[at] - split]
        return inverse

    def reach(self, sigma: Floats) -> Floats:
        """[kind, row]: the entry of A⁻¹Λz for the row's unit of that kind, z being the row of Z."""
        return np.asarray((self.inverse_entries() * sigma).sum(axis=1))
