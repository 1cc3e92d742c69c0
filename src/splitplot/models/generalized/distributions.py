"""Each family's distribution function."""

import numpy as np
from scipy.special import betainc, betaln, expit, gammainc, gammaincc

from splitplot.arrays import Floats
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.ordinal import Ordinal

_MOST_TERMS = 100  # of a beta-binomial's sum; beyond them a beta distribution serves
_WIDEST = 1e6  # a dispersion beyond which the family is its parent


def at_most(counts: Counts, shape: Floats, y: Floats, eta: Floats) -> Floats:
    """The chance of `y` or less, for η as [node, row]. `y` may be −1."""
    family, n, eta, least = counts.family, counts.trials, counts.chain(eta).theta, np.maximum(y, 0)
    size = family.dispersion(family.excess(shape))
    if family.is_measured:
        return np.asarray(gammainc(size, size * np.exp(np.minimum(np.log(y) - eta, 200))))
    eta = eta.clip(-40, 40)
    if isinstance(family, Ordinal):
        chance = family.link.inverse(np.append(family.thresholds(shape), np.inf)[least.astype(np.intp)] - eta)
    elif family.is_continuous:
        chance = betainc(size * expit(eta), size * expit(-eta), least)
    elif not family.has_trials:
        mean = np.exp(eta)
        chance = betainc(size, least + 1, size / (size + mean)) if size < _WIDEST else gammaincc(least + 1, mean)
    elif size < _WIDEST:
        chance = _beta_binomial(least, n, size * expit(eta), size * expit(-eta))
    else:
        chance = np.where(y < n, betainc(np.maximum(n - least, 1), least + 1, expit(-eta)), 1.0)
    return np.where(y < 0, 0.0, chance)


def _beta_binomial(y: Floats, n: Floats, a: Floats, b: Floats) -> Floats:
    """Summed from the nearer end."""
    is_high = y >= n / 2
    last, first, second = np.where(is_high, n - y - 1, y), np.where(is_high, b, a), np.where(is_high, a, b)
    term, total = np.exp(betaln(first, second + n) - betaln(first, second)), np.zeros(a.shape)
    for k in range(int(min(last.max(), _MOST_TERMS)) + 1):
        total += term * (k <= last)
        term = term * (k < last) * (n - k) * (first + k) / ((k + 1) * np.maximum(second + n - k - 1, 1e-300))
    total = np.where(is_high, 1 - total, total).clip(0, 1)
    if (far := last > _MOST_TERMS).any():
        share = (n[far] - 1) / (n[far] + a[:, far] + b[:, far])
        total[:, far] = betainc(share * a[:, far], share * b[:, far], (y[far] + 0.5) / n[far])
    return total
