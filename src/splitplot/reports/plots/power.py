"""Power against the true difference."""

from collections.abc import Sequence

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table
from splitplot.inference.equivalence import Margins
from splitplot.planning.power.goals import Goal, PowerCurve, Proportions, TwoOutcomes
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, finished, fitted, legend_of, new_figure

_DASHES = ("-", "--", "-.", ":")
_MOST_CURVES = 16


def comparison_name(row: Row) -> str:
    which = "" if row["comparison"] in ("any two means", "effect") else f" ({row['comparison']})"
    return f"{row['term']}{which}" + (f" in layout {row['layout']}" if "layout" in row else "")


def power_plots(table: Table, curves: Sequence[PowerCurve], goal: Goal) -> list[Plot]:
    rows = [(row, curve) for row, curve in zip(table, curves, strict=True) if curve.df > 0]
    test = "the two-sided test" if isinstance(goal, TwoOutcomes) else "the two-sided t test"
    marked = " and the difference that matters" * (goal.difference is not None)
    if margins := goal.margins:
        test = f"{margins.tests} of a {margins.kind} {margins.claim},"
        marked = f" and the {margins.kind} that is taken to be true"
    caption = (
        f"The power of {test} at {digits.percent(goal.alpha)}, for each kind of comparison. Dotted lines mark the "
        f"target{marked}."
    )
    caption += f" Only the first {_MOST_CURVES} are drawn." * (len(rows) > _MOST_CURVES)
    return [Plot("power", caption, lambda: _curves(rows[:_MOST_CURVES], goal), "power")] if rows else []


def _curves(rows: Sequence[tuple[Row, PowerCurve]], goal: Goal) -> Drawing:
    figure, (axes,) = new_figure(7.5, 3.8 + 0.17 * len(rows))
    plain = [row for row, _ in rows]
    grids = [_inside(plain, goal, goal.margins)] * len(rows) if goal.margins else _from_zero(plain, goal)
    lines = []
    for at, ((_, (its_goal, sed, df)), differences) in enumerate(zip(rows, grids, strict=True)):
        power = [100 * its_goal.power_for(difference, sed, df) for difference in differences]
        lines += axes.plot(differences, power, _DASHES[(at + at // 8) % 4], color=COLOURS[at % 8])
    axes.axhline(100 * goal.target, color=GREY, linestyle=":", linewidth=1)
    if goal.difference is not None:
        axes.axvline(goal.difference, color=GREY, linestyle=":", linewidth=1)
    label = f"True {goal.margins.kind if goal.margins else 'difference'}"
    if isinstance(goal, TwoOutcomes) and not goal.margins:
        label = f"True {'rise' if goal.second > goal.first else 'fall'} from {digits.plain(goal.first, 6)}"
    axes.set(xlabel=label, ylabel="Power (%)", xlim=grids[0][[0, -1]], ylim=(0, 102))
    names = [fitted(comparison_name(row), 42) for row in plain]
    legend_of(figure, lines, names, 9, loc="outside lower center", ncols=2, fontsize=9)
    return finished(figure)


def _from_zero(rows: Sequence[Row], goal: Goal) -> list[Floats]:
    reaches = [row["detectable"] or goal.greatest for row in rows]
    end = min(max(1.5 * max(reaches), 1.1 * (goal.difference or 0)), goal.greatest)
    return [np.union1d(np.linspace(0, end, 50), np.linspace(0, min(2 * reach, end), 50)) for reach in reaches]


def _inside(rows: Sequence[Row], goal: Goal, margins: Margins) -> Floats:
    """From one margin to the other, or from the only one to well past the truth."""
    (low, high), is_log, sed = margins.analysed(), margins.scale.is_log, max(row["sed"] for row in rows)
    truth = np.log(goal.difference or 1) if is_log else goal.difference or 0
    if not margins.has_both:
        reach = max(1.3 * min(truth - low, high - truth), min(4.5 * sed, 2 if is_log else np.inf))
        low, high = (low, low + reach) if np.isfinite(low) else (high - reach, high)
    if isinstance(goal, Proportions):
        low, high = max(low, -goal.first), min(high, 1 - goal.first)
    grid = np.linspace(low, high, 121)
    return np.exp(grid) if is_log else grid
