"""Sources that are linear in their parameters: a variance, random slopes, and any covariance among times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.variation import Figure, Loadings, Tabulated, Variation
from splitplot.design.row_weights import RowWeights


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearVariation(Variation):
    """Each group has some coefficients with a covariance G, and two of its rows have the covariance z′Gz."""

    z: Floats  # (row, coefficient)
    labels: Sequence[Mapping[str, str]]  # of the coefficients
    units: Floats  # what each column of `z` was divided by
    is_full: bool  # else G is diagonal

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """Of each parameter in G."""
        size = self.z.shape[1]
        return np.tril_indices(size) if self.is_full else (np.arange(size), np.arange(size))

    @property
    def keys(self) -> Floats:
        return self._with_members(self.z.argmax(axis=1)[None].astype(float) if self._is_one_each else self.z.T)

    @cached_property
    def _is_one_each(self) -> bool:
        return bool(np.count_nonzero(self.z) == len(self.z) and (self.z.max(axis=1) == 1).all())

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def factored(self) -> int:
        size = self.z.shape[1]
        return size if self.is_full and size > 1 and not self.on_rows else 0

    def matrix(self, theta: Floats) -> Floats:
        """G."""
        (i, j), g = self.places, np.zeros((self.z.shape[1],) * 2)
        g[i, j] = g[j, i] = theta
        return g

    def matrices(self, theta: Floats) -> Floats:
        """G, and then its derivative in each parameter."""
        (i, j), at = self.places, 1 + np.arange(len(theta))
        matrices = np.zeros((1 + len(theta), *(self.z.shape[1],) * 2))
        matrices[0], matrices[at, i, j], matrices[at, j, i] = self.matrix(theta), 1, 1
        return matrices

    def _table(self, theta: Floats) -> Floats:
        return self.matrices(theta).reshape(1 + len(theta), -1)

    def tabulated(self, a: Ints, b: Ints) -> Tabulated:
        """The entries are those of G, and a pair is listed for each two coefficients that its rows can have."""
        size = self.z.shape[1]
        if size == 1 and self._is_one_each:
            multiples = self.relation.between(a, b) if self.relation else np.ones(len(a))
            return Tabulated(a, b, np.zeros(len(a), dtype=np.intp), multiples, self._table)
        columns = np.argsort(self.z == 0, axis=1, kind="stable")[:, : np.count_nonzero(self.z, axis=1).max()]
        values = np.take_along_axis(self.z, columns, 1).T
        codes, multiples = size * columns.T[:, None, a] + columns.T[:, b], values[:, None, a] * values[:, b]
        ends = (np.tile(each, len(values) ** 2) for each in (a, b))
        return Tabulated(next(ends), next(ends), codes.ravel(), self._related(multiples, a, b).ravel(), self._table)

    def entries(self, theta: Floats, a: Ints, b: Ints) -> Floats:
        (i, j), left, right = self.places, self.z.T[:, a], self.z.T[:, b]
        entries = np.empty((1 + len(i), *np.broadcast_shapes(a.shape, b.shape)))
        np.multiply(left[i], right[j], out=entries[1:])
        entries[1:][i != j] += left[j[i != j]] * right[i[i != j]]
        entries[0] = np.tensordot(theta, entries[1:], 1)
        return self._related(entries, a, b)

    def is_valid(self, theta: Floats) -> bool:
        return not (self.on_rows and self.is_full) or bool(np.linalg.eigvalsh(self.matrix(theta))[0] > 0)

    def weighted(self, weights: RowWeights) -> Variation:
        return replace(self, z=self.z / np.sqrt(weights.relative)[:, None], units=self.units / weights.typical**0.5)

    def loadings(self) -> Loadings:
        from scipy.sparse import csr_array

        rows, size = np.flatnonzero(self.groups >= 0), self.z.shape[1]
        _, first, codes = np.unique(self.subjects[rows], return_index=True, return_inverse=True)
        row, column = np.nonzero(self.z[rows])
        shape = (len(self.groups), len(first) * size)
        z = csr_array((self.z[rows[row], column], (rows[row], codes[row] * size + column)), shape=shape)
        of_effects = replace(self, groups=np.arange(shape[1]) // size, z=np.tile(np.eye(size), (len(first), 1)))
        examples = np.repeat(rows[first], size)
        if self.relation:
            of_effects = replace(of_effects, groups=self.groups[examples], relation=self.relation.take(examples))
        return Loadings(z, of_effects, examples)

    def figures(self, theta: Floats) -> list[Figure]:
        (i, j), identity = self.places, np.eye(len(theta))
        diagonal, per = np.flatnonzero(i == j), self.units[i] * self.units[j]
        figures = [
            Figure("variance", self.labels[i[at]], theta[at] / per[at], identity[at] / per[at]) for at in diagonal
        ]
        correlations = []
        for at in sorted(np.flatnonzero(i != j), key=lambda at: (j[at], i[at])):
            first, second = self.labels[j[at]], self.labels[i[at]]
            levels = {key: label if label == second[key] else f"{label}, {second[key]}" for key, label in first.items()}
            figures.append(Figure("covariance", levels, theta[at] / per[at], identity[at] / per[at]))
            ends = diagonal[[i[at], j[at]]]
            variances = np.where(theta[ends] > 1e-12, theta[ends], np.nan)
            rho = theta[at] / np.sqrt(variances.prod())
            gradient = identity[at] / np.sqrt(variances.prod()) - rho / 2 * (1 / variances) @ identity[ends]
            correlations.append(Figure("correlation", levels, float(np.clip(rho, -1, 1)), gradient))
        return figures + correlations
