"""The cross-products of each panel, which do not depend on the variances."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from splitplot.arrays import Floats, Ints
from splitplot.covariance.sources import Sources
from splitplot.design.columns import Absorbing
from splitplot.design.cures import in_two_stages
from splitplot.display.caller import advice
from splitplot.display.cures import TO_DESIGN
from splitplot.errors import SplitplotError
from splitplot.solvers.sparse.slabs import columns_met, slab
from splitplot.solvers.sparse.tiling import Tiling

MAX_FAR = 5_000
_MOST_NUMBERS = 120_000_000  # in the panels: about 1 GB


class RowPanel(NamedTuple):
    """Its absorbed columns are its near effects, and then its treatments."""

    rows: Ints
    near: slice  # of the tiling's columns
    effects: int  # how many of those are not rows
    cells: Ints
    far: Ints
    pairs: Ints
    left: Floats  # with one residual variance, the absorbed columns' weighted products; else those columns
    right: Floats  # their products with the far columns; else the far columns


@dataclass(frozen=True, eq=False)
class SparseEquations:
    """The far columns are the far effects, and then the treatments that are not absorbed."""

    tiling: Tiling
    fixed: Absorbing

    @classmethod
    def of(cls, sources: Sources, fixed: Absorbing) -> "SparseEquations":
        return cls(Tiling.of(sources, [fixed.cells] if fixed.cells else []), fixed)

    def __post_init__(self) -> None:
        if (far := self.tiling.far + self.fixed.others.shape[1]) > MAX_FAR:
            raise SplitplotError(
                f"Apart from the most numerous kind, this model has {far:,} units and treatment parameters that cross "
                f"each other, and the limit is {MAX_FAR:,}. If labels start afresh in each block, "
                + advice("nest them: Error(block/(row + col)).", "say so.", TO_DESIGN)
                + " Otherwise leave out high interactions."
                + in_two_stages()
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
        near = sum(
            len(e.places) for e, columns in zip(tiling.effects, tiling.columns, strict=True) if columns[0] < tiling.near
        )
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
        return (self.far.T @ (self.far * self.tiling.row_weights[:, None])).tocoo()

    @cached_property
    def _held(self) -> list[Ints]:
        """The absorbed treatments of each panel."""
        panels = self.tiling.panels
        homes = panels.codes[self.fixed.cells.examples] if self.fixed.cells else np.zeros(0, dtype=np.intp)
        return np.split(np.argsort(homes, kind="stable"), np.cumsum(np.bincount(homes, minlength=panels.count))[:-1])

    @property
    def _effects(self) -> Ints:
        """How many of each panel's near effects are not rows."""
        return np.diff(self.tiling.starts) - self.tiling.panels.sizes * self.tiling.is_unequal

    @cached_property
    def absorbed_columns(self) -> Any:
        """Panel by panel."""
        parts = zip(self.tiling.starts, self._effects, self._held, strict=False)
        columns = [run for start, count, held in parts for run in (start + np.arange(count), self.tiling.near + held)]
        return sparse.hstack([self.near, self.treatments], format="csr")[:, np.concatenate(columns)]

    @cached_property
    def panels(self) -> Sequence[RowPanel]:
        tiling, counts, panels, numbers = self.tiling, self._effects, [], 0
        order = np.lexsort((tiling.residual_of, tiling.panels.codes))  # as they stand among the near effects
        widths = counts + [len(held) for held in self._held]
        of_rows, of_columns = (np.cumsum([0, *sizes]).tolist() for sizes in (tiling.panels.sizes, widths))
        left = self.absorbed_columns[order]
        right = rows = self.far[order]
        if not tiling.is_unequal:
            across = (left * tiling.row_weights[order, None]).T.tocsr()
            left, right = across @ left, across @ right
        ends = of_rows if tiling.is_unequal else of_columns
        for at, count in enumerate(counts.tolist()):
            far, run = columns_met(rows, *of_rows[at : at + 2]), np.arange(*of_columns[at : at + 2])
            numbers += 3 * (len(run) + int(tiling.panels.sizes[at]) * tiling.is_unequal) * (len(run) + len(far))
            if numbers > _MOST_NUMBERS:
                raise SplitplotError(
                    "This mixed model would need over 2 GB of memory. Leave out the least important term of Error(), "
                    "or unequal(); or analyse the sites apart."
                )
            panels.append(
                RowPanel(
                    order[of_rows[at] : of_rows[at + 1]],
                    slice(int(tiling.starts[at]), int(tiling.starts[at + 1])),
                    count,
                    self._held[at],
                    far,
                    tiling.pairs_by_panel[at],
                    slab(left, ends[at], ends[at + 1], run),
                    slab(right, ends[at], ends[at + 1], far),
                )
            )
        return panels
