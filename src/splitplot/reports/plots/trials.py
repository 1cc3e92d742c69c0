"""Variety trials: the best predictions, the grid of varieties by sites, and the checks of the sites."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import ceil

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.display.columns import Row
from splitplot.display.tables import Table, raw_rows
from splitplot.labelled import joined
from splitplot.postfit.row_tables import is_apart
from splitplot.postfit.sites import Sites
from splitplot.reports.plots import canvas
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, finished, fitted, new_figure

_MOST_PREDICTIONS = 60
_MOST_NAMED = 70  # varieties in a grid
_MOST_ACROSS = 110  # sites that are named in a grid
_MOST_SITES = 150  # in the plot of their checks
_GAP = "#C9CDD1"


def predicted_means_plots(table: Table, subject: str) -> list[Plot]:
    """Units that are ranked apart have no means, and so a plot of their own."""
    plots = []
    for key, what, label in (("mean", "means", subject), ("prediction", "effects", f"Effect on {subject}")):
        every = [row for row in raw_rows(table) if is_apart(row) == (key == "prediction")]
        if not (rows := every[:_MOST_PREDICTIONS]) or any(np.isnan(row[key]) for row in rows):
            continue
        term = rows[0]["stratum"]
        which = f"The highest {len(rows)} of {len(every):,} predicted" if len(rows) < len(every) else "Predicted"
        caption = f"{which} {what} for {term}. Each bar reaches one standard error of the prediction either way."
        if not all(row["n"] for row in rows):
            caption += " Open circles have no data, and are predicted from their relatives."
        plots.append(Plot(f"predicted {what} {term}", caption, partial(_predictions, rows, key, label), table))
    return plots


def site_plots(sites: Sites, subject: str) -> list[Plot]:
    order = sites.order
    plots = [_grid_plot(sites, subject, order, "site means", f"Each {sites.variety}")]
    if len(order) > _MOST_NAMED:  # the whole grid shows the pattern, and this one the names
        trials = (~np.isnan(sites.means[order])).sum(axis=1)
        chosen = order[np.sort(np.argsort(-trials, kind="stable")[:_MOST_NAMED])]
        which = "most widely tested" if np.ptp(trials) else "highest"
        start = f"The {_MOST_NAMED} {which} levels of {sites.variety}"
        plots.insert(0, _grid_plot(sites, subject, chosen, "site means named", start))
    spread = ("CV %", "cv") if any(row["cv"] > 0 for row in sites.rows) else ("Error variance", "error_variance")
    keys = (spread, ("Heritability", "heritability"), ("Agreement", "agreement"))
    figures = {name: np.array([row[key] for row in sites.rows]) for name, key in keys}
    figures = {name: values for name, values in figures.items() if not np.isnan(values).all()}
    if figures and len(sites.fits) <= _MOST_SITES:
        remarked = np.array([bool(row["remarks"]) for row in sites.rows])
        caption = f"Each {sites.site.name} analysed alone."
        caption += " Orange squares have a remark in the table." * any(remarked)
        plots.append(Plot("sites", caption, partial(_checks, sites, figures, remarked), "site checks"))
    return plots


def _grid_plot(sites: Sites, subject: str, shown: Ints, name: str, start: str) -> Plot:
    values = (sites.means - np.nanmean(sites.means, axis=0))[shown]
    caption = (
        f"{start} at each {sites.site.name}, less the average there, with the highest overall at the top. A row of "
        "mixed colours does well in some places and badly in others."
    )
    caption += " Grey cells have no data." * bool(np.isnan(values).any())
    return Plot(name, caption, partial(_grid, sites, shown, values, subject), "site means")


def _grid(sites: Sites, shown: Ints, values: Floats, subject: str) -> Drawing:
    """`values` are (variety shown, site), about zero, with NaN for an empty cell."""
    (down, across), names = values.shape, [fitted(label, 16, 1) for label in sites.names]
    wide, high = float(np.clip(0.45 * across, 2.5, 10.5 if across > 60 else 6.5)), min(max(0.125 * down, 2), 9)
    figure, (axes,) = new_figure(wide + 2, high + 1.1)
    image = canvas.draw_about_zero(axes, values, float(np.nanquantile(np.abs(values), 0.99)) or 1.0, _GAP)
    rows, columns = range(0, down, ceil(down / _MOST_NAMED)), range(0, across, ceil(across / _MOST_ACROSS))
    axes.set_yticks(rows, [fitted(sites.varieties[shown[at]], 24, 1) for at in rows], fontsize=7 if down > 16 else 9)
    upright = across * (max(map(len, names)) + 1) > 11 * wide
    axes.set_xticks(columns, [names[at] for at in columns], rotation=90 * upright, fontsize=6 if across > 40 else 8.5)
    every = f" (1 in {rows.step} is named)" * (rows.step > 1)
    axes.set(xlabel=fitted(sites.site.name, 50), ylabel=fitted(sites.variety, 30, 1) + every)
    bar = figure.colorbar(image, ax=axes, aspect=30, shrink=min(4 / high, 1), pad=0.02, extend="both")
    bar.set_label(fitted(f"{subject}, less the average of its {sites.site.name}", 45), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return finished(figure)


def _checks(sites: Sites, figures: Mapping[str, Floats], remarked: Bools) -> Drawing:
    """A panel for each figure, with a row for each site."""
    count = len(sites.names)
    figure, panels = new_figure(7.5, canvas.height_for(count) * (0.8 if count > 60 else 1), len(figures), sharey=True)
    for axes, (name, values) in zip(panels, figures.items(), strict=True):
        for chosen, colour, marker in ((~remarked, COLOURS[0], "o"), (remarked, COLOURS[1], "s")):
            axes.plot(values[chosen], np.flatnonzero(chosen), marker, color=colour, markersize=4 if count > 30 else 6)
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.set_title(name, fontsize=9)
        axes.tick_params(labeltop=count > 30)
        canvas.label_rows(axes, sites.names)
    panels[0].set_ylabel(fitted(sites.site.name, 40))
    return finished(figure)


def _predictions(rows: Sequence[Row], key: str, subject: str) -> Drawing:
    names = [joined(", ", row["levels"].values()) for row in rows]
    figure, axes = canvas.new_chart(names, fitted(subject, 50), rows[0]["stratum"])
    means, se = np.array([(row[key], row["se"]) for row in rows]).T
    canvas.draw_intervals(axes, means, means - se, means + se)
    if ungrown := [at for at, row in enumerate(rows) if not row["n"]]:
        style = {"color": COLOURS[1], "markerfacecolor": "white", "markersize": 6 if len(rows) > 30 else 8}
        axes.plot(means[ungrown], ungrown, "o", zorder=5, label="No data", **style)
        axes.legend(loc="lower right", fontsize=9)
    return finished(figure)
