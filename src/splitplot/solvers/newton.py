"""One step of Newton's method or of Fisher's scoring, within bounds. The first axis runs over responses."""

from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.solvers.coordinates import Coordinates
from splitplot.solvers.interface import Derivatives
from splitplot.solvers.matrices import whitening

_LEVEL = 1e-9  # a curvature, in an information matrix that is scaled to a diagonal of about 1
_MOST_STRETCHED = 0.25  # which doubles the step


class Quadratic(NamedTuple):
    """The quadratic model of the log-likelihood, in the search's coordinates."""

    gradient: Floats
    observed: Floats
    expected: Floats
    scale: Floats  # about one over each coordinate's standard error

    @classmethod
    def of(
        cls, derivatives: Derivatives, coordinates: Coordinates, psi: Floats, ridge: Floats | None, *, is_average: bool
    ) -> "Quadratic":
        gradient, observed, expected, _ = derivatives
        if ridge is not None:
            observed, expected = observed + ridge, expected + ridge
        if coordinates.loadings:
            damping = coordinates.damping(gradient)
            observed, expected = observed + is_average * damping, expected + damping
        if not coordinates.factored:
            return cls(gradient, observed, expected, np.sqrt(np.abs(_diagonal(expected))))
        jacobian, bend = coordinates.chain_rule(psi, gradient)
        observed, expected = jacobian.mT @ observed @ jacobian, jacobian.mT @ expected @ jacobian
        scale = np.sqrt(np.abs(_diagonal(expected)) + np.abs(_diagonal(bend)))
        return cls((gradient[:, None] @ jacobian)[:, 0], observed - bend, expected - bend, scale)


def _diagonal(matrices: Floats) -> Floats:
    return matrices.diagonal(axis1=1, axis2=2)


def newton_step(
    quadratic: Quadratic, is_near: Bools, moving: Bools, reach: Floats, variances: Floats | None
) -> tuple[Floats, Bools]:
    """The step, and whether it is Newton's: it is where the maximum `is_near` and the observed information has one.

    `variances` are the coordinates, if they are those of kinds of unit, the largest first.
    """
    scale, identity = np.where(moving, quadratic.scale, 1.0), np.eye(moving.shape[1])
    both, scales = moving[:, :, None] & moving[:, None, :], scale[:, :, None] * scale[:, None, :]
    guide = np.where(is_near[:, None, None], quadratic.observed, quadratic.expected)
    curvature, is_newton = np.where(both, guide / scales, identity), is_near.copy()
    inverse_root, log_det = whitening(curvature)
    if (is_doubtful := ~(log_det < np.inf) | (np.abs(inverse_root).max(axis=(1, 2)) > 1e4)).any():
        values, vectors = np.linalg.eigh(curvature[is_doubtful])
        is_saddle = values[:, 0] < -_LEVEL
        scoring = np.where(both, quadratic.expected / scales, identity)[is_doubtful][is_saddle]
        values[is_saddle], vectors[is_saddle] = np.linalg.eigh(scoring)
        curvature[is_doubtful] = vectors * np.maximum(np.abs(values), _LEVEL)[:, None] @ vectors.mT
        inverse_root, is_newton[is_doubtful] = whitening(curvature)[0], False
    pull, (down, up) = np.where(moving, quadratic.gradient, 0.0) / scale, reach * scale
    whitened = inverse_root @ pull[..., None]
    if variances is not None and is_newton.any():
        strata = inverse_root @ (curvature @ (variances * scale)[..., None])
        whitened *= _stretch(whitened, strata, is_newton[:, None, None] & moving[..., None])
    step = np.where(moving, (inverse_root.mT @ whitened)[..., 0], 0.0)
    if (is_out := ((step < down) | (step > up)).any(axis=1)).any():
        step[is_out] = _within(*(each[is_out] for each in (curvature, pull, step, down, up)))
    return step / scale, is_newton


def _stretch(changes: Floats, strata: Floats, where: Bools) -> Floats:
    """Where Newton's method moves a stratum's variance by a share δ of itself, the maximum lies at δ/(1 − 2δ).

    The rows of the information's Cholesky factor stand for the strata. That is exact in an orthogonal design, and in
    others it saves about a step.
    """
    shares = np.divide(changes, strata, out=np.zeros(changes.shape), where=where & (strata > 0))
    return 1 / (1 - 2 * np.minimum(shares, _MOST_STRETCHED))


def _within(curvature: Floats, pull: Floats, aim: Floats, down: Floats, up: Floats) -> Floats:
    """Goes towards `aim` until a coordinate meets its limit, holds that one there, aims again, and so on."""
    step, held, identity = np.zeros(aim.shape), np.zeros(aim.shape, dtype=bool), np.eye(aim.shape[1])
    while True:
        left = np.where(aim < 0, down, up) - step
        room = np.divide(left, aim, out=np.full(aim.shape, np.inf), where=aim != 0)
        least = room.min(axis=1, keepdims=True)
        step += np.minimum(least, 1.0) * aim
        if not (least < 1).any():
            return step * np.where(held, 1 + 1e-12, 1.0)  # so that rounding cannot leave one short of its bound
        held |= (room == least) & (least < 1)
        system = np.where(held[:, :, None] | held[:, None, :], identity, curvature)
        slope = np.where(held | (least >= 1), 0.0, pull - (curvature @ step[..., None])[..., 0])
        aim = np.linalg.solve(system, slope[..., None])[..., 0]


def inverse_information(information: Floats, scale: Floats, chosen: Bools, least: float = 1e-10) -> tuple[Floats, bool]:
    """The inverse of the chosen rows and columns, with zeros elsewhere, and whether they are positive definite.

    If they are not, it is the inverse along the directions whose curvature, in units of `scale`, is above `least`.
    """
    scale = scale[chosen]
    values, vectors = np.linalg.eigh(information[chosen][:, chosen] / scale / scale[:, None])
    axes, is_curved = np.zeros((len(chosen), len(values))), values > least
    axes[chosen] = vectors / scale[:, None]
    return axes / np.where(is_curved, values, np.inf) @ axes.T, bool(is_curved.all())
