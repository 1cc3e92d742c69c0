"""The cross-products of each panel, which do not depend on the variances."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from splitplot.arrays import Floats, Ints
from splitplot.design.columns import Absorbing
from splitplot.engines.sparse.tiling import Tiling
from splitplot.errors import SplitplotError

MAX_FAR = 5_000
_MOST_NUMBERS = 120_000_000  # in the panels: about 1 GB


class Panel(NamedTuple):
    """Its absorbed columns are its near effects, and then its treatments."""

    rows: Ints
    near: slice  # of the tiling's columns
    effects: int  # how many of those are not rows
    cells: Ints
    far: Ints
    pairs: Ints
    left: Floats  # with one residual variance, the absorbed columns' cross-products; else those columns
    right: Floats  # their products with the far columns; else the far columns


@dataclass(frozen=True, eq=False)
class SparseEquations:
    """The far columns are the far effects, and then the treatments that are not absorbed."""

    tiling: Tiling
    fixed: Absorbing

    def __post_init__(self) -> None:
        if (far := self.tiling.far + self.fixed.others.shape[1]) > MAX_FAR:
            raise SplitplotError(
                f"Apart from the most numerous kind, this model has {far:,} units and treatment parameters that cross "
                f"each other, and the limit is {MAX_FAR:,}. If labels start afresh in each block, nest them: "
                "Error(block/(row + col)). Otherwise leave out high interactions, or analyse the sites apart."
            )

    @property
    def cells(self) -> int:
        return self.fixed.cells.count if self.fixed.cells else 0

    @property
    def rank(self) -> int:
        return self.cells + int(self.fixed.others.shape[1])

    @property
    def work(self) -> float:
        """Roughly, the multiplications of one iteration."""
        tiling, far = self.tiling, float(self.far.shape[1])
        near = sum(len(e.places) for e, own in zip(tiling.effects, tiling.columns, strict=True) if own[0] < tiling.near)
        return (1 + 3 * near) * far**3 + 1e6 * tiling.near

    @cached_property
    def bare(self) -> "SparseEquations":
        """With no treatments, so that P is V⁻¹."""
        return SparseEquations(self.tiling, Absorbing(None, sparse.csr_array((self.tiling.rows, 0)), 0.0))

    @cached_property
    def near(self) -> Any:
        return self.tiling.z[:, : self.tiling.near]

    @cached_property
    def far(self) -> Any:
        return sparse.hstack([self.tiling.z[:, self.tiling.near :], self.fixed.others], format="csr")

    @cached_property
    def treatments(self) -> Any:
        """The indicators of the absorbed treatments."""
        rows, cells = self.tiling.rows, self.fixed.cells
        if cells is None:
            return sparse.csr_array((rows, 0))
        return sparse.csr_array((np.ones(rows), cells.codes, np.arange(rows + 1)), shape=(rows, cells.count))

    @cached_property
    def far_products(self) -> Any:
        return (self.far.T @ self.far).tocoo()

    @cached_property
    def panels(self) -> Sequence[Panel]:
        tiling, found, numbers = self.tiling, [], 0
        order = np.lexsort((tiling.residual_of, tiling.panels.codes))  # as they stand among the near effects
        by_panel = np.split(order, np.cumsum(tiling.panels.sizes)[:-1])
        for at, rows in enumerate(by_panel):
            near = slice(int(tiling.starts[at]), int(tiling.starts[at + 1]))
            count = near.stop - near.start - len(rows) * tiling.is_unequal
            own, cells = narrowed(self.treatments[rows])
            left = sparse.hstack([self.near[rows][:, near.start : near.start + count], own], format="csr")
            right, far = narrowed(self.far[rows])
            numbers += 3 * (left.shape[1] + len(rows) * tiling.is_unequal) * (left.shape[1] + len(far))
            if numbers > _MOST_NUMBERS:
                raise SplitplotError(
                    "This mixed model would need over 2 GB of memory. Leave out the least important term of Error(), "
                    "or unequal(); or analyse the sites apart."
                )
            if not tiling.is_unequal:
                left, right = left.T @ left, left.T @ right
            found.append(
                Panel(rows, near, count, cells, far, tiling.pairs_by_panel[at], left.toarray(), right.toarray())
            )
        return found


def narrowed(matrix: Any) -> tuple[Any, Ints]:
    """A sparse matrix without its empty columns, and the columns that are left."""
    used, indices = np.unique(matrix.indices, return_inverse=True)
    return sparse.csr_array((matrix.data, indices, matrix.indptr), (matrix.shape[0], len(used))), used.astype(np.intp)
