"""Half-normal plots of screened effects, and comparisons against their margins of equivalence."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.special import ndtri

from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import labelled_rows
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.decisions import Decided
from splitplot.reports.plots import canvas
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, finished, fitted

_MOST_COMPARED = 40
_MOST_NAMED = 12
_LINE = 0.06  # of the height of the axes


def decision_plots(analysis: Analysis, decided: Decided) -> list[Plot]:
    plots, alpha = [], 1 - analysis.level
    if (table := decided.table("equivalence")) and decided.margins and len(table) <= _MOST_COMPARED:
        margins, scale = decided.margins, analysis.scale
        caption = (
            f"Each comparison with its {digits.percent(1 - 2 * alpha)} limits. {margins.name} is shown where they lie "
            "wholly in the shaded range."
        )
        heading = (
            f"{scale.ratio_name if scale.is_log else 'Difference'}, "
            f"{scale.response.column if scale.is_log else scale.name}"
        )
        rows = [row for row in labelled_rows(table) if row["p"] is not None]
        drawing = partial(equivalence_figure, rows, (margins.low, margins.high), heading, is_ratio=scale.is_log)
        plots += [Plot("equivalence", caption, drawing, "equivalence")] * bool(rows)
    rows = labelled_rows(screening) if (screening := decided.table("screening")) else []
    for stratum in dict.fromkeys(row["stratum"] for row in rows):
        caption = (
            f"Half-normal plot of the effects in {stratum}. Those that are only noise lie near the line; filled ones "
            f"stand out at {digits.percent(alpha)}."
        )
        drawing = partial(half_normal_figure, [row for row in rows if row["stratum"] == stratum], alpha)
        plots.append(Plot(f"half-normal {stratum}", caption, drawing, "screening"))
    return plots


def half_normal_figure(rows: Sequence[Row], alpha: float) -> Drawing:
    """Of one stratum."""
    rows = sorted(rows, key=lambda row: abs(row["estimate"]))
    figure, (axes,) = canvas.new_figure(6.0, 3.8)
    sizes, scores = np.abs([row["estimate"] for row in rows]), ndtri(0.5 + (np.arange(len(rows)) + 0.5) / len(rows) / 2)
    is_active = np.array([row["p"] is not None and row["p"] < alpha for row in rows])
    axes.scatter(scores[~is_active], sizes[~is_active], 26, "white", edgecolors=COLOURS[0], zorder=3)
    axes.scatter(scores[is_active], sizes[is_active], 34, COLOURS[1], zorder=3)
    if rows[0]["pse"]:
        axes.plot([0, scores[-1] * 1.1], [0, rows[0]["pse"] * scores[-1] * 1.1], color=GREY, linewidth=1)
    named = np.flatnonzero(is_active | (np.arange(len(rows)) >= len(rows) - (2 if len(rows) > 3 else 3)))[-_MOST_NAMED:]
    top, right = 1.1 * sizes[-1] or 1, 1.08 * scores[-1]
    # The names stand in a column beside the points, each at least a line from the next.
    heights = np.maximum(sizes[named] / top, _LINE / 2) - _LINE * np.arange(len(named))
    heights = np.minimum(np.maximum.accumulate(heights), 1 - _LINE * len(named)) + _LINE * np.arange(len(named))
    for at, height in zip(named.tolist(), heights.tolist(), strict=True):
        text = f"{fitted(rows[at]['term'], 28, 1)} ({'−' if rows[at]['estimate'] < 0 else '+'})"
        axes.plot([scores[at], right], [sizes[at], height * top], color=GREY, linewidth=0.5, linestyle=":")
        axes.text(1.01, height, text, transform=axes.transAxes, va="center", fontsize=9)
    axes.set(xlabel="Half-normal score", ylabel="Size of the effect", xlim=(0, right), ylim=(0, top))
    return finished(figure)


def equivalence_figure(rows: Sequence[Row], margins: tuple[float, float], heading: str, *, is_ratio: bool) -> Drawing:
    from matplotlib.ticker import MaxNLocator, NullLocator

    figure, axes = canvas.new_chart([row["comparison"] for row in rows], heading, wide=6.5, margin=0.4)
    for at, row in enumerate(rows):
        colour = COLOURS[0] if row["shown"] else COLOURS[1]
        axes.plot([row["lower"], row["upper"]], [at, at], color=colour, linewidth=2)
        axes.scatter([row["estimate"]], [at], 36, colour, marker="o" if row["shown"] else "s", zorder=3)
    axes.axvline(float(is_ratio), color=GREY, linewidth=0.8)
    for margin in (each for each in margins if np.isfinite(each) and (each > 0 or not is_ratio)):
        axes.axvline(margin, color="black", linewidth=1, linestyle="--")
    if is_ratio:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=MaxNLocator(7), minor_locator=NullLocator(), major_formatter="{x:g}")
    ends = axes.get_xlim()
    axes.axvspan(max(margins[0], ends[0]), min(margins[1], ends[1]), color=COLOURS[2], alpha=0.1, linewidth=0)
    axes.set_xlim(ends)
    return finished(figure)
