"""The correlation of residuals by how far apart they are, observed beside fitted."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from splitplot.diagnostics.structures import lags
from splitplot.diagnostics.structures.lags import Correlogram, Direction, LagMoments
from splitplot.diagnostics.structures.series import Series
from splitplot.postfit.analysis import Analysis
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, finished, fitted, legend_of, new_figure

_MOST_PANELS = 8


def serial_plots(analysis: Analysis, series: Series) -> list[Plot]:
    whose = f"two measurements of one {series.subject}, by how far apart they are in {series.name}"
    by = series.structure.by if series.structure else None
    return lag_plots(analysis, series.name, whose, [lags.over_time(series)], by)


def lag_plots(analysis: Analysis, name: str, whose: str, directions: Sequence[Direction], by: str | None) -> list[Plot]:
    """A panel for each direction, and for each level that has parameters of its own."""
    design = analysis.design
    if not lags.has_lag_plots(analysis):
        return []
    parts = [("", np.arange(design.rows))]
    if by and design.groups[by].count * len(directions) <= _MOST_PANELS:
        factor = design.factors[by]
        parts = [(f"{by} {label}", np.flatnonzero(factor.codes == at)) for at, label in enumerate(factor.levels)]
    caption = (
        f"The correlation of {whose}. Points are from the residuals about the fitted means, corrected for the "
        "fitting of those means, and the line is the model's average for the same pairs. Both include every unit that "
        "the pair shares. Points that drift from the line show a covariance, or a shape of the means, that the model "
        "misses. Smaller points rest on fewer pairs."
    )
    if max(len(rows) for _, rows in parts) > lags.MOST_STARTS:
        caption += f" The pairs start from a random {lags.MOST_STARTS:,} rows."

    def panels() -> list[Correlogram]:
        moments = LagMoments.of(analysis)
        return [moments.correlogram(title, direction, rows) for title, rows in parts for direction in directions]

    has_pairs = any(design.rows - direction.lines.count >= lags.FEWEST_PAIRS for direction in directions)
    return [Plot(f"correlation {name}", caption, lambda: _correlograms(panels()), "spread")] * has_pairs


def _correlograms(panels: Sequence[Correlogram]) -> Drawing:
    from matplotlib.ticker import MaxNLocator

    columns = min(len(panels), 2)
    rows = ceil(len(panels) / columns)
    figure, grid = new_figure(7.5, 3.4 if rows == 1 else 0.5 + 2.4 * rows, len(panels), columns, sharey=True)
    most = max(panel.pairs.max(initial=1) for panel in panels)
    for panel, axes in zip(panels, grid, strict=True):
        axes.axhline(0, color=GREY, linewidth=0.8)
        (line,) = axes.plot(panel.lags, panel.fitted, color=COLOURS[1], linewidth=1.8, marker="_", markersize=8)
        points = axes.scatter(panel.lags, panel.observed, 8 + 60 * panel.pairs / most, COLOURS[0], zorder=3)
        axes.set_title(fitted(panel.title, 40), loc="left", fontsize=9)
        axes.set_xlabel(fitted(panel.axis, 80 // columns))
        axes.set_xlim(0, 1.05 * panel.lags.max(initial=0) or 1)
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=not (panel.lags % 1).any()))
    lowest = min(np.nanmin([panel.observed, panel.fitted], initial=0) for panel in panels)
    grid[0].set_ylim(lowest - 0.08, 1.05)
    for axes in grid[::columns]:
        axes.set_ylabel("Correlation")
    legend_of(figure, [points, line], ["Observed", "Fitted"], 9, loc="outside upper center")
    return finished(figure)
