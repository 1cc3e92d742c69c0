"""All the figures of stability for one analysis."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.stability import bootstrap
from splitplot.postfit.stability.fits import (
    Additive,
    AxesFit,
    JointRegression,
    axes_fits,
    joint_regression,
    shukla_variances,
    well_placed,
)
from splitplot.postfit.stability.grid import FEWEST, MeansGrid

_MOST_FITTED = 4  # axes, with gaps
MOST_TESTED = 8  # axes, which are also the most that are printed


class Decomposition(NamedTuple):
    ss: Floats  # of each axis
    total: float

    @property
    def shares(self) -> Floats:
        return self.ss / (self.total or np.nan)


class Scores(NamedTuple):
    """The first two axes. `varieties` and `sites` have columns of length 1."""

    varieties: Floats
    values: Floats
    sites: Floats
    rows: Ints  # of the grid: the varieties that have scores
    columns: Ints


@dataclass(frozen=True, eq=False)
class GridAxes:
    """AMMI, which decomposes the interaction, and GGE, which decomposes it with the varieties' main effects."""

    fit: Additive
    alpha: float = 0.05

    @cached_property
    def _site_centred(self) -> Floats:
        return np.nan_to_num(self.fit.means - np.nanmean(self.fit.means, axis=0))

    @cached_property
    def df(self) -> list[int]:
        """Gollob's. With gaps, only for the first axes, and those that the cells can support."""
        down, across = self.fit.means.shape
        df = [down + across - 1 - 2 * axis for axis in range(1, min(down, across))]
        if not self.fit.gaps:
            return df
        return df[: np.clip((np.cumsum(df) <= self.fit.df).sum(), 1, _MOST_FITTED)]

    @cached_property
    def ammi_fits(self) -> list[AxesFit]:
        return self._first_fits(min(len(self.df), MOST_TESTED))

    def _first_fits(self, count: int) -> list[AxesFit]:
        return axes_fits(self.fit.residuals, self.fit.seen, count, has_variety_means=True)

    @cached_property
    def ammi(self) -> Decomposition:
        return self._decomposed(self.fit.residuals, self.ammi_fits, len(self.df))

    @cached_property
    def gge_fits(self) -> list[AxesFit]:
        count = max(len(self.df), 2) if self.fit.gaps else 2
        return axes_fits(self._site_centred, self.fit.seen, count, has_variety_means=False)

    @cached_property
    def gge(self) -> Decomposition:
        down, across = self.fit.means.shape
        count = len(self.gge_fits) - 1 if self.fit.gaps else min(down - 1, across)
        return self._decomposed(self._site_centred, self.gge_fits, count)

    def _decomposed(self, grid: Floats, fits: list[AxesFit], count: int) -> Decomposition:
        """With gaps, an axis has what it takes from the residual sum of squares of the cells that are there."""
        ss = -np.diff([each.ss for each in fits]) if self.fit.gaps else np.linalg.svd(grid, compute_uv=False) ** 2
        total = float(np.square(grid).sum())
        return Decomposition(np.where(ss > self.fit.noise, ss, 0.0)[:count], total * (total > self.fit.noise))

    @property
    def draws(self) -> int:
        return bootstrap.draws_for(self.fit.means.size)

    def test(self, axis: int) -> float:
        """The p of an axis, from 0, given those before it. NaN for the last, which takes all that is left."""
        return self._p_after(self._first_fits(axis)[-1])

    def _p_after(self, fit: AxesFit) -> float:
        axis = fit.sites.shape[1]
        if axis >= min(fit.residuals.shape) - 2 or fit.ss <= max(self.fit.noise, 1e-14 * self.fit.ecovalence.sum()):
            return np.nan
        return bootstrap.next_axis_p(fit, self.fit.seen, self.draws)

    @cached_property
    def p(self) -> Floats:
        """After the second, testing stops at the first axis that may be noise, since none after it would count."""
        p = np.full(len(self.df), np.nan)
        for axis in range(min(len(p), MOST_TESTED)):
            if axis < 2 or (p[:axis] <= self.alpha).all():
                p[axis] = self._p_after(self.ammi_fits[axis])
        return p

    @property
    def established(self) -> int:
        """The axes before the first that may be noise."""
        return int(np.cumprod(self.p <= self.alpha).sum())

    def scores(self, *, has_main_effects: bool) -> Scores | None:
        """Of the table's fit with two axes, GGE's or AMMI's. None if the gaps leave too few points well placed."""
        fits = self.gge_fits if has_main_effects else self.ammi_fits
        if len(fits) < 3:
            return None
        fit = fits[2]
        rows, columns = map(np.flatnonzero, well_placed(fit, self.fit.seen, has_variety_means=not has_main_effects))
        if min(len(rows), len(columns)) < FEWEST:
            return None
        grid = (fit.varieties[rows] - fit.varieties[rows].mean(axis=0)) @ fit.sites[columns].T
        grid = grid if has_main_effects else grid - grid.mean(axis=1, keepdims=True)
        left, values, right = np.linalg.svd(grid, full_matrices=False)
        # The signs are arbitrary, so each axis points to the site that lies farthest along it.
        signs = np.sign(right[[0, 1], np.abs(right[:2]).argmax(axis=1)])
        return Scores(left[:, :2] * signs, values[:2], right[:2].T * signs, rows, columns)

    @property
    def winners(self) -> Ints:
        """At each site, the highest by two axes of GGE, of the varieties that were grown there."""
        fit = self.gge_fits[2]
        return np.asarray(np.where(self.fit.seen, fit.varieties @ fit.sites.T, -np.inf).argmax(axis=0))


@dataclass(frozen=True, eq=False)
class Stability:
    """All but `every_mean` are of the grid's core: the varieties and the sites that have enough means."""

    grid: MeansGrid
    varieties: list[str]
    sites: list[str]
    every_mean: Floats
    regression: JointRegression
    shukla: Floats
    axes: GridAxes

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        grid = MeansGrid.of(analysis)
        rows, columns = (np.flatnonzero(kept).tolist() for kept in grid.core)
        cells, seen = np.ix_(rows, columns), np.isfinite(grid.means)
        fit, every_mean = Additive(grid.means[cells]), np.full(len(seen), np.nan)
        every_mean[seen.any(axis=1)] = Additive(grid.means[np.ix_(seen.any(axis=1), seen.any(axis=0))]).variety_means
        axes = GridAxes(fit, round(1 - analysis.level, 12))
        names = [grid.varieties[at] for at in rows], [grid.sites[at] for at in columns]
        return cls(grid, *names, every_mean, joint_regression(fit), shukla_variances(fit), axes)

    @property
    def fit(self) -> Additive:
        return self.axes.fit

    @property
    def means(self) -> Floats:
        return self.every_mean[self.grid.core[0]]

    @property
    def response(self) -> str:
        return self.grid.analysis.design.formula.response.name
