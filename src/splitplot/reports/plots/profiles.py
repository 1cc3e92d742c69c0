"""Each subject's values over time, under the fitted means."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.reports.plots.canvas import COLOURS, GREY, MARKERS, finished, fitted, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TICKS = 7


class ProfilePanel(NamedTuple):
    """One treatment. Each line is (2, point): its times, and its values."""

    title: str
    subjects: Sequence[Floats]
    means: Floats


class TimeAxis(NamedTuple):
    name: str
    ticks: Sequence[tuple[float, str]]  # none for a number
    is_marked: bool  # each time has a mean of its own


def profiles_figure(panels: Sequence[ProfilePanel], time: TimeAxis, response: str) -> "Figure":
    """A last panel has the means together, where there are colours enough."""
    is_compared = 1 < len(panels) <= len(COLOURS)
    count = len(panels) + is_compared
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, grid = new_figure(7.5, 3.6 if rows == 1 else 0.6 + 2.3 * rows, rows, columns, sharex=True, sharey=True)
    for at, (panel, axes) in enumerate(zip(panels, grid, strict=False)):
        for line in panel.subjects:
            axes.plot(*line, "." if line.shape[1] == 1 else "-", color=GREY, linewidth=0.7, alpha=0.6, markersize=3)
        shade = at * is_compared
        style = {"color": COLOURS[shade], "marker": MARKERS[shade] * time.is_marked, "markersize": 4, "zorder": 3}
        axes.plot(*panel.means, linewidth=2.2, **style)
        axes.set_title(fitted(panel.title, 90 // columns), loc="left", fontsize=9, color=COLOURS[shade])
        if is_compared:
            grid[count - 1].plot(*panel.means, linewidth=1.4, **style)
    if is_compared:
        grid[count - 1].set_title("The fitted means together", loc="left", fontsize=9)
    for axes in grid[count:]:
        axes.remove()
    for axes in grid[count - columns : count]:
        _label_times(axes, time, 78 // columns)
    figure.supylabel(fitted(response, 40), fontsize=10)
    return finished(figure)


def _label_times(axes: Any, time: TimeAxis, room: int) -> None:
    """`room` is the panel's width, in characters."""
    axes.tick_params(labelbottom=True)
    axes.set_xlabel(fitted(time.name, room))
    if time.ticks:
        ticks = time.ticks[:: int(np.ceil(len(time.ticks) / max(_MOST_TICKS, room // 2)))]
        labels = [fitted(label, 20, 1) for _, label in ticks]
        axes.set_xticks([place for place, _ in ticks], labels)
        axes.tick_params(axis="x", labelrotation=90 * (len(labels) * (max(map(len, labels)) + 1) > room))
