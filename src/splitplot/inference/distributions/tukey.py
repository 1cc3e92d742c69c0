"""Tukey's studentized range, on the scale of t = difference / SED."""

from functools import lru_cache, partial

import numpy as np
from scipy import special

from splitplot.arrays import Floats
from splitplot.inference.distributions.max_t import MaxT


@lru_cache(maxsize=64)
def tukey(means: int) -> MaxT:
    """The largest |t| among all pairs of that many means, which is their studentized range over √2."""
    return MaxT(partial(_inflation, means=means), count=means * (means - 1) // 2, correlation=0.5)


def _inflation(z: Floats, means: int) -> Floats:
    """Integrate, over the largest mean, the chance that another lies more than the range below it.

    The integrand is smooth and dies at both ends, so the trapezoid rule converges geometrically.
    """
    step = 0.25 / np.sqrt(1 + np.log(means))
    width = np.sqrt(2) * z[:, None]
    largest = width / 2 + np.arange(-7, 9, step)
    log_below = special.log_ndtr(largest)
    far_below = np.minimum(special.ndtr(largest - width) / np.exp(log_below), 1)
    density = means * np.exp((means - 1) * log_below - largest**2 / 2) / np.sqrt(2 * np.pi)
    any_far_below = -np.expm1(special.xlog1py(means - 1, -far_below))
    return step * (density * any_far_below).sum(axis=1) / (2 * special.ndtr(-z))
