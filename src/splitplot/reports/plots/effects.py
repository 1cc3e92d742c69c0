"""Effects with their intervals, confidence ellipses, and randomization distributions."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table
from splitplot.inference.regions import Region
from splitplot.reports.plots.canvas import COLOURS, GREY, Plot, finished, fitted, height_for, label_rows, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_EFFECTS = 150


def effects_plots(effects: Table, level: float) -> list[Plot]:
    caption = f"{effects.title}, each with its own {digits.percent(level)} confidence interval."
    return (
        [Plot("effects", caption, partial(_effects, effects), effects.title)]
        if 0 < len(effects) <= _MOST_EFFECTS
        else []
    )


def ellipse_plots(region: Region, unadjusted: Region | None, level: float) -> list[Plot]:
    """Liu, Ren and Yang's picture: how the adjustment shrinks the region. Three effects give three shadows."""
    if len(region) not in (2, 3):
        return []
    caption = f"{region.title}, at {digits.percent(level)}. The cross marks zero."
    caption += " Each panel is the region's shadow on two of its axes." * (len(region) > 2)
    name = " ".join(dict.fromkeys(row["term"] for row in region))
    return [Plot(f"ellipse {name}", caption, partial(_ellipses, region, unadjusted), region.title)]


def randomization_plot(test: Row, statistics: Callable[[], tuple[float, Floats]]) -> Plot:
    """`statistics` gives the one observed, and those of the other assignments."""
    caption = (
        f"The randomization distribution for {test['term']}, over {'all ' * test['exact']}{test['draws']:,} "
        f"assignments, if {test['null']}. The p-value is the share at or beyond the line: {digits.p_phrase(test['p'])}."
    )
    return Plot(
        f"randomization {test['term']}",
        caption,
        lambda: _distribution(test["term"], *statistics()),
        "Randomization tests",
    )


def _name(row: Row) -> str:
    return row["term"] if ":" in row["term"] else f"{row['term']}: {row['label']}"


def _effects(effects: Table) -> "Figure":
    figure, (axes,) = new_figure(7.5, height_for(len(effects)))
    centre, lower, upper = (np.array([r[key] for r in effects], dtype=float) for key in ("estimate", "lower", "upper"))
    axes.axvline(0, color=GREY, linewidth=1)
    axes.hlines(range(len(effects)), lower, upper, color=COLOURS[0], linewidth=1.8)
    axes.plot(centre, range(len(effects)), "o", color=COLOURS[0])
    label_rows(axes, [_name(row) for row in effects])
    axes.set_xlabel(fitted(effects.title, 55))
    return finished(figure)


def _ellipses(region: Region, unadjusted: Region | None) -> "Figure":
    pairs = [list(pair) for pair in combinations(range(len(region)), 2)]
    figure, panels = new_figure(*((5.5, 4.6) if len(pairs) == 1 else (9.5, 3.6)), 1, len(pairs))
    turn = np.linspace(0, 2 * np.pi, 200)
    for axes, pair in zip(panels, pairs, strict=True):
        for own, colour, dashes in ((region, COLOURS[0], "-"), (unadjusted, COLOURS[1], "--")):
            if own is not None:
                centre = np.array([[own[at]["estimate"]] for at in pair])
                root = np.linalg.cholesky(own.critical * own.covariance[np.ix_(pair, pair)])
                label = "Adjusted for the covariates" if own is region else "Not adjusted"
                axes.plot(*(centre + root @ [np.cos(turn), np.sin(turn)]), dashes, color=colour, label=label)
                axes.plot(*centre, "o", color=colour, markersize=4)
        axes.plot(0, 0, "+", color="black", markersize=12)
        axes.set(xlabel=fitted(_name(region[pair[0]])), ylabel=fitted(_name(region[pair[1]])))
        axes.locator_params(nbins=5)
    if unadjusted is not None:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return finished(figure)


def _distribution(term: str, observed: float, others: Floats) -> "Figure":
    figure, (axes,) = new_figure(6.5, 3)
    seen, sizes = np.sqrt(observed), np.sqrt(others)
    # An assignment with no variance has a boundless statistic, which would squeeze the rest into one bar.
    end = max(min(sizes.max(), 3 * np.quantile(sizes, 0.9)), min(seen, 30), 1e-9) * 1.05
    axes.hist(np.minimum(sizes, end), bins=50, range=(0, end), color=COLOURS[5])
    axes.axvline(min(seen, end), color=COLOURS[1], linewidth=2, label=f"Observed: {digits.statistic(seen)}")
    beyond = "; the last bar holds all that are larger" * bool(sizes.max() > end)
    axes.set(xlabel=f"Root of the studentized statistic{beyond}", ylabel="Assignments")
    axes.set_title(fitted(term, 40), loc="left", fontsize=10)
    figure.legend(loc="outside upper right", frameon=False)
    return finished(figure)
