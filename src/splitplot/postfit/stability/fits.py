"""Least squares on a grid of means that may have gaps. Rows are varieties, columns are sites, and NaN is a gap."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.inference.distributions.central import t_p

ROUNDING = 1e-20  # a sum of squares below this share of the grid's own is rounding error
_MOST_STEPS = 300  # of a fit of axes, whose sum of squares settles long before its scores do
_MOST_DIGBY_STEPS = 5_000
_MOST_LEVERAGE = 9  # of a gap that is drawn: its standard error is at most three times that of an observed mean


def with_ones(columns: Floats) -> Floats:
    return np.column_stack([np.ones(len(columns)), columns])


def cross_products(seen: Floats, x: Floats) -> Floats:
    """X′X for each row of the grid, over the cells that it has. `x` has a row for each column."""
    return np.asarray(np.tensordot(seen, x[:, :, None] * x[:, None], 1))


def _regressed(values: Floats, seen: Floats, x: Floats) -> Floats:
    """Each row's coefficients on `x`. A slight ridge settles a row that has fewer cells than coefficients."""
    normal = cross_products(seen, x) + 1e-13 * np.diag(np.square(x).sum(axis=0) + 1e-100)
    return np.asarray(np.linalg.solve(normal, ((values * seen) @ x)[..., None])[..., 0])


@dataclass(frozen=True, eq=False)
class Additive:
    """The fit of a mean for each variety and an effect for each site. What is left is the interaction."""

    means: Floats

    @cached_property
    def seen(self) -> Floats:
        return np.isfinite(self.means).astype(float)

    @cached_property
    def counts(self) -> Floats:
        return np.asarray(self.seen.sum(axis=1))

    @property
    def gaps(self) -> int:
        return int(self.seen.size - self.seen.sum())

    @property
    def df(self) -> int:
        return int(self.seen.sum()) - sum(self.means.shape) + 1

    @cached_property
    def within(self) -> Floats:
        """Each mean less its variety's average, with zeros in the gaps."""
        return np.nan_to_num(self.means - np.nanmean(self.means, axis=1, keepdims=True))

    @cached_property
    def noise(self) -> float:
        return float(ROUNDING * np.square(self.within).sum() + 1e-30 * np.nansum(np.square(self.means)))

    def information(self, weights: Floats) -> Floats:
        """On the sites' effects, with the varieties absorbed, and each variety's part weighted."""
        return np.asarray(np.diag(weights @ self.seen) - (self.seen.T * weights / self.counts) @ self.seen)

    @cached_property
    def inverse(self) -> Floats:
        # The constant fills the one null direction of a connected grid, and makes the effects sum to zero.
        return np.asarray(np.linalg.inv(self.information(np.ones(len(self.means))) + 1), dtype=float)

    @cached_property
    def site_effects(self) -> Floats:
        return np.asarray(self.inverse @ self.within.sum(axis=0))

    @cached_property
    def variety_means(self) -> Floats:
        return np.asarray(np.nanmean(self.means - self.site_effects, axis=1))

    @cached_property
    def residuals(self) -> Floats:
        """With zeros in the gaps."""
        residuals = np.nan_to_num(self.means - self.variety_means[:, None] - self.site_effects)
        return residuals * bool(np.square(residuals).sum() > self.noise)

    @property
    def ecovalence(self) -> Floats:
        return np.asarray(np.square(self.residuals).sum(axis=1))


def shukla_variances(fit: Additive) -> Floats:
    """The variances whose expected ecovalences are those observed. On a complete grid that is Shukla's formula."""
    from scipy.sparse.linalg import LinearOperator, cg

    def traces(matrix: Floats) -> Floats:
        """Of its product with each variety's part of the information."""
        return np.asarray(fit.seen @ matrix.diagonal() - ((fit.seen @ matrix) * fit.seen).sum(axis=1) / fit.counts)

    diagonal = fit.counts - 1 - 2 * traces(fit.inverse)

    def expected(variances: Floats) -> Floats:
        return diagonal * variances + traces(fit.inverse @ fit.information(variances) @ fit.inverse)

    count, unit = len(diagonal), fit.ecovalence.max() or 1.0
    equations = LinearOperator((count, count), expected, dtype=float)
    return np.asarray(unit * cg(equations, fit.ecovalence / unit, rtol=1e-13, atol=0)[0])


class JointRegression(NamedTuple):
    slope: Floats
    se: Floats
    p: Floats  # against 1


def joint_regression(fit: Additive) -> JointRegression:
    """Each variety's line on the sites' effects, judged by its own scatter. NaN if the sites differ too little."""
    unknown = np.full(len(fit.means), np.nan)
    # Digby's iteration finds the largest pattern in the grid, which must be that of the sites' effects.
    rival = np.linalg.norm(fit.residuals, 2) ** 2 if fit.gaps else 0.0
    if (signal := np.square(fit.within - fit.residuals).sum()) <= max(rival, fit.noise):
        return JointRegression(unknown, unknown, unknown)
    slope, se = _lines(fit, fit.site_effects)
    if fit.gaps:
        # Digby's effects adapt to the noise, which makes the scatter about them too small. They also stretch the
        # slopes, the more as the rival pattern nears their own.
        slope, digby_se = _lines(fit, _digby_effects(fit) * np.linalg.norm(fit.site_effects))
        if np.isnan(slope).all():
            return JointRegression(unknown, unknown, unknown)
        average = np.nanmean(slope)
        slope, se = slope / average, np.maximum(se, digby_se / abs(average)) / np.sqrt(1 - rival / signal)
    return JointRegression(slope, se, t_p((slope - 1) / np.where(se > 0, se, np.nan), fit.counts - 2))


