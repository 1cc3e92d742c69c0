"""Checks against each row's whole distribution: its quantile residual, and the number of zeros."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, ndtri

from splitplot.arrays import Floats
from splitplot.diagnostics.counts.linear import Linear
from splitplot.models.generalized.distributions import at_most
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.models.generalized.separation import parent_of

_SEED = 1996
_LEAST = 1e-12
_REACH = 6  # in standard deviations of η
_STEP = 1e-3  # of a difference in η


class Quantiles(NamedTuple):
    """For the fitted rows. `p` is two-sided, allows for the number of rows, and owes nothing to the randomization."""

    residuals: Floats
    p: Floats


def quantiles(linear: Linear) -> Quantiles:
    """Dunn and Smyth's randomized residuals, each row against what the other rows predict for it.

    They are conditional on the units, as far as the other rows show them. A row's own part in its fitted value would
    otherwise pull it towards the middle, and wholly so where single rows have a variance.
    """
    counts, family, foreseen = linear.counts, linear.counts.family, linear.tamed.foreseen
    high = _at_most(linear, counts.y, *foreseen)
    low = high if family.is_continuous else _at_most(linear, counts.y - 1, *foreseen)
    drawn = low + np.random.default_rng(_SEED).random(len(low)) * (high - low)
    tests = (~np.isnan(high)) @ (counts.trials if isinstance(family, Ordinal) else np.ones(len(high)))
    p = (2 * tests * np.minimum(high, 1 - low).clip(0)).clip(max=1)
    return Quantiles(ndtri(drawn.clip(_LEAST, 1 - _LEAST)), p)


class Zeros(NamedTuple):
    observed: int
    expected: float
    p: float


def zeros(linear: Linear) -> Zeros | None:
    """None for a response whose zeros the mean fixes, or that has none."""
    joint, counts = linear.joint, linear.counts
    if parent_of(counts).family.name not in ("poisson", "binomial") or counts.is_binary:
        return None
    sd, zero = np.sqrt(linear.units_variance.clip(0)), np.zeros(len(counts.y))
    each, observed = _at_most(linear, zero, linear.eta, sd), int((counts.y == 0).sum())
    # The fit follows the zeros in part, which takes that much from the variance of their excess.
    slopes = joint.in_all_rows((_at_most(linear, zero, linear.eta + _STEP, sd) - each) / _STEP / linear.weight)
    followed = slopes @ (joint.weight * slopes - joint.projected(slopes))
    variance = max(float(each @ (1 - each) - followed), 0.1 * float(each @ (1 - each)), 1e-300)
    # A Poisson tail with that variance is right for a few zeros, and becomes normal for many.
    excess = observed - float(each.sum()) + variance
    return Zeros(observed, float(each.sum()), float(gammainc(excess, variance)) if observed and excess > 0 else 1.0)


def _at_most(linear: Linear, y: Floats, mean: Floats, sd: Floats) -> Floats:
    """The chance of `y` or less, over a normal η. The nodes lie closer where a row fixes η more tightly than `sd`."""
    chances = np.full(len(mean), np.nan)
    density = np.ceil(np.maximum(sd * np.sqrt(linear.weight), sd / 1.5).clip(0.5, 16))
    for each in np.unique(density[~np.isnan(density)]):
        rows, nodes = np.flatnonzero(density == each), np.arange(-_REACH * each, _REACH * each + 1) / each
        masses, eta = np.exp(-(nodes**2) / 2), mean[rows] + nodes[:, None] * sd[rows]
        chances[rows] = masses @ at_most(linear.counts.take(rows), linear.joint.shape, y[rows], eta) / masses.sum()
    return chances
