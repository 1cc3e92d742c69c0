"""A whole rectangle of plots, whose W = σ²A ⊗ B + τI the eigenvectors of A and B make diagonal.

A place that has no plot is given a row, and a column of N that absorbs it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.correlations import powers

Product = tuple[Floats, Floats]  # of a matrix for the field's rows and one for its columns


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
        return RectangleForms(self, sd, log_det, (u, v), (u.T @ tables[0] @ u, v.T @ tables[1] @ v), weights)


def _applied(product: Product, values: Floats) -> Floats:
    down, across = product
    return across @ (down @ values.reshape(len(down), -1)).reshape(values.shape)


@dataclass(frozen=True, eq=False)
class RectangleForms:
    rectangle: Rectangle
    sd: float
    log_det: float
    vectors: Product
    tables: Product  # A and B with their first two derivatives, in those eigenvectors
    weights: Floats  # one over the root of each eigenvalue of W

    def _whitened(self, values: Floats) -> Floats:
        return _applied((self.vectors[0].T, self.vectors[1].T), values) * self.weights[..., None]

    @cached_property
    def _data(self) -> Floats:
        return self._whitened(self.rectangle.data).reshape(self.weights.size, -1)

    @cached_property
    def _derivatives(self) -> list[Product]:
        (a, b), sd = self.tables, self.sd
        found = [(2 * sd * a[0], b[0]), (sd**2 * a[1], b[0]), (sd**2 * a[0], b[1])]
        return [*found, (np.eye(len(a[0])), np.eye(len(b[0])))][: len(self.rectangle.places)]

    def _times(self, product: Product, data: Floats) -> Floats:
        """The whitened product, times whitened columns."""
        weights = self.weights[..., None]
        return (_applied(product, data.reshape(*self.weights.shape, -1) * weights) * weights).reshape(data.shape)

    def _trace(self, product: Product) -> float:
        return float(product[0].diagonal() @ self.weights**2 @ product[1].diagonal())

    @cached_property
    def cross(self) -> Floats:
        return self._data.T @ self._data

    @property
    def first(self) -> Floats:
        return np.array([self._data.T @ self._times(product, self._data) for product in self._derivatives])

    @property
    def traces(self) -> Floats:
        return np.array([self._trace(product) for product in self._derivatives])

    @property
    def trace_products(self) -> Floats:
        squares, products = self.weights**2, self._derivatives
        return np.array([[np.vdot(squares, (a * c) @ squares @ (b * d)) for c, d in products] for a, b in products])

    def _each(self, columns: Floats) -> Floats:
        data = self._data @ columns
        return np.array([self._times(product, data) for product in self._derivatives])

    def second_traces(self, columns: Floats) -> Floats:
        flat = self._each(columns).reshape(len(self._derivatives), -1)
        return flat @ flat.T

    def second_total(self, columns: Floats, weights: Floats) -> Floats:
        each = self._each(columns)
        return np.tensordot(each, np.tensordot(weights, each, 1), ([0, 1], [0, 1]))

    def curvature(self, columns: Floats) -> Floats:
        (a, b), sd, data = self.tables, self.sd, self._data @ columns
        products = {
            (0, 0): (2 * a[0], b[0]),
            (0, 1): (2 * sd * a[1], b[0]),
            (0, 2): (2 * sd * a[0], b[1]),
            (1, 1): (sd**2 * a[2], b[0]),
            (1, 2): (sd**2 * a[1], b[1]),
            (2, 2): (sd**2 * a[0], b[2]),
        }
        found = np.zeros((len(self.rectangle.places),) * 2)
        for (i, j), product in products.items():
            found[i, j] = found[j, i] = self._trace(product) - np.vdot(data, self._times(product, data))
        return found

    def solve(self, values: Floats, into: Floats) -> None:
        rows = self.rectangle.rows
        into[rows] = _applied(self.vectors, self._whitened(values[rows]) * self.weights[..., None])

    def draw(self, random: np.random.Generator, into: Floats) -> None:
        values = random.normal(size=(*self.weights.shape, into.shape[1])) / self.weights[..., None]
        into[self.rectangle.rows] = _applied(self.vectors, values)

    def precisions(self, groups: Ints, into: Floats) -> None:
        own, (u, v) = groups[self.rectangle.rows], self.vectors
        distinct = np.unique(own)
        if len(distinct) == own.size:
            into[own] += u**2 @ self.weights**2 @ v.T**2
        else:
            into[distinct] += np.square(self._whitened((own[..., None] == distinct) * 1.0)).sum(axis=(0, 1))
