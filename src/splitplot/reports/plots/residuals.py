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
        f"the right, normal errors lie near the line.{_sampling(len(residuals))}"
    )
    plot = Plot(f"residuals {stratum}", caption, lambda: _panels(stratum, values, residuals), "largest residuals")
    return [plot] if len(residuals) >= 3 else []


def quantile_plots(values: Floats, residuals: Floats, *, is_ordinal: bool) -> list[Plot]:
    """`values` are what the other rows predict for each."""
    known = np.isfinite(residuals)
    values, residuals = values[known], residuals[known]
    caption = (
        "Randomized quantile residuals, each row against what the other rows predict for it, those of its own units "
        "included. If the model is right they are standard normal. On the left, look for a fan, a curve or a lone "
        f"point; on the right, for a bend away from the line.{_sampling(len(residuals))}"
    )

    def drawing() -> "Figure":
        labels = (
            "Mean score predicted by the other rows" if is_ordinal else "Predicted by the other rows",
            "Quantile residual",
        )
        is_wide = not is_ordinal and values.max() > 30 * values.min() > 0
        return _panels("", values, residuals, labels, "log" if is_wide else "linear")

    return [Plot("quantile residuals", caption, drawing, "largest residuals")] if len(residuals) >= 3 else []


def _sampling(count: int) -> str:
    drawn = len(sampled(count))
    return f" Of {count:,}, a random {drawn:,} and the {_EXTREMES} at each end are drawn." * (drawn < count)


def _panels(
    stratum: str,
    values: Floats,
    residuals: Floats,
    labels: tuple[str, str] = ("Fitted value", "Standardized residual"),
    scale: str = "linear",
) -> "Figure":
    figure, (left, right) = new_figure(7.5, 3, 1, 2, sharey=True)
    order, every = np.argsort(residuals), np.arange(len(residuals))
    ranks = np.unique(np.concatenate([sampled(len(order)), every[:_EXTREMES], every[-_EXTREMES:]]))
    chosen, quantiles = order[ranks], ndtri((ranks + 0.5) / len(order))
    style = {"color": COLOURS[0], "markersize": 5 if len(ranks) < 200 else 3, "alpha": 0.7, "markeredgewidth": 0}
    left.axhline(0, color=GREY, linewidth=1)
    left.plot(values[chosen], residuals[chosen], "o", **style)
    left.set(xlabel=labels[0], ylabel=labels[1], xscale=scale)
    if scale == "log":  # whose own labels are mathematics, which these plots do not parse
        left.xaxis.set_major_formatter("{x:g}")
        left.tick_params(which="minor", labelbottom=False)
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        left.set_xticks(values[:1], [f"{values[0]:.4g}"])
    left.set_title(fitted(stratum, 36), loc="left", fontsize=10)
    right.axline((0, 0), slope=1, color=GREY, linewidth=1)
    right.plot(quantiles, residuals[chosen], "o", **style)
    right.set_xlabel("Normal quantile")
    return finished(figure)
