"""A fitted curve with its band over the data, and the contours of a fitted surface."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.reports.plots.canvas import COLOURS, GREY, MARKERS, finished, fitted, legend_of, new_figure, sampled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Curve(NamedTuple):
    label: str
    x: Floats
    band: Floats  # rows of the fitted value and its limits
    points: Floats  # rows of the data's x and y
    marks: Floats  # rows of x and y: means that were asked for
    best: Floats | None  # the best x, its limits, and the response there
    is_log: bool = False  # along x


class Contours(NamedTuple):
    label: str
    x: Floats
    y: Floats
    values: Floats  # [y, x]; NaN outside what was tried
    points: Floats  # rows of x and y
    best: Floats | None  # [estimate, lower or upper; x or y]
    are_log: Sequence[bool] = (False, False)


def _logged(axes: Any, are_log: Sequence[bool]) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    for name, is_log in zip("xy", are_log, strict=False):
        if is_log:
            axes.set(**{f"{name}scale": "log"})
            axis = getattr(axes, f"{name}axis")
            low, high = axis.get_view_interval()
            ticks = LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5))
            axis.set(major_locator=ticks, minor_locator=NullLocator())
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def curves_figure(panels: Sequence[tuple[str, Sequence[Curve]]], response: str) -> "Figure":
    """A panel for each number."""
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure, grid = new_figure(7.5, 4.4 if len(panels) == 1 else 0.6 + 2.7 * rows, rows, columns, sharey=True)
    keys: list[tuple[object, object]] = []
    for (name, curves), axes in zip(panels, grid, strict=False):
        keys = []
        for at, curve in enumerate(curves):
            colour, marker, some = (
                COLOURS[at % len(COLOURS)],
                MARKERS[at % len(MARKERS)],
                sampled(curve.points.shape[1]),
            )
            axes.fill_between(
                curve.x, *curve.band[1:], color=colour, alpha=0.16 if len(curves) < 4 else 0.07, linewidth=0
            )
            (line,) = axes.plot(curve.x, curve.band[0], color=colour, linewidth=2)
            keys.append(
                (line, axes.scatter(*curve.points[:, some], 14, colour, marker=marker, alpha=0.55, linewidths=0))
            )
            axes.scatter(*curve.marks, 38, "white", marker=marker, edgecolors=colour, linewidths=1.4, zorder=3)
            if curve.best is not None:
                x, low, high, y = curve.best
                axes.plot(np.clip([low, high], curve.x[0], curve.x[-1]), [y, y], color="black", linewidth=1.2, zorder=4)
                axes.scatter([x], [y], 130, colour, marker="*", edgecolors="black", linewidths=0.7, zorder=5)
        axes.set_xlabel(fitted(name, 80 // columns))
        _logged(axes, [curves[0].is_log])
    for axes in grid[::columns]:
        axes.set_ylabel(fitted(response, 36))
    for axes in grid[len(panels) :]:
        axes.remove()
    if len(keys) > 1:
        legend_of(figure, keys, [fitted(curve.label, 26, 1) for curve in panels[0][1]], 9, loc="outside upper center")
    return finished(figure)


def contours_figure(panels: Sequence[Contours], names: Sequence[str], response: str) -> "Figure":
    from matplotlib.ticker import MaxNLocator

    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure, grid = new_figure(
        7.5, 5.4 if len(panels) == 1 else 0.4 + 3.0 * rows, rows, columns, sharex=True, sharey=True
    )
    every = np.array([panel.values for panel in panels])
    levels = MaxNLocator(10).tick_values(np.nanmin(every), np.nanmax(every))
    for panel, axes in zip(panels, grid, strict=False):
        filled = axes.contourf(panel.x, panel.y, panel.values, levels, cmap="YlGnBu_r", alpha=0.85)
        axes.contour(panel.x, panel.y, panel.values, levels, colors="white", linewidths=0.5)
        tried = panel.points[:, sampled(panel.points.shape[1])]
        axes.scatter(*tried, 22, "white", edgecolors="black", linewidths=0.8, zorder=3, clip_on=False)
        if panel.best is not None:
            (x, y), ends = panel.best[0], np.clip(panel.best[1:], [panel.x[0], panel.y[0]], [panel.x[-1], panel.y[-1]])
            axes.plot(ends[:, 0], [y, y], [x, x], ends[:, 1], color="black", linewidth=1.2, zorder=4)
            axes.scatter(
                [x], [y], 200, COLOURS[1], marker="*", edgecolors="black", linewidths=0.7, zorder=5, clip_on=False
            )
        axes.set_title(fitted(panel.label, 40), loc="left", fontsize=9)
        axes.set(xlabel=fitted(names[0], 70 // columns), ylabel=fitted(names[1], 34), facecolor="#F1F3F5")
        axes.tick_params(color=GREY)
        _logged(axes, panel.are_log)
    figure.colorbar(filled, ax=list(grid), label=fitted(response, 40), shrink=0.9)
    for axes in grid[len(panels) :]:
        axes.remove()
    return finished(figure)