def _lines(fit: Additive, effects: Floats) -> tuple[Floats, Floats]:
    """Each variety's slope and its standard error. NaN where its own sites do not differ."""
    centred = fit.seen * (effects - (fit.seen @ effects / fit.counts)[:, None])
    spread = np.square(centred).sum(axis=1)
    spread = np.where(spread > 1e-12 * spread.max(), spread, np.nan)
    slope = (fit.within * centred).sum(axis=1) / spread
    squares = np.square(fit.within - slope[:, None] * centred).sum(axis=1)
    return slope, np.sqrt(np.where(squares > fit.noise, squares, 0) / (fit.counts - 2) / spread)


def _digby_effects(fit: Additive) -> Floats:
    """Alternates the varieties' lines and the sites' effects (Digby, 1979). NaN if they do not settle."""
    effects = fit.site_effects / np.linalg.norm(fit.site_effects)
    for _ in range(_MOST_DIGBY_STEPS):
        intercepts, slopes = np.hsplit(_regressed(fit.within, fit.seen, with_ones(effects)), 2)
        moved = _regressed((fit.within - intercepts).T, fit.seen.T, slopes)[:, 0]
        last, effects = effects, (moved - moved.mean()) / np.linalg.norm(moved - moved.mean())
        if np.abs(effects - last).max() < 1e-10:
            return effects
    return np.full(len(effects), np.nan)


class AxesFit(NamedTuple):
    """A fit of some multiplicative terms, each a variety's score times a site's."""

    varieties: Floats
    sites: Floats
    residuals: Floats  # with zeros in the gaps

    @property
    def ss(self) -> float:
        return float(np.square(self.residuals).sum())


def axes_fits(start: Floats, seen: Floats, count: int, *, has_variety_means: bool) -> list[AxesFit]:
    """With 0, 1, … `count` axes, to the cells that are `seen`. `start` holds the residuals from the main effects."""
    fits = [AxesFit(np.zeros((len(start), 0)), np.zeros((start.shape[1], 0)), start)]
    if seen.all():
        left, values, right = np.linalg.svd(start, full_matrices=False)
        parts = ((left[:, :k] * values[:k], right[:k].T) for k in range(1, count + 1))
        return fits + [AxesFit(u, v, start - u @ v.T) for u, v in parts]
    for _ in range(count):  # by alternating regressions, from the last fit and the chief pattern that it leaves
        further = np.linalg.svd(fits[-1].residuals, full_matrices=False)[2][0]
        sites, site_effects, last = np.column_stack([fits[-1].sites, further]), np.zeros(start.shape[1]), np.inf
        for _ in range(_MOST_STEPS):
            sites = np.linalg.qr(sites)[0]
            by_rows = _regressed(start - site_effects, seen, with_ones(sites) if has_variety_means else sites)
            rest = start - by_rows[:, :1] * has_variety_means
            varieties = by_rows[:, int(has_variety_means) :]
            by_columns = _regressed(rest.T, seen.T, with_ones(varieties))
            site_effects, sites = by_columns[:, 0], by_columns[:, 1:]
            fit = AxesFit(varieties, sites, seen * (rest - site_effects - varieties @ sites.T))
            if last - fit.ss <= 1e-9 * fit.ss:
                break
            last = fit.ss
        fits.append(fit)
    return fits


def well_placed(fit: AxesFit, seen: Floats, *, has_variety_means: bool) -> tuple[Bools, Bools]:
    """The varieties and the sites among which no gap is a wild extrapolation, as least squares can make it."""
    sites = with_ones(fit.sites) if has_variety_means else fit.sites
    # One wild variety has a great leverage at every site that it missed, and one wild site likewise.
    by_variety = (_leverages(seen, sites) > _MOST_LEVERAGE) & (seen == 0)
    by_site = (_leverages(seen.T, with_ones(fit.varieties)).T > _MOST_LEVERAGE) & (seen == 0)
    is_wild = by_variety | by_site
    kept_sites = is_wild.mean(axis=0) <= 0.5
    return ~is_wild[:, kept_sites].any(axis=1), kept_sites


def _leverages(seen: Floats, x: Floats) -> Floats:
    """The variance of each cell's fitted value, over that of a mean, in each row's regression on `x`."""
    x = np.linalg.qr(x)[0]
    inverses = np.linalg.inv(cross_products(seen, x) + 1e-13 * np.eye(x.shape[1]))
    return np.asarray(np.einsum("ja,iab,jb->ij", x, inverses, x))
