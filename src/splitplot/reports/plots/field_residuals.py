"""A field's residuals and fitted trend as maps, and their correlation along each direction."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.partitions import Partition
from splitplot.diagnostics.structures.lags import Direction
from splitplot.diagnostics.structures.occasions import field_in, used_column
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.blups import field_trend
from splitplot.reports.plots.canvas import Drawing, Plot, draw_about_zero, finished, fitted, new_figure
from splitplot.reports.plots.lags import lag_plots

_MOST_SITES = 12
_MOST_POSITIONS = 1_000  # along a side of a map; beyond it, lines with no plot are closed up
_FARTHEST = 15
_GAP = "#9A9A9A"
_MOST_TICKS = 12


class Side(NamedTuple):
    name: str
    labels: Sequence[str]  # of each position


class SiteLayers(NamedTuple):
    title: str
    down: Side
    across: Side
    layers: Mapping[str, Floats]  # (down, across), with NaN where there is no plot


class _FieldLine(NamedTuple):
    """The rows or the columns of a field."""

    factor: Factor
    places: Ints  # of each plot, counted as ar1() counts them
    step: int  # what one place adds to the label; 0 where labels go by their order

    @classmethod
    def of(cls, factor: Factor) -> "_FieldLine":
        values = factor.level_values()
        if values is None or (values % 1).any() or np.ptp(values) > 1e15:
            return cls(factor, factor.codes, 0)
        whole = (values[factor.codes] - values[factor.codes].min()).astype(np.intp)
        step = max(int(np.gcd.reduce(whole)), 1)
        return cls(factor, whole // step, step)

    def side(self, rows: Ints) -> tuple[Side, Ints]:
        """The side of the map of these rows, and where each lies on it."""
        factor = self.factor
        taken, first, places = np.unique(self.places[rows], return_index=True, return_inverse=True)
        labels = [factor.levels[code] for code in factor.codes[rows[first]]]
        if (values := factor.level_values()) is None or not self.step or np.ptp(taken) >= _MOST_POSITIONS:
            return Side(factor.name, labels), places
        start = int(values[factor.codes[rows[first[0]]]])
        labels = [str(start + self.step * at) for at in range(np.ptp(taken) + 1)]
        return Side(factor.name, labels), self.places[rows] - taken[0]


def field_plots(analysis: Analysis, response: str) -> list[Plot]:
    sample, design = analysis.sample, analysis.design
    if (field := field_in(sample)) is None:
        return []
    given = next((each for each in design.formula.structures if each.is_field), None)
    factors = [design.factors.get(name) or used_column(sample, name) for term in field.along for name in term.factors]
    lines = [_FieldLine.of(factor) for factor in factors if factor]
    holders = [*(field.within.factors if field.within else ()), *([field.by] if field.by else [])]
    sites = design.groups_of(Term.of(*dict.fromkeys(holders)))
    directions = [
        Direction(
            f"Lag in {line.factor.name}, within one {other.factor.name}",
            sites.crossed(Partition(other.factor.codes, len(other.factor.levels))),
            line.places.astype(float),
            _FARTHEST,
        )
        for line, other in (lines, lines[::-1])
    ]

    def drawing() -> Drawing:
        layers, maps = _layers(analysis, given), []
        for at in range(min(sites.count, _MOST_SITES)):
            rows = np.flatnonzero(sites.codes == at)
            labels = {name: design.factors[name].levels[design.factors[name].codes[rows[0]]] for name in holders}
            maps.append(_site(", ".join(f"{name} {label}" for name, label in labels.items()), lines, rows, layers))
        return _maps(maps, response)

    caption = _caption(analysis, given, sites.count)
    plot = Plot("field", caption, drawing, "largest residuals")
    return [plot, *lag_plots(analysis, "field", "two plots, by how many plots apart they are", directions, field.by)]


def _caption(analysis: Analysis, given: Structure | None, sites: int) -> str:
    has_units = any(unit.term in analysis.design.formula.units for unit in analysis.design.units.larger)
    caption = f"The field's residuals (the data less the treatments{' and the units' * has_units})"
    caption += (
        ", and the fitted trend: the part of each that the plot shares with its neighbours."
        if given
        else ". Patches or stripes of one colour are a trend that the model misses."
    )
    caption += " Blue is above the fitted value, orange is below, and grey has no data."
    caption += " Each field has its own scale." * (sites > 1)
    return caption + f" Only the first {_MOST_SITES} of {sites:,} are drawn." * (sites > _MOST_SITES)


def _layers(analysis: Analysis, given: Structure | None) -> dict[str, Floats]:
    predictions = analysis.predictions
    residuals = analysis.sample.y - predictions.fitted()
    if given is None or predictions.fit is None:
        return {"Residuals": residuals}
    if given.on_rows:
        return {"Residuals": residuals, "Fitted trend": field_trend(predictions.fit, residuals)}
    trend = np.sum([each.of_rows for each in predictions.units if each.name == given.name], axis=0)
    return {"Residuals": residuals + trend, "Fitted trend": trend}


def _site(title: str, lines: list[_FieldLine], rows: Ints, layers: dict[str, Floats]) -> SiteLayers:
    """A plot that has several rows gets their mean."""
    (down, i), (across, j) = (line.side(rows) for line in lines)
    shape = len(down.labels), len(across.labels)
    cells, size = i * shape[1] + j, shape[0] * shape[1]
    counts = np.bincount(cells, minlength=size)
    grids = {
        name: (np.bincount(cells, values[rows], size) / np.where(counts, counts, np.nan)).reshape(shape)
        for name, values in layers.items()
    }
    return SiteLayers(title, down, across, grids)


def _maps(sites: Sequence[SiteLayers], response: str) -> Drawing:
    """A site's layers share a scale. Sites do not, since one may vary many times more than another."""
    layers = len(sites[0].layers)
    columns = min(len(sites) * layers, 2)
    rows, wide = ceil(len(sites) * layers / columns), 3.0 if columns == 2 else 5.0
    shape = max(len(site.down.labels) / len(site.across.labels) for site in sites)
    high = float(np.clip(wide * shape, 1.4, 4.5 if rows == 1 else 2.4))
    figure, grid = new_figure(1.5 + wide * columns, rows * (high + 0.8), len(sites) * layers, columns)
    for at, site in enumerate(sites):
        panels, reach = grid[at * layers : (at + 1) * layers], np.nanmax(np.abs(list(site.layers.values()))) or 1.0
        for (name, values), axes in zip(site.layers.items(), panels, strict=True):
            image = draw_about_zero(axes, values, reach, _GAP)
            axes.spines[:].set_visible(True)
            axes.set_title(fitted(f"{site.title}: {name}" if site.title else name, 40), loc="left", fontsize=9)
            _label(axes.xaxis, site.across, 11 * wide)
            _label(axes.yaxis, site.down, np.inf)
        bar = figure.colorbar(image, ax=list(panels), aspect=7 * high, pad=0.03)
        bar.set_label(fitted(f"Residual {response}", int(12 * high)), fontsize=9)
        bar.ax.tick_params(labelsize=8)
    return finished(figure)


def _label(axis: Any, side: Side, room: float) -> None:
    labels = [fitted(label, 12, 1) for label in side.labels]
    most = max(min(_MOST_TICKS, room / (max(map(len, labels)) + 1)), 1)
    places = range(0, len(labels), ceil(len(labels) / most))
    axis.set_ticks(places, [labels[at] for at in places], fontsize=8)
    axis.set_label_text(fitted(side.name, 30, 1), fontsize=9)
