"""Means with their letters over the data, and interaction plots."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.display import digits
from splitplot.display.tables import kind_of, labelled_rows, subject_of
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, letters_footnote, margin_behind
from splitplot.inference.seds import sed_table
from splitplot.labelled import as_labelled, joined
from splitplot.reports.plots.canvas import (
    COLOURS,
    GREY,
    MARKERS,
    Plot,
    finished,
    fitted,
    height_for,
    label_rows,
    legend_of,
    new_figure,
    sampled,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MEANS = 150
_ONE_PAGE = 75
_MOST_UNSORTED = 15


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
        count = len(sampled(len(observed.y)))
        caption += f" Grey points are {'the' if count == len(observed.y) else f'a random {count:,} of the'} data."
    caption += " Overlap of intervals is not a test of a difference. "
    caption += letters_footnote(means)
    names = [joined(" ", margin.slice_labels(group[0]).values()) * is_split for group in groups]
    return [
        Plot(
            f"means {margin.term} {name}".strip(),
            caption.strip(),
            partial(_means, means, group, subject, observed),
            kind_of(means),
            subject_of(means),
        )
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


def _means(means: Means, slices: Sequence[Ints], subject: str, observed: Observed | None) -> "Figure":
    margin, values = margin_behind(means), margin_behind(means).estimates.summary().estimate
    if max(map(len, slices)) > _MOST_UNSORTED and margin.compared[-1].values is None:
        slices = [members[np.argsort(-values[members], kind="stable")] for members in slices]
    every = labelled_rows(means)
    rows = [every[at] for members in slices for at in members]
    figure, (axes,) = new_figure(7.5, height_for(len(rows)))
    start = "back_" * margin.scale.is_link
    centre, lower, upper = (
        np.array([row[start + key] for row in rows], dtype=float) for key in ("estimate", "lower", "upper")
    )
    if observed:
        chosen, row_of = sampled(len(observed.y)), {tuple(row["levels"].values()): at for at, row in enumerate(rows)}
        factors = [observed.factors[axis.name] for axis in margin.axes]
        places = np.array([row_of.get(tuple(f.levels[f.codes[at]] for f in factors), np.nan) for at in chosen])
        places = places + np.random.default_rng(0).uniform(-0.25, 0.25, len(chosen))
        axes.plot(observed.y[chosen], places, "o", markersize=3, color=GREY, alpha=0.55, markeredgewidth=0)
    axes.hlines(range(len(rows)), lower, upper, color=COLOURS[0], linewidth=1.8, zorder=3)
    axes.plot(centre, range(len(rows)), "o", color=COLOURS[0], markersize=4 if len(rows) > 30 else 6, zorder=4)
    for at, row in enumerate(rows):
        if row["letters"]:
            size = 8 if len(row["letters"]) <= 26 else max(210 / len(row["letters"]), 4)
            axes.text(1.01, at, row["letters"], transform=axes.get_yaxis_transform(), va="center", size=size)
    for end in np.cumsum([len(members) for members in slices[:-1]]):
        axes.axhline(end - 0.5, color=GREY, linewidth=0.6)
    label_rows(axes, [joined(", ", row["levels"].values()) for row in rows])
    axes.set_title(fitted(joined(", ", (axis.name for axis in margin.axes)), 50), loc="left", fontsize=10)
    axes.set_xlabel(fitted(margin.scale.back_name if margin.scale.is_link else subject, 50))
    return finished(figure)


def _interaction(cells: Margin, along: int, subject: str) -> "Figure":
    axis, values, seds = cells.axes[along], cells.estimates.summary().estimate, labelled_rows(sed_table(cells))
    seds = [row for row in seds if row["sed"] is not None]
    count, others = len(axis.labels), [each for each in cells.axes if each is not axis]
    wide = max(5.8, 0.125 * count)
    shown = [fitted(label, 26, 1) for label in axis.labels]
    upright = count * (max(map(len, shown)) + 1) > 11 * wide
    ratios = [wide, 0.85 * max(len(seds), 1)]
    high = 4.2 + 0.06 * upright * max(map(len, shown))
    figure, (axes, bars) = new_figure(sum(ratios), high, 1, 2, sharey=True, width_ratios=ratios)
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
    legend_of(figure, lines, names, 9, title=title, loc="outside upper center")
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
