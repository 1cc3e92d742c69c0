"""Rank decisions, made in one place."""

import numpy as np
from scipy.linalg import lapack

from splitplot.arrays import Floats, Ints

# A column is aliased when less than this share of its sum of squares is its own.
ALIASED = 1e-10


def independent(gram: Floats, scale: Floats) -> Ints:
    """A largest set of independent columns, given X'X and each column's original sum of squares."""
    root = np.sqrt(np.where(scale > 0, scale, 1.0))
    scaled = gram / root / root[:, None]
    if not len(gram) or scaled.diagonal().max() <= ALIASED:
        return np.zeros(0, dtype=np.intp)
    _, pivots, rank, _ = lapack.dpstrf(scaled, tol=ALIASED)
    return np.sort(pivots[:rank] - 1).astype(np.intp)


def sequential_root(gram: Floats, blocks: list[slice]) -> tuple[Ints, Floats]:
    """Cholesky's factor R of X'X, skipping each column that earlier blocks or its own block explain.

    Returns the columns kept, and R with a row for each of them and every column of X.
    """
    scale = gram.diagonal()
    root, failed = lapack.dpotrf(gram)
    if not failed and (root.diagonal() ** 2 > 1e3 * ALIASED * scale).all():
        return np.arange(len(gram)), root
    kept, root = np.zeros(0, dtype=np.intp), np.zeros((0, len(gram)))
    for block in blocks:
        rest = gram[block] - root[:, block].T @ root
        new = independent(rest[:, block], scale[block])
        if len(new):
            rows = solve_root(lapack.dpotrf(rest[new][:, block][:, new])[0], rest[new], transposed=True)
            rows[:, : block.start] = 0
            kept, root = np.concatenate([kept, block.start + new]), np.vstack([root, rows])
    return kept, root


def cholesky_root(gram: Floats) -> Floats | None:
    """R with R'R = `gram`, or None if that is not positive definite."""
    root, failed = lapack.dpotrf(gram) if len(gram) else (gram, 0)
    return None if failed else root


def solve_root(root: Floats, right: Floats, *, transposed: bool = False) -> Floats:
    """R⁻¹B, or R'⁻¹B, for an upper triangular R."""
    if not right.size:
        return right.copy()
    return lapack.dtrtrs(root, right, trans=int(transposed))[0]


def complement(vectors: Floats) -> Floats:
    """Orthonormal rows that span everything orthogonal to the columns of `vectors`."""
    if not vectors.size:
        return np.eye(len(vectors))
    left, singular, _ = np.linalg.svd(vectors, full_matrices=vectors.shape[0] > vectors.shape[1])
    return left[:, int((singular > 1e-7).sum()) :].T
