"""The test of an AMMI axis, by a wild bootstrap that lets each site and each variety have its own error variance.

The statistic is the first axis's share of what the earlier ones leave, once every site is scaled to the same spread.
So it grows when the sites' residuals are correlated, and not when one site's are merely large.
"""

import numpy as np

from splitplot.arrays import Floats
from splitplot.postfit.stability.fits import AxesFit, cross_products, with_ones

SEED = 0
_DRAWS = (1_999, 999, 499, 199)
_STEPS = 10  # towards the sites' variances. The statistic depends on them only slightly.
_LEAST_VARIANCE = 1e-4  # of a site, over the greatest, in the weights
_TIE = 1e-4  # between shares, which are all nearly 1 when only one site has any error
_BATCH = 250_000  # cells that are drawn at once
_NEGLIGIBLE = 1e-10


def draws_for(cells: int) -> int:
    """The most that take under a second or so."""
    return next((draws for draws in _DRAWS if draws * cells <= 12_000_000), _DRAWS[-1])


def next_axis_p(fit: AxesFit, seen: Floats, draws: int) -> float:
    """Each draw gives the residuals random signs, and in place of a new fit is projected off the tangent plane."""
    # In an order that the labels cannot change, the same data get the same draws.
    rows, columns = (np.argsort(np.square(fit.residuals).sum(axis=axis), kind="stable") for axis in (1, 0))
    cells = np.ix_(rows, columns)
    fit, seen = AxesFit(fit.varieties[rows], fit.sites[columns], fit.residuals[cells]), seen[cells]
    is_wide = seen.shape[0] < seen.shape[1]  # the work is least with the longer side as the rows
    plane = _TangentPlane(seen.T, fit.sites, fit.varieties) if is_wide else _TangentPlane(seen, *fit[:2])
    if plane.df < 2:
        return np.nan

    def first_shares(noise: Floats) -> Floats:
        grids = plane.residuals(noise.swapaxes(1, 2)).swapaxes(1, 2) if is_wide else plane.residuals(noise)
        grids = _standardized(grids, seen)
        squares = np.linalg.eigvalsh(grids @ grids.swapaxes(1, 2) if is_wide else grids.swapaxes(1, 2) @ grids)
        return np.asarray(squares[:, -1] / squares.sum(axis=1).clip(_NEGLIGIBLE))

    share, errors = first_shares(fit.residuals[None])[0], _errors(fit, seen)
    chance, as_large = np.random.default_rng(SEED), 0
    for start in range(0, draws, step := max(_BATCH // seen.size, 1)):
        signs = chance.choice([-1.0, 1.0], (min(step, draws - start), *seen.shape))
        as_large += int((first_shares(signs * errors) >= share - _TIE).sum())
    return (1 + as_large) / (1 + draws)


def _standardized(grids: Floats, seen: Floats) -> Floats:
    """To a mean square of 1 at each site, except one that holds only rounding error."""
    squares = np.square(grids).sum(axis=-2, keepdims=True) / seen.sum(axis=0)
    is_real = squares > _NEGLIGIBLE**2 * squares.max(axis=-1, keepdims=True)
    return np.asarray(grids / np.sqrt(np.where(is_real, squares, np.inf)))


def _errors(fit: AxesFit, seen: Floats) -> Floats:
    """The residuals, with the relative sizes that the errors had before the fit spread each over its variety's row.

    The sites' variances come from REML's fixed-point steps. Grubbs's moment estimator would lose much power, since
    beside a real axis it puts several of them at zero.
    """
    counts, variances = seen.sum(axis=0), np.ones(seen.shape[1])
    for _ in range(_STEPS):
        variances += _LEAST_VARIANCE
        bases, scaled = _row_bases(seen / np.sqrt(variances), fit.sites), fit.residuals / np.sqrt(variances)
        residuals = scaled - np.einsum("ijk,ik->ij", bases, np.einsum("ijk,ij->ik", bases, scaled))
        cell_df = seen - np.square(bases).sum(axis=2)
        site_df = cell_df.sum(axis=0) * (counts - bases.shape[2]) / counts
        variances *= np.square(residuals).sum(axis=0) / np.where(site_df > _NEGLIGIBLE, site_df, np.inf)
        variances /= variances.max() or 1
    unshrunk = residuals / np.sqrt(np.where(cell_df > _NEGLIGIBLE, cell_df, np.inf))
    return np.asarray(_standardized(unshrunk, seen) * np.sqrt(variances))


def _row_bases(scales: Floats, column_scores: Floats) -> Floats:
    """(row, column, coefficient): an orthonormal basis for each row's regression on the scores.

    `scales` are the roots of the cells' weights, with zeros in the gaps.
    """
    v = np.linalg.qr(with_ones(column_scores))[0]
    values, vectors = np.linalg.eigh(cross_products(scales**2, v))
    roots = vectors / np.sqrt(np.where(values > _NEGLIGIBLE * values[:, -1:], values, np.inf))[:, None]
    return np.asarray(scales[:, :, None] * (v @ roots))


class _TangentPlane:
    """The linear model in which each row has a regression on the columns' scores, and each column on the rows'."""

    def __init__(self, seen: Floats, row_scores: Floats, column_scores: Floats) -> None:
        self._seen, self._u = seen, np.linalg.qr(with_ones(row_scores))[0]
        self._bases = _row_bases(seen, column_scores)
        # The columns' normal equations, with the rows' regressions absorbed.
        _, across, terms = self._bases.shape
        size = across * terms
        normal = np.einsum("jk,jab->jakb", np.eye(across), cross_products(seen.T, self._u)).reshape(size, size)
        for term in range(terms):
            absorbed = (self._bases[:, :, [term]] * self._u[:, None]).reshape(-1, size)
            normal = normal - absorbed.T @ absorbed
        values, vectors = np.linalg.eigh(normal)
        self._root = vectors[:, values > _NEGLIGIBLE] / np.sqrt(values[values > _NEGLIGIBLE])
        self.df = int(seen.sum() - self._bases.any(axis=1).sum()) - self._root.shape[1]

    def _within_rows(self, grids: Floats) -> Floats:
        by_row = grids.swapaxes(0, 1)
        return np.asarray(by_row - by_row @ self._bases @ self._bases.swapaxes(1, 2)).swapaxes(0, 1)

    def residuals(self, values: Floats) -> Floats:
        """Of one grid or of several, with zeros in the gaps."""
        grids = self._within_rows(values.reshape(-1, *self._seen.shape))
        totals = (grids.swapaxes(1, 2) @ self._u).reshape(len(grids), -1)
        coefficients = (totals @ self._root @ self._root.T).reshape(len(grids), self._seen.shape[1], -1)
        return self._within_rows(grids - self._seen * (self._u @ coefficients.swapaxes(1, 2))).reshape(values.shape)
