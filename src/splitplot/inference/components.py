"""Intervals for variance components, from their estimates and covariance alone."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.distributions.central import chi_square_quantile, f_quantile


def combination_intervals(weights: Floats, squares: Floats, df: Floats, level: float) -> tuple[Floats, Floats]:
    """The modified large-sample limits for each row's combination of independent mean squares.

    Graybill and Wang (1980) for sums, and Ting et al. (1990) for terms of both signs.
    They are the exact chi-square limits for a single mean square.
    """
    parts, tails = weights * squares, np.array([1 + level, 1 - level]) / 2
    parts = np.where(np.abs(parts) > 1e-12 * np.abs(parts).max(axis=1, keepdims=True), parts, 0.0)
    up, down = parts.clip(0), -parts.clip(None, 0)
    products = up[:, :, None] * down[:, None, :]
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        g, h = np.abs(1 - df / chi_square_quantile(tails[:, None], df))
        high, low = f_quantile(tails[:, None, None], df[:, None], df)

        def reach(f: Floats, rising: Floats, falling: Floats) -> Floats:
            single = np.where(up > 0, up * rising, np.where(down > 0, down * falling, 0.0))
            cross = ((f - 1) ** 2 - (rising[:, None] * f) ** 2 - falling**2) / f
            return np.sqrt((single**2).sum(axis=1) + np.where(products > 0, products * cross, 0.0).sum(axis=(1, 2)))

        totals = np.where(parts.any(axis=1), parts.sum(axis=1), np.nan)
        return totals - reach(high, g, h), totals + reach(low, h, g)
