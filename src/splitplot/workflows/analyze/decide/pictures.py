"""The plots of a fitted curve or surface, of screened effects and of equivalence."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.curves import Contours, Curve, contours_figure, curves_figure
from splitplot.reports.plots.decisions import equivalence_figure, half_normal_figure
from splitplot.workflows.analyze.analysis import Analysis
from splitplot.workflows.analyze.decide.decided import Decided
from splitplot.workflows.analyze.decide.optimum import Optimum
from splitplot.workflows.analyze.decide.surface import (
    FittedSurface,
    held_numbers,
    interacting,
    number_columns,
    surfaces_of,
    tried,
)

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
        rows = [row for row in table if row["p"] is not None]
        drawing = partial(equivalence_figure, rows, (margins.low, margins.high), heading, is_ratio=scale.is_log)
        plots += [Plot("equivalence", caption, drawing, margins.name)] * bool(rows)
    rows = list(decided.table("screening") or ())
    for stratum in dict.fromkeys(row["stratum"] for row in rows):
        caption = (
            f"Half-normal plot of the effects in {stratum}. Those that are only noise lie near the line; filled ones "
            f"stand out at {digits.percent(alpha)}."
        )
        drawing = partial(half_normal_figure, [row for row in rows if row["stratum"] == stratum], alpha)
        plots.append(Plot(f"half-normal {stratum}", caption, drawing, "Screening"))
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
    surfaces = [each.surface for each in optima] or [own for each in held for own in surfaces_of(analysis, each, by)]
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
    beside = "The setting" if optima else "Coefficients"
    others = "at the best setting" if optima else "at the middle of what was tried"
    if len(first.columns) == 1:
        caption = (
            f"The fitted {response} against {first.columns[0]}{basis}, with {level} limits for the mean, over the data."
        )
        caption += " Open marks are the means that were asked for." * (first.columns[0] in analysis.at)
    else:
        caption = f"The fitted {response} along each number{basis}, with the others {others}, and {level} limits."

    def curves() -> "Figure":
        pairs = list(zip(surfaces, bests, strict=True))
        return curves_figure(
            [(name, [_curve(*pair, at) for pair in pairs]) for at, name in enumerate(first.columns)], response
        )

    plots = [Plot("curve", caption + star, curves, beside)]
    if len(first.columns) > 1 and len(surfaces) <= _MOST_CURVES // 2:
        pair = _strongest(first)
        names, rest = [first.columns[at] for at in pair], [n for at, n in enumerate(first.columns) if at not in pair]
        caption = f"Contours of the fitted {response}{basis}" + f", with {listing(rest)} {others}" * bool(rest)
        caption += f". Dots are the settings that were tried, and grey is beyond them.{star}"

        def contours() -> "Figure":
            return contours_figure(
                [_contours(*each, pair) for each in zip(surfaces, bests, strict=True)], names, response
            )

        plots.insert(0, Plot("contours", caption, contours, beside))
    return plots


def _anchor(surface: FittedSurface, optimum: Optimum | None) -> Floats:
    return optimum.best.setting if optimum else np.asarray(surface.region.coded(surface.region.tried).mean(axis=0))


def _label(surface: FittedSurface) -> str:
    return ", ".join(f"{name} {label}" for name, label in surface.labels.items())


def _strongest(surface: FittedSurface) -> list[int]:
    """The two numbers along which the response changes most."""
    count = len(surface.columns)
    lines = (
        _anchor(surface, None) * (1 - np.eye(count))[:, None] + np.eye(count)[:, None] * np.linspace(-1, 1, 5)[:, None]
    )
    changes = np.ptp(surface.values(lines.reshape(-1, count)).reshape(count, -1), axis=1)
    return sorted(np.argsort(-changes, kind="stable")[:2].tolist())


def _curve(surface: FittedSurface, optimum: Optimum | None, at: int) -> Curve:
    analysis, region, is_alone = surface.analysis, surface.region, len(surface.columns) == 1
    line = np.tile(_anchor(surface, optimum), (101, 1))
    line[:, at] = np.linspace(-1, 1, len(line))
    points = marks = np.zeros((2, 0))
    if is_alone:
        rows = surface.rows
        for name, value in surface.held.items():  # of a treatment that is held, the other settings' data would mislead
            if len(np.unique(own := tried(analysis, [name])[:, 0])) <= _FEW_SETTINGS:
                rows = rows[own[rows] == value]
        points = np.array([tried(analysis, surface.columns)[:, 0], _observed(analysis)])[:, rows]
        if (asked := analysis.at.get(surface.columns[0])) is not None:
            marks = np.array([asked, surface.back(surface.values(region.coded(asked[:, None])))])
    best = None
    if optimum:
        there = surface.back(surface.values(optimum.best.setting[None]))
        best = np.append(region.own(np.vstack([optimum.best.setting, optimum.best.limits]))[:, at], there)
    return Curve(
        _label(surface), region.own(line)[:, at], surface.band(line), points, marks, best, region.rulers[at].is_log
    )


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
    seen = region.along(pair)
    values = np.where((seen.room(points[:, pair]) > -0.02).all(axis=1), surface.back(surface.values(points)), np.nan)
    best = region.own(np.vstack([optimum.best.setting, optimum.best.limits]))[:, pair] if optimum else None
    x, y = seen.own(np.column_stack([steps, steps])).T
    return Contours(
        _label(surface),
        x,
        y,
        values.reshape(len(steps), -1),
        np.unique(seen.tried, axis=0).T,
        best,
        [ruler.is_log for ruler in seen.rulers],
    )
