"""What the figure of a named curve shows: each level's curve with its band, over the means or the observations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition, crossing
from splitplot.design.roles import seems_a_block
from splitplot.inference.margins import Axis, Margin
from splitplot.inference.means import Means, means_table
from splitplot.models.curves.model import CurveModel
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.bands import band_of
from splitplot.postfit.decide.lack_of_fit import setting_means
from splitplot.reports.plots.canvas import sampled
from splitplot.reports.plots.doses import basis_of
from splitplot.reports.plots.panels import MOST_PANELS, MOST_SERIES

_MOST_VALUES = 25  # of x, that get a mean each
_POINTS = 100  # along a curve


class DrawnCurves(NamedTuple):
    means: Means  # where the observations are drawn, these are the curve's, and only set the ticks
    curves: list[Floats]
    observed: list[Floats]
    is_log: bool


def drawn_curves(analysis: Analysis, model: CurveModel) -> DrawnCurves | None:
    """None if the curves are too many. There are means wherever x was set to a few values that were repeated."""
    mean, design, is_log = model.mean, model.mean.design, model.mean.term.keyword == "log_logistic"
    factors, number = _factors(model), mean.term.number
    cells = crossing([design.groups[name] for name in factors], design.rows)
    if cells.count > MOST_PANELS * (MOST_SERIES if len(factors) > 1 else 1):
        return None
    codes = np.array([design.groups[name].codes for name in factors], np.intp).reshape(-1, design.rows).T
    slices = sorted(cells.members(), key=lambda rows: codes[rows[0]].tolist())
    values, at_value = mean.doses, np.searchsorted(mean.doses, mean.x)
    levels, at_setting = np.unique(np.column_stack([codes, at_value]), axis=0, return_inverse=True)
    estimates, observed = None, []
    if len(values) <= _MOST_VALUES and 1.5 * len(levels) <= design.rows:
        estimates = setting_means(analysis, Partition(at_setting.ravel(), len(levels)), [*factors, number])
    if estimates is None:
        values = _ticks(mean.doses, is_log)
        levels = np.array([[*codes[rows[0]], at] for rows in slices for at in range(len(values))], np.intp)
        estimates = model.means_at(factors, levels[:, :-1], {number: values[levels[:, -1]]})
        points = np.array([mean.x, analysis.scale.back(analysis.sample.y)])
        observed = [points[:, rows[sampled(len(rows))]] for rows in slices]
    margin = Margin(
        number,
        tuple(Axis.of(design.factors[name]) for name in factors),
        (Axis(number, tuple(f"{value:.6g}" for value in values), values, is_set=True),),
        levels,
        estimates,
        analysis.scale,
        analysis.level,
        basis_of(design, factors, [name for name in design.formula.numbers if name != number]),
    )
    curves = [_band(analysis, model, factors, codes[rows[0]], _along(mean.x[rows], is_log)) for rows in slices]
    return DrawnCurves(means_table(margin), curves, observed, is_log)


def _factors(model: CurveModel) -> tuple[str, ...]:
    """Parallel curves are drawn apart too, if they are a few treatments'."""
    design, differing = model.mean.design, model.mean.factors
    grid, applied = design.treatments.grid, [n for n in design.formula.factors if not seems_a_block(design.factors[n])]
    every = grid.closure(dict.fromkeys([*differing, *(n for n in applied if n not in design.formula.observed)]))
    return every if len(grid.combinations(every)) <= MOST_SERIES else grid.closure(differing)


def _along(x: Floats, is_log: bool) -> Floats:
    """A curve is drawn only as far as its own data go."""
    if is_log and (x > 0).any():
        return np.concatenate([np.unique(x[x == 0]), np.geomspace(x[x > 0].min(), x.max(), _POINTS)])
    return np.linspace(x.min(), x.max(), _POINTS)


def _band(analysis: Analysis, model: CurveModel, factors: Sequence[str], levels: Ints, along: Floats) -> Floats:
    weights = model.tangent.mean_rows(factors, np.tile(levels, (len(along), 1)), {model.mean.term.number: along})
    return np.vstack([along, band_of(analysis, weights)])


def _ticks(doses: Floats, is_log: bool) -> Floats:
    """Round values that take in all the doses."""
    if is_log:
        low, high = np.log10(doses[doses > 0][[0, -1]])
        steps = [1.0] if high - low > 3 else [1.0, 3.0]
        ticks = np.outer(10 ** np.arange(np.floor(low), np.ceil(high) + 1), steps).ravel()
        first, last = np.searchsorted(np.log10(ticks), [low + 1e-9, high - 1e-9])
        return np.concatenate([doses[doses == 0], ticks[first - 1 : last + 1]])
    decade = 10 ** np.floor(np.log10(np.ptp(doses) / 6))
    step = decade * next(each for each in (1, 2, 5, 10) if 6 * each * decade >= np.ptp(doses))
    return np.asarray(step * np.arange(np.floor(doses[0] / step), np.ceil(doses[-1] / step) + 1))
