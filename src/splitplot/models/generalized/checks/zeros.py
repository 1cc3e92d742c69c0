"""Whether there are more zeros than the model expects."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from splitplot.arrays import Floats
from splitplot.models.generalized.checks.distributions import at_most, averaged
from splitplot.models.generalized.checks.linear import Linear
from splitplot.models.generalized.separation import parent_of

_STEP = 1e-3


class Zeros(NamedTuple):
    observed: int
    expected: float
    p: float


def zeros(linear: Linear) -> Zeros | None:
    """None for a response whose zeros the mean fixes, or that has none."""
    joint, counts = linear.joint, linear.joint.fit.laplace.counts
    if parent_of(counts).family.name not in ("poisson", "binomial") or counts.is_binary:
        return None

    def chance(eta: Floats) -> Floats:
        sd = np.sqrt(linear.units_variance.clip(0))
        return averaged(
            lambda r, at: at_most(counts.take(r), joint.shape, np.zeros(len(r)), at), eta, sd, linear.weight
        )

    each, observed = chance(linear.eta), int((counts.y == 0).sum())
    # The fit follows the zeros in part, which takes that much from the variance of their excess.
    slopes = joint.in_all_rows((chance(linear.eta + _STEP) - each) / _STEP / linear.weight)
    followed = slopes @ (joint.weight * slopes - linear.project(slopes))
    variance = max(float(each @ (1 - each) - followed), 0.1 * float(each @ (1 - each)), 1e-300)
    # A Poisson tail with that variance is right for a few zeros, and becomes normal for many.
    excess = observed - float(each.sum()) + variance
    return Zeros(observed, float(each.sum()), float(gammainc(excess, variance)) if observed and excess > 0 else 1.0)
