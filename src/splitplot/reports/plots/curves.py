"""A fitted curve with its band over the data, and the contours of a fitted surface."""

from collections.abc import Sequence
from functools import partial
from itertools import zip_longest
from math import ceil
from typing import Any

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.deferring import deferred
from splitplot.display import digits
from splitplot.display.tables import TableKind
from splitplot.display.words import listing
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.optimum import Optimum
from splitplot.postfit.decide.region import EDGE
from splitplot.postfit.decide.surface import FittedSurface, TriedNumbers
from splitplot.reports.plots import canvas
from splitplot.reports.plots.canvas import (
    COLOURS,
    DASHES,
    GREY,
    MARKERS,
    STAR,
    Drawing,
    Plot,
    finished,
    fitted,
    new_figure,
    use_logs,
)

with deferred():
    from splitplot.reports.plots.triangle import Triangle

_MOST_CURVES = 8
_MOST_NUMBERS = 9
_FEW_SETTINGS = 7
_STEPS = np.linspace(-1, 1, 81)  # along each side of the contours, in coded units
Surfaces = Sequence[tuple[FittedSurface, Optimum | None]]  # each with its best setting, if that was asked for


def drawn_surfaces(analysis: Analysis, optima: Sequence[Optimum]) -> list[FittedSurface]:
    numbers = TriedNumbers(analysis)
    columns, grid = numbers.columns, analysis.design.treatments.grid
    if analysis.curve or not 0 < len(columns) <= _MOST_NUMBERS:
        return []
    if len(numbers.cells()) * len(held := numbers.held()) > _MOST_CURVES:
        return []
    factors = analysis.design.formula.factors
    by = (
        grid.closure(factors)
        if len(columns) == 1 and len(factors) == 1 and grid.factors[factors[0]].count <= 4
        else None
    )
    surfaces = [each.surface for each in optima] or [surface for each in held for surface in numbers.surfaces(each, by)]
    return surfaces if len(surfaces) <= _MOST_CURVES and all(each.is_estimable for each in surfaces) else []


def surface_plots(analysis: Analysis, optima: Sequence[Optimum]) -> list[Plot]:
    if not (surfaces := drawn_surfaces(analysis, optima)):
        return []
    fits = list(zip_longest(surfaces, optima))
    first, scale = surfaces[0], analysis.scale
    response = f"{scale.back_name} of {scale.response.column}" if scale.is_link else scale.response.column
    basis = first.whose * (len(surfaces) == 1) + f", {first.basis}" * bool(first.basis)
    level = digits.percent(analysis.level)
    star = " A star marks the best setting, and a bar its limits." * bool(optima)
    limits = f"{level} limits for the mean"
    if optima and optima[0].lacks_fit:
        star, limits = " A star marks the model's best setting.", "no limits, since the model does not fit"
    if is_shared := bool(optima) and optima[0].best.shape == "shared":
        star = " A star marks the best setting for the goals."
    beside: TableKind = "optimum" if optima else "coefficients"
    others = "at the best setting" if optima else "at the middle of what was tried"
    if len(first.columns) == 1:
        caption = f"The fitted {response} against {first.columns[0]}{basis}, over the data, with {limits}."
        caption += " Open marks are the means that were asked for." * (first.columns[0] in analysis.at)
    else:
        caption = f"The fitted {response} along each number{basis}, with the others {others}, and {limits}."
    ties, following = first.region.ties, ""
    if ties.is_tied.any():
        following = f" {ties.spelled(first.columns)} throughout, so those that are not shown follow in proportion."
    plots = [Plot("curve", caption + following + star, partial(_curves, fits, response), beside)]
    if len(surfaces) > _MOST_CURVES // 2:
        return plots
    triangles = [each for surface, optimum in fits if (each := Triangle.of(surface, _anchor(surface, optimum)))]
    if len(triangles) == len(fits):
        rest = [name for name in first.columns if name not in triangles[0].names]
        at = f"with {first.spelled_setting(triangles[0].anchor, rest)}" if len(fits) == 1 else f"with the rest {others}"
        caption = f"Contours of the fitted {response}{basis}{f', {at}' * bool(rest)}. {triangles[0].legend}"
        caption += f" A star marks the best blend{' for the goals' * is_shared}." * bool(optima)
        plots.insert(0, Plot("contours", caption, partial(_triangles, triangles, bool(optima), response), beside))
    elif first.region.dimension > 1:
        pair = _strongest(first)
        moved = ties.partners(np.isin(range(len(first.columns)), pair))
        rest = [name for at, name in enumerate(first.columns) if at not in pair and not moved[at]]
        caption = f"Contours of the fitted {response}{basis}" + f", with {listing(rest)} {others}" * bool(rest)
        caption += (
            f". Dots are the settings that were tried, and grey is beyond them.{following * bool(moved.any())}{star}"
        )
        plots.insert(0, Plot("contours", caption, partial(_contours, fits, pair, response), beside))
    return plots


