"""The rule for a covariance that is a sum of independent pieces, each estimated on few df."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.inference.rules.rule import Form, sandwich, snapped

_CHUNK = 4_000_000


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each of `local` covers the estimates of one arm; each of `shared` covers them all."""

    local: Floats  # (piece, estimate in the arm, estimate in the arm)
    arms: Ints
    df: Floats
    shared: Floats  # (piece, estimate, estimate)
    shared_df: Floats

    def mapped(self, rows: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The pieces for the combinations `rows`, a few at a time, with their df."""
        size = self.local.shape[-1]
        by_arm = rows.reshape(len(rows), -1, size).swapaxes(0, 1)
        step = max(_CHUNK // (len(rows) * max(len(rows), size)), 1)
        for start in range(0, len(self.df), step):
            part = slice(start, start + step)
            weights = by_arm[self.arms[part]]
            yield weights @ self.local[part] @ weights.mT, self.df[part]
        yield sandwich(rows, self.shared), self.shared_df


@dataclass(frozen=True, eq=False)
class Welch:
    """Takes the smaller of two Welch–Satterthwaite df: from the pieces seen, and from those of equal variances.

    With neither, inference is for large samples.
    """

    whole: Floats  # the covariance of the treatment means
    rows: Floats
    noise: float  # a variance of a mean below this is rounding error
    observed: Pieces | None = None
    expected: Pieces | None = None

    @cached_property
    def covariance(self) -> Floats:
        return sandwich(self.rows, self.whole)

    @cached_property
    def _rounding(self) -> Floats:
        """A covariance that bounds what cancellation can leave in place of zero."""
        return (self.rows * (1e-13 * self.whole.diagonal() + self.noise)) @ self.rows.T

    def mapped(self, rows: Floats) -> Self:
        return replace(self, rows=rows @ self.rows)

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        variance = form(self.covariance)
        variance = np.where(variance > form(self._rounding), variance, 0.0)
        df = np.full(variance.shape, np.inf)
        for pieces in filter(None, (self.observed, self.expected)):
            total, squares = np.zeros((2, len(variance)))
            for matrices, each in pieces.mapped(self.rows):
                parts = form(matrices)
                total, squares = total + parts.sum(axis=0), squares + (1 / each) @ parts**2
            total = variance if pieces is self.observed else total
            df = np.minimum(df, np.divide(total**2, squares, out=np.full(df.shape, np.inf), where=squares > 0))
        return variance, snapped(df)

    def joint(self, values: Floats) -> tuple[float, float]:
        """Wald's statistic, referred to Hotelling's T² on Krishnamoorthy and Yu's (2004) df."""
        q, whiten = len(values), _whitening(self.covariance, self._rounding)
        if whiten is None:
            return np.nan, np.nan
        f, eta = float(np.square(whiten @ values).sum()) / q, np.inf
        for pieces in filter(None, (self.observed, self.expected)):
            whitening: Floats | None = whiten
            if pieces is self.expected:
                total = reduce(np.add, (matrices.sum(axis=0) for matrices, _ in pieces.mapped(self.rows)))
                whitening = _whitening(total, self._rounding)
            if whitening is not None:
                spread = sum(
                    float((np.square(m).sum(axis=(1, 2)) + m.trace(axis1=1, axis2=2) ** 2) @ (1 / each))
                    for m, each in pieces.mapped(whitening @ self.rows)
                )
                eta = min(eta, q * (q + 1) / spread) if spread > 0 else eta
        if np.isinf(eta):
            return f, np.inf
        df = float(snapped(np.array(eta - q + 1)))
        return (f * df / eta, df) if df > 1e-6 else (np.nan, np.nan)


def _whitening(covariance: Floats, rounding: Floats) -> Floats | None:
    """None if some combination has no variance."""
    values, vectors = np.linalg.eigh(covariance)
    if (values <= np.maximum(((rounding @ vectors) * vectors).sum(axis=0), 1e-13 * values[-1])).any():
        return None
    return (vectors / np.sqrt(values)).T
