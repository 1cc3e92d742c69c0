"""Figures that belong to the plots of a field, as maps on a scale that diverges from zero."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.reports.plots.canvas import COLOURS, finished, fitted, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GAP = "#9A9A9A"
_MOST_TICKS = 12


class Side(NamedTuple):
    name: str
    labels: Sequence[str]  # of each position


class SiteLayers(NamedTuple):
    title: str
    down: Side
    across: Side
    layers: Mapping[str, Floats]  # (down, across), with NaN where there is no plot


def surfaces_figure(sites: Sequence[SiteLayers], response: str) -> "Figure":
    """A site's layers share a scale. Sites do not, since one may vary many times more than another."""
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("", ["#8C3500", COLOURS[1], "white", COLOURS[0], "#003F66"], 255)
    layers = len(sites[0].layers)
    columns = min(len(sites) * layers, 2)
    rows, wide = -(-len(sites) * layers // columns), 3.0 if columns == 2 else 5.0
    shape = max(len(site.down.labels) / len(site.across.labels) for site in sites)
    high = float(np.clip(wide * shape, 1.4, 4.5 if rows == 1 else 2.4))
    figure, grid = new_figure(1.5 + wide * columns, rows * (high + 0.8), rows, columns)
    for at, site in enumerate(sites):
        panels, reach = grid[at * layers : (at + 1) * layers], np.nanmax(np.abs(list(site.layers.values()))) or 1.0
        for (name, values), axes in zip(site.layers.items(), panels, strict=True):
            image = axes.imshow(values, cmap=colours, vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")
            axes.set_facecolor(_GAP)
            axes.spines[:].set_visible(True)
            axes.set_title(fitted(f"{site.title}: {name}" if site.title else name, 40), loc="left", fontsize=9)
            _label(axes.xaxis, site.across, 11 * wide)
            _label(axes.yaxis, site.down, np.inf)
        bar = figure.colorbar(image, ax=list(panels), aspect=7 * high, pad=0.03)
        bar.set_label(fitted(f"Residual {response}", int(12 * high)), fontsize=9)
        bar.ax.tick_params(labelsize=8)
    for axes in grid[len(sites) * layers :]:
        axes.remove()
    return finished(figure)


def _label(axis: Any, side: Side, room: float) -> None:
    labels = [fitted(label, 12, 1) for label in side.labels]
    most = max(min(_MOST_TICKS, room / (max(map(len, labels)) + 1)), 1)
    places = range(0, len(labels), int(np.ceil(len(labels) / most)))
    axis.set_ticks(places, [labels[at] for at in places], fontsize=8)
    axis.set_label_text(fitted(side.name, 30, 1), fontsize=9)
