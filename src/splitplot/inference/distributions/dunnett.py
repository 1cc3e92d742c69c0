"""Dunnett's two-sided distribution: the largest |t| among correlated comparisons."""

from functools import lru_cache, partial

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.inference.distributions.max_t import MaxT
from splitplot.inference.distributions.one_factor import fit_loadings, one_factor_inflation, one_factor_matrix

with deferred():
    from splitplot.inference.distributions.lattice import lattice_inflation

# Correlations closer than this differ by rounding in the fit that produced them.
_ROUNDING = 1e-9


def dunnett(correlation: Floats) -> MaxT:
    """For a multivariate t with this correlation matrix, which may be singular."""
    return _family(np.asarray(correlation, dtype=np.float64).tobytes(), len(correlation))


@lru_cache(maxsize=16)
def _family(entries: bytes, size: int) -> MaxT:
    matrix = np.frombuffer(entries).reshape(size, size)
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1)
    matrix = _canonical(_without_repeats(matrix, 1e-14))
    loadings = fit_loadings(matrix)
    if np.abs(matrix - one_factor_matrix(loadings)).max() < _ROUNDING:
        inflation = partial(one_factor_inflation, loadings=loadings)
    else:
        # The lattice works in single precision, and could not tell closer comparisons apart.
        matrix = _without_repeats(matrix, _ROUNDING)
        inflation = partial(lattice_inflation, correlation=matrix, loadings=fit_loadings(matrix))
    return MaxT(inflation, len(matrix), correlation=float(np.abs(np.triu(matrix, 1)).max()))


def _without_repeats(matrix: Floats, tolerance: float) -> Floats:
    """Drop each comparison that is an earlier one or its negative: it cannot change the maximum."""
    keep = ~np.triu(np.abs(matrix) > 1 - tolerance, 1).any(axis=0)
    return matrix[np.ix_(keep, keep)]


def _canonical(matrix: Floats) -> Floats:
    """Order and sign the comparisons by their correlations alone, whatever order they came in.

    They are ranked by their sorted absolute correlations; each one placed then breaks ties among the
    rest. Ties that remain are, in all but contrived matrices, between interchangeable comparisons.
    """
    rounded = np.round(matrix / _ROUNDING).astype(np.int64)
    rank = np.unique(np.sort(np.abs(rounded)), axis=0, return_inverse=True)[1].ravel()
    waiting = np.arange(len(matrix))
    signs = np.zeros(len(matrix), dtype=np.int64)
    order = []
    while len(waiting):
        first = int(np.argmin(rank))
        placed = waiting[first]
        order.append(placed)
        waiting, rank = np.delete(waiting, first), np.delete(rank, first)
        signs[placed] = signs[placed] or 1
        links = signs[placed] * rounded[placed, waiting]
        signs[waiting] = np.where(signs[waiting] == 0, np.sign(links), signs[waiting])
        rank = np.unique(rank * 2**32 - links * signs[waiting], return_inverse=True)[1]
    return (matrix * np.outer(signs, signs))[np.ix_(order, order)]
