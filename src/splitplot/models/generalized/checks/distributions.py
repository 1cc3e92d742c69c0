"""Each family's distribution function, and its average over an η that is known only roughly."""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, betaln, expit, gammaincc

from splitplot.arrays import Floats, Ints
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.ordinal import Ordinal

_MOST_TERMS = 100  # of a beta-binomial's sum; beyond them a beta distribution serves
_WIDEST = 1e6  # a dispersion beyond which the family is its parent
_REACH = 6  # in standard deviations of η


def at_most(counts: Counts, shape: Floats, y: Floats, eta: Floats) -> Floats:
    """The chance of `y` or less, for η as [node, row]. `y` may be −1."""
    family, n, eta, least = counts.family, counts.trials, eta.clip(-40, 40), np.maximum(y, 0)
    size = family.dispersion(family.excess(shape))
    if isinstance(family, Ordinal):
        found = expit(np.append(family.thresholds(shape), np.inf)[least.astype(np.intp)] - eta)
    elif family.has_dispersion and not family.may_vanish:
        found = betainc(size * expit(eta), size * expit(-eta), least)
    elif not family.has_trials:
        mean = np.exp(eta)
        found = betainc(size, least + 1, size / (size + mean)) if size < _WIDEST else gammaincc(least + 1, mean)
    elif size < _WIDEST:
        found = _beta_binomial(least, n, size * expit(eta), size * expit(-eta))
    else:
        found = np.where(y < n, betainc(np.maximum(n - least, 1), least + 1, expit(-eta)), 1.0)
    return np.where(y < 0, 0.0, found)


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


def averaged(chance: Callable[[Ints, Floats], Floats], mean: Floats, sd: Floats, weight: Floats) -> Floats:
    """Of `chance(rows, η)` over a normal η. The nodes lie closer where a row would fix η more tightly than `sd`."""
    found = np.full(len(mean), np.nan)
    density = np.ceil(np.maximum(sd * np.sqrt(weight), sd / 1.5).clip(0.5, 16))
    for each in np.unique(density[~np.isnan(density)]):
        rows, nodes = np.flatnonzero(density == each), np.arange(-_REACH * each, _REACH * each + 1) / each
        masses = np.exp(-(nodes**2) / 2)
        found[rows] = masses @ chance(rows, mean[rows] + nodes[:, None] * sd[rows]) / masses.sum()
    return found
