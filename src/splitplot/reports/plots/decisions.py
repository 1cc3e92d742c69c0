"""Half-normal plots of screened effects, and comparisons against their margins of equivalence."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from splitplot.display.columns import Row
from splitplot.reports.plots.canvas import COLOURS, GREY, finished, fitted, height_for, label_rows, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED = 8


def half_normal_figure(rows: Sequence[Row], alpha: float) -> "Figure":
    """Of one stratum."""
    rows = sorted(rows, key=lambda row: abs(row["estimate"]))
    figure, (axes,) = new_figure(5.2, 3.8)
    sizes, scores = np.abs([row["estimate"] for row in rows]), ndtri(0.5 + (np.arange(len(rows)) + 0.5) / len(rows) / 2)
    is_active = np.array([row["p"] is not None and row["p"] < alpha for row in rows])
    axes.scatter(scores[~is_active], sizes[~is_active], 26, "white", edgecolors=COLOURS[0], zorder=3)
    axes.scatter(scores[is_active], sizes[is_active], 34, COLOURS[1], zorder=3)
    if rows[0]["pse"]:
        axes.plot([0, scores[-1] * 1.1], [0, rows[0]["pse"] * scores[-1] * 1.1], color=GREY, linewidth=1)
    named = np.flatnonzero(is_active | (np.arange(len(rows)) >= len(rows) - (2 if len(rows) > 3 else 3)))[-_MOST_NAMED:]
    for at in named.tolist():
        text = f"{fitted(rows[at]['term'], 24, 1)} ({'−' if rows[at]['estimate'] < 0 else '+'})"
        axes.annotate(text, (scores[at], sizes[at]), (-6, 4), textcoords="offset points", ha="right", fontsize=9)
    axes.set(xlabel="Half-normal score", ylabel="Size of the effect", xlim=(0, None), ylim=(0, 1.1 * sizes[-1] or 1))
    return finished(figure)


def equivalence_figure(rows: Sequence[Row], margins: tuple[float, float], heading: str, *, is_ratio: bool) -> "Figure":
    from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

    figure, (axes,) = new_figure(6.5, 0.4 + height_for(len(rows)))
    for at, row in enumerate(rows):
        colour = COLOURS[0] if row["shown"] else COLOURS[1]
        axes.plot([row["lower"], row["upper"]], [at, at], color=colour, linewidth=2)
        axes.scatter([row["estimate"]], [at], 36, colour, marker="o" if row["shown"] else "s", zorder=3)
    axes.axvline(float(is_ratio), color=GREY, linewidth=0.8)
    for margin in (each for each in margins if np.isfinite(each) and (each > 0 or not is_ratio)):
        axes.axvline(margin, color="black", linewidth=1, linestyle="--")
    if is_ratio:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=MaxNLocator(7), major_formatter=FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_locator(NullLocator())
    ends = axes.get_xlim()
    axes.axvspan(max(margins[0], ends[0]), min(margins[1], ends[1]), color=COLOURS[2], alpha=0.1, linewidth=0)
    axes.set(xlim=ends, xlabel=heading)
    label_rows(axes, [row["comparison"] for row in rows])
    return finished(figure)
