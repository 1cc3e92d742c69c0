"""Means with their letters over the data, the classes of a score as stacked bars, and interaction plots."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.display import digits
from splitplot.display.tables import labelled_rows
from splitplot.inference.classes import Classes
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, letters_footnote, margin_behind
from splitplot.inference.seds import sed_table
from splitplot.labelled import as_labelled, joined
from splitplot.reports.plots import canvas
from splitplot.reports.plots.canvas import COLOURS, GREY, MARKERS, Drawing, Plot, finished, fitted

_MOST_MEANS = 150
_ONE_PAGE = 75
_MOST_UNSORTED = 15
_LEAST_LABELLED = 0.065  # a narrower piece has no room for its figure


class Observed(NamedTuple):
    y: Floats  # on the scale of the means
    factors: Mapping[str, Factor]


def means_plots(means: Means, subject: str, observed: Observed | None) -> list[Plot]:
    margin = margin_behind(means)
    is_split = len(means) > _ONE_PAGE and 1 < len(margin.slices) <= 6
    groups = [[members] for members in margin.slices] if is_split else [margin.slices]
    if max(sum(map(len, group)) for group in groups) > _MOST_MEANS:
        return []
    if observed and not margin.is_of(observed.factors):
        observed = None
    caption = f"Means for {margin.subject}, with {digits.percent(margin.level)} confidence intervals."
    if observed:
        count = len(canvas.sampled(len(observed.y)))
        caption += f" Grey points are {'the' if count == len(observed.y) else f'a random {count:,} of the'} data."
    caption += " Overlap of intervals is not a test of a difference. "
    caption += letters_footnote(means)
    draw = partial(_means, means, subject, observed)
    names = [joined(" ", margin.slice_labels(group[0]).values()) * is_split for group in groups]
    return [
        Plot(f"means {margin.term} {name}".strip(), caption.strip(), partial(draw, group), means)
        for name, group in zip(names, groups, strict=True)
    ]


def interaction_plots(cells: Margin, subject: str) -> list[Plot]:
    """`cells` compares all combinations. The factor with most levels lies along the axis, and the rest are lines."""
    if sum(len(axis.labels) > 1 for axis in cells.axes) < 2:  # --at may give a number a single value
        return []
    along = max(reversed(range(len(cells.axes))), key=lambda at: len(cells.axes[at].labels))
    lines = np.unique(np.delete(cells.levels, along, axis=1), axis=0)
    if len(lines) > len(COLOURS) or len(cells.axes[along].labels) > 100:
        return []
    caption = (
        f"Means for {cells.subject}. Lines are parallel where there is no interaction. Each bar is one standard "
        "error of a difference (SED), for the kind of comparison named below it."
    )
    if cells.estimates.one_sided and np.isinf(cells.estimates.summary().estimate).any():
        caption += " A treatment that is all at one end, such as all zeros, lies off this scale and is not drawn."
    return [Plot(f"interaction {cells.term}", caption, lambda: _interaction(cells, along, subject), "tests")]


def _chart(margin: Margin, slices: Sequence[Ints], x_label: str, legend: float = 0) -> tuple[Drawing, Any, Ints]:
    """A chart with a line for each mean, and the means' order in it. Many levels are sorted within their slice."""
    if max(map(len, slices)) > _MOST_UNSORTED and margin.compared[-1].values is None:
        values = margin.estimates.summary().estimate
        slices = [members[np.argsort(-values[members], kind="stable")] for members in slices]
    order, title = np.concatenate(slices), joined(", ", (axis.name for axis in margin.axes))
    labels = [joined(", ", margin.labels[at].values()) for at in order]
    figure, axes = canvas.new_chart(labels, x_label, title, margin=legend)
    for end in np.cumsum([len(members) for members in slices[:-1]]):
        axes.axhline(end - 0.5, color=GREY, linewidth=0.6)
    return figure, axes, order


