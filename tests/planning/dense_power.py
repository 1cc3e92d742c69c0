"""The precision that a plan promises, from dense matrices."""

import numpy as np


def planned_precision(x, v, slopes, contrast):
    """Kenward and Roger's SE of generalized least squares, and its df from REML's expected information."""
    w = np.linalg.inv(v)
    phi = np.linalg.pinv(x.T @ w @ x, rcond=1e-10)
    p, weights = w - w @ x @ phi @ x.T @ w, w @ x @ phi @ contrast
    uncertainty = np.linalg.inv([[np.sum(p @ a * (p @ b).T) / 2 for a in slopes] for b in slopes])
    gradient, variance = np.array([weights @ each @ weights for each in slopes]), contrast @ phi @ contrast
    excess = np.vdot(uncertainty, [[weights @ a @ p @ b @ weights for a in slopes] for b in slopes])
    return (variance + 2 * excess) ** 0.5, 2 * variance**2 / (gradient @ uncertainty @ gradient)
