"""The probability of each class of a score, as a stacked bar for each mean."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from splitplot.display.tables import kind_of, subject_of
from splitplot.inference.classes import Classes
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, margin_behind
from splitplot.labelled import joined
from splitplot.reports.plots.canvas import GREY, Plot, finished, fitted, height_for, label_rows, legend_of, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MEANS = 150
_MOST_UNSORTED = 15
_LEAST_LABELLED = 0.065  # a narrower piece has no room for its figure


def class_plots(means: Means) -> list[Plot]:
    margin = margin_behind(means)
    if (classes := margin.scale.classes) is None or len(means) > _MOST_MEANS:
        return []
    caption = (
        f"The fitted probability of each class for {margin.subject}. Darker is higher. Each bar is for a typical unit."
    )
    return [
        Plot(f"classes {margin.term}", caption, partial(_stacked, margin, classes), kind_of(means), subject_of(means))
    ]


def _stacked(margin: Margin, classes: Classes) -> "Figure":
    from matplotlib import colormaps

    eta, slices = margin.estimates.summary().estimate, margin.slices
    if max(map(len, slices)) > _MOST_UNSORTED and margin.compared[-1].values is None:
        slices = [members[np.argsort(-eta[members], kind="stable")] for members in slices]
    order, count = np.concatenate(slices), len(classes.labels)
    shares, names = 100 * classes.probabilities(eta[order]), [fitted(label, 22, 1) for label in classes.labels]
    across = min(count, max(80 // (max(map(len, names)) + 6), 1))
    figure, (axes,) = new_figure(7.5, height_for(len(order)) + 0.3 + 0.25 * -(-count // across))
    bars, starts = [], shares.cumsum(axis=1) - shares
    for at, depth in enumerate(np.linspace(0.1, 0.95, count)):
        style = {"color": colormaps["YlGnBu"](depth), "edgecolor": "white", "linewidth": 0.5}
        bars.append(axes.barh(range(len(order)), np.nan_to_num(shares[:, at]), 0.8, starts[:, at], **style))
        for row in np.flatnonzero((shares[:, at] >= 100 * _LEAST_LABELLED) & (len(order) <= 30)):
            middle, ink = starts[row, at] + shares[row, at] / 2, "white" if depth > 0.55 else "black"
            axes.text(middle, row, f"{shares[row, at]:.0f}%", ha="center", va="center", size=8, color=ink)
    for row in np.flatnonzero(np.isnan(eta[order])):
        axes.text(1, row, "no estimate; see the notes", va="center", size=8)
    for end in np.cumsum([len(members) for members in slices[:-1]]):
        axes.axhline(end - 0.5, color=GREY, linewidth=0.6)
    label_rows(axes, [joined(", ", margin.labels[at].values()) for at in order])
    axes.set(xlim=(0, 100), xlabel="Probability (%)")
    axes.set_title(fitted(joined(", ", (axis.name for axis in margin.axes)), 50), loc="left", fontsize=10)
    # A legend fills its columns first, and classes are read along the rows.
    down = sorted(range(count), key=lambda at: at % across)
    options = {"title": fitted(margin.scale.response.name, 70, 1), "loc": "outside upper center", "ncols": across}
    legend_of(figure, [bars[at] for at in down], [names[at] for at in down], 9, columnspacing=1.0, **options)
    return finished(figure)
