"""The correlation of residuals by how far apart they are, observed beside fitted."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from splitplot.diagnostics.structures.lags import Correlogram
from splitplot.reports.plots.canvas import COLOURS, GREY, finished, fitted, legend_of, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def lags_figure(panels: Sequence[Correlogram]) -> "Figure":
    from matplotlib.ticker import MaxNLocator

    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure, grid = new_figure(7.5, 3.4 if rows == 1 else 0.5 + 2.4 * rows, rows, columns, sharey=True)
    most = max(panel.pairs.max(initial=1) for panel in panels)
    for panel, axes in zip(panels, grid, strict=False):
        axes.axhline(0, color=GREY, linewidth=0.8)
        (line,) = axes.plot(panel.lags, panel.fitted, color=COLOURS[1], linewidth=1.8, marker="_", markersize=8)
        points = axes.scatter(panel.lags, panel.observed, 8 + 60 * panel.pairs / most, COLOURS[0], zorder=3)
        axes.set_title(fitted(panel.title, 40), loc="left", fontsize=9)
        axes.set_xlabel(fitted(panel.axis, 80 // columns))
        axes.set_xlim(0, 1.05 * panel.lags.max(initial=0) or 1)
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=not (panel.lags % 1).any()))
    lowest = np.nanmin(
        np.concatenate([[0.0], *(values for panel in panels for values in (panel.observed, panel.fitted))])
    )
    grid[0].set_ylim(lowest - 0.08, 1.05)
    for axes in grid[::columns]:
        axes.set_ylabel("Correlation")
    for axes in grid[len(panels) :]:
        axes.remove()
    legend_of(figure, [points, line], ["Observed", "Fitted"], 9, loc="outside upper center")
    return finished(figure)
