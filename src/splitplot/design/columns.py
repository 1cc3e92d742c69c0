"""The model matrix, stored without its zeros: each term has at most one entry in a row."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition

_CHUNK = 2_000_000


class Absorbing(NamedTuple):
    """A model matrix of full rank: the indicators of `cells`, if any, and then some other columns."""

    cells: Partition | None
    others: Any  # sparse
    log_det: float  # of X'X


@dataclass(frozen=True, eq=False)
class Columns:
    """A matrix X whose rows repeat: all rows in one of `cells` are the same."""

    cells: Partition
    index: Ints  # (term, cell): the column of the entry, or `width` where there is none
    value: Floats  # (term, cell)
    width: int

    def keep(self, columns: Ints) -> "Columns":
        renumbered = np.full(self.width + 1, len(columns))
        renumbered[columns] = np.arange(len(columns))
        return replace(self, index=renumbered[self.index], width=len(columns))

    def take(self, rows: Ints) -> "Columns":
        cells = self.cells.take(rows)
        old = self.cells.codes[rows[cells.examples]]
        return Columns(cells, self.index[:, old], self.value[:, old], self.width)

    def dense(self, cells: slice = slice(None)) -> Floats:
        """One row for each of these cells."""
        index = self.index[:, cells]
        matrix = np.zeros((index.shape[1], self.width + 1))
        matrix[np.arange(index.shape[1]), index] = self.value[:, cells]
        return matrix[:, :-1]

    @cached_property
    def _of_few_cells(self) -> Floats | None:
        """Dense, if that is so small that one product is quicker than a pass for each term."""
        return self.dense() if self.cells.count <= min(2 * self.width, 64) else None

    def by_rows(self, basis: Floats | None = None) -> Floats:
        """Dense, with one row for each row of the data, and times `basis` if that is given."""
        return (self.dense() if basis is None else self.dense() @ basis)[self.cells.codes]

    def sparse(self) -> Any:
        """One row for each row of the data."""
        from scipy.sparse import csr_array

        cells, (term, cell) = self.cells, np.nonzero(self.index < self.width)
        by_cell = csr_array((self.value[term, cell], (cell, self.index[term, cell])), (cells.count, self.width))
        return by_cell[cells.codes]

    @cached_property
    def gram(self) -> Floats:
        """X'X."""
        total = np.zeros((self.width, self.width))
        step = max(_CHUNK // self.width, 512)
        for start in range(0, self.cells.count, step):
            part = slice(start, start + step)
            rows = self.dense(part) * np.sqrt(self.cells.sizes[part])[:, None]
            total += rows.T @ rows
        return total

    def times(self, coefficients: Floats) -> Floats:
        """Xb, for b along the last axis."""
        padded = np.concatenate([coefficients, np.zeros((*coefficients.shape[:-1], 1))], axis=-1)
        by_cell = sum(padded.take(index, axis=-1) * value for index, value in zip(self.index, self.value, strict=True))
        return np.asarray(by_cell).take(self.cells.codes, axis=-1)

    def transposed_times(self, values: Floats) -> Floats:
        """X'y, for y along the last axis."""
        totals = self.cells.sums(values)
        if (dense := self._of_few_cells) is not None:
            return totals @ dense
        result = sum(
            Partition(index, self.width + 1).sums(totals * value)
            for index, value in zip(self.index, self.value, strict=True)
        )
        return np.asarray(result)[..., :-1]

    def unit_sums(self, units: Partition, basis: Floats | None = None) -> Floats:
        """Z'X, or Z'X × basis, where Z holds the indicators of `units`."""
        codes, cells = units.codes, self.cells
        if (dense := self._of_few_cells) is not None:
            return units.counts_with(cells) @ (dense if basis is None else dense @ basis)
        total = np.zeros(units.count * (self.width + 1))
        start = codes * (self.width + 1)
        for index, value in zip(self.index, self.value, strict=True):
            total += np.bincount(start + index[cells.codes], value[cells.codes], len(total))
        sums = total.reshape(units.count, -1)[:, :-1]
        return sums if basis is None else sums @ basis
