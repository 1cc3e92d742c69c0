"""Power against the true difference."""

from collections.abc import Sequence

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table
from splitplot.planning.power.goals import Goal, PowerCurve, Proportions
from splitplot.reports.plots.canvas import COLOURS, GREY, Drawing, Plot, finished, fitted, legend_of, new_figure

_DASHES = ("-", "--", "-.", ":")
_MOST_CURVES = 16


def comparison_name(row: Row) -> str:
    which = "" if row["comparison"] in ("any two means", "effect") else f" ({row['comparison']})"
    return f"{row['term']}{which}" + (f" in layout {row['layout']}" if "layout" in row else "")


def power_plots(table: Table, curves: Sequence[PowerCurve], goal: Goal) -> list[Plot]:
    rows = [(row, curve) for row, curve in zip(table, curves, strict=True) if curve.df > 0]
    test = "test" if isinstance(goal, Proportions) else "t test"
    caption = (
        f"The power of the two-sided {test} at {digits.percent(goal.alpha)}, for each kind of comparison. Dotted lines "
        f"mark the target{' and the difference that matters' * (goal.difference is not None)}."
    )
    caption += f" Only the first {_MOST_CURVES} are drawn." * (len(rows) > _MOST_CURVES)
    return [Plot("power", caption, lambda: _curves(rows[:_MOST_CURVES], goal), "power")] if rows else []


def _curves(rows: Sequence[tuple[Row, PowerCurve]], goal: Goal) -> Drawing:
    figure, (axes,) = new_figure(7.5, 3.8 + 0.17 * len(rows))
    reaches = [row["detectable"] or goal.greatest for row, _ in rows]
    end = min(max(1.5 * max(reaches), 1.1 * (goal.difference or 0)), goal.greatest)
    lines = []
    for at, ((_, (its_goal, sed, df)), reach) in enumerate(zip(rows, reaches, strict=True)):
        differences = np.union1d(np.linspace(0, end, 50), np.linspace(0, min(2 * reach, end), 50))
        power = [100 * its_goal.power_for(difference, sed, df) for difference in differences]
        lines += axes.plot(differences, power, _DASHES[(at + at // 8) % 4], color=COLOURS[at % 8])
    axes.axhline(100 * goal.target, color=GREY, linestyle=":", linewidth=1)
    if goal.difference is not None:
        axes.axvline(goal.difference, color=GREY, linestyle=":", linewidth=1)
    label = "True difference"
    if isinstance(goal, Proportions):
        label = f"True {'rise' if goal.second > goal.first else 'fall'} from {digits.plain(goal.first, 6)}"
    axes.set(xlabel=label, ylabel="Power (%)", xlim=(0, end), ylim=(0, 102))
    names = [fitted(comparison_name(row), 42) for row, _ in rows]
    legend_of(figure, lines, names, 9, loc="outside lower center", ncols=2, fontsize=9)
    return finished(figure)
