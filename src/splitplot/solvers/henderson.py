"""Henderson's equations for plain variance components, for what belongs to single rows and units.

Let T = [Z X], and let C be the inverse of the equations' matrix. Then σ²P = I − TCT′ (Harville, 1977). C is kept as
FF′, where F is the transposed inverse of the Cholesky factor. The most numerous kind of unit is eliminated first, so
F stays sparse. X comes last, so F without X's columns gives V⁻¹ in the same way.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition

_MOST_DENSE = 150  # units that are eliminated together with the treatments
_CHUNK = 1 << 20  # numbers


@dataclass(frozen=True, eq=False)
class Henderson:
    columns: Any  # T, sparse
    sparse_factors: list[Any]  # the columns of F for each numerous kind of unit
    dense_factor: Floats  # those for the other units, and then for the treatments
    rank: int  # of X

    @classmethod
    def of(cls, design: Layout, ratios: Floats) -> Self:
        """`ratios` are those of each larger kind's variance to the rows'. None is negative."""
        treatments = design.treatments
        kinds = [(unit.groups, ratio) for unit, ratio in zip(design.units.larger, ratios, strict=True) if ratio > 0]
        kinds.sort(key=lambda kind: -kind[0].count)
        # Each unit's column is scaled by its SD, so that its effect has the variance 1.
        scaled = [_indicators(groups, np.sqrt(ratio)) for groups, ratio in kinds]
        columns = sparse.hstack([*scaled, treatments.matrix.sparse()], format="csr")
        products, size = (columns.T @ columns).tocsc(), columns.shape[1]
        factors, start, units = list[Any](), 0, size - treatments.rank
        for groups, _ in kinds:
            if units - start <= _MOST_DENSE:
                break
            basis = sparse.eye_array(size, groups.count, k=-start, format="csc")
            basis, schur = _eliminated(products, factors, basis)
            factors.append((basis @ block_inverse_root(schur + sparse.eye_array(groups.count))).tocsr())
            start += groups.count
        last = np.eye(size, size - start, -start)
        last[units:, units - start :] = treatments.inverse_root
        last, schur = _eliminated(products, factors, last)
        schur[np.diag_indices(units - start)] += 1
        dense = solve_triangular(np.linalg.cholesky(schur), last.T, lower=True, check_finite=False).T
        return cls(columns, factors, np.ascontiguousarray(dense), treatments.rank)

    def residuals(self, values: Floats) -> Floats:
        """σ²P times `values`: what the treatments and the units' BLUPs leave of them."""
        totals = self.columns.T @ values
        effects = sum(factor @ (factor.T @ totals) for factor in (*self.sparse_factors, self.dense_factor))
        return np.asarray(values - self.columns @ effects)

    def precisions(self, groups: Partition, restricted: bool) -> Floats:
        """σ²z′Pz, or σ²z′V⁻¹z, for the indicator z of each group."""
        totals = (
            self.columns[groups.examples] if groups.is_single_rows else _indicators(groups).T.tocsr() @ self.columns
        )
        dense = self.dense_factor if restricted else self.dense_factor[:, : -self.rank]
        precisions = groups.sizes.astype(float)
        for factor in self.sparse_factors:
            reach = totals @ factor
            reach.data **= 2
            precisions -= reach.sum(axis=1)
        step = _CHUNK // max(dense.shape[1], 1)
        for start in range(0, groups.count, step):
            reach = (totals if groups.count <= step else totals[start : start + step]) @ dense
            precisions[start : start + step] -= np.einsum("ij,ij->i", reach, reach)
        return precisions


def _indicators(groups: Partition, value: float = 1.0) -> Any:
    rows = len(groups.codes)
    return sparse.csr_array((np.full(rows, value), groups.codes, np.arange(rows + 1)), shape=(rows, groups.count))


def _eliminated(products: Any, factors: list[Any], basis: Any) -> tuple[Any, Any]:
    """Gram–Schmidt: `basis` less its parts along the columns of F so far, and its Schur complement."""
    across = products @ basis
    schur = basis.T @ across
    for factor in factors:
        shared = factor.T @ across
        basis, schur = basis - factor @ shared, schur - shared.T @ shared
    return basis, schur


def block_inverse_root(matrix: Any) -> Any:
    """R with RR′ the inverse of a sparse matrix that falls into small independent blocks."""
    from scipy.sparse.csgraph import connected_components

    matrix = matrix.tocsr()
    blocks = connected_components(matrix, directed=False)[1]
    sizes, order = np.bincount(blocks)[blocks], np.argsort(blocks, kind="stable")
    root = sparse.csr_array(matrix.shape)
    for size in np.flatnonzero(np.bincount(sizes)):
        members = order[sizes[order] == size].reshape(-1, size)
        rows, columns = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        lower = np.linalg.cholesky(matrix[rows, columns].reshape(-1, size, size))
        root += sparse.csr_array((np.linalg.inv(lower).mT.ravel(), (rows, columns)), shape=matrix.shape)
    return root
