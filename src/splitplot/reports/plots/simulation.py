"""The plots of a simulation."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.display.columns import Row
from splitplot.reports.plots.canvas import COLOURS, MARKERS, Drawing, Plot, finished, label_rows, new_figure
from splitplot.simulation.studies import adjustment, coverage, unbalanced
from splitplot.simulation.studies.user_layout import LayoutStudy
from splitplot.simulation.study import Study, Task, values_of

_FLOOR = 85  # where the bars of coverage are cut


def plots_of(study: Study, seed: int, rows: Sequence[Row]) -> list[Plot]:
    if isinstance(study, coverage.Coverage):
        caption = (
            "Coverage with {0} whole plots of {0} subplots. Bars start at 95%. One that is cut at 85% shows its value, "
            "and a cross marks a model that never gave an interval."
        )
        sizes = sorted({row["size"] for row in rows})
        return [Plot(f"coverage {n}", caption.format(n), partial(_bars, rows, n), "simulation") for n in sizes]
    if isinstance(study, adjustment.Adjustment):
        caption = "Errors in the main effect of a, for the first population of each case."
        return [Plot("violins", caption, partial(_violins, study, seed), "simulation")]
    bars = "Bars are two Monte Carlo standard errors."
    if isinstance(study, unbalanced.Unbalanced):
        labels = [f"{option.estimator}, {unbalanced.label(option)}" for option in unbalanced.OPTIONS]
        by_ratio = {f"ratio {ratio:g}": unbalanced.averaged(rows, "size", "a", ratio) for ratio in unbalanced.RATIOS}
        panels = [("size", by_ratio, 5.0), ("power", {"": unbalanced.averaged(rows, "power", "a")}, None)]
        return [
            Plot("size", f"Size and power of the whole-plot test. {bars}", partial(_dots, labels, panels), "simulation")
        ]
    assert isinstance(study, LayoutStudy)
    aims = {"size": 100 * study.alpha, "power": None, "coverage": 100 - 100 * study.alpha}
    shown = [(key, {"": rows}, aim) for key, aim in aims.items() if not all(np.isnan(row[key]) for row in rows)]
    draw = partial(_dots, [row["term"] for row in rows], shown)
    return [Plot("size", f"How each test behaved. {bars}", draw, "simulation")] if shown else []


def _bars(rows: Sequence[Row], size: int) -> Drawing:
    """Zhao et al.'s Figure 1."""
    rows, across = [row for row in rows if row["size"] == size], len(coverage.ADDITIVITY)
    figure, panels = new_figure(9, 9, len(coverage.TYPES) * across, across, sharex=True, sharey=True)
    grid = panels.reshape(len(coverage.TYPES), -1)
    values = 100 * np.reshape([row["coverage"] for row in rows], (*grid.shape, len(coverage.TERMS), -1))
    for (i, j), axes in np.ndenumerate(grid):
        for at, method in enumerate(coverage.METHODS):
            x, heights = np.arange(len(coverage.TERMS)) + 0.2 * at - 0.3, values[i, j, :, at]
            axes.bar(x, heights.clip(_FLOOR) - 95, 0.18, bottom=95, color=COLOURS[at], label=method)
            axes.plot(x[np.isnan(heights)], np.full(np.isnan(heights).sum(), 95), "x", color=COLOURS[at])
            for place, value in zip(x[heights < _FLOOR], heights[heights < _FLOOR], strict=True):
                axes.text(place, _FLOOR + 0.4, f"{value:.0f}", rotation=90, ha="center", va="bottom", size=8, color="w")
        axes.axhline(95, color="black", linewidth=0.6)
        axes.set(ylim=(_FLOOR, 100.5), xticks=range(len(coverage.TERMS)), xticklabels=coverage.TERMS)
        axes.set_title("" if i else f"Additivity: {coverage.ADDITIVITY[j]}")
        axes.set_ylabel("" if j else f"Type {coverage.TYPES[i]}, %")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return finished(figure)


def _violins(study: adjustment.Adjustment, seed: int) -> Drawing:
    firsts: dict[str, int] = {}
    for at, (case, *_) in enumerate(study.settings):
        firsts.setdefault(case, at)
    figure, panels = new_figure(10, 3.8, len(firsts))
    for axes, (case, setting) in zip(panels, firsts.items(), strict=True):
        tasks = [Task(setting, start) for start in range(0, min(study.runs, 2_000), study.chunk(setting))]
        errors = np.vstack([values_of(study, seed, task)[:, :, 0, adjustment.ERROR] for task in tasks])
        used = np.flatnonzero(~np.isnan(errors).any(axis=0))
        bodies: Any = axes.violinplot(errors[:, used], used, showextrema=False)["bodies"]
        for body, at in zip(bodies, used.tolist(), strict=True):
            body.set(facecolor=COLOURS[at], alpha=0.8)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_xticks(used, [adjustment.METHODS[at] for at in used], size=8)
        _, blocks, size, _ = study.settings[setting]
        axes.set_title(f"{case.capitalize()}: {blocks} of {size}")
    figure.axes[0].set_ylabel("Estimate − true effect")
    return finished(figure)


def _dots(labels: Sequence[str], panels: Sequence[Any]) -> Drawing:
    """Each panel is a key, its series of rows by name, and the value that it should have."""
    figure, grid = new_figure(9, 1.3 + 0.3 * len(labels), len(panels), sharey=True)
    for axes, (key, series, aim) in zip(grid, panels, strict=True):
        for at, (name, rows) in enumerate(series.items()):
            x, error = 100 * np.array([(row[key], row[f"{key}_se"]) for row in rows]).T
            y = np.arange(len(rows)) + 0.25 * (at - (len(series) - 1) / 2)
            axes.errorbar(x, y, xerr=2 * error, fmt=MARKERS[at], markersize=4, color=COLOURS[at], label=name)
        if aim is not None:
            axes.axvline(aim, color="black", linewidth=0.6)
        if len(series) > 1:
            figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        axes.set_xlabel(f"{key.capitalize()}, %")
        axes.grid(axis="y", alpha=0.3)
    label_rows(grid[0], labels)
    grid[0].set_ylim(len(labels) - 0.5, -0.5)
    return finished(figure)
