"""Generalized least squares, and its covariance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.engines.likelihood import Point
from splitplot.models.mixed.problem import Problem


class LinearFit(NamedTuple):
    """An estimator's fit to the problem's `y`, and the multiple of each variance in its covariance."""

    correction: Floats
    pieces: Floats


class Estimator(NamedTuple):
    name: str
    title: str
    fit: Callable[[Problem], LinearFit] | None  # None for GLS, which needs the variances too


def generalized(point: Point) -> LinearFit:
    return LinearFit(point.coefficients[0], point.phi_p[0] @ point.covariance[0])


def inflated(point: Point, pieces: Floats, weights: Floats) -> Floats:
    """Kenward and Roger's (1997) covariance of GLS, for variances whose own covariance is `weights`."""
    phi, flat = point.covariance, (*pieces.shape[:2], -1)
    extra = phi @ np.einsum("bij,bijxy->bxy", weights, point.forms.second[..., :-1, :-1]) @ phi
    extra -= (point.phi_p @ (weights @ pieces.reshape(flat)).reshape(pieces.shape)).sum(axis=1)
    return phi + extra + extra.mT
