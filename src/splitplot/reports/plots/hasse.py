"""The Hasse diagram of the units, with their df and the treatments that they carry."""

import numpy as np

from splitplot.design.layout import Layout
from splitplot.display.words import counted
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, finished, fitted, new_figure


def hasse_plot(design: Layout) -> Plot:
    which = "that are tested in its stratum" if design.skeleton else "that never vary within one such unit"
    caption = (
        "Hasse diagram of the units. A line runs down from each kind of unit to those that lie within it. "
        f"In blue are the treatment terms {which}."
    )
    return Plot("units", caption, lambda: _diagram(design), ("variance components", "skeleton"))


def _carried(design: Layout) -> list[list[str]]:
    kinds, terms = design.units.kinds, [coded.term for coded in design.treatments.terms]
    by_stratum: list[list[str]] = [[] for _ in kinds]
    for at, term in enumerate(terms):
        if skeleton := design.skeleton:
            by_stratum[skeleton.stratum[at]].append(f"{term.name} ({skeleton.df[at]} df)")
        else:
            by_stratum[design.carrier(term)].append(term.name)
    return by_stratum


def _diagram(design: Layout) -> Drawing:
    units, carried = design.units, _carried(design)
    above = units.inside & ~np.eye(len(units.kinds), dtype=bool)
    depth = np.zeros(len(above), dtype=int)
    for at in range(len(above)):
        depth[at] = 1 + depth[above[at]].max(initial=0)
    widths = np.bincount(depth)
    x = [(depth[:at] == level).sum() - (widths[level] - 1) / 2 for at, level in enumerate(depth)]
    figure, (axes,) = new_figure(max(3.3 * widths.max(), 4.5), 0.95 * depth.max() + 0.7)
    axes.set(xlim=(-widths.max() / 2, widths.max() / 2 + 0.15), ylim=(depth.max() + 0.45, -0.3))
    axes.set_axis_off()
    # The df of crossed units are not a matter of counting unless they meet evenly.
    has_df = units.flaw is None or bool((units.inside | units.inside.T).all())
    box = {"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": "#444444"}
    axes.text(0, 0, "Mean\n1 df", ha="center", va="center", fontsize=9, bbox=box)
    for at, unit in enumerate(units.kinds):
        holders = [(x[i], depth[i]) for i in units.just_above(at)]
        for place, level in holders or [(0, 0)]:
            axes.plot([place, x[at]], [level, depth[at]], color=GREY, zorder=1)
        size = counted(unit.groups.count, "unit") + f", {units.df[at]:,} df" * has_df
        node = axes.text(
            x[at], depth[at], f"{fitted(unit.name, 20)}\n{size}", ha="center", va="center", size=9, bbox=box
        )
        names = carried[at] if len(carried[at]) <= 5 else [*carried[at][:4], f"and {len(carried[at]) - 4} more"]
        text = "\n".join(fitted(name, 28, 1) for name in names)
        beside = {"xycoords": node, "textcoords": "offset points"}
        axes.annotate(text, (1, 0.5), (9, 0), va="center", size=8.5, color=COLOURS[0], **beside)
    return finished(figure)
