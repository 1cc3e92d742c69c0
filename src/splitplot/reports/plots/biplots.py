"""The biplots of a series: which won where, mean against stability, and AMMI's."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.inference.ranks import best_first
from splitplot.postfit.stability.figures import Decomposition, Scores, Stability
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, fitted, legend_of, new_figure
from splitplot.reports.plots.point_labels import PointLabel, place_labels

_MOST_NAMED = 40  # varieties, and sites
_NAMED_OF_MANY = 16
_VARIETY, _SITE, _FAINT = COLOURS[0], "#B34700", "#C9CDD1"


def stability_plots(stability: Stability) -> list[Plot]:
    axes = stability.axes
    if not axes.ammi.total:
        return []
    gge, ammi = axes.scores(has_main_effects=True), axes.scores(has_main_effects=False)
    held = f" The two axes show {axes.gge.shares[:2].sum():.0%} of the differences within sites."
    filled = " Gaps are filled from the main effects and the first axes." * bool(stability.fit.gaps)
    unproven = " No pattern in the interaction was established, so {} may be chance." * (not axes.established)

    def named(which: str) -> str:
        return f" Of the {len(stability.varieties):,} varieties, {which} are named." * (
            len(stability.varieties) > _MOST_NAMED
        )

    won = (
        "Which variety won where (GGE biplot). The dashed rays divide the plot into sectors, one for each corner of "
        "the polygon. At the sites in a sector, the variety at its corner has the highest fitted mean; those that lead "
        f"somewhere are in bold.{held} A fitted leader may not be the observed one."
        f"{unproven.format('the grouping of sites')}{named('the corners and the highest')}{filled}"
    )
    plots = [Plot("which won where", won, partial(_which_won_where, stability, gge), "gge")]
    if (agreement := _agreement(stability, gge)) > 0.5:  # below that, left and right would say little of the means
        steady = (
            "Mean against stability (GGE biplot, turned so that the average site lies to the right). The farther right "
            "a variety is, the higher its mean; the farther from the horizontal line, on either side, the less stable. "
            f"It does best at the sites on its own side.{held} Places along the line have a correlation of "
            f"{agreement:.2f} with the means.{named('the highest and the least stable')}{filled}"
        )
        plots.append(Plot("mean and stability", steady, partial(_mean_and_stability, stability, gge), "stability"))
    second = " Only the first axis was established, so read only left and right." * (axes.established == 1)
    interaction = (
        "The interaction alone (AMMI biplot). A variety near the centre keeps to the average pattern. One that lies "
        "in the direction of a site does better there than its mean suggests, and one that lies opposite does worse."
        f"{unproven.format('all of this')}{second}{named('those farthest out')}{filled}"
    )
    return [*plots, Plot("ammi", interaction, partial(_ammi, stability, ammi), "ammi")]


def _agreement(stability: Stability, gge: Scores) -> float:
    """The correlation of the varieties' means with those that two axes give."""
    shown, means = gge.varieties * gge.values @ gge.sites.mean(axis=0), stability.means - stability.means.mean()
    size = np.linalg.norm(shown) * np.linalg.norm(means)
    return float(shown @ means / size) if size > stability.fit.noise else 0.0


def _symmetric(scores: Scores) -> tuple[Floats, Floats]:
    """Points whose inner products are the fitted values, with the varieties reaching as far as the sites."""
    varieties, sites = scores.varieties * np.sqrt(scores.values), scores.sites * np.sqrt(scores.values)
    balance = np.sqrt(_lengths(sites).max() / _lengths(varieties).max())
    return varieties * balance, sites / balance


def _lengths(points: Floats) -> Floats:
    return np.asarray(np.hypot(*points.T))


def _axis_names(stability: Stability, parts: Decomposition) -> list[str]:
    """With gaps the table's shares are of other fits than the one that is drawn."""
    return [f"PC{at + 1}" + ("" if stability.fit.gaps else f" ({parts.shares[at]:.0%})") for at in range(2)]


