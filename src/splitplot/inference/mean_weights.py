"""Weights with which one trial's means can stand for its plots in an analysis of several trials."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.estimates import Estimates

MAX_WEIGHTED_MEANS = 5_000
_PAIRS_AT_ONCE = 500_000
_LEAST_SHARE = 1e-3  # of a mean's average squared SED


def mean_weights(means: Estimates) -> Floats:
    """1/d, where dᵢ + dⱼ is nearest to the squared SED of means i and j, by least squares over all pairs.

    A mean's own SE holds the error that all the trial's means share, such as that of its blocks. The trial's effect in
    the second stage takes that up, and no difference has it. A mean that cannot be compared with the rest gets NaN.
    """
    squares = _squared_seds(means)
    usable = np.flatnonzero(np.nan_to_num(squares).any(axis=1))
    weights, count = np.full(len(squares), np.nan), len(usable)
    if count < 2:
        return weights
    totals = squares[np.ix_(usable, usable)].sum(axis=1)
    # One difference tells only the sum of its two variances, and the second stage needs no more.
    variances = totals / 2 if count == 2 else (totals - totals.sum() / (2 * (count - 1))) / (count - 2)
    # Strongly correlated means, as a covariate can make, could take a fitted variance below zero.
    weights[usable] = 1 / np.maximum(variances, _LEAST_SHARE * totals / (count - 1))
    return weights


def _squared_seds(means: Estimates) -> Floats:
    """Zero on the diagonal, and for a mean that cannot be estimated."""
    known, squares = np.flatnonzero(np.isfinite(means.summary().estimate)), np.zeros((len(means.values),) * 2)
    pairs = known[np.array(np.triu_indices(len(known), 1))]
    for start in range(0, pairs.shape[1], _PAIRS_AT_ONCE):
        first, second = pairs[:, start : start + _PAIRS_AT_ONCE]
        squares[first, second] = squares[second, first] = means.differences(first, second).se ** 2
    return squares
