"""A field's residuals and fitted trend on its grid, and their correlation along each direction."""

from typing import NamedTuple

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
from splitplot.reports.analysis.lag_plots import lag_plots
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.surfaces import Side, SiteLayers, surfaces_figure

_MOST_SITES = 12
_MOST_POSITIONS = 1_000  # along a side of a map; beyond it, lines with no plot are closed up
_FARTHEST = 15


class _Line(NamedTuple):
    """The rows or the columns of a field."""

    factor: Factor
    places: Ints  # of each plot, counted as ar1() counts them
    step: int  # what one place adds to the label; 0 where labels go by their order

    @classmethod
    def of(cls, factor: Factor) -> "_Line":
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
    lines = [_Line.of(factor) for factor in factors if factor]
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

    def drawn() -> list[SiteLayers]:
        layers, found = _layers(analysis, given), []
        for at in range(min(sites.count, _MOST_SITES)):
            rows = np.flatnonzero(sites.codes == at)
            labels = {name: design.factors[name].levels[design.factors[name].codes[rows[0]]] for name in holders}
            found.append(_site(", ".join(f"{name} {label}" for name, label in labels.items()), lines, rows, layers))
        return found

    caption = _caption(analysis, given, sites.count)
    plot = Plot("field", caption, lambda: surfaces_figure(drawn(), response), "largest residuals")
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


def _site(title: str, lines: list[_Line], rows: Ints, layers: dict[str, Floats]) -> SiteLayers:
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
