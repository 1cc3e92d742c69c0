"""What a search for an optimal design may set, and how a design is scored.

A design is an array of level numbers, [run, factor]. Every function takes leading axes of designs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats, Ints

FREE = -1


@dataclass(frozen=True, eq=False)
class Coordinate:
    """A factor. The model matrix is the product, over the factors, of the rows of `columns` that the runs have."""

    columns: Floats  # [level, column of the model]
    units: Ints  # of each run: the runs of a unit share a level
    coarse: Ints  # the levels of the wide search; the others are left to the polish
    pinned: Ints  # of each run: the level that it must have, or FREE
    is_constrained: bool = False


@dataclass(frozen=True, eq=False)
class SearchProblem:
    coordinates: Sequence[Coordinate]
    weight: Floats  # V⁻¹
    moments: Floats | None = None  # the mean of xx′ over the region, for the criterion I; None for D
    forbids: Callable[[Ints], Bools] | None = None  # of settings, [..., factor]
    permitted: Ints | None = None  # with `forbids`, some settings that it allows

    @property
    def runs(self) -> int:
        return len(self.weight)

    @cached_property
    def size(self) -> int:
        return int(self.coordinates[0].columns.shape[1])

    def matrix(self, levels: Ints) -> Floats:
        return model_matrix([each.columns for each in self.coordinates], levels)

    def information(self, levels: Ints) -> Floats:
        matrix = self.matrix(levels)
        return matrix.swapaxes(-1, -2) @ (self.weight @ matrix)

    def score(self, information: Floats) -> Floats:
        """p times the logarithm of the criterion, so that D and I move on one scale. Larger is better."""
        if self.moments is None:
            return np.asarray(np.linalg.slogdet(information)[1])
        return np.asarray(-self.size * np.log((np.linalg.inv(information) * self.moments).sum(axis=(-1, -2))))

    def criterion(self, levels: Ints) -> float:
        """|X′V⁻¹X|^(1/p), or one over the mean variance of a prediction. It is 0 if the model cannot be fitted."""
        if np.linalg.matrix_rank(self.matrix(levels)) < self.size:
            return 0.0
        return float(np.exp(self.score(self.information(levels)) / self.size))


def model_matrix(tables: Sequence[Floats], levels: Ints) -> Floats:
    matrix: Floats = tables[0][levels[..., 0]]
    for at in range(1, len(tables)):
        matrix *= tables[at][levels[..., at]]
    return matrix
