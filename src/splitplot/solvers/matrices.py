"""Factorizations of stacks of symmetric matrices that may fail to be positive definite."""

import math

import numpy as np
from scipy.linalg import lapack

from splitplot.arrays import Bools, Floats

_LARGE, _FEW = 24, 8  # a size and a number of matrices, for which a call to LAPACK for each is the quicker way


def cholesky(matrices: Floats) -> tuple[Floats, Bools]:
    """The lower factors, and which exist. The identity stands in for those that do not."""
    try:
        return np.asarray(np.linalg.cholesky(matrices), dtype=float), np.ones(matrices.shape[:-2], dtype=bool)
    except np.linalg.LinAlgError:
        identity = np.eye(matrices.shape[-1])
        finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
        values = np.linalg.eigvalsh(np.where(finite[..., None, None], matrices, identity))
        valid = finite & (values[..., 0] > 1e-13 * np.abs(values[..., -1]))
        return np.asarray(np.linalg.cholesky(np.where(valid[..., None, None], matrices, identity)), dtype=float), valid


def whitening(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverse of each lower factor, and each log-determinant: infinite where there is no factor."""
    size = matrices.shape[-1]
    if size < _LARGE and matrices.size > _FEW * size * size:
        roots, valid = cholesky(matrices)
        return _lower_inverse(roots), np.where(valid, log_det(roots), np.inf)
    stack = matrices.reshape(-1, size, size)
    inverses, log_dets = np.empty(stack.shape), np.empty(len(stack))
    for at, matrix in enumerate(stack):
        root, failed = lapack.dpotrf(matrix, lower=1)
        inverses[at] = np.eye(size) if failed else lapack.dtrtri(root, lower=1)[0]
        log_dets[at] = np.inf if failed else 2 * sum(map(math.log, root.diagonal().tolist()))
    return inverses.reshape(matrices.shape), log_dets.reshape(matrices.shape[:-2])


def _lower_inverse(roots: Floats) -> Floats:
    """In a deep stack, substituting a row of every matrix at once beats LAPACK's one call for each."""
    size = roots.shape[-1]
    if roots.size < 10 * size**3:
        return np.asarray(np.linalg.inv(roots), dtype=float)
    reciprocal = 1 / roots.diagonal(axis1=-2, axis2=-1)
    inverse, scaled = np.eye(size) * reciprocal[..., None], roots * -reciprocal[..., None]
    for row in range(1, size):
        inverse[..., row : row + 1, :row] = scaled[..., row : row + 1, :row] @ inverse[..., :row, :row]
    return inverse


def log_det(roots: Floats) -> Floats:
    return 2 * np.log(roots.diagonal(axis1=-2, axis2=-1)).sum(axis=-1)


def trace_products(left: Floats, right: Floats) -> Floats:
    """[..., i, j]: tr(AᵢBⱼ), for stacks on the third axis from the end."""
    flat = (*left.shape[:-2], -1)
    return left.reshape(flat) @ right.mT.reshape(*right.shape[:-2], -1).mT
