"""Intervals for variance components, from their estimates and covariance alone."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.distributions import chi_square_quantile, f_quantile


def combination_interval(weights: Floats, squares: Floats, df: Floats, level: float) -> tuple[float, float]:
    """The modified large-sample interval for a combination of independent mean squares.

    Graybill and Wang (1980) for sums, and Ting et al. (1990) for terms of both signs.
    It is the exact chi-square interval for a single mean square.
    """
    used = np.abs(weights * squares) > 1e-12 * np.abs(weights * squares).max(initial=0)
    parts, df, tail = (weights * squares)[used], df[used], (1 - level) / 2
    if not len(parts):
        return np.nan, np.nan
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        g = 1 - df / chi_square_quantile(1 - tail, df)
        h = df / chi_square_quantile(tail, df) - 1
        up, down = parts > 0, parts < 0
        below = np.sum((np.where(up, g, h) * parts) ** 2)
        above = np.sum((np.where(up, h, g) * parts) ** 2)
        products = np.outer(parts[up], -parts[down])
        high, low = (f_quantile(p, df[up, None], df[down]) for p in (1 - tail, tail))
        below += np.sum(((high - 1) ** 2 - (g[up, None] * high) ** 2 - h[down] ** 2) / high * products)
        above += np.sum(((1 - low) ** 2 - (h[up, None] * low) ** 2 - g[down] ** 2) / low * products)
        return float(parts.sum() - np.sqrt(below)), float(parts.sum() + np.sqrt(above))
