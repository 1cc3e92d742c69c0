"""Rows that fall into small independent blocks, as the visits of each subject do.

Blocks that have the same times and the same units within them share one matrix and pool their data, so an iteration
does not depend on how many there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.sources import Placed
from splitplot.covariance.variation import codes_of
from splitplot.design.partitions import Partition
from splitplot.solvers.matrices import whitening

_CHUNK = 2_000_000  # numbers in a working array
_SLICE = 250_000  # numbers in the derivatives of one slice of a batch, so that they stay in the processor's cache
_CACHED = 15_000  # numbers in a passing product. The system would have to find fresh memory for a larger one.
_DEEP = 200  # matrices in a stack
_MOST_SETS = 200  # of sources that reach a block; beyond it, blocks are no longer kept apart by their set


def _product(left: Floats, right: Floats) -> Floats:
    """In a deep stack of tiny matrices, working out one entry of all at once beats a call of BLAS for each."""
    (rows, inner), columns = left.shape[-2:], right.shape[-1]
    if rows * inner * columns > 27 or left.shape[-3] < _DEEP:
        return left @ np.ascontiguousarray(right)
    product = np.empty((*np.broadcast_shapes(left.shape[:-2], right.shape[:-2]), rows, columns))
    for i, j in np.ndindex(rows, columns):
        total = left[..., i, 0] * right[..., 0, j]
        for k in range(1, inner):
            total += left[..., i, k] * right[..., k, j]
        product[..., i, j] = total
    return product


@dataclass(frozen=True, eq=False)
class PatternBatch:
    """Blocks with the same number of rows, which the same sources reach."""

    sources: Sequence[Placed]
    rows: Ints  # (block, slot)
    kinds: Ints  # the pattern of each block, ascending
    examples: Ints  # (pattern, slot); -1 in a slot that only pads the pattern, and has the variance 1 and no data
    counts: Floats  # blocks of each pattern
    slab_kinds: Ints  # ascending
    slabs: Floats  # (slab, slot, column): N for a block, or for a pool of them

    @property
    def size(self) -> int:
        return self.examples.shape[1]

    @property
    def entries(self) -> int:
        """Of W, for one block of each pattern."""
        return self.examples.size * self.size

    def slices(self) -> list["PatternBatch"]:
        """The same blocks, a few patterns at a time. No slice is smaller than the forms that it gives."""
        count = len(self.places)
        step = max(max(_SLICE // count, count, self.slabs.shape[-1] ** 2) // self.size**2, 1)
        if step >= len(self.examples):
            return [self]
        slices = []
        for at in range(0, len(self.examples), step):
            blocks, slabs = (slice(*np.searchsorted(kinds, [at, at + step])) for kinds in (self.kinds, self.slab_kinds))
            patterns = self.examples[at : at + step], self.counts[at : at + step]
            data = self.slab_kinds[slabs] - at, self.slabs[slabs]
            slices.append(PatternBatch(self.sources, self.rows[blocks], self.kinds[blocks] - at, *patterns, *data))
        return slices

    @cached_property
    def places(self) -> Ints:
        return np.concatenate([source.places for source in self.sources])

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        return self.examples[:, :, None], self.examples[:, None, :]

    @cached_property
    def masks(self) -> list[Bools]:
        a, b = self.ends
        return [
            (groups[a] == groups[b]) & (groups[a] >= 0) & (a >= 0) & (b >= 0)
            for groups in (source.variation.groups for source in self.sources)
        ]

    @cached_property
    def _constant(self) -> list[Floats | None]:
        return [
            variation.entries(np.zeros(len(places)), *self.ends)[1:] * mask if variation.is_linear else None
            for (variation, places), mask in zip(self.sources, self.masks, strict=True)
        ]

    def matrices(self, theta: Floats) -> tuple[Floats, list[Floats]]:
        """W for each pattern, and each source's derivatives."""
        total, derivatives = np.eye(self.size) * (self.ends[0] < 0), []
        for (variation, places), mask, constant in zip(self.sources, self.masks, self._constant, strict=True):
            if constant is None:
                entries = variation.entries(theta[places], *self.ends)
                entries *= mask
                total += entries[0]
            else:
                total += (theta[places] @ constant.reshape(len(places), -1)).reshape(total.shape)
            derivatives.append(entries[1:] if constant is None else constant)
        return total, derivatives

    def forget(self) -> None:
        vars(self).pop("_constant", None)

    def at(self, theta: Floats) -> "PatternForms":
        total, derivatives = self.matrices(theta)
        whiten, log_dets = whitening(total)
        return PatternForms(self, theta, float(self.counts @ log_dets), whiten, derivatives)


