"""Asymptotic covariances of the covariate-adjusted effects: Liu et al.'s Theorems 4 to 7."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.choices import ADJUSTMENT_ALIASES, ADJUSTMENT_MEANINGS
from splitplot.display.words import counted, did_you_mean, listing
from splitplot.errors import SplitplotError
from splitplot.randomization.population.exact_moments import ExactMoments, difference, moments
from splitplot.randomization.population.outcomes import deviations, group_means, resolution
from splitplot.randomization.population.sizes import Sizes
from splitplot.randomization.population.stages import Stages

ADJUSTMENTS = tuple(ADJUSTMENT_MEANINGS)
_COLLINEAR = 1e-6


def adjustment_named(name: object) -> str:
    word = ADJUSTMENT_ALIASES.get(str(name), str(name))
    if word not in ADJUSTMENTS:
        raise SplitplotError(f"There is no adjustment '{name}'. {did_you_mean(word, ADJUSTMENTS, 'adjustments')}")
    return word


def adjusted_moments(stages: Stages, sizes: Sizes, adjustment: str) -> ExactMoments:
    """Each estimator but `joint` behaves as the unadjusted one would on the residuals from its limiting slopes."""
    _check_design(stages, sizes, adjustment)
    blocks, totals = stages.blocks, stages.block_sizes
    x, y = _orthonormal_covariates(stages), deviations(stages.population.centred, blocks)
    correction = (totals / (totals - 1))[:, None, None]
    xx = np.stack([group_means(x * column[:, None], blocks) for column in x.T], axis=1) * correction
    xy = np.stack([group_means(y * column[:, None], blocks) for column in x.T], axis=1) * correction
    if adjustment == "by-block":
        _check_each_block(stages, xx)
        slopes = np.linalg.solve(xx, xy)
        return moments(stages, sizes, y - sum(column[:, None] * slopes[blocks, j] for j, column in enumerate(x.T)))

    shares = (totals / totals.sum())[:, None]
    weights = shares**2 / sizes.arms
    if adjustment == "by-arm":
        weights = weights * (1 - sizes.arms / totals[:, None])
    arm_xx, arm_xy = np.einsum("kq,kij->qij", weights, xx), np.einsum("kq,kiq->qi", weights, xy)
    if adjustment == "by-arm":
        return moments(stages, sizes, y - x @ np.linalg.solve(arm_xx, arm_xy[:, :, None])[:, :, 0].T)
    if adjustment == "common":
        return moments(stages, sizes, y - (x @ np.linalg.solve(arm_xx.sum(axis=0), arm_xy.sum(axis=0)))[:, None])
    plain = moments(stages, sizes)
    explained = _explained(stages.population.effects.weights, arm_xx, arm_xy)
    return ExactMoments(difference(plain.covariance, explained), plain.bias)


def _explained(effects: Floats, arm_xx: Floats, arm_xy: Floats) -> Floats:
    """The covariance of the effects' projection on all factorial effects of the covariates.

    Those span the arms' covariate means but for their common level, so no Kronecker product is needed:
    project on each arm's means, and give back what their precision-weighted average explains.
    """
    slopes = np.linalg.solve(arm_xx, arm_xy[:, :, None])[:, :, 0]
    each = (effects * np.sum(slopes * arm_xy, axis=1)) @ effects.T
    contrasts = effects @ slopes
    return each - contrasts @ np.linalg.solve(np.linalg.inv(arm_xx).sum(axis=0), contrasts.T)


def _check_design(stages: Stages, sizes: Sizes, adjustment: str) -> None:
    count = len(stages.population.covariates)
    if not count:
        raise SplitplotError("An adjustment needs covariates. Give PotentialOutcomes their columns as covariates.")
    if stages.plot_size > 1:
        raise SplitplotError(
            f"The adjusted covariances are for the designs 'complete' and 'blocks'. "
            f"Leave out adjustment for '{stages.design}'."
        )
    least = count + 2 if adjustment == "by-block" else 2
    if sizes.arms.min() < least:
        raise SplitplotError(
            f"The adjustment '{adjustment}' needs {least} units in every arm, but "
            f"{stages.place(int(sizes.arms.min(axis=1).argmin()))} has an arm of {sizes.arms.min()}. "
            "Use larger arms, or leave out adjustment."
        )
    freedom = (sizes.arms - 1).sum(axis=0)
    if (freedom.sum() if adjustment == "common" else freedom.min()) <= count:
        raise SplitplotError(
            f"The arms are too small for '{adjustment}' to fit {counted(count, 'slope')} and leave a residual. "
            "Use more units, or fewer covariates."
        )


def _orthonormal_covariates(stages: Stages) -> Floats:
    covariates = stages.population.covariates
    names, raw = list(covariates), np.column_stack(list(covariates.values()))
    x = deviations(raw - raw[0], stages.blocks)
    where = " within blocks" if stages.blocked else ""
    for name, column in zip(names, x.T, strict=True):
        if np.abs(column).max() <= resolution(covariates[name]):
            raise SplitplotError(f"The covariate '{name}' is constant{where}. Leave it out of covariates.")
    basis, triangle = np.linalg.qr(x / np.linalg.norm(x, axis=0))
    if len(dependent := np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR)):
        at = dependent[0]
        raise SplitplotError(
            f"The covariate '{names[at]}' is collinear with {listing(map(repr, names[:at]))}{where}. "
            "Leave it out of covariates."
        )
    return basis * np.sqrt(len(x))


def _check_each_block(stages: Stages, xx: Floats) -> None:
    values = np.linalg.eigvalsh(xx)
    if len(singular := np.flatnonzero(values[:, 0] < _COLLINEAR**2 * np.maximum(values[:, -1], 1))):
        raise SplitplotError(
            f"The covariates are constant or collinear in {stages.place(singular[0])}, so it has no slopes of its "
            "own. Use adjustment='joint', or fewer covariates."
        )
