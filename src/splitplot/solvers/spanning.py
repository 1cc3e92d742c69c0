"""Units that span many blocks, such as sites, or columns across rows. They enter by Woodbury's identity.

With V = W + ZDZ', the forms of W are taken for [M Z], and K = (D⁻¹ + Z'W⁻¹Z)⁻¹ removes Z again.
Nothing is divided by D, so its variances may be zero or negative.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.solvers.forms import Forms
from splitplot.solvers.matrices import cholesky, log_det, trace_products


class Within(Protocol):
    def forms(self, theta: Floats, responses: Ints | slice) -> Forms: ...


@dataclass(frozen=True, eq=False)
class Spanning:
    blocks: Within  # for the columns [M Z]
    inner: Ints  # the places in θ of the blocks' variances, the residual last
    outer: Ints  # and of the spanning kinds
    counts: Ints  # the units of each spanning kind

    @cached_property
    def _masks(self) -> Floats:
        return np.repeat(np.eye(len(self.outer)), self.counts, axis=1)

    def forms(self, theta: Floats, responses: Ints | slice) -> Forms:
        w = self.blocks.forms(theta[:, self.inner], responses)
        (batch, k), masks, inner, outer = theta.shape, self._masks, self.inner, self.outer
        q = masks.shape[1]
        m = w.cross.shape[-1] - q
        d, zz, identity = theta[:, outer] @ masks, w.cross[:, m:, m:], np.eye(q)
        extra_log_det = _log_det_ratio(zz, d)
        valid = np.isfinite(extra_log_det + w.log_det)
        d = d * valid[:, None]
        shrink = np.linalg.inv(identity + d[:, :, None] * zz)  # V⁻¹Z = W⁻¹Z × shrink
        gain = shrink * d[:, None, :]  # K
        zm = shrink.mT @ w.cross[:, m:, :m]  # Z'V⁻¹M
        zvz = zz @ shrink  # Z'V⁻¹Z
        reduce = np.concatenate([np.broadcast_to(np.eye(m), (batch, m, m)), -d[:, :, None] * zm], axis=1)

        first_reduced = w.first @ reduce[:, None]
        masked = masks[:, :, None] * zm[:, None]
        first, z_first = np.empty((batch, k, m, m)), np.empty((batch, k, q, m))  # z_first: Z'W⁻¹VᵢV⁻¹M
        first[:, inner], first[:, outer] = reduce.mT[:, None] @ first_reduced, masked.mT @ masked
        z_first[:, inner], z_first[:, outer] = first_reduced[:, :, m:], zz[:, None] @ masked
        second = np.empty((batch, k, k, m, m))
        second[:, inner[:, None], inner] = reduce.mT[:, None, None] @ w.second @ reduce[:, None, None]
        second[:, inner[:, None], inner] -= z_first[:, inner, None].mT @ (gain[:, None] @ z_first[:, inner])[:, None]
        second[:, outer] = masked.mT[:, :, None] @ (shrink.mT[:, None] @ z_first)[:, None]
        second[:, :, outer] = second[:, outer].swapaxes(1, 2).mT

        first_zz = w.first[:, :, m:, m:]
        gained = gain[:, None] @ first_zz
        traces, products = np.empty((batch, k)), np.empty((batch, k, k))
        traces[:, inner] = w.traces - gained.trace(axis1=-2, axis2=-1)
        traces[:, outer] = zvz.diagonal(axis1=-2, axis2=-1) @ masks.T
        products[:, inner[:, None], inner] = (
            w.trace_products
            - 2 * np.einsum("bxy,bijxy->bij", gain, w.second[..., m:, m:])
            + trace_products(gained, gained)
        )
        products[:, outer[:, None], outer] = masks @ zvz**2 @ masks.T
        mixed = ((first_zz @ shrink[:, None]) * shrink[:, None]).sum(axis=-2) @ masks.T
        products[:, inner[:, None], outer], products[:, outer[:, None], inner] = mixed, mixed.mT
        return Forms(w.log_det + extra_log_det, traces, products, w.cross[:, :m] @ reduce, first, second)


def _log_det_ratio(zz: Floats, d: Floats) -> Floats:
    """log|V| − log|W|, from a symmetric matrix that is positive definite just when V is."""
    if (d >= 0).all():
        root = np.sqrt(d)
        middle = root[:, :, None] * zz * root[:, None, :]
    else:
        values, vectors = np.linalg.eigh(zz)
        half = vectors * np.sqrt(values.clip(0))[:, None, :]
        middle = half.mT @ (d[:, :, None] * half)
    factor, valid = cholesky(np.eye(d.shape[1]) + middle)
    return np.where(valid, log_det(factor), np.inf)
