"""The largest |Z| when each correlation is a product of two loadings.

This is the case for independent means against one control, whatever their replication. Given the
common factor the comparisons are independent, which leaves a one-dimensional integral.
"""

import numpy as np
from scipy import special

from splitplot.arrays import Floats
from splitplot.inference.distributions.quadrature import gauss_panels


def one_factor_matrix(loadings: Floats) -> Floats:
    """The correlation matrix with these loadings."""
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)
    return matrix


def fit_loadings(correlation: Floats) -> Floats:
    """Loadings in [-1, 1] that give this correlation if any do, and otherwise come near it."""
    links = correlation - np.eye(len(correlation))
    squares = links**2
    # Each triangle of comparisons gives l_i² = r_ij r_ik / r_jk; pool them with weights r_jk².
    triangles = np.einsum("ij,ij->i", links @ links, links)
    others = 1 - np.eye(len(links))
    weight = np.einsum("ij,ij->i", others @ squares, others)
    # A correlated pair on its own is in no triangle, and shares its correlation evenly.
    squared = np.divide(triangles, weight, out=np.abs(links).max(axis=1), where=weight > 1e-24)
    loadings = np.sqrt(np.clip(squared, 0, 1))
    return np.where(links[np.argmax(loadings)] < 0, -loadings, loadings)


def one_factor_inflation(z: Floats, loadings: Floats) -> Floats:
    """P(max |Z_j| > z) / P(|Z_1| > z)."""
    distinct, repeats = np.unique(np.abs(loadings).round(14), return_counts=True)
    spreads = np.sqrt(np.maximum((1 - distinct) * (1 + distinct), 1e-20))
    factor, weights = gauss_panels(_edges(z, distinct, spreads[-1], len(loadings)), 12)
    limit = z[:, None]
    log_within = np.zeros(factor.shape)
    for loading, spread, repeat in zip(distinct, spreads, repeats, strict=True):
        mean = loading * factor
        outside = special.ndtr((mean - limit) / spread) + special.ndtr((-mean - limit) / spread)
        with np.errstate(divide="ignore"):
            log_within += repeat * np.log1p(-np.minimum(outside, 1))
    density = np.exp(-(factor**2) / 2 - special.log_ndtr(-limit)) / np.sqrt(2 * np.pi)
    return (weights * density * -np.expm1(log_within)).sum(axis=1)


def _edges(z: Floats, loadings: Floats, least_spread: float, count: int) -> Floats:
    """Panels over the positive values of the factor at which some comparison may exceed z."""
    low, high = np.maximum(loadings[0] * z - 6.5, 0), loadings[-1] * z + 6.5
    width = 4 * max(least_spread, 0.5) / np.sqrt(1 + np.log(count))
    edges = np.linspace(low, high, int(np.ceil((high - low).max() / width)) + 1, axis=1)
    if least_spread >= 0.5:
        return edges
    # A loading near 1 makes a step at factor = z, as narrow as its spread.
    offsets = np.geomspace(least_spread / 2, 4, int(np.log(8 / least_spread) / np.log(1.7)) + 2)
    graded = z[:, None] + np.concatenate([-offsets, [0], offsets])
    return np.sort(np.hstack([edges, np.clip(graded, low[:, None], high[:, None])]))
