"""The treatment means and their conservative covariance, for every design (Zhao, Theorem 7; Liu, §2.3)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.assignment import Assignment, spread_weights
from splitplot.inference.rules.welch import Pieces, Welch
from splitplot.randomization.places import Plots, Weights, products, widened
from splitplot.randomization.slopes import Sharing, adjusted


@dataclass(frozen=True)
class Method:
    adjustment: str = "none"
    estimator: str = "hajek"
    large_sample: bool = False


@dataclass(frozen=True, eq=False)
class Moments:
    """Leading axes are those of the plots. Treatments run over the arms, then the sub-arms."""

    assignment: Assignment
    block_means: Floats  # (..., block, treatment)
    pieces: Floats  # (..., cell, sub-arm, sub-arm): each cell's part of the covariance; zero in small blocks
    expected: Floats  # (..., cell): the part that a variance of 1 in every cell would give
    df: Floats  # (..., cell)
    extra: Floats | None  # (..., arm, arm): what `joint` adds to the covariance of the arms' means
    is_singular: bool  # whether some group could not estimate all of its slopes

    @property
    def means(self) -> Floats:
        return self.assignment.shares @ self.block_means

    @cached_property
    def _small(self) -> Floats:
        """The spread of the blocks that have an arm of one (Pashley and Miratrix, 2021)."""
        assignment = self.assignment
        rows, small = assignment.block_rows[assignment.small_blocks].astype(float), assignment.small_blocks
        if not len(small):
            return np.zeros(self.block_means.shape[-1:] * 2)
        total, means = rows.sum(), self.block_means[..., small, :]
        weights = spread_weights(rows)
        assert weights is not None  # such blocks are refused with the design
        gaps = means - (rows / total @ means)[..., None, :]
        return (total / assignment.design.rows) ** 2 * (gaps.mT * weights) @ gaps

    @cached_property
    def covariance(self) -> Floats:
        arms, size = self.assignment.arms, self.assignment.sub_arms
        by_arm = self.pieces.reshape(*self.pieces.shape[:-3], -1, arms, size, size).sum(axis=-4)
        table = by_arm[..., :, :, None, :] * np.eye(arms)[:, None, :, None]
        if self.extra is not None:
            table = table + self.extra[..., :, None, :, None]
        return table.reshape(*table.shape[:-4], arms * size, arms * size) + self._small

    def rule(self, unit: float, noise: float, *, large_sample: bool) -> Welch:
        """For a single response, whose values were divided by `unit`."""
        assignment, square, arms = self.assignment, unit**2, self.assignment.arms
        rule = Welch(square * self.covariance, np.eye(self.block_means.shape[-1]), square * noise)
        if large_sample:
            return rule
        rows = assignment.block_rows[assignment.small_blocks].astype(float)
        small_df = np.array([rows.sum() ** 2 / np.square(rows).sum() - 1 if len(rows) else np.inf])
        big = np.repeat(assignment.first.sizes.min(axis=1) > 1, arms)
        pieces, df, expected = square * self.pieces[big], self.df[big], None
        if big.any():
            common = np.tensordot(df / self.expected[big], pieces, 1) / df.sum()
            totals, equal_df = _pooled(self.expected[big], df, arms)
            in_small = np.kron(np.diag(self.expected[~big].reshape(-1, arms).sum(axis=0)), common)
            expected = Pieces(totals[:, None, None] * common, np.arange(arms), equal_df, in_small[None], small_df)
            if assignment.sub_arms == 1:  # an arm's pieces then always enter together
                totals, df = _pooled(pieces[:, 0, 0], df, arms)
                pieces = totals[:, None, None]
        observed = Pieces(pieces, np.arange(len(df)) % arms, df, square * self._small[None], small_df)
        return replace(rule, observed=observed, expected=expected)


def moments(assignment: Assignment, plots: Plots, method: Method) -> Moments:
    stage, cells = assignment.first, assignment.first.cells
    size = None
    if not assignment.is_even:
        relative = plots.size * (stage.holders.sizes / assignment.block_rows)[stage.holders.codes]  # α
        if method.estimator == "hajek":
            size = relative
        else:
            outcome, between = plots.outcome * widened(relative, 1), plots.between * widened(relative, 1)
            plots = Plots(outcome, plots.size, between, plots.within * widened(relative, 2))
    weights = Weights.of(assignment, size)
    outcome, extra, is_singular, sharing = plots.outcome, None, False, None
    if method.adjustment != "none":
        sharing = Sharing.of(assignment, weights, method.adjustment)
        outcome, extra, is_singular = adjusted(assignment, plots, sharing, joint=method.adjustment == "joint")
    means, deviations = weights.centred(outcome, 1)

    square, shares = weights.square, np.repeat(assignment.shares**2, assignment.arms)
    if method.large_sample and size is not None:
        square = size**2 / np.maximum(cells.sizes * (cells.sizes - 1), 1)[cells.codes]
    counted = shares * np.repeat(stage.sizes.min(axis=1) > 1, assignment.arms)
    pieces = products(cells, deviations * widened(square * counted[cells.codes], 1), deviations)
    expected, df = shares / weights.effective, weights.effective - 1
    if sharing is not None and not method.large_sample:
        nu = sharing.df[..., sharing.of_cells.codes]
        across, kept = allowance(nu, plots.between.shape[-2])
        inside, kept_inside = allowance(nu * (assignment.sub_arms - 1), plots.within.shape[-2])
        average = np.full((assignment.sub_arms,) * 2, 1 / assignment.sub_arms)
        departure = np.eye(assignment.sub_arms) - average
        root = across[..., None, None] ** 0.5 * average + inside[..., None, None] ** 0.5 * departure
        pieces, expected, df = root @ pieces @ root, expected * across, df * np.minimum(kept, kept_inside)
    block_means = means.mT.reshape(*means.shape[:-2], len(assignment.shares), -1)
    return Moments(assignment, block_means, pieces, expected, df, extra, is_singular)


def allowance(nu: Floats, slopes: int) -> tuple[Floats, Floats]:
    """The factors by which estimating covariates' slopes on ν df inflates a variance, and reduces its df.

    The observed assignment always has enough df. A re-randomized one may not, so ν is kept above the pole.
    """
    nu = np.maximum(nu, slopes + 2)
    return nu * (nu - 1) / ((nu - slopes) * (nu - slopes - 1)), (nu - slopes) / nu


def _pooled(values: Floats, df: Floats, arms: int) -> tuple[Floats, Floats]:
    """The total of each arm's pieces, with its Satterthwaite df."""
    totals, squares = values.reshape(-1, arms).sum(axis=0), (values**2 / df).reshape(-1, arms).sum(axis=0)
    return totals, np.divide(totals**2, squares, out=np.full(arms, np.inf), where=squares > 0)
