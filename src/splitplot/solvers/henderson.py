"""Henderson's equations for the effects of the units, as sparse matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.units import Unit


@dataclass(frozen=True, eq=False)
class Henderson:
    """The units of all kinds are numbered in one sequence."""

    kinds: Sequence[Unit]
    ratios: Floats  # of each kind's variance component to the rows'

    def __getstate__(self) -> dict[str, Any]:
        """SciPy's factors cannot be pickled, and are made again when needed."""
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    @cached_property
    def ends(self) -> list[int]:
        return [0, *np.cumsum([unit.groups.count for unit in self.kinds]).tolist()]

    @cached_property
    def scale(self) -> Floats:
        return np.repeat(np.sqrt(np.abs(self.ratios)), np.diff(self.ends))

    def places(self, rows: Ints | slice) -> Ints:
        """[kind, row]: the number of the row's unit."""
        return np.array([unit.groups.codes[rows] + at for unit, at in zip(self.kinds, self.ends, strict=False)])

    @cached_property
    def z(self) -> Any:
        from scipy.sparse import csr_array

        codes = self.places(slice(None)).T
        starts = np.arange(0, codes.size + 1, len(self.kinds))
        return csr_array((np.ones(codes.size), codes.ravel(), starts), shape=(len(codes), self.ends[-1]))

    @cached_property
    def zz(self) -> Any:
        return self.z.T @ self.z

    @cached_property
    def _factors(self) -> tuple[Any, Any]:
        from scipy.sparse import csc_array, diags_array
        from scipy.sparse.linalg import splu

        scale = diags_array(self.scale)
        signs = np.repeat(np.where(self.ratios < 0, -1.0, 1.0), np.diff(self.ends))
        system = csc_array(scale @ self.zz @ scale + diags_array(signs))
        return scale, splu(system, permc_spec="COLAMD", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(self, totals: Floats) -> Floats:
        """Totals of the units, along the first axis, to their shrunken effects."""
        scale, solver = self._factors
        return scale @ solver.solve(scale @ totals)

    def by_kind(self, values: Floats) -> list[Floats]:
        return np.split(values, self.ends[1:-1])
