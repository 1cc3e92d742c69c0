"""The four covariate adjustments (Liu et al., §4), as slopes to take out of the outcomes.

Each is a weighted regression within the cells of block × arm. They differ in which cells share a slope,
and in the cells' weights u. For whole plots there are two slopes: one between plots, for the plots'
means of the covariates, and one within, for the departures that the subplots' randomization caused.
"""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.assignment import Assignment
from splitplot.design.partitions import Partition
from splitplot.randomization.places import Plots, Weights, products, widened


@dataclass(frozen=True, eq=False)
class Sharing:
    """Which cells share a slope, and with what weights."""

    weights: Weights
    of_cells: Partition
    scale: Floats  # of each cell: u × its effective number of plots

    @classmethod
    def of(cls, assignment: Assignment, weights: Weights, adjustment: str) -> "Sharing":
        cells, sizes = np.arange(assignment.first.cells.count), assignment.first.sizes
        keys: dict[str, Ints] = {"by-block": cells, "common": cells * 0}
        codes = keys.get(adjustment, cells % assignment.arms)
        scale = np.repeat(assignment.shares**2, assignment.arms)
        if adjustment == "by-arm":
            scale = scale * (1 - sizes / sizes.sum(axis=1, keepdims=True)).ravel()
        return cls(weights, Partition(codes, int(codes.max()) + 1), scale)

    @property
    def df(self) -> Floats:
        """Each group's ν = (Σu)²/Σ[u²/(n − 1)]."""
        u = self.scale / self.weights.effective
        return self.of_cells.sums(u) ** 2 / self.of_cells.sums(u**2 / (self.weights.effective - 1))

    @property
    def of_plots(self) -> Partition:
        return Partition(self.of_cells.codes[self.weights.cells.codes], self.of_cells.count)

    def regression(self, x: Floats, y: Floats) -> tuple[Floats, Floats, bool]:
        """For deviations x (..., part, covariate, plot) and y (..., part, plot): slopes, and X'X inverted.

        Along a combination that does not vary in a group, the group takes the slope of all groups together.
        """
        weighted = x * widened(self.weights.square * self.scale[self.weights.cells.codes], 2)
        gram = products(self.of_plots, weighted, x).sum(axis=-4)
        cross = products(self.of_plots, weighted, y[..., None, :]).sum(axis=-4)
        usual = self.of_cells.sums(self.scale / self.weights.effective)[..., None]  # the covariates have variance 1
        inverse, is_singular = _inverse(gram, usual)
        if not is_singular:
            return (inverse @ cross)[..., 0], inverse, False
        pooled = _inverse(gram.sum(axis=-3, keepdims=True), usual.sum(axis=-2, keepdims=True))[0]
        common = pooled @ cross.sum(axis=-3, keepdims=True)
        return (common + inverse @ (cross - gram @ common))[..., 0], inverse, True

    def taken_out(self, slopes: Floats, x: Floats) -> Floats:
        """Each plot's covariates (..., part, covariate, plot) times its group's slopes."""
        return (slopes.mT[..., None, :, self.of_plots.codes] * x).sum(axis=-2)


def adjusted(
    assignment: Assignment, plots: Plots, sharing: Sharing, *, joint: bool
) -> tuple[Floats, Floats | None, bool]:
    """The outcomes, what `joint` adds to the arms' covariance, and whether some group lacked one of its slopes."""
    weights, outcome, extra, is_singular = sharing.weights, plots.outcome, None, False
    if plots.within.shape[-2]:
        x, y = weights.centred(plots.within, 2)[1], weights.centred(outcome, 1)[1]
        slopes, _, is_singular = sharing.regression(
            x - x.mean(axis=-3, keepdims=True), y - y.mean(axis=-2, keepdims=True)
        )
        outcome = outcome - sharing.taken_out(slopes, plots.within)
    if plots.between.shape[-2]:
        x_means, x = weights.centred(plots.between, 1)
        y = weights.centred(outcome.mean(axis=-2, keepdims=True), 1)[1]
        slopes, inverse, singular = sharing.regression(x[..., None, :, :], y)
        outcome = outcome - sharing.taken_out(slopes, plots.between[..., None, :, :])
        is_singular |= singular
        if joint:
            # Liu's projection on all contrasts of the covariates equals a slope for each arm,
            # applied about the precision-weighted mean of the arms in place of the overall mean.
            arm_means = (assignment.shares @ x_means.reshape(*x_means.shape[:-1], -1, assignment.arms)).mT
            spread = np.linalg.pinv(inverse.sum(axis=-3), hermitian=True)
            centre = spread @ (inverse @ arm_means[..., None]).sum(axis=-3)
            outcome = outcome + (slopes @ centre).mT[..., assignment.first.arms]
            extra = slopes @ spread @ slopes.mT
    return outcome, extra, is_singular


def _inverse(gram: Floats, usual: Floats) -> tuple[Floats, bool]:
    values, vectors = np.linalg.eigh(gram)
    real = values > 1e-9 * usual
    reciprocals = np.divide(1, values, out=np.zeros(values.shape), where=real)
    return (vectors * reciprocals[..., None, :]) @ vectors.mT, not real.all()
