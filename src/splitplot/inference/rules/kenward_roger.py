"""Kenward and Roger's (1997) small-sample rule."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from splitplot.arrays import Floats
from splitplot.inference.rules.rule import Form, sandwich, snapped
from splitplot.inference.rules.satterthwaite import satterthwaite_df

# The scale factor is 0/0 at 2 denominator df, and wild near there.
_FEWEST_SCALED_DF = 2.5


@dataclass(frozen=True, eq=False)
class KenwardRoger:
    covariance: Floats  # inflated for the estimation of the variances
    unadjusted: Floats
    gradients: Floats  # of the unadjusted covariance
    uncertainty: Floats

    def mapped(self, rows: Floats) -> Self:
        parts = (sandwich(rows, part) for part in (self.covariance, self.unadjusted, self.gradients))
        return type(self)(next(parts), next(parts), next(parts), self.uncertainty)

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        """For one contrast, the scale factor is 1 and the df are Satterthwaite's for the unadjusted variance."""
        return form(self.covariance), satterthwaite_df(form(self.unadjusted), form(self.gradients), self.uncertainty)

    def joint(self, values: Floats) -> tuple[float, float]:
        q = len(values)
        _, solved, failed = lapack.dposv(self.covariance, values)
        root, also_failed = lapack.dpotrf(self.unadjusted)
        if failed or also_failed:
            return np.nan, np.nan
        f, inverse = float(values @ solved) / q, lapack.dtrtri(root)[0]
        shares = inverse.T @ self.gradients @ inverse
        traces = shares.trace(axis1=1, axis2=2)
        a1 = float(traces @ self.uncertainty @ traces)
        flat = shares.reshape(len(shares), -1)
        scale, df = moment_match(q, a1, float(np.vdot(self.uncertainty, flat @ flat.T)))
        return scale * f, round(df, 0) if math.isclose(df, round(df, 0), rel_tol=1e-10) else df


def joint_tests(values: Floats, adjusted: Floats, unadjusted: Floats, gradients: Floats, uncertainty: Floats) -> Floats:
    """`KenwardRoger.joint` along a first axis of responses: a row of F and a row of df."""
    q = values.shape[1]
    f = (values * np.linalg.solve(adjusted, values[..., None])[..., 0]).sum(axis=1) / q
    shares = np.linalg.inv(unadjusted)[:, None] @ gradients
    traces, flat = shares.trace(axis1=2, axis2=3), (*shares.shape[:2], -1)
    a1 = (uncertainty * traces[:, :, None] * traces[:, None, :]).sum(axis=(1, 2))
    a2 = (uncertainty * (shares.reshape(flat) @ shares.mT.reshape(flat).mT)).sum(axis=(1, 2))
    scale, df = np.fromiter(map(moment_match, [q] * len(f), a1.tolist(), a2.tolist()), (float, 2), len(f)).T
    return np.array([scale * f, snapped(df)])


def moment_match(q: int, a1: float, a2: float) -> tuple[float, float]:
    """The scale factor and df."""
    if a2 <= 0:  # no estimated variance bears on the hypothesis
        return 1.0, math.inf
    plain = 2 * q / a2
    # A₁ = qA₂ when one variance carries the whole hypothesis; the formulas then give the same, but are 0/0 at 4 df.
    if plain < _FEWEST_SCALED_DF or a1 > q * a2 * (1 - 1e-12):
        return _nearer_exact_test(q, a1, a2)
    b = (a1 + 6 * a2) / (2 * q)
    g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
    d = 3 * q + 2 * (1 - g)
    c1, c2, c3 = g / d, (q - g) / d, (q + 2 - g) / d
    numerator, denominator = (1 - a2 / q) ** 2 * (1 + c1 * b), (1 - c2 * b) ** 2 * (1 - c3 * b)
    if numerator == denominator:
        return _nearer_exact_test(q, a1, a2)
    df = 4 + (q + 2) * denominator / (numerator - denominator)
    if df <= 2:
        return _nearer_exact_test(q, a1, a2)
    return df * (1 - a2 / q) / (df - 2), df


def _nearer_exact_test(q: int, a1: float, a2: float) -> tuple[float, float]:
    """Where the moments cannot be matched, the scale and df of one of the two tests for which the rule is exact.

    A₁/A₂ is q for the F test of a stratum, 1 if each contrast has a variance of its own, and 2/(q + 1) for
    Hotelling's test, in which their correlations are estimated too.
    """
    if a1 >= a2 * (1 + 2 / (q + 1)) / 2 * (1 - 1e-9):
        return 1.0, 2 * q / a2
    covariance_df = q * (q + 1) / a2
    df = covariance_df - q + 1
    return (df / covariance_df, df) if df > 0 else (math.nan, math.nan)