def _means(means: Means, subject: str, observed: Observed | None, slices: Sequence[Ints]) -> Drawing:
    margin, every = margin_behind(means), labelled_rows(means)
    x_label = fitted(margin.scale.back_name if margin.scale.is_link else subject, 50)
    figure, axes, order = _chart(margin, slices, x_label)
    rows = [every[at] for at in order]
    start = "back_" * margin.scale.is_link
    centre, lower, upper = (
        np.array([row[start + key] for row in rows], dtype=float) for key in ("estimate", "lower", "upper")
    )
    if observed:
        chosen = canvas.sampled(len(observed.y))
        row_of = {tuple(row["levels"].values()): at for at, row in enumerate(rows)}
        factors = [observed.factors[axis.name] for axis in margin.axes]
        places = np.array([row_of.get(tuple(f.levels[f.codes[at]] for f in factors), np.nan) for at in chosen])
        places = places + np.random.default_rng(0).uniform(-0.25, 0.25, len(chosen))
        axes.plot(observed.y[chosen], places, "o", markersize=3, color=GREY, alpha=0.55, markeredgewidth=0)
    canvas.draw_intervals(axes, centre, lower, upper)
    for at, row in enumerate(rows):
        if row["letters"]:
            size = 8 if len(row["letters"]) <= 26 else max(210 / len(row["letters"]), 4)
            axes.text(1.01, at, row["letters"], transform=axes.get_yaxis_transform(), va="center", size=size)
    return finished(figure)


def _interaction(cells: Margin, along: int, subject: str) -> Drawing:
    axis, values, seds = cells.axes[along], cells.estimates.summary().estimate, labelled_rows(sed_table(cells))
    seds = [row for row in seds if row["sed"] is not None]
    count, others = len(axis.labels), [each for each in cells.axes if each is not axis]
    wide = max(5.8, 0.125 * count)
    shown = [fitted(label, 26, 1) for label in axis.labels]
    upright = count * (max(map(len, shown)) + 1) > 11 * wide
    ratios = [wide, 0.85 * max(len(seds), 1)]
    high = 4.2 + 0.06 * upright * max(map(len, shown))
    figure, (axes, bars) = canvas.new_figure(sum(ratios), high, 2, sharey=True, width_ratios=ratios)
    places = np.arange(count, dtype=float)
    if axis.values is not None and np.diff(np.sort(axis.values)).min() > 0.06 * np.ptp(axis.values):
        places = axis.values
    kinds, line_of = np.unique(np.delete(cells.levels, along, axis=1), axis=0, return_inverse=True)
    lines, names = [], []
    for at, kind in enumerate(kinds):
        y, on_line = np.full(count, np.nan), line_of.ravel() == at
        y[cells.levels[on_line, along]] = values[on_line]
        style = {"markersize": 4, "linewidth": 0.7} if count > 20 else {}
        lines += axes.plot(places, y, marker=MARKERS[at], color=COLOURS[at], **style)
        names.append(fitted(joined(", ", (each.labels[level] for each, level in zip(others, kind, strict=True))), 24))
    axes.set_xticks(places, shown, rotation=90 * upright, fontsize=7.5 if count > 30 else 9)
    axes.set(xlabel=fitted(axis.name, 50), ylabel=fitted(cells.scale.name if cells.scale.is_link else subject, 36))
    title = fitted(joined(", ", (each.name for each in others)), 60)
    canvas.legend_of(figure, lines, names, 9, title=title, loc="outside upper center")
    middle = sum(axes.get_ylim()) / 2
    for at, row in enumerate(seds):
        bars.errorbar(at, middle, yerr=row["sed"] / 2, color="black", capsize=4)
    words = [fitted(as_labelled(row["comparison"]).replace(", ", ",  "), 11, 6) for row in seds]
    bars.set_xticks(range(len(seds)), words, fontsize=7.5)
    bars.set_xlim(-0.5, max(len(seds), 1) - 0.5)
    bars.set_title("SED", fontsize=9)
    bars.spines[:].set_visible(False)
    bars.tick_params(left=False, bottom=False)
    return finished(figure)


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
    figure, axes, order = _chart(margin, margin.slices, "Probability (%)", legend=0.3 + 0.25 * ceil(count / across))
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
