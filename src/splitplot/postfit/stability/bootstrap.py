"""The test of an AMMI axis, by parametric bootstrap (Forkman and Piepho, 2014).

The statistic is the share that the next axis takes of what the earlier ones leave. Its null distribution is that of
the same share in grids of pure noise.
"""

from functools import lru_cache

import numpy as np

from splitplot.arrays import Floats
from splitplot.postfit.stability.fits import AxesFit, cross_products, with_ones

SEED = 0
_DRAWS = (9_999, 1_999, 999, 499, 199)
_MOST_STEPS = 10
_BATCH = 250_000  # cells that are drawn at once


def draws_for(shape: tuple[int, ...], *, is_simple: bool) -> int:
    """The most that take under a second or so."""
    work = 8 * min(shape) ** 2 if is_simple else max(shape[0] * shape[1], 2_000)
    return next((draws for draws in _DRAWS if draws * work <= 12_000_000), _DRAWS[-1])


def _first_shares(grids: Floats) -> Floats:
    squares = np.linalg.eigvalsh(grids.swapaxes(-1, -2) @ grids)
    return np.asarray(squares[..., -1] / squares.sum(axis=-1))


def _p(share: float, null: Floats) -> float:
    return float((1 + (null >= share - 1e-12).sum()) / (1 + len(null)))


def simple_p(fit: AxesFit, draws: int) -> float:
    """For a complete grid of equally precise means, where each earlier axis only takes away a row and a column."""
    few, many = (size - 1 - fit.sites.shape[1] for size in sorted(fit.residuals.shape))
    return _p(np.linalg.norm(fit.residuals, 2) ** 2 / fit.ss, _simple_null(many, few, draws))


@lru_cache(maxsize=32)
def _simple_null(many: int, few: int, draws: int) -> Floats:
    """A normal matrix has the singular values of a small bidiagonal one of chi variates, however long it is."""
    chance, at, shares = np.random.default_rng(SEED), np.arange(few), []
    for start in range(0, draws, step := max(_BATCH // few**2, 1)):
        grids = np.zeros((min(step, draws - start), few, few))
        grids[:, at, at] = np.sqrt(chance.chisquare(many - at, (len(grids), few)))
        grids[:, at[:-1], at[1:]] = np.sqrt(chance.chisquare(few - at[1:], (len(grids), few - 1)))
        shares.append(_first_shares(grids))
    return np.concatenate(shares)


def general_p(fit: AxesFit, seen: Floats, errors: Floats | None, draws: int) -> float:
    """The noise has the grid's own gaps, and `errors`, each mean's error variance, beside a variance common to all.

    In place of a new fit to each draw, the noise is projected off the fitted model's tangent plane.
    """
    if seen.shape[0] < seen.shape[1]:
        fit, seen = AxesFit(fit.sites, fit.varieties, fit.residuals.T), seen.T
        errors = None if errors is None else errors.T
    # In an order that the labels cannot change, the same data get the same draws.
    rows, columns = (np.argsort(np.square(fit.residuals).sum(axis=axis), kind="stable") for axis in (1, 0))
    cells = np.ix_(rows, columns)
    fit, seen = AxesFit(fit.varieties[rows], fit.sites[columns], fit.residuals[cells]), seen[cells]
    plane = _TangentPlane(seen, fit.varieties, fit.sites)
    if plane.df < 2:
        return np.nan
    spread = seen if errors is None else seen * np.sqrt(_variances(fit, seen, np.where(seen, errors[cells], 1)))
    chance, shares = np.random.default_rng(SEED), []
    for start in range(0, draws, step := max(_BATCH // spread.size, 1)):
        noise = spread * chance.standard_normal((min(step, draws - start), *spread.shape))
        shares.append(_first_shares(plane.residuals(noise)))
    return _p(float(_first_shares(plane.residuals(fit.residuals))), np.concatenate(shares))


def _variances(fit: AxesFit, seen: Floats, errors: Floats) -> Floats:
    """`errors` plus the common variance at which the weighted sum of squares equals its df (Paule and Mandel)."""
    common = 0.0
    for _ in range(_MOST_STEPS):  # Newton's, on the reciprocal of that sum
        scales = seen / np.sqrt(common + errors)
        plane = _TangentPlane(scales / scales.max(), fit.varieties, fit.sites)
        squares = np.square(plane.residuals(scales * fit.residuals))
        if (ratio := squares.sum() / max(plane.df, 1)) < 1.001:
            break
        common += (ratio - 1) * squares.sum() / (squares * scales**2).sum()
    return common + errors


class _TangentPlane:
    """The linear model in which each row has a regression on the columns' scores, and each column on the rows'.

    `scales` are the roots of the cells' weights, with zeros in the gaps. Values and residuals are multiplied by them.
    """

    def __init__(self, scales: Floats, row_scores: Floats, column_scores: Floats) -> None:
        self._scales, self._u = scales, np.linalg.qr(with_ones(row_scores))[0]
        v = np.linalg.qr(with_ones(column_scores))[0]
        values, vectors = np.linalg.eigh(cross_products(scales**2, v))
        is_kept = values > 1e-10 * values[:, -1:]
        roots = vectors * (is_kept / np.sqrt(np.where(is_kept, values, 1)))[:, None]
        self._bases = scales[:, :, None] * (v @ roots)  # (row, column, coefficient), orthonormal for each row
        # The columns' normal equations, with the rows' regressions absorbed.
        size, terms = v.size, v.shape[1]
        normal = np.einsum("jk,jab->jakb", np.eye(len(v)), cross_products(scales.T**2, self._u)).reshape(size, size)
        for term in range(terms):
            absorbed = ((scales * self._bases[:, :, term])[:, :, None] * self._u[:, None]).reshape(-1, size)
            normal = normal - absorbed.T @ absorbed
        values, vectors = np.linalg.eigh(normal)
        self._root = vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])
        self.df = int(np.count_nonzero(scales) - is_kept.sum()) - self._root.shape[1]

    def _within_rows(self, grids: Floats) -> Floats:
        by_row = grids.swapaxes(0, 1)
        return np.asarray(by_row - by_row @ self._bases @ self._bases.swapaxes(1, 2)).swapaxes(0, 1)

    def residuals(self, values: Floats) -> Floats:
        """Of one grid or of several, with zeros in the gaps."""
        grids = self._within_rows(values.reshape(-1, *self._scales.shape))
        totals = ((self._scales * grids).swapaxes(1, 2) @ self._u).reshape(len(grids), -1)
        coefficients = (totals @ self._root @ self._root.T).reshape(len(grids), self._scales.shape[1], -1)
        return self._within_rows(grids - self._scales * (self._u @ coefficients.swapaxes(1, 2))).reshape(values.shape)
