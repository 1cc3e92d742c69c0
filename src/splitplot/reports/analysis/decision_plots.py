"""The plots of a fitted curve or surface, of screened effects and of equivalence."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.display import digits
from splitplot.display.tables import TableKind, labelled_rows
from splitplot.display.words import listing
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.decisions import Decided
from splitplot.postfit.decide.optimum import Optimum
from splitplot.postfit.decide.region import EDGE
from splitplot.postfit.decide.surface import (
    FittedSurface,
    held_numbers,
    interacting,
    number_columns,
    surfaces_of,
    tried,
)
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.curves import Contours, Curve, contours_figure, curves_figure
from splitplot.reports.plots.decisions import equivalence_figure, half_normal_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 8
_MOST_NUMBERS = 9
_FEW_SETTINGS = 7
_MOST_COMPARED = 40


def decision_plots(analysis: Analysis, decided: Decided) -> list[Plot]:
    plots, alpha = [], 1 - analysis.level
    if (table := decided.table("equivalence")) and decided.margins and len(table) <= _MOST_COMPARED:
        margins, scale = decided.margins, analysis.scale
        caption = (
            f"Each comparison with its {digits.percent(1 - 2 * alpha)} limits. {margins.name} is shown where they lie "
            "wholly in the shaded range."
        )
        heading = (
            f"{scale.ratio_name if scale.is_log else 'Difference'}, "
            f"{scale.response.column if scale.is_log else scale.name}"
        )
        rows = [row for row in labelled_rows(table) if row["p"] is not None]
        drawing = partial(equivalence_figure, rows, (margins.low, margins.high), heading, is_ratio=scale.is_log)
        plots += [Plot("equivalence", caption, drawing, "equivalence")] * bool(rows)
    rows = labelled_rows(screening) if (screening := decided.table("screening")) else []
    for stratum in dict.fromkeys(row["stratum"] for row in rows):
        caption = (
            f"Half-normal plot of the effects in {stratum}. Those that are only noise lie near the line; filled ones "
            f"stand out at {digits.percent(alpha)}."
        )
        drawing = partial(half_normal_figure, [row for row in rows if row["stratum"] == stratum], alpha)
        plots.append(Plot(f"half-normal {stratum}", caption, drawing, "screening"))
    return plots + surface_plots(analysis, decided.optima)


def drawn_surfaces(analysis: Analysis, optima: Sequence[Optimum]) -> list[FittedSurface]:
    columns, grid = number_columns(analysis), analysis.design.treatments.grid
    if not 0 < len(columns) <= _MOST_NUMBERS:
        return []
    if len(grid.combinations(interacting(analysis))) * len(held := held_numbers(analysis)) > _MOST_CURVES:
        return []
    factors = analysis.design.formula.factors
    by = (
        grid.closure(factors)
        if len(columns) == 1 and len(factors) == 1 and grid.factors[factors[0]].count <= 4
        else None
    )
    surfaces = [each.surface for each in optima] or [
        surface for each in held for surface in surfaces_of(analysis, each, by)
    ]
    return surfaces if len(surfaces) <= _MOST_CURVES and all(each.is_estimable for each in surfaces) else []


def drawn_names(analysis: Analysis, optima: Sequence[Optimum]) -> frozenset[str]:
    """The numbers and factors whose means the curves show. Sections through several numbers show none."""
    curves = [each for each in drawn_surfaces(analysis, optima)[:1] if len(each.columns) == 1]
    return frozenset(name for each in curves for name in (*each.columns, *each.held, *each.cell))


def surface_plots(analysis: Analysis, optima: Sequence[Optimum]) -> list[Plot]:
    if not (surfaces := drawn_surfaces(analysis, optima)):
        return []
    bests = [*optima, *[None] * (len(surfaces) - len(optima))]
    first, scale = surfaces[0], analysis.scale
    response = f"{scale.back_name} of {scale.response.column}" if scale.is_link else scale.response.column
    basis, level = f", {first.basis}" * bool(first.basis), digits.percent(analysis.level)
    star = " A star marks the best setting, and a bar its limits." * bool(optima)
    limits = f"{level} limits for the mean"
    if optima and optima[0].lacks_fit:
        star, limits = " A star marks the model's best setting.", "no limits, since the model does not fit"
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

    def curves() -> "Figure":
        pairs = list(zip(surfaces, bests, strict=True))
        return curves_figure(
            [(name, [_curve(*pair, at) for pair in pairs]) for at, name in enumerate(first.columns)], response
        )

    plots = [Plot("curve", caption + following + star, curves, beside)]
    if first.region.dimension > 1 and len(surfaces) <= _MOST_CURVES // 2:
        pair = _strongest(first)
        names, moved = [first.columns[at] for at in pair], ties.partners(np.isin(range(len(first.columns)), pair))
        rest = [name for at, name in enumerate(first.columns) if at not in pair and not moved[at]]
        caption = f"Contours of the fitted {response}{basis}" + f", with {listing(rest)} {others}" * bool(rest)
        caption += (
            f". Dots are the settings that were tried, and grey is beyond them.{following * bool(moved.any())}{star}"
        )

        def contours() -> "Figure":
            return contours_figure(
                [_contours(*each, pair) for each in zip(surfaces, bests, strict=True)], names, response
            )

        plots.insert(0, Plot("contours", caption, contours, beside))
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


def _curve(surface: FittedSurface, optimum: Optimum | None, at: int) -> Curve:
    analysis, region, is_alone = surface.analysis, surface.region, len(surface.columns) == 1
    line = region.line(_anchor(surface, optimum), at, np.linspace(-1, 1, 101))
    band = np.where(_is_in_range(surface, line, EDGE), (optimum or surface).band(line), np.nan)
    points = marks = np.zeros((2, 0))
    if is_alone:
        rows = surface.rows
        for name, value in surface.held.items():  # of a treatment that is held, the other settings' data would mislead
            if len(np.unique(settings := tried(analysis, [name])[:, 0])) <= _FEW_SETTINGS:
                rows = rows[settings[rows] == value]
        points = np.array([tried(analysis, surface.columns)[:, 0], _observed(analysis)])[:, rows]
        if (asked := analysis.at.get(surface.columns[0])) is not None:
            marks = np.array([asked, surface.back(surface.values(region.coded(asked[:, None])))])
    best = None
    if optimum:
        there = surface.back(surface.values(optimum.best.setting[None]))
        best = np.append(region.own(np.vstack([optimum.best.setting, optimum.best.limits]))[:, at], there)
    return Curve(_label(surface), region.own(line)[:, at], band, points, marks, best, region.rulers[at].is_log)


def _observed(analysis: Analysis) -> Floats:
    """On the scale of the curve."""
    counts, scale, y = analysis.sample.counts, analysis.scale, analysis.sample.y
    if counts is None:
        return scale.back(y)
    if scale.classes:
        return scale.classes.scores[counts.y.astype(np.intp)]
    if counts.family.name == "beta":
        return counts.y * scale.back(np.array(np.inf))  # 100 for percentages
    return counts.y / counts.trials if counts.family.has_trials else counts.y / np.exp(counts.offset)


def _contours(surface: FittedSurface, optimum: Optimum | None, pair: list[int]) -> Contours:
    region, steps = surface.region, np.linspace(-1, 1, 81)
    points = np.tile(_anchor(surface, optimum), (len(steps) ** 2, 1))
    points[:, pair] = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    points, seen = region.restored(points, np.isin(range(points.shape[1]), pair)), region.along(pair)
    is_inside = (seen.room(points[:, pair]) > -0.02).all(axis=1) & _is_in_range(surface, points, 0.02)
    values = np.where(is_inside, surface.back(surface.values(points)), np.nan)
    runs = np.unique(tried(surface.analysis, [surface.columns[at] for at in pair]), axis=0)
    best = region.own(np.vstack([optimum.best.setting, optimum.best.limits]))[:, pair] if optimum else None
    x, y = seen.own(np.column_stack([steps, steps])).T
    return Contours(
        _label(surface),
        x,
        y,
        values.reshape(len(steps), -1),
        runs[((runs >= seen.low) & (runs <= seen.high)).all(axis=1)].T,
        best,
        [ruler.is_log for ruler in seen.rulers],
    )
