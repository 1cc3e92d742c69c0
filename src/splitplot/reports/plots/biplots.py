"""The biplots of a series: which won where, mean against stability, and AMMI's."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display.words import counted, listing
from splitplot.inference.ranks import best_first
from splitplot.postfit.stability.figures import Decomposition, Scores, Stability
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, fitted, legend_of, new_figure
from splitplot.reports.plots.point_labels import PointLabel, place_labels
from splitplot.reports.wording import level_in_words

_MOST_NAMED = 40  # varieties, and sites
_NAMED_OF_MANY = 16
_MOST_LISTED = 8  # in a caption
_VARIETY, _SITE, _FAINT = COLOURS[0], "#B34700", "#C9CDD1"


def stability_plots(stability: Stability) -> list[Plot]:
    axes, plots = stability.axes, list[Plot]()
    if not axes.ammi.total:
        return []
    held = f" The two axes show {axes.gge.shares[:2].sum():.0%} of the differences within sites."
    unproven = " No pattern in the interaction was established, so {} may be chance." * (not axes.established)
    if gge := axes.scores(has_main_effects=True):
        won = (
            "Which variety won where (GGE biplot). The dashed rays divide the plot into sectors, one for each corner "
            "of the polygon. At the sites in a sector, the variety at its corner has the highest fitted mean; those "
            f"that lead somewhere are in bold.{_other_winners(stability, gge)}{held} A fitted leader may not be the "
            f"observed one.{unproven.format('the grouping of sites')}"
            f"{_coverage(stability, gge, 'the corners and the highest')}"
        )
        plots.append(Plot("which won where", won, partial(_which_won_where, stability, gge), "gge"))
    if gge and (agreement := _agreement(stability, gge)) > 0.5:  # below that, left and right say little of the means
        steady = (
            "Mean against stability (GGE biplot, turned so that the average site lies to the right). The farther right "
            "a variety is, the higher its mean; the farther from the horizontal line, on either side, the less stable. "
            f"It does best at the sites on its own side.{held} Places along the line have a correlation of "
            f"{agreement:.2f} with the means.{_coverage(stability, gge, 'the highest and the least stable')}"
        )
        plots.append(Plot("mean and stability", steady, partial(_mean_and_stability, stability, gge), "stability"))
    if ammi := axes.scores(has_main_effects=False):
        second = " Only the first axis was established, so read only left and right." * (axes.established == 1)
        interaction = (
            "The interaction alone (AMMI biplot). A variety near the centre keeps to the average pattern. One that "
            "lies in the direction of a site does better there than its mean suggests, and one that lies opposite does "
            f"worse.{unproven.format('all of this')}{second}{_coverage(stability, ammi, 'those farthest out')}"
        )
        plots.append(Plot("ammi", interaction, partial(_ammi, stability, ammi), "ammi"))
    return plots


def _coverage(stability: Stability, scores: Scores, named: str) -> str:
    text = f" Of the {len(scores.rows):,} varieties, {named} are named." * (len(scores.rows) > _MOST_NAMED)
    text += " The axes are fitted to the cells that have a mean, as in the table." * bool(stability.fit.gaps)
    kinds = (
        (stability.grid.variety, stability.varieties, scores.rows),
        (stability.grid.site.name, stability.sites, scores.columns),
    )
    unplaced = [
        f"{column} {listing((levels[at] for at in np.delete(range(len(levels)), drawn)), most=_MOST_LISTED)}"
        for column, levels, drawn in kinds
        if len(drawn) < len(levels)
    ]
    return text + f" Not drawn, since the gaps leave their places too uncertain: {'; '.join(unplaced)}." * bool(
        unplaced
    )


def _other_winners(stability: Stability, gge: Scores) -> str:
    """The sites whose corner is not the best of the varieties that were grown there."""
    corners = gge.rows[(gge.varieties * gge.values @ gge.sites.T).argmax(axis=0)]
    winners, grid, parts = stability.axes.winners, stability.grid, []
    for site, corner in zip(gge.columns, corners, strict=True):
        is_grown = stability.fit.seen[corner, site]
        if not is_grown or winners[site] not in gge.rows:
            where = level_in_words(grid.site.name, stability.sites[site])
            rival, winner = (level_in_words(grid.variety, stability.varieties[at]) for at in (corner, winners[site]))
            parts.append(f"{winner} at {where}" + f", where {rival} was not grown" * (not is_grown))
    if not parts:
        return ""
    more = f"; and others at {counted(len(parts) - _MOST_LISTED, 'more site')}" * (len(parts) > _MOST_LISTED)
    return (
        " A variety counts as a leader only where it was grown, so some differ from the corners: "
        f"{'; '.join(parts[:_MOST_LISTED])}{more}."
    )


def _agreement(stability: Stability, gge: Scores) -> float:
    """The correlation of the varieties' means with those that two axes give."""
    shown, means = gge.varieties * gge.values @ gge.sites.mean(axis=0), stability.means[gge.rows]
    means = means - means.mean()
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
    """With gaps only the total of the two shares is the table's, whose first is of a fit with one axis."""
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
    leaders = np.flatnonzero(np.isin(gge.rows, stability.axes.winners[gge.columns])).tolist()
    order = [*leaders, *corners, *best_first(stability.means[gge.rows])]
    return _with_points(axes, stability, gge, varieties, sites, order, leaders)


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
    highest, erratic = best_first(stability.means[gge.rows]), best_first(np.abs(varieties[:, 1]))
    order = [*highest[: _NAMED_OF_MANY - 6], *erratic]
    dropped = varieties[_chosen(order)]
    axes.vlines(dropped[:, 0], 0, dropped[:, 1], color=_VARIETY, linewidth=0.6, alpha=0.35)
    return _with_points(axes, stability, gge, varieties, sites, order)


def _ammi(stability: Stability, ammi: Scores) -> Drawing:
    varieties, sites = _symmetric(ammi)
    axes = _frame(varieties, sites, _axis_names(stability, stability.axes.ammi))
    for across, up in sites:
        axes.plot([0, across], [0, up], color=_SITE, linewidth=0.6, alpha=0.4)
    return _with_points(axes, stability, ammi, varieties, sites, best_first(_lengths(varieties)))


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
    scores: Scores,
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
    labels = [PointLabel(stability.varieties[scores.rows[at]], varieties[at], _VARIETY, at in bold) for at in named]
    labels += [PointLabel(stability.sites[scores.columns[at]], sites[at], _SITE) for at in named_sites]
    place_labels(axes, sorted(labels, key=lambda label: (not label.is_bold, label.colour != _SITE)))
    figure: Drawing = axes.figure
    return figure