@dataclass(frozen=True, eq=False)
class PatternForms:
    batch: PatternBatch
    theta: Floats
    log_det: float
    whiten: Floats  # (pattern, slot, slot)
    derivatives: list[Floats]  # empty once forgotten

    def forget(self) -> None:
        self.batch.forget()
        self.derivatives.clear()
        for name in ("_data", "_pieces", "_inverse", "cross"):
            vars(self).pop(name, None)

    @cached_property
    def _data(self) -> Floats:
        return self.whiten[self.batch.slab_kinds] @ self.batch.slabs

    @cached_property
    def _pieces(self) -> Floats:
        """(parameter, pattern, slot, slot): each Wᵢ, whitened."""
        derivatives = self.derivatives or self.batch.matrices(self.theta)[1]
        return _product(_product(self.whiten, np.concatenate(derivatives)), self.whiten.mT)

    @cached_property
    def cross(self) -> Floats:
        rows = self._data.reshape(-1, self._data.shape[-1])
        return rows.T @ rows

    @property
    def first(self) -> Floats:
        (count, patterns, size, _), width = self._pieces.shape, self._data.shape[-1]
        # All the parameters' pieces are one tall matrix, so a slab takes one product and not one for each.
        tall = self._pieces.transpose(1, 2, 0, 3).reshape(patterns, -1, size)
        first, step = np.zeros((width, count * width)), max(_CACHED // (count * width), 2 * width, size) // size
        for at in range(0, len(self._data), step):
            data, kinds = self._data[at : at + step], self.batch.slab_kinds[at : at + step]
            first += data.reshape(-1, width).T @ (tall[kinds] @ data).reshape(-1, count * width)
        return first.reshape(width, count, width).swapaxes(0, 1)

    @property
    def traces(self) -> Floats:
        return self._pieces.trace(axis1=-2, axis2=-1) @ self.batch.counts

    @property
    def trace_products(self) -> Floats:
        flat = (self._pieces * np.sqrt(self.batch.counts)[:, None, None]).reshape(len(self._pieces), -1)
        return flat @ flat.T

    def _times(self, columns: Floats) -> Floats:
        return (self._data.reshape(-1, len(columns)) @ columns).reshape(*self._data.shape[:2], -1)

    def _squares(self, columns: Floats) -> Floats:
        """For each pattern, the sums of products of its slots over its blocks and over these columns."""
        data, kinds = self._times(columns), self.batch.slab_kinds
        squares = _product(data, data.mT)
        if len(kinds) == len(self.whiten):
            return squares
        return np.add.reduceat(squares, np.searchsorted(kinds, np.arange(len(self.whiten))))

    def second_traces(self, columns: Floats) -> Floats:
        count = len(self._pieces)
        return _product(self._pieces, self._squares(columns)).reshape(count, -1) @ self._pieces.reshape(count, -1).T

    def second_total(self, columns: Floats, weights: Floats) -> Floats:
        middle = _product(self._pieces, np.tensordot(weights, self._pieces, 1)).sum(axis=0)
        data = self._times(columns)
        return np.tensordot(data, middle[self.batch.slab_kinds] @ data, ([0, 1], [0, 1]))

    def curvature(self, columns: Floats) -> Floats:
        batch, start = self.batch, 0
        curvature = np.zeros((len(batch.places),) * 2)
        if all(variation.is_linear for variation, _ in batch.sources):
            return curvature
        left = batch.counts[:, None, None] * np.eye(batch.size) - self._squares(columns)
        weights = self.whiten.mT @ left @ self.whiten
        for (variation, places), mask in zip(batch.sources, batch.masks, strict=True):
            span, start = slice(start, start + len(places)), start + len(places)
            curvature[span, span] = variation.curvature(self.theta[places], *batch.ends, weights * mask)
        return curvature

    @cached_property
    def _inverse(self) -> Floats:
        return self.whiten.mT @ self.whiten

    def _chunks(self) -> list[tuple[Ints, Ints]]:
        rows, kinds = self.batch.rows, self.batch.kinds
        step = max(_CHUNK // rows.shape[1] ** 2, 1)
        return [(rows[at : at + step], kinds[at : at + step]) for at in range(0, len(rows), step)]

    def solve(self, values: Floats, into: Floats) -> None:
        for rows, kinds in self._chunks():
            into[rows] = self._inverse[kinds] @ values[rows]

    def draw(self, random: np.random.Generator, into: Floats) -> None:
        roots = np.linalg.inv(self.whiten)
        for rows, kinds in self._chunks():
            into[rows] = roots[kinds] @ random.normal(size=(*rows.shape, into.shape[1]))

    def precisions(self, groups: Ints, into: Floats) -> None:
        for rows, kinds in self._chunks():
            codes = groups[rows]
            shares = (self._inverse[kinds] * (codes[:, :, None] == codes[:, None, :])).sum(axis=-1)
            into += np.bincount(codes.ravel(), shares.ravel(), len(into))


def batches_of(sources: Sequence[Placed], blocks: Partition, columns: Floats) -> list[PatternBatch]:
    """No group of any source reaches beyond one of `blocks`."""
    variations = [source.variation for source in sources]
    keys = codes_of([key for each in variations for key in (each.groups >= 0, *each.keys)])
    # A source needs a place in the pattern only if it divides a block into groups of several rows.
    dividing = [each.groups for each in variations if _divides(each.groups, blocks)]
    order = np.lexsort([keys, *sorted(dividing, key=np.max, reverse=True), blocks.codes])
    starts = np.cumsum(blocks.sizes) - blocks.sizes
    slots = np.empty(len(order), dtype=np.intp)
    slots[order] = np.arange(len(order)) - np.repeat(starts, blocks.sizes)
    marks = [keys]
    for groups in dividing:
        earliest = np.zeros(groups.max() + 2, dtype=np.intp)
        earliest[groups[order[::-1]]] = slots[order[::-1]]
        marks.append(np.where(groups >= 0, earliest[groups], -1))
    reached = np.array([np.bincount(blocks.codes[each.groups >= 0], minlength=blocks.count) > 0 for each in variations])
    sets = codes_of(list(reached))
    alike = codes_of([blocks.sizes, sets] if sets.max() < _MOST_SETS else [blocks.sizes])
    batches = []
    for members in np.split(np.argsort(alike, kind="stable"), np.cumsum(np.bincount(alike))[:-1]):
        rows = order[starts[members, None] + np.arange(blocks.sizes[members[0]])]
        reaching = [source for source, each in zip(sources, reached, strict=True) if each[members].any()]
        batches.append(_batch(reaching, rows, np.hstack([mark[rows] for mark in marks], dtype=np.int32), columns))
    return batches


def block_work(sizes: Floats, width: int) -> float:
    """The multiplications for blocks of these sizes, in one iteration and for each parameter."""
    return float((6 * sizes**3 + 400 * sizes**2 + 2 * sizes**2 * width).sum())


def _divides(groups: Ints, blocks: Partition) -> bool:
    rows = groups >= 0
    count = np.count_nonzero(np.bincount(groups[rows]))
    return bool(np.count_nonzero(np.bincount(blocks.codes[rows])) < count < rows.sum())


def _batch(sources: Sequence[Placed], rows: Ints, marks: Ints, columns: Floats) -> PatternBatch:
    if (marks == marks[0]).all():
        examples, kinds, counts = np.zeros(1, dtype=np.intp), np.zeros(len(rows), dtype=np.intp), np.array([len(rows)])
    else:
        _, examples, kinds, counts = np.unique(
            marks.view(f"V{4 * marks.shape[1]}")[:, 0], return_index=True, return_inverse=True, return_counts=True
        )
    width = rows.shape[1] * columns.shape[1]
    is_common = counts > 1.5 * width
    single = np.flatnonzero(~is_common[kinds])
    slab_kinds, slabs = [kinds[single]], [columns[rows[single]]]
    for kind in np.flatnonzero(is_common):
        pool = pooled(columns, rows[kinds == kind])
        slab_kinds.append(np.full(len(pool), kind))
        slabs.append(pool)
    order = np.argsort(np.concatenate(slab_kinds), kind="stable")
    blocks = np.argsort(kinds, kind="stable")
    return PatternBatch(
        sources,
        rows[blocks],
        kinds[blocks],
        rows[examples],
        counts.astype(float),
        np.concatenate(slab_kinds)[order],
        np.concatenate(slabs)[order],
    )


def pooled(columns: Floats, rows: Ints) -> Floats:
    """Only sums of products matter, so any number of like blocks can be replaced by a few with the same sums."""
    width = rows.shape[1] * columns.shape[1]
    gram, step = np.zeros((width, width)), max(_CHUNK // width, 1)
    for start in range(0, len(rows), step):
        flat = columns[rows[start : start + step]].reshape(-1, width)
        gram += flat.T @ flat
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    kept = values > 1e-14 * values[-1]
    kept[-1] = True
    return (vectors[:, kept].T * np.sqrt(values[kept].clip(0))[:, None] * scale).reshape(kept.sum(), rows.shape[1], -1)