def _anchor(surface: FittedSurface, optimum: Optimum | None) -> Floats:
    region = surface.region
    return optimum.best.setting if optimum else region.restored(region.coded(region.tried).mean(axis=0))


def _label(surface: FittedSurface) -> str:
    return ", ".join(f"{name} {label}" for name, label in surface.labels.items())


def _strongest(surface: FittedSurface) -> list[int]:
    """The two numbers along which the response changes most, of those that can be set apart from each other."""
    region, count = surface.region, len(surface.columns)
    lines = (region.line(_anchor(surface, None), at, np.linspace(-1, 1, 5)) for at in range(count))
    first, *rest = np.argsort([-np.ptp(surface.values(line)) for line in lines], kind="stable").tolist()
    ways = region.directions(np.arange(count) == first)
    return sorted([first, next(at for at in rest if np.linalg.norm(ways[at]) > EDGE)])


def _is_in_range(surface: FittedSurface, coded: Floats, margin: float) -> Bools:
    """Numbers that follow their ties can be taken beyond their ranges, and a mixture's below zero."""
    return np.asarray((np.abs(coded[:, surface.region.ties.is_tied]) <= 1 + margin).all(axis=1))


def _best(optimum: Optimum) -> Floats:
    """(estimate or either limit, number), in the numbers' own units."""
    return optimum.surface.region.decoded(np.vstack([optimum.best.setting, optimum.best.limits]))


