"""The settings at which every response with a goal is acceptable."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.postfit.decide.compromise import Compromise, SharedOptimum
from splitplot.postfit.decide.compromise_words import whose
from splitplot.postfit.decide.region import EDGE
from splitplot.reports.plots import canvas
from splitplot.reports.plots.canvas import COLOURS, DASHES, STAR, Drawing, Plot, finished, fitted, new_figure, use_logs
from splitplot.reports.plots.triangle import Triangle

_MOST_PLOTS = 6
_STEPS = np.linspace(-1, 1, 161)  # along each side, in coded units
_GREEN, _BEYOND = "#BFE5D3", "#E4E7EA"
_HATCHING = "Each line is a limit, and is hatched on the side that fails."
_Contours = Callable[..., Any]
_LINES = [colour for colour in COLOURS if colour != COLOURS[2]]  # green is for the region


def acceptable_plots(compromises: Sequence[Compromise]) -> list[Plot]:
    """Of the most desirable surfaces."""
    every = [(whose(each, optimum), optimum) for each in compromises for optimum in each.optima]
    return [_plot(*each) for each in sorted(every, key=lambda each: -each[1].value)[:_MOST_PLOTS]]


def _plot(where: str, optimum: SharedOptimum) -> Plot:
    surface, region = optimum.surface, optimum.surface.region
    basis = f", {surface.basis}" * bool(surface.basis)
    if optimum.value:
        caption = f"Green is where every fitted response is acceptable{where}{basis}. A star marks the best setting."
        caption += " Near a limit, about half of new runs would miss it."
    else:
        caption = f"No setting is acceptable on every fitted response{where}{basis}. A star marks the nearest."
    rest: list[str] = []
    if region.dimension == 1:
        caption += " Dashed lines are the acceptable limits."
        drawing = partial(_along_one, optimum)
    elif triangle := Triangle.of(surface, optimum.setting):
        rest = [name for name in surface.columns if name not in triangle.names]
        caption += f" {_HATCHING} {triangle.legend}"
        drawing = partial(_on_triangle, optimum, triangle)
    else:
        pair = _most_telling(optimum)
        moved = region.ties.partners(np.isin(range(len(surface.columns)), pair))
        rest = [name for at, name in enumerate(surface.columns) if at not in pair and not moved[at]]
        caption += f" {_HATCHING} Grey is beyond what was tried."
        drawing = partial(_over_two, optimum, pair)
    caption += f" This is a slice at {surface.spelled_setting(optimum.setting, rest)}." * bool(rest)
    if region.ties.is_tied.any():
        caption += f" {region.ties.spelled(surface.columns)} throughout."
    return Plot(f"acceptable{where}", caption, drawing, "optimum")


def _most_telling(optimum: SharedOptimum) -> list[int]:
    """The two numbers that move the goals most, of those that can be set apart from each other."""
    region, count = optimum.surface.region, len(optimum.setting)
    lines = (region.line(optimum.setting, at, _STEPS[::8]) for at in range(count))
    reached = (np.vstack([optimum.setting, line[region.holds(line)]]) for line in lines)
    changes = [np.ptp(optimum.desirability.margins(each), axis=0).sum() for each in reached]
    first, *rest = np.argsort(np.negative(changes), kind="stable").tolist()
    ways = region.directions(np.arange(count) == first)
    return sorted([first, next(at for at in rest if np.linalg.norm(ways[at]) > EDGE)])


def _along_one(optimum: SharedOptimum) -> Drawing:
    """A panel for each goal."""
    desirability, region = optimum.desirability, optimum.surface.region
    line = np.vstack([region.spread, optimum.setting])
    line = line[np.argsort(line[:, 0])]
    x, is_acceptable, count = region.decoded(line)[:, 0], desirability(line) > 0, len(desirability.goals)
    figure, grid = new_figure(7.5, 1.2 + 1.7 * count, count, 1, sharex=True)
    for goal, surface, axes in zip(desirability.goals, desirability.surfaces, grid, strict=True):
        axes.fill_between(x, 0, 1, where=is_acceptable, color=_GREEN, transform=axes.get_xaxis_transform())
        axes.plot(x, surface.fitted(line), color=COLOURS[0], linewidth=2)
        for limit in filter(np.isfinite, goal.acceptable):
            axes.axhline(limit, color="black", linewidth=1, linestyle="--")
        best = region.decoded(optimum.setting)[:1], surface.fitted(optimum.setting[None])
        axes.scatter(*best, 160, COLOURS[1], clip_on=False, **STAR)
        axes.set_ylabel(fitted(goal.response.column, 18))
    grid[-1].set_xlabel(fitted(optimum.surface.columns[0], 70))
    if region.rulers[0].is_log:
        use_logs(grid[-1], "x")
    return finished(figure)


def _over_two(optimum: SharedOptimum, pair: list[int]) -> Drawing:
    surface, region = optimum.surface, optimum.surface.region
    points = np.tile(optimum.setting, (len(_STEPS) ** 2, 1))
    points[:, pair] = np.stack(np.meshgrid(_STEPS, _STEPS), axis=-1).reshape(-1, 2)
    points = region.restored(points, np.isin(range(points.shape[1]), pair))
    xs, ys = region.along(pair).decoded(np.column_stack([_STEPS, _STEPS])).T
    figure, (axes,) = new_figure(6.5, 4.6)
    is_inside = np.concatenate([region.holds(each) for each in np.array_split(points, 40)])

    def on_grid(draw: _Contours) -> _Contours:
        return lambda values, *more, **style: draw(xs, ys, values.reshape(len(ys), -1), *more, **style)

    is_inside[np.square(points - optimum.setting).sum(axis=1).argmin()] = True  # a slice through a corner has no other
    points[~is_inside] = np.nan
    _draw_region(figure, optimum, points, on_grid(axes.contourf), on_grid(axes.contour))
    axes.scatter(*region.decoded(optimum.setting)[pair], 220, COLOURS[1], clip_on=False, **STAR)
    axes.set(xlabel=fitted(surface.columns[pair[0]], 70), ylabel=fitted(surface.columns[pair[1]], 40))
    axes.set_facecolor(_BEYOND)
    for name, at in zip("xy", pair, strict=True):
        if region.rulers[at].is_log:
            use_logs(axes, name)
    return finished(figure)


def _on_triangle(optimum: SharedOptimum, triangle: Triangle) -> Drawing:
    figure, (axes,) = new_figure(6.5, 5.4)
    triangle.frame(axes)
    xy = triangle.placed(triangle.points)
    _draw_region(figure, optimum, triangle.points, partial(axes.tricontourf, *xy), partial(axes.tricontour, *xy))
    axes.scatter(*triangle.placed(optimum.setting[None]), 220, COLOURS[1], clip_on=False, **STAR)
    return finished(figure)


def _draw_region(figure: Drawing, optimum: SharedOptimum, points: Floats, fill: _Contours, trace: _Contours) -> None:
    """`fill` and `trace` draw contours of values at the coded `points`, which are NaN beyond what was tried."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.patheffects import withTickedStroke

    desirability, keys, names, every = optimum.desirability, list[Any](), [], []
    for at, (goal, surface) in enumerate(zip(desirability.goals, desirability.surfaces, strict=True)):
        colour, dashes = _LINES[at % len(_LINES)], DASHES[at // len(_LINES)]
        every += (ramps := goal.ramps(surface.fitted(points)))
        crossing = [ramp for ramp in ramps if (ramp > 0).any() and (ramp < 0).any()]
        for ramp in crossing:
            ticks = [withTickedStroke(angle=-60, length=0.7, spacing=7, linewidth=0.7)]
            trace(ramp, [0], colors=colour, linestyles=[dashes]).set(path_effects=ticks)
        remark = "" if crossing else " (everywhere here)" if (np.min(ramps, axis=0) > 0).any() else " (nowhere here)"
        style: Any = dashes if crossing else "none"
        keys.append(Line2D([], [], color=colour, linestyle=style))
        names.append(f"{fitted(goal.response.column, 26, 1)} {goal.requirement}{remark}")
    # Whatever fails one limit is painted over, so that a band narrower than the grid still shows.
    fill(every[0], [-1e30, 1e30], colors=[_GREEN])
    for ramp in every:
        fill(ramp, [-1e30, 0], colors=["white"])
    if optimum.value:
        keys, names = [*keys, Patch(color=_GREEN)], [*names, "acceptable on all"]
    canvas.legend_of(figure, keys, names, 9, loc="outside upper center")
