"""Factorizations of stacks of symmetric matrices that may fail to be positive definite."""

import numpy as np
from scipy.linalg import lapack

from splitplot.arrays import Bools, Floats

_LARGE = 24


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


def inverse_lower(roots: Floats) -> Floats:
    size = roots.shape[-1]
    if size < _LARGE:
        return np.asarray(np.linalg.inv(roots), dtype=float)
    return np.reshape([lapack.dtrtri(root, lower=1)[0] for root in roots.reshape(-1, size, size)], roots.shape)


def log_det(roots: Floats) -> Floats:
    return 2 * np.log(roots.diagonal(axis1=-2, axis2=-1)).sum(axis=-1)


def trace_products(left: Floats, right: Floats) -> Floats:
    """[..., i, j]: tr(AᵢBⱼ), for stacks on the third axis from the end."""
    flat = (*left.shape[:-2], -1)
    return left.reshape(flat) @ right.mT.reshape(*right.shape[:-2], -1).mT
