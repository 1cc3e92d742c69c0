"""The genetic correlations among the sites of a series."""

from functools import partial
from math import ceil

import numpy as np

from splitplot.display.words import plural
from splitplot.postfit.series.agreement import SiteAgreement
from splitplot.reports.plots.canvas import GREY, Drawing, Plot, finished, fitted, new_figure

_MOST_NUMBERED = 12  # sites whose cells have room for a number
_MOST_NAMED = 70


def correlations_plot(agreement: SiteAgreement) -> Plot:
    sites, varieties = plural(agreement.terms.site.name), plural(agreement.terms.variety.name)
    caption = (
        f"The {agreement.name} among the {sites}. Blue pairs rank the {varieties} alike, and red pairs the other "
        "way round." + " Those that agree stand together, and form blocks." * agreement.is_clustered
    )
    caption += f" At a grey one the {varieties} do not differ." * bool(np.isnan(agreement.correlations).any())
    return Plot("site correlations", caption, partial(_drawn, agreement), "site correlations")


def _drawn(agreement: SiteAgreement) -> Drawing:
    order, labels = agreement.order, agreement.effects.site_names
    values, count = agreement.correlations[np.ix_(order, order)], len(order)
    side = float(np.clip(0.5 * count, 2.2, 8 if count > 45 else 5.5))
    figure, (axes,) = new_figure(side + 1.9, side + 0.9)
    axes.set_facecolor(GREY)
    # Most correlations are high, and these colours darken evenly up to the end.
    image = axes.imshow(values, cmap="RdBu", vmin=-1, vmax=1, interpolation="nearest")
    named, size = range(0, count, ceil(count / _MOST_NAMED)), 9 if count <= _MOST_NUMBERED else 7
    names = [fitted(labels[order[at]], 20, 1) for at in named]
    axes.set_xticks(named, names, fontsize=size, rotation=90 * (count * (max(map(len, names)) + 1) > 11 * side))
    axes.set_yticks(named, names, fontsize=size)
    axes.set_ylabel(fitted(agreement.terms.site.name, 40))
    for (i, j), value in np.ndenumerate(values) if count <= _MOST_NUMBERED else ():
        if i != j and not np.isnan(value):
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(j, i, f"{round(value, 2) + 0:.2f}", ha="center", va="center", fontsize=8, color=colour)
    bar = figure.colorbar(image, ax=axes, shrink=0.8, pad=0.03, ticks=[-1, -0.5, 0, 0.5, 1])
    bar.set_label(agreement.name.removesuffix("s").capitalize(), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return finished(figure)
