"""Dunn and Smyth's randomized quantile residuals, each row against what the other rows predict for it.

They are conditional on the units, as far as the other rows show them. A row's own part in its fitted value would
otherwise pull it towards the middle, and wholly so where single rows have a variance.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from splitplot.arrays import Floats
from splitplot.models.generalized.checks.distributions import at_most, averaged
from splitplot.models.generalized.checks.linear import Linear
from splitplot.models.generalized.ordinal import Ordinal

_SEED = 1996
_LEAST = 1e-12


class Quantiles(NamedTuple):
    """For the fitted rows. `p` is two-sided, allows for the number of rows, and owes nothing to the randomization."""

    residuals: Floats
    p: Floats


def quantiles(linear: Linear) -> Quantiles:
    counts, shape = linear.joint.fit.laplace.counts, linear.joint.shape
    family = counts.family

    def chance(y: Floats) -> Floats:
        return averaged(lambda r, eta: at_most(counts.take(r), shape, y[r], eta), *linear.tamed.foreseen, linear.weight)

    high = chance(counts.y)
    low = high if family.has_dispersion and not family.may_vanish else chance(counts.y - 1)
    drawn = low + np.random.default_rng(_SEED).random(len(low)) * (high - low)
    tests = (~np.isnan(high)) @ (counts.trials if isinstance(family, Ordinal) else np.ones(len(high)))
    p = (2 * tests * np.minimum(high, 1 - low).clip(0)).clip(max=1)
    return Quantiles(ndtri(drawn.clip(_LEAST, 1 - _LEAST)), p)


def expected(linear: Linear, eta: Floats) -> Floats:
    """In each fitted row, as a count, a share or a mean score."""
    counts = linear.joint.fit.laplace.counts
    if isinstance(family := counts.family, Ordinal):
        return family.probabilities(eta, linear.joint.shape) @ np.array(family.scores)
    return counts.link.inverse(eta) * (counts.trials if family.has_trials else 1)
