"""Dunnett's distribution for very many comparisons, from the correlations among a sample of them.

Under one factor the distribution depends only on how many comparisons have each loading, and a sample tells that.
"""

from functools import partial

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.inference.distributions.max_t import MaxT
from splitplot.inference.distributions.one_factor import fit_loadings, one_factor_inflation, one_factor_matrix

MOST_IN_FULL = 500  # comparisons
_MOST_FOR_LATTICE = 2_000
_SAMPLE = 250
_CLASSES = 16  # of loadings
# The cubes of the correlations that the factor leaves, totalled for one comparison. The error in p grows with it.
_MOST_LEFT = 0.15


def sample_of(se: Floats) -> Ints:
    """One comparison from each of many equal classes of standard error, always the same."""
    chance = np.random.default_rng(0)
    order = np.lexsort([chance.random(len(se)), (se / se.max()).round(8)])
    return order[((np.arange(_SAMPLE) + 0.5) * len(se) / _SAMPLE).astype(np.intp)]


def sampled_family(correlation: Floats, count: int) -> MaxT | None:
    """Of `count` comparisons like these. None if one factor fits them badly, and the lattice can take them all."""
    correlation = (correlation + correlation.T) / 2
    np.fill_diagonal(correlation, 1)  # a rounding below it would turn the sign of a loading
    loadings = fit_loadings(correlation)
    spreads = np.sqrt(np.maximum(1 - loadings**2, 0.05))
    left = (correlation - one_factor_matrix(loadings)) / spreads / spreads[:, None]
    if count * np.mean(np.abs(left) ** 3) > _MOST_LEFT and count <= _MOST_FOR_LATTICE:
        return None
    angles = np.arcsin(np.abs(loadings))
    classes = np.unique(((angles - angles.min()) / (np.ptp(angles) or 1) * _CLASSES).round(), return_inverse=True)[1]
    pooled = np.sqrt(np.bincount(classes, loadings**2) / np.bincount(classes))[classes]
    every = np.sort(pooled)[((np.arange(count) + 0.5) * len(pooled) / count).astype(np.intp)]
    return MaxT(partial(one_factor_inflation, loadings=every), count, min(float(every.max()) ** 2, 1 - 1e-9))