def _which_won_where(stability: Stability, gge: Scores) -> Drawing:
    varieties, sites = _symmetric(gge)
    axes = _frame(varieties, sites, _axis_names(stability, stability.axes.gge))
    turn = np.linspace(0, 2 * np.pi, 3_600, endpoint=False)
    directions = np.column_stack([np.cos(turn), np.sin(turn)])
    corners = list(dict.fromkeys(int((varieties @ direction).argmax()) for direction in directions))
    polygon = varieties[[*corners, corners[0]]]
    axes.plot(*polygon.T, color=_VARIETY, linewidth=0.8, alpha=0.6)
    for across, up in np.diff(polygon, axis=0):  # two neighbours tie along the perpendicular to their edge
        reach = 4 * _lengths(sites).max() / np.hypot(across, up)
        axes.plot([0, up * reach], [0, -across * reach], color=GREY, linewidth=0.8, linestyle=(0, (4, 3)))
    leaders = (varieties @ sites.T).argmax(axis=0).tolist()
    return _with_points(axes, stability, varieties, sites, [*leaders, *corners, *best_first(stability.means)], leaders)


def _mean_and_stability(stability: Stability, gge: Scores) -> Drawing:
    across, up = gge.sites.mean(axis=0) / np.linalg.norm(gge.sites.mean(axis=0))
    turn = np.array([[across, -up], [up, across]])
    # So scaled, the distance between two varieties is their typical difference at a site, in the response's units.
    varieties, sites = gge.varieties * gge.values @ turn / np.sqrt(len(gge.sites)), gge.sites @ turn
    sites *= _lengths(varieties).max() / _lengths(sites).max()
    axes = _frame(
        varieties, sites, [fitted(f"Higher mean of {stability.response} →", 60), "← Less stable either way →"]
    )
    axes.axhline(0, color="black", linewidth=0.9)
    highest, erratic = best_first(stability.means), best_first(np.abs(varieties[:, 1]))
    order = [*highest[: _NAMED_OF_MANY - 6], *erratic]
    dropped = varieties[_chosen(order)]
    axes.vlines(dropped[:, 0], 0, dropped[:, 1], color=_VARIETY, linewidth=0.6, alpha=0.35)
    return _with_points(axes, stability, varieties, sites, order)


def _ammi(stability: Stability, ammi: Scores) -> Drawing:
    varieties, sites = _symmetric(ammi)
    axes = _frame(varieties, sites, _axis_names(stability, stability.axes.ammi))
    for across, up in sites:
        axes.plot([0, across], [0, up], color=_SITE, linewidth=0.6, alpha=0.4)
    return _with_points(axes, stability, varieties, sites, best_first(_lengths(varieties)))


def _frame(varieties: Floats, sites: Floats, names: Sequence[str]) -> Any:
    """Both axes have one scale, without which angles and distances would mislead."""
    points = np.vstack([varieties, sites, [0, 0]])
    centre, spans = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    spans = np.maximum(spans, 0.5 * spans.max()) + 0.2 * spans.max()
    wide, high = 5.8 * spans / spans.max()
    _, (axes,) = new_figure(wide + 0.8, high + 1.0)
    (left, bottom), (right, top) = centre - spans / 2, centre + spans / 2
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel=names[0], ylabel=names[1])
    axes.axhline(0, color=_FAINT, linewidth=0.6, zorder=0)
    axes.axvline(0, color=_FAINT, linewidth=0.6, zorder=0)
    return axes


def _chosen(order: Sequence[int] | Ints) -> list[int]:
    """Those to be named, from an order of importance that holds them all."""
    distinct = list(dict.fromkeys(map(int, order)))
    return distinct if len(distinct) <= _MOST_NAMED else distinct[:_NAMED_OF_MANY]


def _with_points(
    axes: Any,
    stability: Stability,
    varieties: Floats,
    sites: Floats,
    order: Sequence[int] | Ints,
    bold: Sequence[int] = (),
) -> Drawing:
    named, named_sites = _chosen(order), _chosen(best_first(_lengths(sites)))
    keys = []
    for points, chosen, marker, colour in ((varieties, named, "o", _VARIETY), (sites, named_sites, "^", _SITE)):
        axes.plot(
            *np.delete(points, chosen, axis=0).T, marker, color=colour, markersize=3, alpha=0.3, markeredgewidth=0
        )
        keys += axes.plot(*points[chosen].T, marker, color=colour, markersize=4.5, zorder=4)
    names = [fitted(name, 30, 1) for name in (stability.grid.variety, stability.grid.site.name)]
    legend_of(axes.figure, keys, names, 9, loc="outside upper center")
    labels = [PointLabel(stability.varieties[at], varieties[at], _VARIETY, at in bold) for at in named]
    labels += [PointLabel(stability.sites[at], sites[at], _SITE) for at in named_sites]
    place_labels(axes, sorted(labels, key=lambda label: (not label.is_bold, label.colour != _SITE)))
    figure: Drawing = axes.figure
    return figure
