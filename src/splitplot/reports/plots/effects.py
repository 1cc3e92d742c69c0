"""Effects with their intervals, confidence ellipses, and randomization distributions."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table, labelled_rows
from splitplot.inference.regions import Region
from splitplot.labelled import joined
from splitplot.randomization.bounds import bound_name
from splitplot.randomization.subgroups import effect_name, subgroup_name
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, finished, fitted, new_chart, new_figure

_MOST_EFFECTS = 150
_MOST_FORESTS = 8


def effects_plots(effects: Table, level: float) -> list[Plot]:
    caption = f"{effects.title}, each with its own {digits.percent(level)} confidence interval."
    rows = labelled_rows(effects)
    drawing = partial(_intervals, rows, list(map(_name, rows)), effects.title)
    return [Plot("effects", caption, drawing, "effects")] if 0 < len(rows) <= _MOST_EFFECTS else []


def ellipse_plots(region: Region, unadjusted: Region | None, level: float) -> list[Plot]:
    """Liu, Ren and Yang's picture: how the adjustment shrinks the region. Three effects give three shadows."""
    if len(region) not in (2, 3):
        return []
    caption = f"{region.title}, at {digits.percent(level)}. The cross marks zero."
    caption += " Each panel is the region's shadow on two of its axes." * (len(region) > 2)
    rows = labelled_rows(region)
    name = joined(" ", dict.fromkeys(row["term"] for row in rows))
    return [Plot(f"ellipse {name}", caption, partial(_ellipses, region, unadjusted, list(map(_name, rows))), region)]


def contrast_region_plots(region: Region, unadjusted: Region | None, level: float) -> list[Plot]:
    """Shadows on each pair of axes while they are few, and else on each axis."""
    start = f"{region.title}, at {digits.percent(level)}."
    names = [row["label"] for row in labelled_rows(region)]
    if len(set(names)) < len(names):
        names = [f"{row['term']}: {row['label']}" for row in labelled_rows(region)]
    if len(region) in (2, 3) and region.df > 1:
        caption = f"{start} The cross marks zero." + " Each panel is its shadow on two contrasts." * (len(region) > 2)
        return [Plot("ellipse contrasts", caption, partial(_ellipses, region, unadjusted, names), region)]
    caption = f"{start} Each line is its extent along one contrast, so all of them hold at once."
    drawing = partial(_intervals, list(region), names, "Contrast")
    return [Plot("region contrasts", caption, drawing, region)] * (len(region) <= _MOST_EFFECTS)


def subgroup_plots(subgroups: Table, overall: Table, level: float) -> list[Plot]:
    """A forest plot for each effect, with every division of the rows."""
    effects: dict[str, list[Row]] = {}
    for row in labelled_rows(subgroups):
        effects.setdefault(effect_name(row), []).append(row)
    whole, plots = {f"{row['term']}: {row['label']}": row for row in labelled_rows(overall)}, []
    for name, rows in list(effects.items())[:_MOST_FORESTS]:
        labels = [f"{subgroup_name(row['levels'])} (n = {row['n']:,})" for row in rows]
        caption = f"{name}, in each subgroup, with {digits.percent(level)} confidence intervals."
        caption += " The dashed line is the overall effect: judge a subgroup against that." * (name in whole)
        drawing = partial(_intervals, rows, labels, name, whole.get(name))
        plots += [Plot(f"subgroups {name}", caption, drawing, "subgroups")] * (len(rows) <= _MOST_EFFECTS)
    return plots


def bounds_plots(bounds: Table, level: float) -> list[Plot]:
    rows = [row for row in labelled_rows(bounds) if row["kind"] != "mean"]
    names = [f"{row['term']}: {bound_name(row)}" for row in rows]
    caption = (
        f"{bounds.title}. A bar spans what the blanks leave open, and its line adds chance: the "
        f"{digits.percent(level)} confidence interval."
    )
    drawing = partial(_intervals, rows, names, bounds.title)
    return [Plot("bounds", caption, drawing, "bounds")] * (len(rows) <= _MOST_EFFECTS)


