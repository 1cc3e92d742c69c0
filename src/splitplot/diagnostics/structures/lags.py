"""The correlation of pairs of rows by their lag, as observed and as fitted.

Residuals from the fitted means have the covariance V − XΦX′, and not V: with few units they look less alike than the
errors are. So XΦX′ is added back to their products, which then have the fitted V as their expectation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self, cast

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition
from splitplot.design.times import is_in_time_order, places_of
from splitplot.diagnostics.structures.series import Series
from splitplot.inference.response import Standardized
from splitplot.models.sizes import problem_of
from splitplot.postfit.analysis import Analysis
from splitplot.samples.time_order import shared_order
from splitplot.solvers.interface import Solution
from splitplot.solvers.structured.solution import StructuredSolution

_MOST_STEPS = 30
_MOST_LAGS = 30  # more distances than this are pooled in classes
_CLASSES = 12
MOST_STARTS = 10_000  # rows that are paired with those after them
FEWEST_PAIRS = 3
_MOST_NUMBERS = 30_000_000  # in the model matrix, which a plain fit never holds whole


class Correlogram(NamedTuple):
    title: str
    axis: str
    lags: Floats
    pairs: Ints
    observed: Floats
    fitted: Floats


class Direction(NamedTuple):
    """Rows are paired within each of `lines`, and `places` gives their distance."""

    axis: str
    lines: Partition
    places: Floats
    farthest: float = np.inf


@dataclass(frozen=True, eq=False)
class LagMoments:
    """In units of the least-squares residuals."""

    residuals: Floats
    cells: Ints  # each row's treatment
    removed: Floats  # (cell, coefficient): a root of XΦX′
    covariance: Callable[[Ints, Ints], Floats]  # V, for a list of pairs

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        design, treatments = analysis.design, analysis.design.treatments
        point: Solution | None = None
        if fit := analysis.structured:
            problem, y = fit.problem, fit.problem.y
            point = fit.solution

            def covariance(a: Ints, b: Ints) -> Floats:
                total = np.zeros(len(a))
                for each, places in fit.sources:
                    own = (each.groups[a] == each.groups[b]) & (each.groups[a] >= 0)
                    total[own] += each.covariance(fit.theta[places], a[own], b[own])
                return total

        else:
            theta = _variances(analysis) if design.units.larger else np.ones(1)
            if design.units.larger or design.is_wide:
                problem = (
                    analysis.problem
                    if design.units.larger
                    else problem_of(design, cast(Standardized, analysis.response))
                )
                y = problem.y
                point = problem.point(theta)
            else:
                y = treatments.residuals(analysis.sample.y - analysis.sample.y.mean())
                y = y / np.sqrt(y @ y / (design.rows - treatments.rank))
                correction, phi = np.zeros(treatments.rank), np.eye(treatments.rank)

            def covariance(a: Ints, b: Ints) -> Floats:
                return theta @ np.array([unit.groups.codes[a] == unit.groups.codes[b] for unit in design.units.kinds])

        x, cells = treatments.matrix.dense(), treatments.matrix.cells.codes
        if point is None:
            x = x @ treatments.inverse_root
        else:
            correction, phi = point.coefficients, point.covariance_of(np.eye(treatments.rank))[0]
        values, vectors = np.linalg.eigh(phi)
        return cls(y - (x @ correction)[cells], cells, x @ (vectors * np.sqrt(values.clip(0))), covariance)

    def products(self, a: Ints, b: Ints) -> Floats:
        found, step = self.residuals[a] * self.residuals[b], max(2_000_000 // self.removed.shape[1], 1)
        for own in (slice(at, at + step) for at in range(0, len(a), step)):
            found[own] += np.einsum("ij,ij->i", self.removed[self.cells[a[own]]], self.removed[self.cells[b[own]]])
        return found

    def correlogram(self, title: str, direction: Direction, rows: Ints) -> Correlogram:
        """Each row is weighed by its fitted SD, so that the most variable times do not speak for the rest."""
        a, b, distances = _pairs(direction, rows)
        lags, codes = np.unique(distances, return_inverse=True)
        if len(lags) > _MOST_LAGS:
            lags, codes = np.unique(np.minimum(distances * _CLASSES // lags[-1], _CLASSES - 1), return_inverse=True)
        classes, variances, squares = Partition(codes, len(lags)), *np.ones((2, len(self.cells)))
        used = np.union1d(a, b)
        variances[used] = self.covariance(used, used)
        squares[used] = self.products(used, used) / variances[used]
        scale = np.sqrt(variances[a] * variances[b])
        observed = classes.means(self.products(a, b) / scale)
        observed /= np.sqrt(classes.means(squares[a]) * classes.means(squares[b]))
        fitted, kept = classes.means(self.covariance(a, b) / scale), classes.sizes >= FEWEST_PAIRS
        lags = classes.means(distances).round(9)
        return Correlogram(title, direction.axis, lags[kept], classes.sizes[kept], observed[kept], fitted[kept])


def _variances(analysis: Analysis) -> Floats:
    """Those of the table, negative ones included, if they make a covariance; else those of the bounded fit."""
    problem, units = analysis.problem, analysis.design.units
    theta = analysis.model.components(analysis.level).variance / problem.unit**2
    by_strata = analysis.anova is not None and (units.expectations @ theta > 0).all()
    is_valid = np.isfinite(theta).all() and (theta.min() >= 0 or by_strata or analysis.model.method == "reml")
    return theta if is_valid and theta[-1] > 0 else np.asarray(problem.bounded().theta[0])


def _pairs(direction: Direction, rows: Ints) -> tuple[Ints, Ints, Floats]:
    """Each row with the next few of its line, up to the distance at which that would leave some pairs out."""
    lines, places = direction.lines.codes, direction.places
    order, starts = rows[np.lexsort([places[rows], lines[rows]])], np.arange(len(rows))
    if len(rows) > MOST_STARTS:
        starts = np.random.default_rng(0).choice(starts, MOST_STARTS, replace=False)
    ties = np.unique(np.column_stack([lines[order], places[order]]), axis=0, return_counts=True)[1].max()
    reach = min(_MOST_STEPS * int(ties), 10 * _MOST_STEPS) + 1
    first, steps = np.nonzero(starts[:, None] + np.arange(reach + 1) < len(rows))
    a, b = order[starts[first]], order[starts[first] + steps]
    distances, is_pair = places[b] - places[a], lines[a] == lines[b]
    distances = (distances / (unit := 10 ** np.floor(np.log10(np.ptp(places) or 1)))).round(8) * unit
    limit = distances[is_pair & (steps == reach)].min(initial=np.inf)
    kept = is_pair & (distances > 0) & (distances < limit) & (distances.round(6) <= direction.farthest)
    return a[kept], b[kept], distances[kept]


def steps_of(series: Series) -> Floats:
    """Each row's place in the order of the times."""
    if series.is_number or len(series.names) > 1:
        return series.occasions.codes.astype(float)
    factor = series.design.factors[series.names[0]]
    if not is_in_time_order(factor) and (order := shared_order(factor, series.subjects.codes)):
        factor = factor.in_order(order)
    return places_of(factor)[factor.codes].astype(float)


def over_time(series: Series) -> Direction:
    """By distance, unless the structure counts steps or the labels give no more than an order."""
    amounts, counts_lags = series.amounts, series.structure is not None and series.structure.counts_lags
    if amounts is not None and not series.is_number:
        gaps = np.abs(np.diff(amounts[series.occasions.examples]))
        is_plain = series.design.factors[series.names[0]].level_values() is not None
        amounts = amounts if is_plain and np.ptp(gaps) <= 1e-9 * gaps.max() and not counts_lags else None
    if amounts is None:
        return Direction(f"Lag, in steps from one {series.name} to the next", series.subjects, steps_of(series))
    return Direction(f"Distance in {series.name}", series.subjects, amounts)


def has_lag_plots(analysis: Analysis) -> bool:
    """They need the whole model matrix, which only a dense fit with a structure holds already."""
    treatments, fit = analysis.design.treatments, analysis.structured
    is_held = fit is not None and isinstance(fit.solution, StructuredSolution)
    return is_held or treatments.matrix.cells.count * treatments.rank <= _MOST_NUMBERS
