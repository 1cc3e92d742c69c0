"""The equations at given variances: factored once, and then solved for anything."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from splitplot.arrays import Floats, Ints
from splitplot.solvers.sparse.equations import RowPanel, SparseEquations

_STIFF = 1e4  # a weight of rows, beside that of the least-squares residuals


class Absorbed(NamedTuple):
    """One panel's part of the inverse."""

    inverse: Floats  # E, of its absorbed columns
    shares: Floats  # S = E × their products with the far columns


class NotPositiveError(ArithmeticError):
    """These variances make no covariance."""


class SparseSystem:
    def __init__(self, equations: SparseEquations, theta: Floats, *, is_checked: bool = False) -> None:
        """`is_checked` tests that negative variances leave V positive definite. It needs the bare equations."""
        tiling = equations.tiling
        self.equations, self.tiling, self.theta = equations, tiling, theta
        if not (theta[tiling.residual_of] > 0).all():
            raise NotPositiveError
        self.weights, self.entries = tiling.row_weights / theta[tiling.residual_of], tiling.entries(theta)
        self._precision = 1 / theta[tiling.residual_of[0]]  # with one residual variance
        self.log_det = -float(np.log(self.weights).sum()) - equations.fixed.log_det
        if tiling.is_unequal:
            products = (equations.far.T @ (equations.far * self.weights[:, None])).toarray(order="C")
        else:
            products = equations.far_products.toarray(order="C") * self._precision
        self.absorbed: list[Absorbed] = []
        for panel in equations.panels:
            among, across = self.products(panel)
            covariance = self._covariance(panel.pairs, panel.near.start, panel.effects, len(among))
            inverse = self._symmetric(among, covariance, panel.effects)
            if inverse is None:
                inverse = covariance.T.dot(self._inverted(among, covariance, panel.effects, is_checked).T)
            self.absorbed.append(Absorbed(inverse, shares := inverse @ across))
            add_at(products, panel.far, panel.far, -(across.T @ shares))
        covariance = self._covariance(tiling.pairs_by_panel[-1], tiling.near, tiling.far, len(products))
        self.far_products = products  # T'RT
        self._far_variances = covariance.values[: tiling.far] if _is_positive(covariance) else None
        if (inverse := self._symmetric(products, covariance, tiling.far)) is None:
            inverse = self._inverted(products, covariance, tiling.far, is_checked)
            self.shrinkage, inverse = inverse[:, : tiling.far], covariance.T.dot(inverse.T)
        self.inverse: Floats = inverse  # K

    @cached_property
    def shrinkage(self) -> Floats:
        """I − KT'RT, for the far effects. Unless their variances are plain and positive, it is set with K."""
        assert self._far_variances is not None
        return self.inverse[:, : self.tiling.far] / self._far_variances

    def shrunk(self, matrix: Floats, by_inverse: Floats) -> Floats:
        """`matrix` times the shrinkage, given its product with K."""
        if self._far_variances is None:
            return matrix @ self.shrinkage
        return by_inverse[:, : self.tiling.far] / self._far_variances

    @cached_property
    def slopes(self) -> list[tuple[Ints, Floats]]:
        return self.tiling.local_slopes(self.entries)

    def products(self, panel: RowPanel) -> tuple[Floats, Floats]:
        if not self.tiling.is_unequal:
            return panel.left * self._precision, panel.right * self._precision
        weighted = panel.left.T * self.weights[panel.rows]
        return weighted @ panel.left, weighted @ panel.right

    def _covariance(self, pairs: Ints, start: int, effects: int, size: int) -> Any:
        """D for the effects, and I for the treatments after them."""
        a, b = self.tiling.pairs[:, pairs] - start
        values, fixed = self.entries.values[pairs], np.arange(effects, size)
        kept = a < effects
        if (a == b).all():
            diagonal = np.ones(size)
            diagonal[a[kept]] = values[kept]
            return _Diagonal(diagonal)
        places = np.concatenate([a[kept], fixed]), np.concatenate([b[kept], fixed])
        return sparse.csr_array((np.concatenate([values[kept], np.ones(len(fixed))]), places), (size, size))

    def _symmetric(self, products: Floats, covariance: Any, effects: int) -> Floats | None:
        """(H + D⁻¹)⁻¹ by Cholesky's method, in a third of the time. None unless all is plainly positive."""
        if not (len(products) and _is_positive(covariance)):
            return None
        matrix, variances = products.copy(), covariance.values[:effects]
        matrix.ravel()[:: len(matrix) + 1][:effects] += 1 / variances
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return None
        self.log_det += float(2 * np.log(factor.diagonal()).sum() + np.log(variances).sum())
        half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse = np.add(half, half.T, order="C")
        inverse.ravel()[:: len(inverse) + 1] /= 2
        return np.asarray(inverse)

    def _inverted(self, products: Floats, covariance: Any, effects: int, is_checked: bool) -> Floats:
        """(I + DH)⁻¹, with no I for the treatments."""
        if not len(products):
            return products
        if is_checked:
            _check(products, covariance.diagonal())
        matrix = covariance.dot(products)
        matrix[np.arange(effects), np.arange(effects)] += 1
        factor, pivots, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
        if failed:
            raise NotPositiveError
        self.log_det += float(np.log(np.abs(factor.diagonal())).sum())
        return np.asarray(lapack.dgetri(factor, pivots, lwork=64 * len(factor), overwrite_lu=True)[0].T)

    def solved(self, values: Floats) -> tuple[Floats, Floats]:
        """The treatments' coefficients by GLS, and P times `values`, for each of its columns."""
        equations, weights = self.equations, self.weights[:, None]
        columns = equations.near, equations.treatments, equations.far
        effects = self._inverse_times(*(each.T @ (values * weights) for each in columns))
        left = values - sum(each @ part for each, part in zip(columns, effects, strict=True))
        if self.weights.max() > _STIFF and self.tiling.z.shape[1]:
            # One step of iterative refinement, since such a weight magnifies the rounding error in the effects.
            near, cells, far = (each.T @ (left * weights) for each in columns)
            penalties = self._over_covariance(np.vstack([effects[0], effects[2][: self.tiling.far]]))
            near -= penalties[: self.tiling.near]
            far[: self.tiling.far] -= penalties[self.tiling.near :]
            changes = self._inverse_times(near, cells, far)
            left -= sum(each @ part for each, part in zip(columns, changes, strict=True))
            effects = [part + change for part, change in zip(effects, changes, strict=True)]
        return np.vstack([effects[1], effects[2][self.tiling.far :]]), left * weights

    def _over_covariance(self, effects: Floats) -> Floats:
        """D⁻¹ times `effects`. Where D is singular they are zero, and any small number may stand in."""
        size = len(effects)
        covariance = sparse.csc_array((self.entries.values, tuple(self.tiling.pairs)), (size, size))
        return np.asarray(splu(covariance + 1e-13 * sparse.eye_array(size, format="csc")).solve(effects))

    def _inverse_times(self, near: Floats, cells: Floats, far: Floats) -> list[Floats]:
        """Solves the equations for the totals of the near effects, the absorbed treatments and the far columns."""
        equations = self.equations
        totals = [np.vstack([near[panel.near][: panel.effects], cells[panel.cells]]) for panel in equations.panels]
        for panel, absorbed, total in zip(equations.panels, self.absorbed, totals, strict=True):
            far[panel.far] -= absorbed.shares.T @ total
        far, near = self.inverse @ far, np.zeros(near.shape)
        for panel, absorbed, total in zip(equations.panels, self.absorbed, totals, strict=True):
            effects = absorbed.inverse @ total - absorbed.shares @ far[panel.far]
            near[panel.near][: panel.effects], cells[panel.cells] = effects[: panel.effects], effects[panel.effects :]
        return [near, cells, far]

    def projected(self, values: Floats) -> Floats:
        return self.solved(values.reshape(len(values), -1))[1].reshape(values.shape)

    def varied(self, vector: Floats) -> Floats:
        """[row, i]: Vᵢ times the vector. A lone residual's column is left empty."""
        z, (a, b) = self.tiling.z, self.tiling.pairs
        spread = sparse.csr_array(((z.T @ vector)[b], (a, np.arange(len(a)))), (z.shape[1], len(a)))
        return np.asarray((z @ (spread @ self.entries.slopes)).toarray())

    def varied_total(self, vectors: Floats) -> Floats:
        """The total of each Vᵢ times the i-th column."""
        z, (a, b), slopes = self.tiling.z, self.tiling.pairs, self.entries.slopes.tocoo()
        parts = slopes.data * (z.T @ vectors)[b[slopes.row], slopes.col]
        return np.asarray(z @ np.bincount(a[slopes.row], parts, z.shape[1]))

    def near_parts(self, at: int) -> tuple[Floats, Floats, Floats]:
        """For a panel's near effects Z: Z'RZ, Z'RT, and Z'Γ, where Γ estimates its treatments from it alone."""
        panel, absorbed = self.equations.panels[at], self.absorbed[at]
        count, values = panel.effects, self.entries.values[panel.pairs]
        if not self.tiling.is_unequal and len(values) == count:
            variances = np.empty((count, 1))
            variances[self.tiling.pairs[0, panel.pairs] - panel.near.start, 0] = values
            if (variances[:, 0] * panel.left.diagonal()[:count] * self._precision > 1e-2).all():  # no digits are lost
                scaled = absorbed.inverse[:count] / variances
                inner = (np.eye(count) - scaled[:, :count]) / variances.T
                return inner, absorbed.shares[:count] / variances, -scaled[:, count:]
        among, across = (products[: panel.effects] for products in self.products(panel))
        inner = among[:, : panel.effects]
        if self.tiling.is_unequal:
            loadings = self.tiling.row_weights[panel.rows, None] ** -0.5  # of the rows' own errors
            weights = self.weights[panel.rows, None] * loadings
            mixed = weights * panel.left[:, : panel.effects]
            inner = np.block([[inner, mixed.T], [mixed, np.diag((weights * loadings)[:, 0])]])
            among, across = np.vstack([among, weights * panel.left]), np.vstack([across, weights * panel.right])
        fitted = among @ absorbed.inverse
        return inner - fitted @ among.T, across - among @ absorbed.shares, fitted[:, panel.effects :]

    @cached_property
    def far_projection(self) -> Floats:
        """Z'PZ for the far effects."""
        count, pairs = self.tiling.far, self.tiling.pairs_by_panel[-1]
        values = self.entries.values[pairs]
        if len(pairs) == count and (np.abs(values) * self.far_products.diagonal()[:count] > 1e-2).all():
            return (np.eye(count) - self.shrinkage[:count]) / values[:, None]  # no product, and no digits lost
        return self.far_products[:count] @ self.shrinkage


