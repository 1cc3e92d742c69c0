"""Each plot's weight in its arm's mean, and in that mean's variance."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.partitions import Partition
from splitplot.randomization.places import Places


@dataclass(frozen=True, eq=False)
class Weights:
    cells: Partition
    mean: Floats  # w: a plot's share of its cell
    square: Floats  # w²/(1 − w), which for n equal plots is 1/(n(n − 1)); zero for a lone plot
    effective: Floats  # of each cell: 1/Σw², the number of equal plots that it is worth

    @classmethod
    def of(cls, layout: Places, size: Floats | None) -> "Weights":
        """With no `size`, the plots count equally."""
        cells = layout.cells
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
