"""The exact covariances that a randomization induces, and the exact bias of their estimator."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.assignment import spread_weights
from splitplot.errors import SplitplotError
from splitplot.randomization.population.outcomes import Spread, deviations, group_means
from splitplot.randomization.population.sizes import Sizes
from splitplot.randomization.population.stages import Stages, stages_of

MOST_UNITS = 10_000


@dataclass(frozen=True, eq=False)
class ExactMoments:
    covariance: Floats
    bias: Floats
    """NaN where the design allows no estimator."""


def moments(stages: Stages, sizes: Sizes, outcomes: Floats | None = None) -> ExactMoments:
    """Zhao et al.'s Theorems 6 and 7 in each block, weighted as in Liu et al.'s Proposition 1.

    A block's covariance is what Neyman's estimator expects, less the spread of its whole plots' effects.
    """
    population, weights = stages.population, stages.population.effects.weights
    outcomes = population.centred if outcomes is None else outcomes
    means = group_means(outcomes, stages.plots)
    between = deviations(means, stages.blocks)
    totals = stages.block_sizes
    squared_shares = (totals / totals.sum()) ** 2
    expected = np.zeros((len(weights), len(weights)))
    for treatments, counts in zip(stages.treatments, sizes.arms.T, strict=True):
        scale = (squared_shares / counts / (totals - 1))[stages.blocks]
        expected += population.products((between[:, treatments], scale), weights[:, treatments])
        if stages.lower:
            within = outcomes[:, treatments] - means[:, treatments][stages.plots]
            scale = (squared_shares / counts / totals / (stages.plot_size - 1))[stages.blocks][stages.plots]
            expected += population.products((within, scale), _second_stage(weights[:, treatments], sizes.subplots))
    scale = (squared_shares / totals / (totals - 1))[stages.blocks]
    covariance = difference(expected, population.products((between, scale), weights))

    small = sizes.arms.min(axis=1) == 1
    bias = population.products((between, scale * ~small[stages.blocks]), weights)
    if small.any():
        spread = _small_blocks(group_means(means, stages.blocks)[small], totals[small], totals.sum())
        bias += np.nan if spread is None else population.products(spread, weights)
    return ExactMoments(covariance, bias)


def complete_moments(stages: Stages, sizes: Sizes) -> ExactMoments:
    """Under complete randomization, with as many units on each treatment as this split-plot has."""
    units = np.empty((1, stages.treatments.size), dtype=np.intp)
    units[0, stages.treatments] = np.outer(sizes.arms[0], sizes.subplots)
    return moments(stages_of(stages.population, "complete"), Sizes(units, np.ones(1, dtype=np.intp)))


def difference(larger: Floats, smaller: Floats) -> Floats:
    """Of two covariances, with a variance that cancels to rounding set to zero."""
    result = larger - smaller
    real = np.diag(result) > 1e-13 * np.diag(larger)
    return np.where(np.outer(real, real), result, 0.0)


def _second_stage(weights: Floats, subplots: Ints) -> Floats:
    """Contrasts whose squares add up to g'[(diag(1/m) − J/M) ∘ S]g, so that nothing is subtracted."""
    shares = subplots / subplots.sum()
    rows = (np.diag(1 / shares) - 1) * np.sqrt(shares / subplots.sum())[:, None]
    return rows[:, None, :] * weights


def _small_blocks(means: Floats, sizes: Ints, everything: int) -> Spread | None:
    """Pashley and Miratrix's weights cancel the sampling error, so the bias is their estimator on the true means."""
    if (weights := spread_weights(sizes.astype(float))) is None:
        return None
    total = sizes.sum()
    return means - sizes @ means / total, weights * (total / everything) ** 2


def residual_covariance(stages: Stages, sizes: Sizes, *, exact: bool) -> Floats:
    """Zhao et al.'s Theorem 5. A residual is the observed outcome less its treatment's true mean.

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
