"""The largest |t| in a family of comparisons that share one estimate of error.

Tukey's and Dunnett's distributions differ only at infinite df. There each is described by its
*inflation*, P(max |Z_j| > z) / P(|Z_1| > z), which is smooth and lies between 1 and the number of
comparisons however small the two tails become. This module carries an inflation to any df.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from splitplot.arrays import Floats
from splitplot.inference.distributions.central import as_floats, t_critical, t_p
from splitplot.inference.distributions.quadrature import Piecewise, gauss_panels

# Pieces are short where the largest of many normals falls, and near 0, where strong correlations
# leave their mark. The normal tail underflows just past the last edge.
_EDGES = np.array([0, 0.002, 0.008, 0.03, 0.1, 0.25, *np.arange(0.5, 6.1, 0.5), 7, 8, 10, 12, 15, 19, 24, 30, 37])
# A chi variable lies within this distance of the root of its df, but for a chance of about 1e-11.
_REACH = 7.0
_ROWS_AT_ONCE = 256
_LOG_LARGEST = 709.0
# With more distinct df than this, interpolating critical values is cheaper than solving for each.
_MOST_SOLVED = 400


def sidak(p: Floats, count: int) -> Floats:
    """The chance that any of `count` independent events of chance p happens."""
    with np.errstate(divide="ignore"):
        return -np.expm1(count * np.log1p(-p))


class MaxT:
    """The distribution of max |T_j| over `count` comparisons.

    `inflation` maps a vector of z to their inflations. `correlation` is the largest absolute
    correlation between two comparisons, and is below 1.
    """

    def __init__(self, inflation: Callable[[Floats], Floats], count: int, correlation: float) -> None:
        self._count = count
        # Past this z, two comparisons practically never exceed together, so Bonferroni is exact.
        apart = np.sqrt(2 * (1 + correlation) / (1 - correlation) * (23 + np.log(count)))

        def log_inflation(z: Floats) -> Floats:
            ratio = np.full(z.shape, float(count))
            ratio[z < apart] = inflation(z[z < apart])
            return np.log(ratio)

        self._log_inflation = Piecewise(log_inflation, _EDGES, 11)
        grid = np.linspace(0, 8, 81)
        tail = np.exp(self._log_inflation(grid)) * 2 * special.ndtr(-grid)
        self._median = float(grid[np.argmax(tail < 0.5)])

    @np.errstate(all="ignore")
    def p(self, t: ArrayLike, df: ArrayLike) -> Floats:
        """P(max |T_j| > |t|)."""
        t, df = as_floats(t, df)
        shape = t.shape
        t, df = np.abs(t).ravel(), df.ravel()
        single = t_p(t, df)
        p = single.copy()
        open_rows = np.flatnonzero((single > 0) & (single < 1) & (self._count > 1))
        for start in range(0, len(open_rows), _ROWS_AT_ONCE):
            rows = open_rows[start : start + _ROWS_AT_ONCE]
            p[rows] += self._excess(t[rows], df[rows])
        return np.maximum(np.minimum(p, sidak(single, self._count)), single).reshape(shape)

    @np.errstate(all="ignore")
    def critical(self, level: float, df: ArrayLike) -> Floats:
        """The c with P(max |T_j| <= c) = level."""
        (df,) = as_floats(df)
        if self._count == 1 or not 0 < level < 1:
            return t_critical(level, df)
        distinct, position = np.unique(df.ravel(), return_inverse=True)
        log_c = np.full(distinct.shape, np.nan)
        smooth = (distinct > 0.1) & (distinct < 1e15)
        smooth &= smooth.sum() > _MOST_SOLVED
        if smooth.any():
            log_c[smooth] = self._interpolate(level, distinct[smooth])
        rest = (distinct > 0) & ~smooth
        log_c[rest] = self._solve(level, distinct[rest])
        return np.exp(log_c)[position].reshape(df.shape)

    def _excess(self, t: Floats, df: Floats) -> Floats:
        """P(max |T_j| > t) - P(|T_1| > t).

        Write the same difference at infinite df as exp(-z²/2) H(z). The exponential merges with the
        density of the error's scale, which leaves (1 + t²/df)^(-df/2) E[H(r t / sqrt(df + t²))] for a
        chi variable r. All that is tiny is now in the first factor, so one rule serves at every t.
        """
        df = np.minimum(df, 1e30)
        log_ratio = np.logaddexp(0, 2 * np.log(t) - np.log(df))
        centre = np.exp(np.log(t) - log_ratio / 2)
        # By 1e12 df the scale is too narrow for H to notice, and narrower ones would lose digits.
        scale, weights = self._scale_rule(np.minimum(df, 1e12), self._median / centre)
        z = centre[:, None] * scale
        excess = np.expm1(self._log_inflation(z)) * special.erfcx(z * np.sqrt(0.5))
        return np.exp(-df / 2 * log_ratio) * np.einsum("ij,ij->i", weights, excess)

    def _scale_rule(self, df: Floats, bend: Floats) -> tuple[Floats, Floats]:
        """Nodes and weights for s = sqrt(chi-square / df), crowded near `bend`, where H turns.

        The rule is in sqrt(s), which softens the density's fractional power at 0.
        """
        low = np.sqrt(np.maximum(1 - _REACH / np.sqrt(df), 0))
        high = np.sqrt(1 + np.sqrt((_REACH**2 + 2 * np.log(self._count)) / df))
        middle = np.clip(np.sqrt(bend), 0.65 * low + 0.35 * high, 0.3 * low + 0.7 * high)
        root, weights = gauss_panels(np.column_stack([low, middle, high]), 32)
        square = root**4
        half = df[:, None] / 2
        log_density = half * (np.log(square) - (square - 1)) + _log_gamma_peak(half)
        return root * root, 4 * weights / root * np.exp(log_density)

    def _solve(self, level: float, df: Floats) -> Floats:
        """Logs of critical values, by the Anderson–Björck method from the t and Bonferroni values."""

        def gap(log_t: Floats, df: Floats) -> Floats:
            return np.log(self.p(np.exp(log_t), df)) - np.log1p(-level)

        # Rounding must not take Bonferroni's level to 1.
        levels = [[level], [min(1 - (1 - level) / self._count, 1 - 2**-53)]]
        old, new = np.minimum(np.log(t_critical(levels, df)), _LOG_LARGEST)
        old_gap, new_gap = gap(np.stack([old, new]), df)
        overflows = (new == _LOG_LARGEST) & (new_gap > 0)
        rows = np.flatnonzero(~overflows)
        for _ in range(100):
            rows = rows[(np.abs(new_gap[rows]) > 1e-13) & (np.abs(new - old)[rows] > 1e-14)]
            rows = rows[new_gap[rows] != old_gap[rows]]
            if not len(rows):
                break
            x, x_gap = new[rows], new_gap[rows]
            guess = x - x_gap * (x - old[rows]) / (x_gap - old_gap[rows])
            guess_gap = gap(guess, df[rows])
            crossed = guess_gap * x_gap < 0
            shrink = 1 - guess_gap / x_gap
            old[rows] = np.where(crossed, x, old[rows])
            old_gap[rows] = np.where(crossed, x_gap, old_gap[rows] * np.where(shrink > 0.1, shrink, 0.5))
            new[rows], new_gap[rows] = guess, guess_gap
        return np.where(overflows, np.inf, new)

    def _interpolate(self, level: float, df: Floats) -> Floats:
        """Logs of critical values at many ascending df. They grow as 1/df, which is divided out."""

        def levelled(log_df: Floats) -> Floats:
            return self._solve(level, np.exp(log_df)) / (1 + np.exp(-log_df))

        log_df = np.log(df)
        edges = np.arange(np.floor(log_df[0]), np.floor(log_df[-1]) + 2)
        return Piecewise(levelled, edges, 13)(log_df) * (1 + 1 / df)


def _log_gamma_peak(a: Floats) -> Floats:
    """log(a^a exp(-a) / Gamma(a)), by Stirling's series where the direct form cancels."""
    stirling = np.log(a / (2 * np.pi)) / 2 - 1 / (12 * a) + 1 / (360 * a**3)
    return np.where(a > 200, stirling, a * np.log(a) - a - special.gammaln(a))
