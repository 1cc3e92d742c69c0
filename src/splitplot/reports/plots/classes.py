"""The classes of a score, as stacked bars."""

from functools import partial
from math import ceil
from typing import Any

import numpy as np

from splitplot.arrays import Ints
from splitplot.deferring import deferred
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, margin_behind
from splitplot.labelled import joined
from splitplot.reports.plots import canvas
from splitplot.reports.plots.canvas import GREY, Drawing, Plot, finished, fitted

with deferred():
    from splitplot.inference.classes import Classes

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
    return [Plot(f"classes {margin.term}", caption, partial(_stacked, margin, classes), means)]


def _stacked(margin: Margin, classes: Classes) -> Drawing:
    from matplotlib import colormaps

    count, names = len(classes.labels), [fitted(label, 22, 1) for label in classes.labels]
    across = min(count, max(80 // (max(map(len, names)) + 6), 1))
    figure, axes, order = _chart(margin, legend=0.3 + 0.25 * ceil(count / across))
    eta = margin.estimates.summary().estimate[order]
    shares = 100 * classes.probabilities(eta)
    bars, starts = [], shares.cumsum(axis=1) - shares
    for at, depth in enumerate(np.linspace(0.1, 0.95, count)):
        style = {"color": colormaps["YlGnBu"](depth), "edgecolor": "white", "linewidth": 0.5}
        bars.append(axes.barh(range(len(order)), np.nan_to_num(shares[:, at]), 0.8, starts[:, at], **style))
        for row in np.flatnonzero((shares[:, at] >= 100 * _LEAST_LABELLED) & (len(order) <= 30)):
            middle, ink = starts[row, at] + shares[row, at] / 2, "white" if depth > 0.55 else "black"
            axes.text(middle, row, f"{shares[row, at]:.0f}%", ha="center", va="center", size=8, color=ink)
    for row in np.flatnonzero(np.isnan(eta)):
        axes.text(1, row, "no estimate; see the notes", va="center", size=8)
    axes.set_xlim(0, 100)
    # A legend fills its columns first, and classes are read along the rows.
    down = sorted(range(count), key=lambda at: at % across)
    options = {"title": fitted(margin.scale.response.name, 70, 1), "loc": "outside upper center", "ncols": across}
    canvas.legend_of(figure, [bars[at] for at in down], [names[at] for at in down], 9, columnspacing=1.0, **options)
    return finished(figure)


def _chart(margin: Margin, legend: float) -> tuple[Drawing, Any, Ints]:
    """A chart with a line for each mean, and the means' order in it. Many levels are sorted within their slice."""
    slices = margin.slices
    if max(map(len, slices)) > _MOST_UNSORTED and margin.compared[-1].values is None:
        values = margin.estimates.summary().estimate
        slices = [members[np.argsort(-values[members], kind="stable")] for members in slices]
    order, title = np.concatenate(slices), joined(", ", (axis.name for axis in margin.axes))
    labels = [joined(", ", margin.labels[at].values()) for at in order]
    figure, axes = canvas.new_chart(labels, "Probability (%)", title, margin=legend)
    for end in np.cumsum([len(members) for members in slices[:-1]]):
        axes.axhline(end - 0.5, color=GREY, linewidth=0.6)
    return figure, axes, order
