"""Draws a stepped wedge: a row for each cluster, in the order in which they cross over."""

import numpy as np

from splitplot.design.layout import Layout
from splitplot.planning.schemes.stepped import Stepped
from splitplot.reports.plots.canvas import Drawing, finished, fitted, legend_of, new_figure, own_style

_COLOURS = ("#E3E3E3", "#0072B2")  # which differ in print without colour too
_MOST_ROWS = 60  # beyond which a row stands for a whole step


@own_style()
def staircase(wedge: Stepped, design: Layout, seed: int) -> Drawing:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    steps, periods = wedge.steps_in(design), np.arange(wedge.steps + 1)
    if len(steps) <= _MOST_ROWS:
        order = np.argsort(steps, kind="stable")
        rows, labels, side = steps[order], np.array(wedge.labels)[order].tolist(), ":".join(wedge.cluster_kind)
    else:
        rows, sizes = np.unique(steps, return_counts=True)
        labels, side = [f"{step} ({size:,})" for step, size in zip(rows, sizes, strict=True)], "step (its size)"
    figure, (axes,) = new_figure(max(5.5, 1.5 + 0.2 * len(periods)), 1.6 + 0.22 * max(len(rows), 6))
    has_crossed = (periods >= rows[:, None]).astype(int)
    axes.pcolormesh(has_crossed, cmap=ListedColormap(_COLOURS), edgecolors="white", linewidth=1.2)
    axes.set_xticks(periods + 0.5, map(str, periods + 1))
    axes.set_yticks(np.arange(len(rows)) + 0.5, labels)
    axes.set(xlabel=wedge.period, ylabel=side, ylim=(len(rows), 0), title=f"Stepped wedge, seed {seed}")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    keys, names = [Patch(facecolor=colour) for colour in _COLOURS], list(map(fitted, wedge.treatment.levels))
    legend_of(figure, keys, names, 9, loc="outside lower center")
    return finished(figure)