class _Diagonal(NamedTuple):
    values: Floats

    @property
    def T(self) -> "_Diagonal":  # as SciPy's matrices spell it
        return self

    def diagonal(self) -> Floats:
        return self.values

    def dot(self, matrix: Floats) -> Floats:
        return self.values[:, None] * matrix


def _is_positive(covariance: Any) -> bool:
    return isinstance(covariance, _Diagonal) and bool((covariance.values > 1e-100).all())


def _check(products: Floats, variances: Floats) -> None:
    """The negative variances must leave something of what the others give."""
    low, high = np.flatnonzero(variances < 0), np.flatnonzero(variances > 0)
    if len(low):
        across = products[np.ix_(high, low)]
        held = np.linalg.solve(products[np.ix_(high, high)] + np.diag(1 / variances[high]), across)
        if lapack.dpotrf(np.diag(-1 / variances[low]) - products[np.ix_(low, low)] + across.T @ held)[1]:
            raise NotPositiveError


def part_of(matrix: Floats, rows: Ints, columns: Ints) -> Floats:
    """The positions are distinct and in order."""
    return matrix if (len(rows), len(columns)) == matrix.shape else matrix[rows].take(columns, axis=1)


def add_at(matrix: Floats, rows: Ints, columns: Ints, part: Floats) -> None:
    """`matrix` must be in C order, so that its flat view is no copy."""
    if part.shape == matrix.shape:
        matrix += part
    else:
        np.add.at(matrix.ravel(), (rows[:, None] * matrix.shape[1] + columns).ravel(), part.ravel())
