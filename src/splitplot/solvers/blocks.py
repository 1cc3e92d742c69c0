"""Units that fall into small independent blocks, as the whole plots of each field do.

Within a block, V differs from σ²I only on the span of the units' indicators. Everything is kept in
an orthonormal basis of that span, which for a 3×4 split-plot has 3 dimensions in place of 12. Blocks
of the same pattern share their matrices and pool their data, so an iteration does not depend on n.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from splitplot.arrays import Bools, Floats, Ints
from splitplot.data.columns import encode
from splitplot.design.partitions import Partition
from splitplot.solvers.forms import Forms
from splitplot.solvers.matrices import whitening

_CHUNK = 2_000  # blocks pooled at a time, so that their sums stay in the processor's cache


@dataclass(frozen=True, eq=False)
class BlockBatch:
    """Blocks with about the same number of units."""

    counts: Floats  # blocks of each pattern
    pieces: Floats  # (pattern, variance, r, r): each Vᵢ in the basis; by response first, if each has its own rows
    pattern: Ints | None  # of each slab of `data`, unless each has its own
    data: Floats  # (response, slab, r, column): M in the basis; a slab is a block, or a pool of them

    def forms(self, theta: Floats, responses: Ints | slice) -> Forms:
        batch, k = theta.shape
        pieces = self.pieces if self.pieces.ndim == 4 else self.pieces[responses]
        patterns, r = len(self.counts), pieces.shape[-1]
        v = (theta[:, None, None, :] @ pieces.reshape(-1, patterns, k, r * r)).reshape(batch, patterns, r, r)
        whiten, log_dets = whitening(v)
        # The Vᵢ lie side by side, since the time goes on the number of these small products and not on their size.
        side_by_side = pieces.swapaxes(-3, -2).reshape(-1, patterns, r, k * r)
        whitened = (whiten @ side_by_side).reshape(batch, patterns, r * k, r) @ whiten.mT
        flat = whitened.reshape(batch, patterns, r, k, r).swapaxes(2, 3).reshape(batch, patterns, k, r * r)
        operator = np.concatenate([whiten, (whitened @ whiten).reshape(batch, patterns, r, k * r)], axis=3)
        data = self.data[responses]
        m = data.shape[-1]
        operator = operator if self.pattern is None else operator.take(self.pattern, axis=1)
        rows = (operator.reshape(batch, -1, r * (k + 1), r) @ data).reshape(batch, -1, (k + 1) * m)
        products = (rows.mT @ rows).reshape(batch, k + 1, m, k + 1, m).swapaxes(2, 3)
        return Forms(
            (log_dets * self.counts).sum(axis=1),
            self.counts @ flat[..., :: r + 1].sum(axis=-1),
            (self.counts @ (flat @ flat.mT).reshape(batch, patterns, k * k)).reshape(batch, k, k),
            products[:, 0, 0],
            products[:, 0, 1:],
            products[:, 1:, 1:],
        )


@dataclass(frozen=True, eq=False)
class Blocks:
    batches: Sequence[BlockBatch]
    rest_df: Ints  # for each response, the dimensions outside every basis, where V is σ²I
    rest: Floats  # (response, column, column): M'M there

    @classmethod
    def of(
        cls, units: Sequence[Partition], blocks: Partition, sums: Floats, gram: Floats, present: Bools | None = None
    ) -> "Blocks":
        """`sums` is Z'M for the units of every kind in turn, and `gram` is M'M, each for every response.

        `present` gives the rows of each response, if they are not all.
        """
        rest, layouts = gram.copy(), _layouts(units, blocks)
        if present is None:
            batches, df = [_batch(*each, units, sums) for each in layouts], np.full(len(gram), len(blocks.codes))
        else:
            batches, df = [_own_batch(*each, units, sums, present) for each in layouts], present.sum(axis=1)
        for batch in batches:
            rows = batch.data.reshape(len(gram), -1, gram.shape[-1])
            rest -= rows.mT @ rows
            df -= int(batch.counts.sum()) * batch.pieces.shape[-1]
        return cls(batches, df, rest)

    def forms(self, theta: Floats, responses: Ints | slice) -> Forms:
        total = self.batches[0].forms(theta, responses)
        for batch in self.batches[1:]:
            total = total.plus(batch.forms(theta, responses))
        precision = 1 / theta[:, -1]
        scale = precision[:, None, None]
        rest, df = self.rest[responses] * scale, self.rest_df[responses]
        total.log_det[:] -= df * np.log(precision)
        total.traces[:, -1] += df * precision
        total.trace_products[:, -1, -1] += df * precision**2
        total.cross[:] += rest
        total.first[:, -1] += rest * scale
        total.second[:, -1, -1] += rest * scale**2
        return total


def _layouts(units: Sequence[Partition], blocks: Partition) -> list[tuple[Ints, NDArray[np.int32]]]:
    """For each batch, the unit in each slot of each block (-1 for none), and each block's Z'Z."""
    counts = [kind.count for kind in units]
    starts = [0, *accumulate(counts)]
    block = np.concatenate([blocks.codes[kind.examples] for kind in units])
    sizes = np.concatenate([kind.sizes for kind in units])
    kinds, every = np.arange(len(units)).repeat(counts), np.arange(len(block))
    # Sorting by size makes blocks that differ only in which unit lost a row one pattern.
    order = ((block * len(units) + kinds) * (sizes.max() + 1) + sizes).argsort(kind="stable")
    held = np.bincount(block)
    slot = np.empty_like(order)
    slot[order] = every - (held.cumsum() - held).repeat(held)
    left, right, shared = [every], [every], [sizes]
    for (i, a), (j, b) in combinations(enumerate(units), 2):
        both = b if b.lies_in(a) else a.crossed(b)
        left.append(starts[i] + a.codes[both.examples])
        right.append(starts[j] + b.codes[both.examples])
        shared.append(both.sizes)
    one, other, count = np.concatenate(left), np.concatenate(right), np.concatenate(shared)
    home, row, column = block[one], slot[one], slot[other]
    bucket = np.maximum(np.frexp(held - 1)[1], 2)
    layouts = []
    for size in np.bincount(bucket).nonzero()[0]:
        chosen = bucket == size
        place, width = chosen.cumsum() - 1, held[chosen].max()
        members = np.full((place[-1] + 1, width), -1)
        units_here, pairs = (slice(None) if chosen.all() else np.flatnonzero(chosen[at]) for at in (block, home))
        members[place[block[units_here]], slot[units_here]] = every[units_here]
        links = np.zeros((len(members), width, width), dtype=np.int32)
        first, flat, i, j = place[home[pairs]] * width**2, links.reshape(-1), row[pairs], column[pairs]
        flat[first + i * width + j] = flat[first + j * width + i] = count[pairs]
        layouts.append((members, links))
    return layouts


def _batch(members: Ints, links: NDArray[np.int32], units: Sequence[Partition], sums: Floats) -> BlockBatch:
    pattern, counts, pieces, basis = _patterns(members, links, units)
    return BlockBatch(counts.astype(float), pieces, *_pooled(basis, pattern, counts, members, sums))


def _own_batch(
    members: Ints, links: NDArray[np.int32], units: Sequence[Partition], sums: Floats, present: Bools
) -> BlockBatch:
    """A lost row only changes the pattern of its block."""
    place, slot = np.full((2, sums.shape[1]), -1)
    filled = np.nonzero(members >= 0)
    place[members[filled]], slot[members[filled]] = filled
    responses, rows = np.nonzero(~present & (place[units[0].codes] >= 0))
    starts = np.cumsum([0, *(kind.count for kind in units)])
    slots = np.array([slot[start + kind.codes[rows]] for start, kind in zip(starts, units, strict=False)])
    left = np.repeat(links[None], len(present), axis=0)
    np.subtract.at(left, (responses, place[units[0].codes[rows]], slots[:, None], slots), 1)
    pattern, _, pieces, basis = _patterns(np.tile(members, (len(left), 1)), left.reshape(-1, *links.shape[1:]), units)
    pattern = pattern.reshape(len(left), -1)
    return BlockBatch(np.ones(len(members)), pieces[pattern], None, basis[pattern] @ sums.take(members, axis=1))


def _patterns(members: Ints, links: NDArray[np.int32], units: Sequence[Partition]) -> tuple[Ints, Ints, Floats, Floats]:
    """Each block's pattern; and each pattern's count, its Vᵢ, and the map from its units' sums to its basis."""
    kinds = np.array([*accumulate(kind.count for kind in units)]).searchsorted(members, side="right")
    keys = np.concatenate([links.reshape(len(links), -1), kinds], axis=1, dtype=np.int32)
    coded = encode(keys.view(f"V{4 * keys.shape[1]}")[:, 0].tolist())
    patterns = Partition(coded.codes, len(coded.values))
    pattern, examples, counts = patterns.codes, patterns.examples, patterns.sizes
    values, vectors = np.linalg.eigh(links[examples].astype(float))
    real = values > 1e-11 * values[:, -1:]
    r = int(real.sum(axis=1).max())
    # An empty slot has no weight in any basis, and a pattern of lower rank is padded with zero rows.
    basis = (vectors * real[:, None, :] * (members[examples] >= 0)[:, :, None]).mT[:, -r:]
    length = np.sqrt(np.where(real, values, 1.0))[:, -r:, None]
    loadings = (basis * length)[:, None] * (kinds[examples][:, None] == np.arange(len(units))[:, None])[:, :, None]
    pieces = np.empty((len(examples), len(units) + 1, r, r))
    pieces[:, :-1], pieces[:, -1] = loadings @ loadings.mT, np.eye(r)
    return pattern, counts, pieces, basis / length


