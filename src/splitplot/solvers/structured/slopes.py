"""The derivatives Vᵢ as operators on columns, for the average information, which never writes them out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.linear import LinearVariation
from splitplot.design.partitions import Partition


class Varying(NamedTuple):
    """Some parameters' Vᵢ. Each function takes values for all rows, and gives them for `rows`."""

    places: Ints
    rows: Ints  # ascending, if they are all of the rows
    each: Callable[[Floats], Floats]  # [i]: Vᵢ × the columns
    total: Callable[[Floats], Floats]  # of each Vᵢ × the i-th matrix of columns

    @classmethod
    def of_matrices(cls, places: Ints, rows: Ints, matrices: Sequence[Callable[[Floats], Floats]]) -> Self:
        """From a function for each parameter."""
        return cls(
            places,
            rows,
            lambda values: np.array([times(values) for times in matrices]),
            lambda values: np.sum([times(each) for times, each in zip(matrices, values, strict=True)], axis=0),
        )


@dataclass(frozen=True, eq=False)
class KroneckerSource:
    """A source Z(K ⊗ G)Z′, whose units each have the same coefficients. K is the identity for unrelated units."""

    variation: LinearVariation
    places: Ints
    rows: Ints  # that it reaches
    z: Any  # for those rows, sparse
    z_transposed: Any  # for all rows
    families: list[tuple[Ints, Floats]]  # K, by its blocks: their units, and the matrix

    @classmethod
    def of(cls, variation: LinearVariation, places: Ints) -> Self:
        (z, _, examples), rows = variation.loadings(), np.flatnonzero(variation.groups >= 0)
        families, examples = [], examples[:: len(variation.labels)]
        if relation := variation.relation:
            for units in Partition.of(variation.groups[examples], int(variation.groups.max()) + 1).members():
                members = relation.members[examples[units]]
                families.append((units, relation.matrix.take(members, axis=0).take(members, axis=1)))
        return cls(variation, places, rows, z[rows], z.T, families)

    @property
    def unit_count(self) -> int:
        return int(self.z.shape[1]) // len(self.variation.labels)

    def related(self, values: Floats) -> Floats:
        """K times the first axis, in place."""
        for units, matrix in self.families:
            values[units] = np.tensordot(matrix, values[units], 1)
        return values

    def at(self, theta: Floats) -> Varying:
        slopes = self.variation.matrices(theta[self.places])[1:]
        return Varying(self.places, self.rows, partial(self._each, slopes), partial(self._total, slopes))

    def _each(self, slopes: Floats, values: Floats) -> Floats:
        count, size, _ = slopes.shape
        totals = self.related((self.z_transposed @ values).reshape(self.unit_count, size, -1))
        by_site = slopes.swapaxes(0, 1).reshape(-1, size)
        effects = times_each(by_site, totals)
        return (
            np.asarray(self.z @ effects.reshape(self.z.shape[1], -1)).reshape(len(self.rows), count, -1).swapaxes(0, 1)
        )

    def _total(self, slopes: Floats, values: Floats) -> Floats:
        count, size, _ = slopes.shape
        totals = self.z_transposed @ values.swapaxes(0, 1).reshape(values.shape[1], -1)
        effects = times_each(
            slopes.transpose(1, 2, 0).reshape(size, -1), totals.reshape(self.unit_count, size * count, -1)
        )
        return np.asarray(self.z @ self.related(effects).reshape(self.z.shape[1], -1))


def times_each(matrix: Floats, stack: Floats) -> Floats:
    """`matrix` times each matrix of a stack. Single columns make one product, which is far quicker."""
    return (stack[..., 0] @ matrix.T)[..., None] if stack.shape[-1] == 1 else matrix @ stack
