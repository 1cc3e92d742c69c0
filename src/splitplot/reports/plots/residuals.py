"""A stratum's residuals against their fitted values, and against normal quantiles."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtri

from splitplot.arrays import Floats
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, finished, fitted, new_figure, sampled

_EXTREMES = 50  # at each end, which a sample must not hide


def residual_plots(stratum: str, values: Floats, residuals: Floats) -> list[Plot]:
    caption = (
        f"Standardized residuals in the stratum {stratum}. On the left, look for a fan, a curve or a lone point. On "
        "the right, normal errors lie near the line."
    )
    draw = partial(_panels, stratum, "Fitted value", "Standardized residual", allows_logs=False)
    return _plots(f"residuals {stratum}", caption, draw, values, residuals)


def quantile_plots(values: Floats, residuals: Floats, *, is_ordinal: bool) -> list[Plot]:
    """`values` are what the other rows predict for each."""
    caption = (
        "Randomized quantile residuals, each row against what the other rows predict for it, those of its own units "
        "included. If the model is right they are standard normal. On the left, look for a fan, a curve or a lone "
        "point; on the right, for a bend away from the line."
    )
    x_label = "Mean score predicted by the other rows" if is_ordinal else "Predicted by the other rows"
    draw = partial(_panels, "", x_label, "Quantile residual", allows_logs=not is_ordinal)
    return _plots("quantile residuals", caption, draw, values, residuals)


def _plots(name: str, caption: str, draw: Callable[..., Drawing], values: Floats, residuals: Floats) -> list[Plot]:
    known = np.isfinite(residuals)
    count = int(known.sum())
    if (drawn := len(sampled(count))) < count:
        caption += f" Of {count:,}, a random {drawn:,} and the {_EXTREMES} at each end are drawn."
    return [Plot(name, caption, partial(draw, values[known], residuals[known]), "largest residuals")] * (count >= 3)


def _panels(title: str, x_label: str, y_label: str, values: Floats, residuals: Floats, *, allows_logs: bool) -> Drawing:
    figure, (left, right) = new_figure(7.5, 3, 2, sharey=True)
    order, every = np.argsort(residuals), np.arange(len(residuals))
    ranks = np.unique(np.concatenate([sampled(len(order)), every[:_EXTREMES], every[-_EXTREMES:]]))
    chosen, quantiles = order[ranks], ndtri((ranks + 0.5) / len(order))
    style = {"color": COLOURS[0], "markersize": 5 if len(ranks) < 200 else 3, "alpha": 0.7, "markeredgewidth": 0}
    left.axhline(0, color=GREY, linewidth=1)
    left.plot(values[chosen], residuals[chosen], "o", **style)
    left.set(xlabel=x_label, ylabel=y_label)
    if allows_logs and values.max() > 30 * values.min() > 0:
        left.set_xscale("log")
        left.xaxis.set_major_formatter("{x:g}")  # the usual labels are mathematics, which these plots do not parse
        left.tick_params(which="minor", labelbottom=False)
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        left.set_xticks(values[:1], [f"{values[0]:.4g}"])
    left.set_title(fitted(title, 36), loc="left", fontsize=10)
    right.axline((0, 0), slope=1, color=GREY, linewidth=1)
    right.plot(quantiles, residuals[chosen], "o", **style)
    right.set_xlabel("Normal quantile")
    return finished(figure)
