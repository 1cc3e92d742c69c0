"""Generalized least squares, and its covariance."""

from collections.abc import Callable
from typing import NamedTuple

from splitplot.arrays import Floats
from splitplot.models.mixed.regression import MixedRegression


class LinearFit(NamedTuple):
    """An estimator's fit to the regression's `y`, and the multiple of each variance in its covariance."""

    correction: Floats
    pieces: Floats


class Estimator(NamedTuple):
    name: str
    title: str
    fit: Callable[[MixedRegression], LinearFit] | None  # None for GLS, which needs the variances too
