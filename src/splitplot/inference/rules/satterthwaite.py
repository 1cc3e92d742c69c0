"""Satterthwaite's (1946) rule, for a covariance that rests on estimated variances."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.rules.rule import Form, sandwich, snapped


def satterthwaite_df(variance: Floats, gradient: Floats, uncertainty: Floats) -> Floats:
    """2v²/var(v), for variances v with these gradients (first axis) in the variance parameters."""
    spread = (gradient * (uncertainty @ gradient)).sum(axis=0)
    df = np.divide(2 * variance**2, spread, out=np.full(spread.shape, np.inf), where=spread > 0)
    return snapped(df)


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """A covariance that rests on estimated variances: residual mean squares, or variance components."""

    covariance: Floats
    gradients: Floats  # (parameter, estimate, estimate)
    uncertainty: Floats  # the parameters' covariance; zero gives large-sample inference

    def mapped(self, rows: Floats) -> Self:
        return replace(self, covariance=sandwich(rows, self.covariance), gradients=sandwich(rows, self.gradients))

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        variance = form(self.covariance)
        return variance, satterthwaite_df(variance, form(self.gradients), self.uncertainty)

    def joint(self, values: Floats) -> tuple[float, float]:
        """Fai and Cornelius's (1996) df, from those of the covariance's eigenvectors."""
        variances, axes = np.linalg.eigh(self.covariance)
        if variances[0] <= 0:
            return np.nan, np.nan
        each = satterthwaite_df(variances, ((self.gradients @ axes) * axes).sum(axis=1), self.uncertainty)
        f = float(np.mean((values @ axes) ** 2 / variances))
        if each.max() <= each.min() * (1 + 1e-8):
            return f, float(each.min())
        if each.min() <= 2:
            return f, 2.0
        return f, float(2 + 1 / np.mean(1 / (each - 2)))