def loss_plots(counts: Table) -> list[Plot]:
    plot = Plot("losses", "The share of each arm's outcomes that is missing.", partial(_losses, counts), "losses")
    return [plot] * (len(counts) <= _MOST_EFFECTS)


def randomization_plot(test: Row, statistics: Callable[[], tuple[float, Floats]]) -> Plot:
    """`statistics` gives the one observed, and those of the other assignments."""
    caption = (
        f"The randomization distribution for {test['term']}, over {'all ' * test['exact']}{test['draws']:,} "
        f"assignments, if {test['null']}. The p-value is the share at or beyond the line: {digits.p_phrase(test['p'])}."
    )
    term = test["term"]
    return Plot(f"randomization {term}", caption, lambda: _distribution(term, *statistics()), "randomization tests")


def _name(row: Row) -> str:
    return row["term"] if ":" in row["term"] else f"{row['term']}: {row['label']}"


def _intervals(rows: Sequence[Row], names: Sequence[str], title: str, overall: Row | None = None) -> Drawing:
    """A row has an estimate, or bounds in its place."""
    rows, names = ([*rows, overall], [*names, "All rows"]) if overall else (rows, names)
    figure, axes = new_chart(names, fitted(title, 55))
    centre, least, most, lower, upper = (
        np.array([row.get(key) for row in rows], dtype=float) for key in ("estimate", "least", "most", "lower", "upper")
    )
    axes.axvline(0, color=GREY, linewidth=1)
    axes.hlines(range(len(rows)), lower, upper, color=COLOURS[0], linewidth=1.8)
    if "least" in rows[0]:
        axes.barh(range(len(rows)), most - least, 0.3, least, color=COLOURS[0], edgecolor=COLOURS[0], linewidth=1.5)
        axes.use_sticky_edges = False
    else:
        axes.plot(centre, range(len(rows)), "o", color=COLOURS[0])
    if overall:
        axes.axvline(centre[-1], color=COLOURS[1], linewidth=1, linestyle="--")
        axes.plot(centre[-1], len(rows) - 1, "D", color=COLOURS[1])
    return finished(figure)


def _losses(counts: Table) -> Drawing:
    figure, axes = new_chart([subgroup_name(row["levels"]) for row in labelled_rows(counts)], "Outcomes missing, %")
    bars = axes.barh(range(len(counts)), [100 * row["share"] for row in counts], 0.55, color=COLOURS[0])
    axes.bar_label(bars, [f"{row['lost']:,} of {row['n']:,}" for row in counts], padding=4)
    axes.margins(x=0.2)
    return finished(figure)


def _ellipses(region: Region, unadjusted: Region | None, names: Sequence[str]) -> Drawing:
    pairs = [list(pair) for pair in combinations(range(len(region)), 2)]
    figure, panels = new_figure(*((5.5, 4.6) if len(pairs) == 1 else (9.5, 3.6)), len(pairs))
    turn = np.linspace(0, 2 * np.pi, 200)
    for axes, pair in zip(panels, pairs, strict=True):
        for ellipse, colour, dashes in ((region, COLOURS[0], "-"), (unadjusted, COLOURS[1], "--")):
            if ellipse is not None:
                centre = np.array([[ellipse[at]["estimate"]] for at in pair])
                variances, directions = np.linalg.eigh(ellipse.critical * ellipse.covariance[np.ix_(pair, pair)])
                root = directions * np.sqrt(variances.clip(0))  # two contrasts may be multiples of each other
                label = "Adjusted for the covariates" if ellipse is region else "Not adjusted"
                axes.plot(*(centre + root @ [np.cos(turn), np.sin(turn)]), dashes, color=colour, label=label)
                axes.plot(*centre, "o", color=colour, markersize=4)
        axes.plot(0, 0, "+", color="black", markersize=12)
        axes.set(xlabel=fitted(names[pair[0]]), ylabel=fitted(names[pair[1]]))
        axes.locator_params(nbins=5)
    if unadjusted is not None:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return finished(figure)


def _distribution(term: str, observed: float, others: Floats) -> Drawing:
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
