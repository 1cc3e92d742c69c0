"""The data as the first stage sees them: a record for each whole plot or unit, and its weight.

Each lies in a place whose block and arm are fixed. A re-randomization moves the records among the places.
"""

from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.assignment import Assignment
from splitplot.design.partitions import Partition
from splitplot.randomization.covariates import Covariates


class Plots(NamedTuple):
    """Leading axes, for responses or re-randomizations, broadcast. The last axis runs over the plots."""

    outcome: Floats  # (..., sub-arm, plot): the mean under each treatment that varies within a plot
    size: Floats  # (..., plot)
    between: Floats  # (..., covariate, plot): the plot's mean, about its block's
    within: Floats  # (..., sub-arm, covariate, plot): the sub-arm's mean, about its plot's

    @classmethod
    def of(
        cls,
        assignment: Assignment,
        y: Floats,
        covariates: Covariates | None = None,
        labels: tuple[Ints, Floats] | None = None,
    ) -> "Plots":
        """`y` runs over the rows. `labels` stands for the assignment's, and may hold many draws along a first axis."""
        groups = assignment.plots
        between = covariates.between if covariates else np.zeros((0, groups.count))
        size = groups.sizes.astype(float)
        if assignment.sub_arms == 1:
            return cls(groups.means(y)[..., None, :], size, between, np.zeros((1, 0, groups.count)))
        codes, weights = labels or assignment.labels
        draws, shape = codes.shape[:-1], (assignment.sub_arms, groups.count)
        starts = np.arange(prod(draws)).reshape(*draws, 1) * prod(shape)
        cells = Partition((starts + codes * groups.count + groups.codes).ravel(), prod(draws) * prod(shape))
        totals = cells.sums(weights.ravel())

        def means(values: Floats) -> Floats:
            lead = values.shape[:-1]
            spread = values.reshape(*lead, *(1 for _ in draws), values.shape[-1]) * weights
            return (cells.sums(spread.reshape(*lead, len(cells.codes))) / totals).reshape(*lead, *draws, *shape)

        if not covariates or not len(covariates.within):
            return cls(means(y), size, between, np.zeros((assignment.sub_arms, 0, groups.count)))
        return cls(means(y), size, between, np.moveaxis(means(covariates.within), 0, -2))

    def moved(self, sources: Ints) -> "Plots":
        """For each row of `sources`, the plots in that order. The draws become the innermost leading axis."""
        inner = (1, 0, 1, 2)
        return Plots(*(np.moveaxis(part[..., sources], -2, -2 - axes) for part, axes in zip(self, inner, strict=True)))


@dataclass(frozen=True, eq=False)
class Weights:
    """Each plot's weight in its arm's mean, and in that mean's variance."""

    cells: Partition
    mean: Floats  # w: a plot's share of its cell
    square: Floats  # w²/(1 − w), which for n equal plots is 1/(n(n − 1)); zero for a lone plot
    effective: Floats  # of each cell: 1/Σw², the number of equal plots that it is worth

    @classmethod
    def of(cls, assignment: Assignment, size: Floats | None) -> "Weights":
        """With no `size`, the plots count equally."""
        cells = assignment.first.cells
        mean = 1 / cells.sizes[cells.codes] if size is None else size / cells.sums(size)[..., cells.codes]
        square = np.divide(mean**2, 1 - mean, out=np.zeros(mean.shape), where=mean < 1)
        return cls(cells, mean, square, cells.sizes.astype(float) if size is None else 1 / cells.sums(mean**2))

    def centred(self, values: Floats, axes: int) -> tuple[Floats, Floats]:
        """The cells' means and the deviations from them, for values with `axes` axes just before the plots'."""
        means = self.cells.sums(values * widened(self.mean, axes))
        return means, values - means[..., self.cells.codes]


def widened(values: Floats, axes: int) -> Floats:
    """With new axes of length one just before the last."""
    return values.reshape(*values.shape[:-1], *[1] * axes, values.shape[-1])


def products(groups: Partition, left: Floats, right: Floats) -> Floats:
    """[..., group, i, j]: the total of left[..., i, :] × right[..., j, :] over each group."""
    if groups.count <= 16 and left.shape[-2] * right.shape[-2] > 1:
        members = [np.flatnonzero(groups.codes == group) for group in range(groups.count)]
        return np.stack([left[..., group] @ right[..., group].mT for group in members], axis=-3)
    totals = np.stack([groups.sums(left[..., at : at + 1, :] * right) for at in range(left.shape[-2])], axis=-3)
    return np.moveaxis(totals, -1, -3)