def _pooled(basis: Floats, pattern: Ints, counts: Ints, members: Ints, sums: Floats) -> tuple[Ints, Floats]:
    """Only sums of products matter, so any number of like blocks can be replaced by r × m slabs."""
    batch, (_, r, width), m = len(sums), basis.shape, sums.shape[-1]
    common = counts > 2 * r * m
    (single,) = (~common[pattern]).nonzero()
    patterns, slabs = [pattern[single]], [basis[pattern[single]] @ sums.take(members[single], axis=1)]
    for at in common.nonzero()[0]:
        gram, alike = np.zeros((batch, width * m, width * m)), members.compress(pattern == at, axis=0)
        for start in range(0, len(alike), _CHUNK):
            rows = sums.take(alike[start : start + _CHUNK], axis=1).reshape(batch, -1, width * m)
            gram += rows.mT @ rows
        for _ in range(2):  # each side in turn goes into the basis
            gram = (basis[at] @ gram.reshape(batch, width, -1)).reshape(batch, r * m, -1).mT
        pool, most = np.zeros(gram.shape), 1
        for response, matrix in enumerate(gram):
            root, pivots, rank, _ = lapack.dpstrf(matrix, tol=1e-15 * matrix.max())
            pool[response][:rank, pivots - 1], most = np.triu(root[:rank]), max(most, rank)
        patterns.append(np.full(most, at))
        slabs.append(pool[:, :most].reshape(batch, most, r, m))
    return np.concatenate(patterns), np.concatenate(slabs, axis=1)
