"""A whole rectangle of plots, whose W = σ²A ⊗ B + τI the eigenvectors of A and B make diagonal.

A place that has no plot is given a row, and a column of N that absorbs it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.structures.correlation import powers
from splitplot.solvers.structured.operators import OperatorForms, columns_at_once

Product = tuple[Floats, Floats]  # of a matrix for the field's rows and one for its columns


class FieldGrid(NamedTuple):
    places: Ints  # of its parameters, as in `Rectangle`
    lines: tuple[Floats, Floats]
    rows: Ints  # (field row, field column); an empty place has a number beyond the data's rows


@dataclass(frozen=True, eq=False)
class Rectangle:
    places: Ints  # of σ, the two correlations, and τ if there is one
    lines: tuple[Floats, Floats]  # the positions of its rows and of its columns
    rows: Ints  # (field row, field column)
    data: Floats  # N, with those two axes first

    def at(self, theta: Floats) -> "RectangleForms":
        sd, *rest = theta[self.places].tolist()
        tables = [powers(rho, line - line[:, None]) for rho, line in zip(rest, self.lines, strict=False)]
        (down, u), (across, v) = (np.linalg.eigh(table[0]) for table in tables)
        variances = sd**2 * np.outer(down, across) + sum(rest[2:])
        log_det = float(np.log(variances).sum()) if variances.min() > 0 else np.inf
        weights = np.where(variances > 0, variances, 1.0) ** -0.5
        a, b = u.T @ tables[0] @ u, v.T @ tables[1] @ v
        a[0], b[0] = np.diag(down), np.diag(across)
        return RectangleForms(self, self.places, sd, log_det, (u, v), (a, b), weights)


def _is_diagonal(matrix: Floats) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()))


def _applied(product: Product, values: Floats) -> Floats:
    down, across = product
    return across @ (down @ values.reshape(len(down), -1)).reshape(values.shape)


@dataclass(frozen=True, eq=False)
class RectangleForms(OperatorForms):
    rectangle: Rectangle
    places: Ints
    sd: float
    log_det: float
    vectors: Product
    tables: Product  # A and B with their first two derivatives, in those eigenvectors
    weights: Floats  # one over the root of each eigenvalue of W

    def _whitened(self, values: Floats) -> Floats:
        return self._rotated(values) * self.weights[..., None]

    def _whitened_data(self) -> Floats:
        return self._whitened(self.rectangle.data).reshape(self.weights.size, -1)

    @cached_property
    def _derivatives(self) -> list[Product]:
        (a, b), sd = self.tables, self.sd
        products = [(2 * sd * a[0], b[0]), (sd**2 * a[1], b[0]), (sd**2 * a[0], b[1])]
        return [*products, (np.eye(len(a[0])), np.eye(len(b[0])))][: len(self.places)]

    def _times(self, at: int, data: Floats) -> Floats:
        return self._product_times(self._derivatives[at], data)

    def _product_times(self, product: Product, data: Floats) -> Floats:
        """The whitened product, times whitened columns. A diagonal factor joins the weights."""
        (down, across), weights = product, self.weights
        values = data.reshape(*weights.shape, -1) * weights[..., None]
        if _is_diagonal(down):
            weights = weights * down.diagonal()[:, None]
        else:
            values = (down @ values.reshape(len(down), -1)).reshape(values.shape)
        if _is_diagonal(across):
            weights = weights * across.diagonal()
        else:
            values = across @ values
        values *= weights[..., None]
        return values.reshape(data.shape)

    def _trace(self, product: Product) -> float:
        return float(product[0].diagonal() @ self.weights**2 @ product[1].diagonal())

    @property
    def traces(self) -> Floats:
        return np.array([self._trace(product) for product in self._derivatives])

    @property
    def trace_products(self) -> Floats:
        squares, products = self.weights**2, self._derivatives
        return np.array([[np.vdot(squares, (a * c) @ squares @ (b * d)) for c, d in products] for a, b in products])

    def curvature(self, columns: Floats) -> Floats:
        (a, b), sd = self.tables, self.sd
        products = {
            (0, 0): (2 * a[0], b[0]),
            (0, 1): (2 * sd * a[1], b[0]),
            (0, 2): (2 * sd * a[0], b[1]),
            (1, 1): (sd**2 * a[2], b[0]),
            (1, 2): (sd**2 * a[1], b[1]),
            (2, 2): (sd**2 * a[0], b[2]),
        }
        totals = np.array([self._trace(product) for product in products.values()])
        for data in self._slices(columns):
            totals -= [np.vdot(data, self._product_times(product, data)) for product in products.values()]
        curvature = np.zeros((len(self.places),) * 2)
        for (i, j), total in zip(products, totals, strict=True):
            curvature[i, j] = curvature[j, i] = total
        return curvature

    def _rotated(self, values: Floats) -> Floats:
        """Columns with a value for each place, in the eigenvectors of W."""
        return _applied((self.vectors[0].T, self.vectors[1].T), values.reshape(*self.weights.shape, -1))

    def solved(self, values: Floats) -> Floats:
        """W⁻¹ × `values`."""
        rotated = self._rotated(values)
        rotated *= self.weights[..., None] ** 2
        return _applied(self.vectors, rotated).reshape(values.shape)

    def varied(self, values: Floats) -> Floats:
        """[i]: Wᵢ × `values`."""
        (u, v), shaped = self.vectors, values.reshape(*self.weights.shape, -1)
        products = ((u @ down @ u.T, v @ across @ v.T) for down, across in self._derivatives)
        return np.array([_applied(product, shaped).reshape(values.shape) for product in products])

    def _outer_products(self) -> list[Floats]:
        """For each direction, [pair of lines, eigenvector]."""
        return [(vectors[:, None] * vectors).reshape(-1, len(vectors)) for vectors in self.vectors]

    def inverse(self) -> Floats:
        """W⁻¹, written out."""
        (down, across), (rows, columns) = self._outer_products(), self.weights.shape
        by_pairs = np.linalg.multi_dot([down, self.weights**2, across.T]).reshape(rows, rows, columns, columns)
        return np.asarray(by_pairs.swapaxes(1, 2).reshape(rows * columns, -1))

    def weighted_traces(self, matrix: Floats) -> Floats:
        """[i]: tr(W⁻¹WᵢW⁻¹ × `matrix`).

        Each Wᵢ is diagonal in the eigenvectors of one direction, so only blocks on that diagonal of the matrix count.
        """
        (down, across), (rows, columns), (u, v) = self._outer_products(), self.weights.shape, self.vectors
        by_pairs = matrix.reshape(rows, columns, rows, columns).swapaxes(1, 2).reshape(rows**2, -1)
        weights = self.weights**2
        in_rows = v.T @ (down.T @ by_pairs).reshape(rows, columns, columns) @ v
        in_rows *= weights[:, :, None] * weights[:, None]
        in_columns = u.T @ (across.T @ by_pairs.T).reshape(columns, rows, rows) @ u
        in_columns *= weights.T[:, :, None] * weights.T[:, None]
        return np.array(
            [
                np.vdot(np.tensordot(a.diagonal(), in_rows, 1), b)
                if _is_diagonal(a)
                else np.vdot(np.tensordot(b.diagonal(), in_columns, 1), a)
                for a, b in self._derivatives
            ]
        )

    def solve(self, values: Floats, into: Floats) -> None:
        into[self.rectangle.rows] = self.solved(values[self.rectangle.rows])

    def draw(self, random: np.random.Generator, into: Floats) -> None:
        values = random.normal(size=(*self.weights.shape, into.shape[1])) / self.weights[..., None]
        into[self.rectangle.rows] = _applied(self.vectors, values)

    def precisions(self, groups: Ints, into: Floats) -> None:
        codes, (u, v) = groups[self.rectangle.rows], self.vectors
        distinct = np.unique(codes)
        if len(distinct) == codes.size:
            into[codes] += u**2 @ self.weights**2 @ v.T**2
            return
        for some in np.array_split(distinct, -(-len(distinct) // columns_at_once(codes.size))):
            into[some] += np.square(self._whitened((codes[..., None] == some) * 1.0)).sum(axis=(0, 1))
