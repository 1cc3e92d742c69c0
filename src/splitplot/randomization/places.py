"""The data as the first stage of the randomization sees them: one record for each whole plot or unit."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.assignment import Assignment
from splitplot.design.partitions import Partition


class Plots(NamedTuple):
    """Leading axes, for responses or re-randomizations, broadcast. The last axis runs over the plots."""

    outcome: Floats  # (..., sub-arm, plot): the mean under each treatment that varies within a plot
    size: Floats  # (..., plot)
    between: Floats  # (..., covariate, plot): the plot's mean, about its block's
    within: Floats  # (..., sub-arm, covariate, plot): the sub-arm's mean, about its plot's

    def moved(self, sources: Ints) -> "Plots":
        """For each row of `sources`, the plots in that order. The draws become the innermost leading axis."""
        inner = (1, 0, 1, 2)
        return Plots(*(np.moveaxis(part[..., sources], -2, -2 - axes) for part, axes in zip(self, inner, strict=True)))


@dataclass(frozen=True, eq=False)
class Places:
    """The slots of the design, each with a fixed block and arm. A re-randomization moves the plots among them."""

    assignment: Assignment

    @cached_property
    def cells(self) -> Partition:
        """The places of each arm in each block, the arm changing fastest."""
        stage = self.assignment.first
        return Partition(stage.holders.codes * stage.count + stage.arms, stage.sizes.size)

    @property
    def arms(self) -> int:
        return self.assignment.first.count

    @property
    def sub_arms(self) -> int:
        return prod(stage.count for stage in self.assignment.stages[1:])

    @cached_property
    def shares(self) -> Floats:
        """Each block's share of the rows."""
        return self.assignment.block_rows / self.assignment.design.rows

    @cached_property
    def is_even(self) -> bool:
        """Whether the plots of each block are of one size."""
        stage = self.assignment.first
        return stage.holders.holds_constant(stage.unit.groups.sizes)

    @cached_property
    def labels(self) -> tuple[Ints, Floats]:
        """Each row's sub-arm, and one over its chance of getting it."""
        rows = self.assignment.design.rows
        codes, weights = np.zeros(rows, dtype=np.intp), np.ones(rows)
        for stage in self.assignment.stages[1:]:
            unit_of_row = stage.unit.groups.codes
            codes, weights = codes * stage.count + stage.arms[unit_of_row], weights * stage.weights[unit_of_row]
        return codes, weights

    @cached_property
    def treatments(self) -> Ints:
        """Each row's, the sub-arm changing fastest."""
        stage = self.assignment.first
        return stage.arms[stage.unit.groups.codes] * self.sub_arms + self.labels[0]

    def plots(self, y: Floats, between: Floats, within: Floats, labels: tuple[Ints, Floats] | None = None) -> Plots:
        """`y` and `within` run over the rows. `labels` may hold many draws, along a first axis."""
        groups = self.assignment.first.unit.groups
        size = groups.sizes.astype(float)
        if self.sub_arms == 1:
            return Plots(groups.means(y)[..., None, :], size, between, np.zeros((1, 0, groups.count)))
        codes, weights = labels or self.labels
        draws, shape = codes.shape[:-1], (self.sub_arms, groups.count)
        starts = np.arange(prod(draws)).reshape(*draws, 1) * prod(shape)
        cells = Partition((starts + codes * groups.count + groups.codes).ravel(), prod(draws) * prod(shape))
        totals = cells.sums(weights.ravel())

        def means(values: Floats) -> Floats:
            lead = values.shape[:-1]
            spread = values.reshape(*lead, *(1 for _ in draws), values.shape[-1]) * weights
            return (cells.sums(spread.reshape(*lead, len(cells.codes))) / totals).reshape(*lead, *draws, *shape)

        if not len(within):
            return Plots(means(y), size, between, np.zeros((self.sub_arms, 0, groups.count)))
        return Plots(means(y), size, between, np.moveaxis(means(within), 0, -2))
