"""The correlation of pairs of rows by their lag, as observed and as fitted.

Residuals from the fitted means have the covariance V − XΦX′, and not V: with few units they look less alike than the
errors are. So XΦX′ is added back to their products, which then have the fitted V as their expectation.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.partitions import Partition
from splitplot.design.times import is_in_time_order, places_of
from splitplot.diagnostics.structures.series import Series
from splitplot.postfit.analysis import Analysis
from splitplot.samples.time_order import shared_order

with deferred():
    from splitplot.models.mixed.smoothing import Smoothing
    from splitplot.solvers.interface import Solution

_MOST_STEPS = 30
_MOST_LAGS = 30  # more distances than this are pooled in classes
_CLASSES = 12
MOST_STARTS = 10_000  # rows that are paired with those after them
FEWEST_PAIRS = 3
_MOST_NUMBERS = 32_000_000  # in the model matrix, which a plain fit never holds whole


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
    solution: Solution

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        solution, treatments = _as_reported(analysis), analysis.design.treatments
        if treatments.splines:
            smoothing = Smoothing(analysis.fit)
            coefficients, covariance = smoothing.coefficients, smoothing.covariance
        else:
            coefficients, covariance = solution.coefficients, solution.covariance_of(np.eye(treatments.rank))[0]
        values, vectors = np.linalg.eigh(covariance)
        root, matrix = vectors * np.sqrt(values.clip(0)), treatments.matrix
        removed = matrix.dense() @ root[: treatments.rank] + sum(each.of_rows(root) for each in treatments.splines)
        return cls(analysis.fit.regression.y - treatments.fitted(coefficients), matrix.cells.codes, removed, solution)

    def covariance(self, a: Ints, b: Ints) -> Floats:
        """V, for a list of pairs of rows."""
        total = np.zeros(len(a))
        for variation, places in self.solution.sources.errors:
            shared = (variation.groups[a] == variation.groups[b]) & (variation.groups[a] >= 0)
            total[shared] += variation.covariance(self.solution.theta[places], a[shared], b[shared])
        return total

    def products(self, a: Ints, b: Ints) -> Floats:
        products, step = self.residuals[a] * self.residuals[b], max(2_000_000 // self.removed.shape[1], 1)
        for chunk in (slice(at, at + step) for at in range(0, len(a), step)):
            products[chunk] += np.vecdot(self.removed[self.cells[a[chunk]]], self.removed[self.cells[b[chunk]]])
        return products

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


def _as_reported(analysis: Analysis) -> Solution:
    """At the variances of the table, negative ones included, if they make a covariance; else the bounded fit."""
    fit = analysis.fit
    if not analysis.design.has_plain_components:
        return fit.solution
    theta = analysis.model.components(analysis.level).variance / fit.regression.unit**2
    theta[-1] /= fit.design.weights.typical if fit.design.weights else 1.0
    if np.isfinite(theta).all() and theta.min() < 0 < theta[-1] and (reported := fit.solution.at(theta)).is_valid:
        return reported
    return fit.solution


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
    """They need the whole model matrix."""
    treatments = analysis.design.treatments
    return treatments.matrix.cells.count * treatments.size <= _MOST_NUMBERS
