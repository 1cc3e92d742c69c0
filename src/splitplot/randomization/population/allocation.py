"""The whole-number sizes of the arms that minimise a sum of variances."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.randomization.population.exact_moments import moments
from splitplot.randomization.population.outcomes import deviations, group_means
from splitplot.randomization.population.sizes import Sizes, nearly_equal
from splitplot.randomization.population.stages import Stages

MOST_TRIED = 1_000_000


@dataclass(frozen=True, eq=False)
class Allocation:
    best: Sizes
    equal: Sizes
    exhaustive: bool
    variance: float  # summed over the effects, with the best sizes
    equal_variance: float


def allocate(stages: Stages, terms: Sequence[str]) -> Allocation:
    """For these terms' effects, or all. Only the subplots' sizes are searched, since the whole plots' follow."""
    names, effects = stages.population.effects
    is_counted = np.array([not terms or term in terms for term, _ in names])
    fixed, divided = _costs(stages, effects[is_counted])
    blocks, arms, subplot_arms = divided.shape
    totals, size = stages.block_sizes, np.array([stages.plot_size])
    # An arm of one would cost the block its own estimate of variance.
    least = np.where(totals >= 2 * arms, 2, 1)
    equal = Sizes(nearly_equal(totals, arms), nearly_equal(size, subplot_arms)[0])

    def best_among(candidates: Ints) -> Sizes:
        gross = np.einsum("kab,cb->cka", divided, 1 / candidates)
        costs = np.where(gross + fixed > 1e-12 * gross, gross + fixed, 0.0)
        repeats = len(candidates)
        counts = _apportion(costs.reshape(-1, arms), np.tile(totals, repeats), np.tile(least, repeats))
        counts = counts.reshape(costs.shape)
        variances = (costs / counts).sum(axis=(1, 2))
        tied = np.flatnonzero(variances <= variances.min() * (1 + 1e-12))
        at = tied[(candidates[tied] ** 2).sum(axis=1).argmin()]
        return Sizes(counts[at], candidates[at])

    splits = comb(stages.plot_size - 1, subplot_arms - 1)
    if exhaustive := splits == 1 or splits * (blocks * arms + subplot_arms) <= MOST_TRIED:
        best = best_among(_splits(stages.plot_size, subplot_arms))
    else:
        best, seen = best_among(equal.subplots[None]), set()
        while (key := best.subplots.tobytes()) not in seen:
            seen.add(key)
            costs = np.einsum("kab,ka->b", divided, 1 / best.arms)
            best = best_among(_apportion(costs[None], size, np.ones(1, dtype=np.intp)))
    variances = (float(np.diag(moments(stages, sizes).covariance)[is_counted].sum()) for sizes in (best, equal))
    return Allocation(best, equal, exhaustive, *variances)


def _costs(stages: Stages, effects: Floats) -> tuple[Floats, Floats]:
    """With n whole plots and m subplots, the variance is Σ(fixed + Σ divided/m)/n and a constant."""
    population, totals, size = stages.population, stages.block_sizes, stages.plot_size
    means = group_means(population.centred, stages.plots)
    between, within = deviations(means, stages.blocks), population.centred - means[stages.plots]
    unit_blocks = stages.blocks[stages.plots]

    def variances(values: Floats, blocks: Ints, count: Ints | int) -> Floats:
        squares = group_means(values**2, blocks)
        return np.where(squares > population.noise**2, squares, 0.0) * np.reshape(count / (count - 1), (-1, 1))

    fixed = np.zeros((len(totals), len(stages.treatments)))
    divided = np.zeros((*fixed.shape, stages.treatments.shape[1]))
    for arm, treatments in enumerate(stages.treatments):
        root = np.linalg.qr(effects[:, treatments]).R
        fixed[:, arm] = variances(between[:, treatments] @ root.T, stages.blocks, totals).sum(axis=1)
        if stages.lower:
            fixed[:, arm] -= variances(within[:, treatments] @ root.T, unit_blocks, size).sum(axis=1) / size
            divided[:, arm] = variances(within[:, treatments], unit_blocks, size) * (root**2).sum(axis=0)
    squared_shares = (totals / totals.sum())[:, None] ** 2
    return fixed * squared_shares, divided * squared_shares[:, :, None]


def _splits(total: int, count: int) -> Ints:
    """Every way to write `total` as `count` positive whole numbers."""
    cuts = np.array(list(combinations(range(1, total), count - 1)), dtype=np.intp)
    return np.diff(cuts, axis=1, prepend=0, append=total)


def _apportion(costs: Floats, totals: Ints, least: Ints) -> Ints:
    """For each row, the sizes that minimise Σ cost/size.

    The sum is convex, so it is exact to hand out units one by one where each gains most. No best size is below
    its share of what the minimum sizes leave, and from there a few steps for each arm remain.
    """
    costs = np.where(costs.any(axis=1, keepdims=True), costs, 1.0)
    shares = np.sqrt(costs) / np.sqrt(costs).sum(axis=1, keepdims=True)
    spare = totals - least * costs.shape[1]
    sizes = np.maximum((shares * spare[:, None]).astype(np.intp), least[:, None])
    while len(rows := np.flatnonzero(sizes.sum(axis=1) < totals)):
        sizes[rows, (costs[rows] / sizes[rows] / (sizes[rows] + 1)).argmax(axis=1)] += 1
    return sizes
