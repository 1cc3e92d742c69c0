"""Variety trials: the grid of varieties by sites, the checks of the sites, and the best predictions."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.reports.plots.canvas import COLOURS, GREY, finished, fitted, height_for, label_rows, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED = 70  # varieties in a grid
_MOST_ACROSS = 110  # sites
_GAP = "#C9CDD1"


class Labels(NamedTuple):
    name: str
    labels: Sequence[str]


def grid_figure(values: Floats, varieties: Labels, sites: Labels, subject: str) -> "Figure":
    """`values` are (variety, site), about zero, with NaN for an empty cell."""
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("", ["#8C3500", COLOURS[1], "white", COLOURS[0], "#003F66"], 255)
    (down, across), shown = values.shape, [fitted(label, 16, 1) for label in sites.labels]
    wide, high = float(np.clip(0.45 * across, 2.5, 10.5 if across > 60 else 6.5)), min(max(0.125 * down, 2), 9)
    figure, (axes,) = new_figure(wide + 2, high + 1.1)
    reach = float(np.nanquantile(np.abs(values), 0.99)) or 1.0
    image = axes.imshow(values, cmap=colours, vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")
    axes.set_facecolor(_GAP)
    rows, columns = range(0, down, -(-down // MOST_NAMED)), range(0, across, -(-across // _MOST_ACROSS))
    axes.set_yticks(rows, [fitted(varieties.labels[at], 24, 1) for at in rows], fontsize=7 if down > 16 else 9)
    upright = across * (max(map(len, shown)) + 1) > 11 * wide
    axes.set_xticks(columns, [shown[at] for at in columns], rotation=90 * upright, fontsize=6 if across > 40 else 8.5)
    every = f" (1 in {rows.step} is named)" * (rows.step > 1)
    axes.set(xlabel=fitted(sites.name, 50), ylabel=fitted(varieties.name, 30, 1) + every)
    bar = figure.colorbar(image, ax=axes, aspect=30, shrink=min(4 / high, 1), pad=0.02, extend="both")
    bar.set_label(fitted(subject, 45), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return finished(figure)


def checks_figure(sites: Labels, figures: Mapping[str, Floats], is_remarked: Sequence[bool]) -> "Figure":
    """A panel for each figure, with a row for each site."""
    count, remarked = len(sites.labels), np.array(is_remarked)
    figure, panels = new_figure(7.5, height_for(count) * (0.8 if count > 60 else 1), 1, len(figures), sharey=True)
    for axes, (name, values) in zip(panels, figures.items(), strict=True):
        for chosen, colour, marker in ((~remarked, COLOURS[0], "o"), (remarked, COLOURS[1], "s")):
            axes.plot(values[chosen], np.flatnonzero(chosen), marker, color=colour, markersize=4 if count > 30 else 6)
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.set_title(name, fontsize=9)
        axes.tick_params(labeltop=count > 30)
        label_rows(axes, sites.labels)
    panels[0].set_ylabel(fitted(sites.name, 40))
    return finished(figure)


def predictions_figure(varieties: Labels, means: Floats, se: Floats, subject: str) -> "Figure":
    figure, (axes,) = new_figure(7.5, height_for(len(means)))
    axes.hlines(range(len(means)), means - se, means + se, color=COLOURS[0], linewidth=1.8)
    axes.plot(means, range(len(means)), "o", color=COLOURS[0], markersize=4 if len(means) > 30 else 6)
    label_rows(axes, varieties.labels)
    axes.set_title(fitted(varieties.name, 50), loc="left", fontsize=10)
    axes.set_xlabel(fitted(subject, 50))
    return finished(figure)
