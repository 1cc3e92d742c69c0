"""W as dense blocks, such as the sites or the varieties of a series, for the average information.

All blocks lie in one flat array. A source has few distinct entries, so that array is a constant sparse matrix times
the sources' tables of entries, and the same matrix takes P back to the gradient.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from splitplot.arrays import Floats, Ints
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.sources import Placed
from splitplot.design.partitions import Partition
from splitplot.solvers.matrices import whitening
from splitplot.solvers.structured.scores import FactorScores, with_scores
from splitplot.solvers.structured.slopes import KroneckerSource, Varying

LARGE_BLOCK = 100  # rows
_BATCH = 2_000  # rows
_STRIP = 128  # rows that are mirrored at once, so that they stay in the processor's cache


class _InnerSource(NamedTuple):
    places: Ints
    table: Callable[[Floats], Floats]  # its entries and their derivatives
    entries: slice  # among those of all sources
    pairs: slice  # among the values of the sparse matrix
    pattern: tuple[Ints, Any, Any] | None  # its rows, and their pairs in CSR form; None for a `KroneckerSource`


@dataclass(frozen=True, eq=False)
class DenseBlocks:
    batches: list[tuple[Ints, slice]]  # the rows of some blocks of one size, (block, slot); their place in the array
    sources: list[_InnerSource]
    spreading: Any  # sparse, from the entries to the flat array
    gathering: Any  # its transpose
    products: Sequence[KroneckerSource]
    scores: Sequence[FactorScores]
    columns: Any  # N, sparse, and empty in the scores' columns
    is_sandwiched: bool  # the blocks are large and N is wider still, so it is never written out

    @classmethod
    def of(
        cls,
        blocks: Partition,
        inner: Sequence[Placed],
        products: Sequence[KroneckerSource],
        scores: Sequence[FactorScores],
        columns: Any,
    ) -> Self:
        sandwiched = is_sandwiched(blocks, columns.shape[1])
        batches = _batches(blocks, 1 if sandwiched else _BATCH)
        starts, slots = np.empty((2, len(blocks.codes)), dtype=np.int32)
        for rows, span in batches:
            starts[rows] = np.arange(span.start, span.stop, rows.shape[1]).reshape(rows.shape)
            slots[rows] = np.arange(rows.shape[1])
        sources, parts, entries, pairs = [], [], slice(0), slice(0)
        for variation, places in inner:
            a, b, codes, multiples, table = variation.tabulated(*variation.pairs())
            count = table(np.array([each.start for each in variation.parameters])).shape[1]
            entries, pairs = slice(entries.stop, entries.stop + count), slice(pairs.stop, pairs.stop + len(a))
            parts.append((multiples, starts[a] + slots[b], codes.astype(np.int32) + entries.start))
            pattern = None
            if not isinstance(variation, LinearVariation):
                rows = np.flatnonzero(variation.groups >= 0)
                pattern = rows, b.astype(np.int32), np.append(np.searchsorted(a, rows), len(a)).astype(np.int32)
            sources.append(_InnerSource(places, table, entries, pairs, pattern))
        values, *where = map(np.concatenate, zip(*parts, strict=True))
        spreading = sparse.coo_array((values, tuple(where)), (batches[-1][1].stop, entries.stop))
        return cls(batches, sources, spreading, spreading.T, products, scores, columns, sandwiched)

    @cached_property
    def places(self) -> Ints:
        return np.concatenate([*(each.places for each in self.sources), *(each.loading_places for each in self.scores)])

    def stacks(self, flat: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Each batch's rows, and a view of its matrices."""
        return ((rows, flat[span].reshape(*rows.shape, -1)) for rows, span in self.batches)

    def at(self, theta: Floats) -> "DenseForms":
        return DenseForms(self, theta)


def is_sandwiched(blocks: Partition, width: int) -> bool:
    return bool(LARGE_BLOCK < len(blocks.codes) / blocks.count < width)


