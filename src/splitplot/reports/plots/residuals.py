"""A stratum's residuals against their fitted values, and against normal quantiles."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from splitplot.arrays import Floats
from splitplot.reports.plots.canvas import COLOURS, GREY, Plot, finished, fitted, new_figure, sampled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXTREMES = 50  # at each end, which a sample must not hide


def residual_plots(stratum: str, values: Floats, residuals: Floats) -> list[Plot]:
    known = np.isfinite(residuals)
    values, residuals = values[known], residuals[known]
    caption = (
        f"Standardized residuals in the stratum {stratum}. On the left, look for a fan, a curve or a lone point. On "
        "the right, normal errors lie near the line."
    )
    if (drawn := len(sampled(len(residuals)))) < len(residuals):
        caption += f" Of {len(residuals):,}, a random {drawn:,} and the {_EXTREMES} at each end are drawn."
    plot = Plot(f"residuals {stratum}", caption, lambda: _panels(stratum, values, residuals), "Largest residuals")
    return [plot] if len(residuals) >= 3 else []


def _panels(stratum: str, values: Floats, residuals: Floats) -> "Figure":
    figure, (left, right) = new_figure(7.5, 3, 1, 2, sharey=True)
    order, every = np.argsort(residuals), np.arange(len(residuals))
    ranks = np.unique(np.concatenate([sampled(len(order)), every[:_EXTREMES], every[-_EXTREMES:]]))
    chosen, quantiles = order[ranks], ndtri((ranks + 0.5) / len(order))
    style = {"color": COLOURS[0], "markersize": 5 if len(ranks) < 200 else 3, "alpha": 0.7, "markeredgewidth": 0}
    left.axhline(0, color=GREY, linewidth=1)
    left.plot(values[chosen], residuals[chosen], "o", **style)
    left.set(xlabel="Fitted value", ylabel="Standardized residual")
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        left.set_xticks(values[:1], [f"{values[0]:.4g}"])
    left.set_title(fitted(stratum, 36), loc="left", fontsize=10)
    right.axline((0, 0), slope=1, color=GREY, linewidth=1)
    right.plot(quantiles, residuals[chosen], "o", **style)
    right.set_xlabel("Normal quantile")
    return finished(figure)
