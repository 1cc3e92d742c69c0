"""The figure of means for a dose that is written as a number: each dose's mean, beside the fitted curve."""

from collections.abc import Collection

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition, crossing
from splitplot.design.roles import seems_a_block
from splitplot.display.words import listing
from splitplot.inference.margins import Axis, Margin
from splitplot.inference.means import Means, means_table
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.lack_of_fit import setting_means
from splitplot.postfit.decide.surface import TriedNumbers
from splitplot.reports.plots.panels import MOST_DOSES, MOST_SERIES

_POINTS_BETWEEN = 20  # of a curve, from one dose to the next


def dose_means(analysis: Analysis) -> tuple[Means, list[Floats]] | None:
    """None unless one number was set to a few values, each of them repeated in every treatment that has a curve.

    The means come from a model with one for each dose, so that their distance from the curve shows any lack of fit.
    """
    design, numbers = analysis.design, TriedNumbers(analysis)
    doses = [name for name in numbers.columns if name not in numbers.covariates]
    if len(doses) != 1 or design.undosed or analysis.ordinal or analysis.at:
        return None
    (dose,), grid = doses, design.treatments.grid
    values, codes = np.unique(numbers.tried(doses)[:, 0], return_inverse=True)
    if not 1 < len(values) <= MOST_DOSES:
        return None
    applied = [name for name in design.formula.factors if not seems_a_block(design.factors[name])]
    is_lone = len(applied) == 1 and design.groups[applied[0]].count <= 4
    factors = numbers.interacting or grid.closure(applied * is_lone)
    columns = [*(design.groups[name] for name in factors), Partition(codes, len(values))]
    settings = crossing(columns, design.rows)
    surfaces = numbers.surfaces(numbers.held()[0], factors)
    if len(surfaces) > MOST_SERIES or settings.count < len(surfaces) * len(values) or 2 * settings.count > design.rows:
        return None
    on_dose = [name for name in design.formula.numbers if dose in columns_of(name)]
    means = setting_means(analysis, settings, [*factors, *on_dose])
    if means is None or not all(each.is_estimable for each in surfaces):
        return None
    levels = np.column_stack([each.codes[settings.examples] for each in columns])
    order = np.lexsort(levels.T[::-1])
    margin = Margin(
        dose,
        tuple(Axis.of(design.factors[name]) for name in factors),
        (Axis(dose, tuple(f"{value:.6g}" for value in values), values, is_set=True),),
        levels[order],
        means.mapped(np.eye(len(order))[order]),
        analysis.scale,
        analysis.level,
        basis_of(design, factors, numbers.covariates),
    )
    surfaces.sort(key=lambda surface: tuple(surface.cell.values()))
    # Doses that grow by a factor need as many points between the least two as between the greatest.
    along = np.interp(np.arange(_POINTS_BETWEEN * (len(values) - 1) + 1) / _POINTS_BETWEEN, range(len(values)), values)
    curves = [np.array([along, *each.band(each.region.coded(along[:, None]))]) for each in surfaces]
    return means_table(margin), curves


def basis_of(design: Layout, factors: Collection[str], covariates: Collection[str]) -> str:
    """Of curves that are drawn for each level of `factors`."""
    over = [name for name in design.formula.factors if name not in factors]
    basis = [f"averaged equally over {listing(over)}"] * bool(over)
    return ", and ".join(basis + [f"adjusted for {listing(covariates)}"] * bool(covariates))