def _batches(blocks: Partition, most_rows: int) -> list[tuple[Ints, slice]]:
    sizes, batches, end = blocks.sizes[blocks.codes], [], 0
    order = np.lexsort([blocks.codes, sizes])
    for size in np.unique(blocks.sizes).tolist():
        alike, step = order[sizes[order] == size].reshape(-1, size), max(most_rows // size, 1)
        for rows in np.split(alike, range(step, len(alike), step)):
            batches.append((rows, slice(end, end := end + rows.size * size)))
    return batches


def _invert(stack: Floats) -> float:
    """In place. Returns the total log-determinant, which is infinite if some matrix is not positive definite."""
    if (size := stack.shape[-1]) < LARGE_BLOCK:
        roots, log_dets = whitening(stack)
        np.matmul(roots.mT, roots, out=stack)
        return float(log_dets.sum())
    log_det = 0.0
    for matrix in stack:
        root, failed = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            return np.inf
        log_det += 2 * float(np.log(root.diagonal()).sum())
        lapack.dpotri(root, lower=1, overwrite_c=1)  # which leaves the upper triangle of `matrix`
        for strip in (slice(at, at + _STRIP) for at in range(0, size, _STRIP)):
            matrix[strip, strip] = np.triu(matrix[strip, strip]) + np.triu(matrix[strip, strip], 1).T
            matrix[strip.stop :, strip] = matrix[strip, strip.stop :].T
    return log_det


class DenseForms:
    def __init__(self, blocks: DenseBlocks, theta: Floats) -> None:
        self._blocks, self._theta = blocks, theta
        self._tables = [each.table(theta[each.places]) for each in blocks.sources]
        self._inverse: Floats = blocks.spreading @ np.concatenate([table[0] for table in self._tables])
        self.log_det = sum(_invert(stack) for _, stack in blocks.stacks(self._inverse))
        self._columns = with_scores(blocks.columns, blocks.scores, theta)

    def forget(self) -> None:
        """It keeps only W⁻¹, which is too dear to work out again."""

    @property
    def cross(self) -> Floats:
        columns = self._columns
        if not self._blocks.is_sandwiched:
            weighted = columns.toarray()
            self.solve(weighted, weighted)
            return np.asarray(columns.T @ weighted)
        cross = np.zeros((columns.shape[1],) * 2)
        for (rows,), (inverse,) in self._blocks.stacks(self._inverse):
            here = columns[rows]
            met = np.unique(here.indices)
            shared = here[:, met].T
            cross[np.ix_(met, met)] += shared @ np.ascontiguousarray((shared @ inverse).T)
        return cross

    def traces(self, factor: Floats, whole: Floats) -> Floats:
        """[i]: tr(PVᵢ), for P = W⁻¹ − W⁻¹NCN′W⁻¹. C is the `whole` inverse, and `factor` times its transpose."""
        blocks, projection = self._blocks, np.empty(len(self._inverse))
        predictors = [np.empty(each.columns.shape) for each in blocks.scores]  # entries of W⁻¹NC
        spread = None if blocks.is_sandwiched else self._columns @ factor
        for (rows, inverse), (_, into) in zip(blocks.stacks(self._inverse), blocks.stacks(projection), strict=True):
            if spread is None:
                here = self._columns[rows[0]]
                reach = np.ascontiguousarray((here @ whole).T)
                np.matmul(inverse @ (here @ reach), inverse, out=into)
                for each, values in zip(blocks.scores, predictors, strict=True):
                    values[rows[0]] = np.vecdot(inverse[0][:, None], reach[each.columns[rows[0]]])
            else:
                weighted = inverse @ spread[rows]
                np.matmul(weighted, np.ascontiguousarray(weighted.mT), out=into)
                for each, values in zip(blocks.scores, predictors, strict=True):
                    values[rows] = np.vecdot(weighted[:, :, None], factor[each.columns[rows]])
        totals = np.atleast_1d(blocks.gathering @ np.subtract(self._inverse, projection, out=projection))
        traces = [table[1:] @ totals[each.entries] for each, table in zip(blocks.sources, self._tables, strict=True)]
        return np.concatenate([*traces, *map(FactorScores.traces, blocks.scores, predictors)])

    def varying(self) -> Iterator[Varying]:
        blocks, spreading = self._blocks, self._blocks.spreading
        yield from (each.at(self._theta) for each in blocks.products)
        for each, table in zip(blocks.sources, self._tables, strict=True):
            if each.pattern:
                rows, *pattern = each.pattern
                codes, shape = (
                    spreading.col[each.pairs] - np.intp(each.entries.start),
                    (len(rows), self._columns.shape[0]),
                )
                values = (slope.take(codes) * spreading.data[each.pairs] for slope in table[1:])
                matrices = [sparse.csr_array((slope, *pattern), shape).dot for slope in values]
                yield Varying.of_matrices(each.places, rows, matrices)

    def sparse_inverse(self) -> tuple[Any, Any]:
        """An order of the rows, and those rows of W⁻¹."""
        batches = [rows.astype(np.int32) for rows, _ in self._blocks.batches]
        order = np.concatenate([rows.ravel() for rows in batches])
        others = np.concatenate([np.repeat(rows, rows.shape[1], axis=0).ravel() for rows in batches])
        ends = np.cumsum(
            np.concatenate([[0], *(np.full(rows.size, rows.shape[1]) for rows in batches)]), dtype=np.int32
        )
        return order, sparse.csr_array((self._inverse, others, ends), (len(order),) * 2)

    def solve(self, values: Floats, into: Floats) -> None:
        for rows, inverse in self._blocks.stacks(self._inverse):
            into[rows] = inverse @ values[rows]

    def draw(self, random: np.random.Generator, into: Floats) -> None:
        for rows, inverse in self._blocks.stacks(self._inverse):
            into[rows] = whitening(inverse)[0].mT @ random.normal(size=(*rows.shape, into.shape[1]))

    def precisions(self, groups: Ints, into: Floats) -> None:
        for rows, inverse in self._blocks.stacks(self._inverse):
            codes = groups[rows]
            shares = inverse.sum(axis=-1, where=codes[:, :, None] == codes[:, None, :])
            into += np.bincount(codes.ravel(), shares.ravel(), len(into))