def _curves(fits: Surfaces, response: str) -> Drawing:
    """A panel for each number, with a curve for each surface."""
    first = fits[0][0]
    count, columns = len(first.columns), min(len(first.columns), 3)
    high = 4.4 if count == 1 else 0.6 + 2.7 * ceil(count / columns)
    figure, grid = new_figure(7.5, high, count, columns, sharey=True)
    for number, axes in enumerate(grid):
        keys = [_draw_curve(axes, fits, at, number) for at in range(len(fits))]
        axes.set_xlabel(fitted(first.columns[number], 80 // columns))
        if first.region.rulers[number].is_log:
            use_logs(axes, "x")
    for axes in grid[::columns]:
        axes.set_ylabel(fitted(response, 36))
    if len(fits) > 1:
        names = [fitted(_label(surface), 26, 1) for surface, _ in fits]
        canvas.legend_of(figure, keys, names, 9, loc="outside upper center")
    return finished(figure)


def _draw_curve(axes: Any, fits: Surfaces, at: int, number: int) -> tuple[Any, Any]:
    """One surface along one number. Returns its key in the legend."""
    (surface, optimum), colour, marker = fits[at], COLOURS[at], MARKERS[at]
    region, is_alone = surface.region, len(surface.columns) == 1
    line = region.line(_anchor(surface, optimum), number, np.linspace(-1, 1, 101))
    x = region.decoded(line)[:, number]
    centre, lower, upper = np.where(_is_in_range(surface, line, EDGE), (optimum or surface).band(line), np.nan)
    axes.fill_between(x, lower, upper, color=colour, alpha=0.16 if len(fits) < 4 else 0.07, linewidth=0)
    (curve,) = axes.plot(x, centre, color=colour, linewidth=2, linestyle=DASHES[at])
    data = _data(surface) if is_alone else np.zeros((2, 0))
    points = axes.scatter(*data, 14, colour, marker=marker, alpha=0.55, linewidths=0)
    if is_alone and (asked := surface.analysis.at.get(surface.columns[0])) is not None:
        means = surface.fitted(region.coded(asked[:, None]))
        axes.scatter(asked, means, 38, "white", marker=marker, edgecolors=colour, linewidths=1.4, zorder=3)
    if optimum:
        best, *limits = _best(optimum)[:, number]
        (y,) = surface.fitted(optimum.best.setting[None])
        axes.plot(np.clip(limits, x[0], x[-1]), [y, y], color="black", linewidth=1.2, zorder=4)
        axes.scatter([best], [y], 130, colour, **STAR)
    return curve, points


def _data(surface: FittedSurface) -> Floats:
    """(x or y, point), for a curve in one number."""
    analysis, rows = surface.analysis, surface.rows
    for name, value in surface.held.items():  # of a treatment that is held, the other settings' data would mislead
        if len(np.unique(settings := TriedNumbers(analysis).tried([name])[:, 0])) <= _FEW_SETTINGS:
            rows = rows[settings[rows] == value]
    points = np.array([TriedNumbers(analysis).tried(surface.columns)[:, 0], _observed(analysis)])
    return points[:, rows[canvas.sampled(len(rows))]]


def _observed(analysis: Analysis) -> Floats:
    """On the scale of the curve."""
    counts, scale, y = analysis.sample.counts, analysis.scale, analysis.sample.y
    if counts is None:
        return scale.back(y)
    if scale.classes:
        return scale.classes.scores[counts.y.astype(np.intp)]
    if counts.family.is_continuous:
        return counts.y * counts.link.whole
    return counts.y / counts.trials if counts.family.has_trials else counts.y / np.exp(counts.offset)


def _heights(surface: FittedSurface, optimum: Optimum | None, pair: list[int]) -> Floats:
    """The fitted response over two numbers, as [y, x], with NaN beyond what was tried."""
    region = surface.region
    points = np.tile(_anchor(surface, optimum), (len(_STEPS) ** 2, 1))
    points[:, pair] = np.stack(np.meshgrid(_STEPS, _STEPS), axis=-1).reshape(-1, 2)
    points = region.restored(points, np.isin(range(points.shape[1]), pair))
    is_inside = (region.along(pair).room(points[:, pair]) > -0.02).all(axis=1) & _is_in_range(surface, points, 0.02)
    return np.where(is_inside, surface.fitted(points), np.nan).reshape(len(_STEPS), -1)


def _triangles(triangles: Sequence[Triangle], has_best: bool, response: str) -> Drawing:
    """A panel for each surface, through its best blend if it has one."""
    from matplotlib.ticker import MaxNLocator

    count, columns = len(triangles), min(len(triangles), 2)
    wide, high = (5.6, 4.3) if count == 1 else (7.5, 0.2 + 3.3 * ceil(count / columns))
    figure, grid = new_figure(wide, high, count, columns)
    heights = [each.surface.fitted(each.points) for each in triangles]
    levels = MaxNLocator(10).tick_values(min(map(np.min, heights)), max(map(np.max, heights)))
    for triangle, values, axes in zip(triangles, heights, grid, strict=True):
        triangle.frame(axes, 24 // columns)
        filled = axes.tricontourf(*triangle.placed(triangle.points), values, levels, cmap="YlGnBu_r", alpha=0.85)
        axes.tricontour(*triangle.placed(triangle.points), values, levels, colors="white", linewidths=0.5)
        if has_best:
            axes.scatter(*triangle.placed(triangle.anchor[None]), 200, COLOURS[1], clip_on=False, **STAR)
        axes.set_title(fitted(_label(triangle.surface), 40), loc="left", fontsize=9)
    figure.colorbar(filled, ax=list(grid), label=fitted(response, 40), shrink=0.75)
    return finished(figure)


def _contours(fits: Surfaces, pair: list[int], response: str) -> Drawing:
    """A panel for each surface."""
    from matplotlib.ticker import MaxNLocator

    count, columns = len(fits), min(len(fits), 2)
    high = 5.4 if count == 1 else 0.4 + 3.0 * ceil(count / columns)
    figure, grid = new_figure(7.5, high, count, columns, sharex=True, sharey=True)
    heights = [_heights(surface, optimum, pair) for surface, optimum in fits]
    levels = MaxNLocator(10).tick_values(np.nanmin(heights), np.nanmax(heights))
    for (surface, optimum), values, axes in zip(fits, heights, grid, strict=True):
        seen, names = surface.region.along(pair), [surface.columns[at] for at in pair]
        xs, ys = seen.decoded(np.column_stack([_STEPS, _STEPS])).T
        filled = axes.contourf(xs, ys, values, levels, cmap="YlGnBu_r", alpha=0.85)
        axes.contour(xs, ys, values, levels, colors="white", linewidths=0.5)
        runs = np.unique(TriedNumbers(surface.analysis).tried(names), axis=0)
        runs = runs[((runs >= seen.low) & (runs <= seen.high)).all(axis=1)]
        dots = runs[canvas.sampled(len(runs))].T
        axes.scatter(*dots, 22, "white", edgecolors="black", linewidths=0.8, zorder=3, clip_on=False)
        if optimum:
            (x, y), *limits = _best(optimum)[:, pair]
            ends = np.clip(limits, [xs[0], ys[0]], [xs[-1], ys[-1]])
            axes.plot(ends[:, 0], [y, y], [x, x], ends[:, 1], color="black", linewidth=1.2, zorder=4)
            axes.scatter([x], [y], 200, COLOURS[1], clip_on=False, **STAR)
        axes.set_title(fitted(_label(surface), 40), loc="left", fontsize=9)
        axes.set(xlabel=fitted(names[0], 70 // columns), ylabel=fitted(names[1], 34), facecolor="#F1F3F5")
        axes.tick_params(color=GREY)
        for name, ruler in zip("xy", seen.rulers, strict=True):
            if ruler.is_log:
                use_logs(axes, name)
    figure.colorbar(filled, ax=list(grid), label=fitted(response, 40), shrink=0.9)
    return finished(figure)
