"""The covariance of the residuals that a split-plot's randomization induces: Zhao et al.'s Theorem 5."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.errors import SplitplotError
from splitplot.randomization.population.sizes import Sizes
from splitplot.randomization.population.stages import Stages

MOST_UNITS = 10_000


def residual_covariance(stages: Stages, sizes: Sizes, *, exact: bool) -> Floats:
    """A residual is the observed outcome less its treatment's true mean. It moves with each stage's draw.

    Drawing without replacement ties the whole plots together by −1/(W−1), and the subplots of one by −1/(M−1).
    Both ties vanish in the theorem's limit.
    """
    units, plots, size = len(stages.plots), len(stages.blocks), stages.plot_size
    if units > MOST_UNITS:
        raise SplitplotError(
            f"The residual covariance of {units:,} units would take {8 * units**2 / 1e9:.1f} GB. "
            f"Use a table of at most {MOST_UNITS:,} units."
        )
    upper, lower = sizes.arms[0] / plots, sizes.subplots / size
    residuals = stages.population.centred[:, stages.treatments]
    by_arm = residuals @ lower
    first = (by_arm - (by_arm @ upper)[:, None]) * np.sqrt(upper)
    second = ((residuals - by_arm[:, :, None]) * np.sqrt(np.outer(upper, lower))).reshape(units, -1)

    covariance = (first / (1 - plots)) @ first.T if exact else np.zeros((units, units))
    members = np.argsort(stages.plots, kind="stable").reshape(plots, size)
    inside = first[members] @ first[members].transpose(0, 2, 1)
    if exact:
        inside -= (second[members] / (size - 1)) @ second[members].transpose(0, 2, 1)
    covariance[members[:, :, None], members[:, None, :]] = inside
    np.fill_diagonal(covariance, (first**2).sum(axis=1) + (second**2).sum(axis=1))
    return covariance
