"""What a search for an optimal design may set, and how a design is scored.

A design is an array of level numbers, [run, factor]. Every function takes leading axes of designs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
    prior: Floats | float = 0.0  # the information of runs that are done already
    recoding: Floats | None = None  # from the model's columns to those of the coordinates, where they differ

    def recoded(self, matrix: Floats) -> Floats:
        """Rows of the model's columns, and of any further ones, as the search has them."""
        if self.recoding is None:
            return matrix
        return np.hstack([matrix[:, : len(self.recoding)] @ self.recoding, matrix[:, len(self.recoding) :]])

    def after(self, matrix: Floats, weight: Floats) -> "SearchProblem":
        """Given earlier runs, with their V⁻¹. Any columns that they have beyond the model's are 1 in every new run."""
        prior = self.recoded(matrix).T @ weight @ self.recoded(matrix)
        more = (0, len(prior) - self.size)
        wider = [replace(c, columns=np.pad(c.columns, ((0, 0), more), constant_values=1)) for c in self.coordinates]
        moments = None if self.moments is None else np.pad(self.moments, more)
        return replace(self, coordinates=wider, moments=moments, prior=prior)

    def allows(self, levels: Ints) -> bool:
        """Whether a design that no search made has only known levels, keeps each unit whole, and breaks no rule."""
        for each, column in zip(self.coordinates, levels.T, strict=True):
            settings = np.unique([each.units, column], axis=1)
            if column.max() >= len(each.columns) or settings.shape[1] > len(np.unique(each.units)):
                return False
        return self.forbids is None or not self.forbids(levels).any()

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
        return matrix.swapaxes(-1, -2) @ (self.weight @ matrix) + self.prior

    def score(self, information: Floats) -> Floats:
        """p times the logarithm of the criterion, so that D and I move on one scale. Larger is better."""
        if self.moments is None:
            return np.asarray(np.linalg.slogdet(information)[1])
        return np.asarray(-self.size * np.log((np.linalg.inv(information) * self.moments).sum(axis=(-1, -2))))

    def criterion(self, levels: Ints) -> float:
        """|X′V⁻¹X|^(1/p), or one over the mean variance of a prediction. It is 0 if the model cannot be fitted."""
        matrix = self.matrix(levels)
        rows, tolerance = (np.vstack([matrix, self.prior]), 1e-8) if np.ndim(self.prior) else (matrix, None)
        if np.linalg.matrix_rank(rows, tolerance) < self.size:
            return 0.0
        return float(np.exp(self.score(self.information(levels)) / self.size))


def model_matrix(tables: Sequence[Floats], levels: Ints) -> Floats:
    matrix: Floats = tables[0][levels[..., 0]]
    for at in range(1, len(tables)):
        matrix *= tables[at][levels[..., at]]
    return matrix
